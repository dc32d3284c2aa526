"""What a finished model keeps of its training data, to notice input that it cannot read."""

from __future__ import annotations

from dataclasses import replace

from translator.recognizer.model import Model
from translator.training.examples import Dataset
from translator.training.references import fit_references


def with_safeguards(model: Model, dataset: Dataset) -> Model:
    """The last step of training: the weights and the confidence are final."""
    return replace(model, references=fit_references(dataset))
