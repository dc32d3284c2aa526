"""`translate tune`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from translator.cli.train import Data, Overrides, RecipeArgument


def command(
    recipe: RecipeArgument,
    data: Data = None,
    out: Annotated[
        Path | None, typer.Option(help="The output folder.", show_default="runs/<recipe name>-tuning")
    ] = None,
    overrides: Overrides = None,
    trials: Annotated[
        int | None, typer.Option(min=1, help="The total number of trials.", show_default="tuning.trials")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Start the search again.")] = False,
) -> None:
    """Search hyperparameters on validation data, and write the best recipe. A stopped search resumes."""
    from translator.experiments.recipes import parse_overrides
    from translator.experiments.tuning import describe_settings, tune

    changes = parse_overrides([*(overrides or []), *([f"tuning.trials={trials}"] if trials else [])])
    tuned = tune(recipe, data=data, out=out, overrides=changes, overwrite=overwrite)
    simulated = " (simulated data)" if tuned.simulated else ""
    print(f"Validation error{simulated}: {tuned.error:.2%}, against {tuned.untuned:.2%} untuned")
    print(f"Best: {describe_settings(tuned.settings)}")
    print(tuned.recipe)
