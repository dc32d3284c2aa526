"""`translate evaluate`."""

from __future__ import annotations

from typing import Annotated

import typer

from translator.cli.train import Data, Out, Overrides, Overwrite, RecipeArgument, headline


def command(
    recipe: RecipeArgument,
    data: Data = None,
    out: Out = None,
    overrides: Overrides = None,
    fold: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run this fold alone, by name or by number from 1.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Folds at a time.", show_default="one a core")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run every fold of the recipe's protocol and pool them. A stopped run goes on where it was."""
    from translator.experiments.evaluate import evaluate
    from translator.experiments.recipes import parse_overrides

    changes = parse_overrides(overrides or [])
    run = evaluate(recipe, data=data, out=out, overrides=changes, fold=fold, jobs=jobs, overwrite=overwrite)
    if run is None:
        return
    for name, results in run.results.get("ablations", {"": run.results}).items():
        print(f"{name}  {headline(results)}".lstrip())
    print(run.folder / "report.html")
