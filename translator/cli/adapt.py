"""`translate adapt`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from translator.cli.model_choice import choose_model

if TYPE_CHECKING:
    from translator.experiments.adaptation import Measure

_log = logging.getLogger(__name__)


def command(
    manifest: Annotated[Path, typer.Argument(help="One signer's recordings, with or without texts.")],
    out: Annotated[Path, typer.Option(help="The new model file.")],
    model: Annotated[Path | None, typer.Option(help="The model to adapt. Its file is not changed.")] = None,
    ignore_texts: Annotated[
        bool,
        typer.Option(
            "--ignore-texts", help="Adapt by self-training, and use the texts only to measure the result."
        ),
    ] = False,
    add_signs: Annotated[
        bool, typer.Option("--add-signs", help="Also learn the words or labels that the model lacks.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the --out file if it exists.")
    ] = False,
) -> None:
    """Fit a model to one signer."""
    chosen = choose_model(model, [manifest])

    from translator.experiments.adaptation import adapt

    outcome = adapt(
        chosen, manifest, out, use_texts=not ignore_texts, overwrite=overwrite, add_signs=add_signs
    )
    simulated = " simulated" if outcome.simulated else ""
    which = "were not fitted"
    if outcome.seen_in_training:
        which = "the old model was trained on, so both figures are too good"
    print(f"On {outcome.measured}{simulated} utterances that {which}:")
    print(f"before  {_describe(outcome.before)}")
    print(f"after   {_describe(outcome.after)}")
    for finding in outcome.findings:
        print(f"Corrected in {finding}")
    if outcome.added:
        print(f"Added: {', '.join(outcome.added)}")
    if not outcome.changed:
        print(f"{out}, which reads as the old model does")
        return
    if outcome.normalized:
        print("Normalised the features' means and spreads for this signer.")
    if not outcome.fine_tuned:
        print("The weights are unchanged: the readings were too few or too unsure to learn from.")
    print(f"{out}, {'then ' if outcome.refitted else ''}fitted to {outcome.fitted} utterances")
    if outcome.harmful:
        _log.warning("Adapting did harm: it added errors. Keep using %s, or adapt on more.", chosen)
    elif not outcome.after.score:
        _log.info("Without texts, the effect cannot be measured: confidence rises even if the errors do too.")


def _describe(measure: Measure) -> str:
    score = measure.score
    rates = f"WER {score.wer or 0:.2%} of {score.words} words, CER {score.cer or 0:.2%}, " if score else ""
    if measure.labels:
        rates = f"accuracy {measure.labels.accuracy or 0:.2%} of {measure.labels.decisions} decisions, "
    return rates + ("no words" if measure.confidence is None else f"mean confidence {measure.confidence:.3f}")
