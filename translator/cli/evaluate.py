"""`translate evaluate`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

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
    seeds: Annotated[
        int | None, typer.Option(min=1, help="Train each fold with this many seeds, on the same split.")
    ] = None,
    learning_curves: Annotated[
        bool,
        typer.Option("--learning-curves", help="Also train on fewer signers and fewer takes, and plot both."),
    ] = False,
) -> None:
    """Run every fold of the recipe's protocol and pool them. A stopped run resumes."""
    from translator.experiments.evaluate import run_evaluation
    from translator.experiments.recipes import parse_overrides

    evaluation = run_evaluation(
        recipe,
        data=data,
        out=out,
        overrides=parse_overrides(overrides or []),
        fold=fold,
        jobs=jobs,
        overwrite=overwrite,
        seeds=seeds,
        learning_curves=learning_curves,
    )
    if fold is not None:
        for name, finished in evaluation.folds.items():
            print(f"Fold {name}  {headline(finished.results)}")
    if run := evaluation.run:
        for name, results in run.results.get("ablations", {"": run.results}).items():
            for line in _summary(results):
                print(f"{name}  {line}".lstrip())
        print(run.folder / "report.html")


def _summary(results: Mapping[str, Any]) -> Iterator[str]:
    from translator.experiments.seeds import describe_seeds

    seeds = results.get("seeds", ())
    for seed in seeds:
        yield f"Seed {seed['seed']}  {headline(seed)}"
    yield describe_seeds(results) if seeds else headline(results)
    if "learning_curves" in results:
        yield results["learning_curves"]["conclusion"]
