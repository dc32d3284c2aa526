"""What a finished model keeps of its training data: to notice what it cannot read, and not to forget."""

from __future__ import annotations

from dataclasses import replace

from translator.recognizer.model import Model
from translator.training.examples import Dataset
from translator.training.safeguards.prototypes import fit_prototypes, held_out_limit
from translator.training.safeguards.references import fit_references
from translator.training.safeguards.rehearsal import choose_rehearsal


def with_safeguards(model: Model, dataset: Dataset, validated: Model, first_stage: Dataset) -> Model:
    """The last step of training. `validated` was trained on `first_stage`, without its validation rows."""
    limit = held_out_limit(validated, first_stage.train, first_stage.valid, first_stage.has_new_wearings)
    return replace(
        model,
        references=fit_references(dataset),
        prototypes=fit_prototypes(model, dataset.train, limit),
        rehearsal=choose_rehearsal(model, dataset.train),
    )
