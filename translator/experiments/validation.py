"""A run's validation figures, and what they say about a new signer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from translator.corpora.held_out import Validation
from translator.errors import some
from translator.experiments.reporting import with_label_figures
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.report.contents import Assessment
from translator.scoring.rates import score
from translator.training.examples import Dataset, Example
from translator.training.leakage import seen_in_training
from translator.training.learning import Trained
from translator.training.tasks import task_of
from translator.transcript import Segment, text_of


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


def validation_results(validation: Validation, dataset: Dataset, trained: Trained) -> dict[str, Any]:
    """The keys `validation` and `new_signer` of results.json."""
    chosen_on = figures = _figures(trained.validated, validation, trained.valid, trained.segments)
    if validation.held_out and dataset.valid:  # the manifest's own validation rows
        head = head_of(trained.model)
        figures = _figures(
            trained.model, validation, dataset.valid, [head.segments(e.frames) for e in dataset.valid]
        )
    new_signer: dict[str, Any] | None = None
    parent_knows = dataset.parent and (
        not dataset.parent.learnt or seen_in_training(dataset.parent, validation.rows)
    )
    if validation.kind == "signers" and not parent_knows:
        new_signer = {
            key: chosen_on[key]
            for key in ("wer", "cer", "words", "accuracy", "decisions")
            if key in chosen_on
        }
        new_signer["signers"] = sorted(set(chosen_on["signers"]) - {""})
    return {"validation": figures, "new_signer": new_signer}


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
