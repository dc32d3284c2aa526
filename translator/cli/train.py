"""`translate train`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

RecipeArgument = Annotated[str, typer.Argument(help="A recipe file, or the name of a built-in one.")]
Data = Annotated[Path | None, typer.Option(help="The folder of a public corpus, or of your manifest.csv.")]
Out = Annotated[Path | None, typer.Option(help="The run folder.", show_default="runs/<recipe name>")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting of the recipe.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run that is in the folder.")]


def command(
    recipe: RecipeArgument,
    data: Data = None,
    out: Out = None,
    overrides: Overrides = None,
    resume: Annotated[bool, typer.Option("--resume", help="Resume a run that was stopped.")] = False,
    init: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Start from this model's features and weights.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Train one model, test it, and write a run folder."""
    from translator.experiments.recipes import parse_overrides
    from translator.experiments.train import run_training
    from translator.report.wording import new_signer_sentence

    changes = parse_overrides(overrides or [])
    if init:
        changes["init"] = str(init)
    run = run_training(recipe, data=data, out=out, overrides=changes, resume=resume, overwrite=overwrite)
    if os.environ.get("RANK", "0") == "0":  # under torchrun, only the first process tests the model
        print(headline(run.results))
        print(new_signer_sentence(run.results))
        print(run.model)


def headline(results: Mapping[str, Any]) -> str:
    name, figures = "Test", results
    if not results["sentences"]:
        name, figures = "No test rows. Validation", results["validation"]
    simulated = " (simulated data)" if results["simulated"] else ""
    if figures.get("accuracy") is not None:
        return f"{name}{simulated}: {_classified(figures)}"
    rates = ", ".join(
        f"{key.upper()} {figures[key]:.2%}" for key in ("wer", "ser", "cer") if figures[key] is not None
    )
    return f"{name}{simulated}: {rates} on {figures['sentences']:,} utterances"


def _classified(figures: Mapping[str, Any]) -> str:
    events = figures.get("events")
    tested = f"{figures['decisions']:,} {'windows' if events else 'recordings'}"
    parts = [f"accuracy {figures['accuracy']:.2%}, macro F1 {figures['macro_f1']:.2%} on {tested}"]
    if events:
        parts.append(
            f"{events['found']} of {events['expected']} signs found, "
            f"{events['false_a_minute']:.2f} false events a minute"
        )
    if baselines := figures.get("baselines"):
        best = max(baselines, key=lambda name: baselines[name]["accuracy"])
        parts.append(f"best baseline {baselines[best]['accuracy']:.2%} ({best})")
    return "; ".join(parts)
