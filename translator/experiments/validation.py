"""A run's validation figures, and what they say about a new signer."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from translator.corpora.held_out import Validation
from translator.corpora.splits import Fold
from translator.errors import some
from translator.experiments.reporting import with_label_figures
from translator.recipe import Recipe
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.report.contents import Assessment
from translator.scoring.rates import score
from translator.training.examples import Dataset, Example
from translator.training.leakage import seen_in_training
from translator.training.learning import Trained
from translator.training.tasks import task_of
from translator.transcript import Segment, text_of

_NEW_SIGNER_KEYS = ("wer", "cer", "words", "accuracy", "decisions")


def describe_rows(validation: Validation) -> str:
    fold, held = validation.fold, validation.held_out
    if not held:
        return f"{len(fold.train):,} train, {len(fold.valid):,} validate, {len(fold.test):,} test"
    names = {
        row.signer if validation.kind == "signers" else f"{row.signer} {row.session}".strip()
        for row in held
        if row.text
    }
    marked = f"{len(fold.valid):,} are marked valid, " if fold.valid else ""
    return (
        f"{len(fold.train):,} train, of which {len(held):,} validate first "
        f"({validation.kind}: {some(sorted(names))}), {marked}{len(fold.test):,} test"
    )


def validation_results(
    recipe: Recipe, validation: Validation, dataset: Dataset, trained: Trained
) -> dict[str, Any]:
    """The keys `validation` and `new_signer` of results.json."""
    chosen_on = figures = _figures(trained.validated, validation, trained.valid, trained.segments)
    if validation.held_out and dataset.valid:  # the manifest's own validation rows
        head = head_of(trained.model)
        figures = _figures(
            trained.model, validation, dataset.valid, [head.segments(e.frames) for e in dataset.valid]
        )
    signers = set(chosen_on["signers"]) - {""}
    if validation.kind != "signers" or _may_know(dataset.parent, signers, validation.fold):
        return {"validation": figures, "new_signer": None}
    new_signer = {key: chosen_on[key] for key in _NEW_SIGNER_KEYS if key in chosen_on}
    new_signer |= {"signers": sorted(signers), "from_init": recipe.init is not None}
    return {"validation": figures, "new_signer": new_signer}


def _may_know(parent: Model | None, signers: Collection[str], fold: Fold) -> bool:
    """Whether the model that training started from has learnt a row of these signers, or does not say."""
    if parent is None:
        return False
    rows = [row for row in (*fold.train, *fold.valid, *fold.test) if row.signer in signers]
    return not parent.learnt or bool(seen_in_training(parent, rows))


def _figures(
    model: Model, validation: Validation, examples: Sequence[Example], segments: Sequence[Sequence[Segment]]
) -> dict[str, Any]:
    by_id = {row.id: row for row in (*validation.fold.valid, *validation.held_out)}
    rows = [by_id[example.id] for example in examples]
    figures = score(
        [e.text for e in examples], map(text_of, segments), [e.signer for e in examples]
    ).to_json()
    decided = task_of(model.recipe).decide(model, rows, [example.frames for example in examples], segments)
    return with_label_figures(figures, Assessment(*decided)) if decided else figures
