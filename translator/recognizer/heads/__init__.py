"""A head for each task."""

from __future__ import annotations

from collections.abc import Sequence

from translator.recipe import TaskName
from translator.recognizer.heads.base import Head
from translator.recognizer.heads.isolated import IsolatedHead
from translator.recognizer.heads.sequence import SequenceHead
from translator.recognizer.heads.spotting import SpottingHead
from translator.recognizer.model import Model
from translator.search.scorer import Scorer

HEADS: dict[TaskName, type[Head]] = {
    "sequence": SequenceHead,
    "isolated": IsolatedHead,
    "spotting": SpottingHead,
}


def head_of(model: Model, scorers: Sequence[Scorer] | None = None) -> Head:
    """The head with the model's own search settings. A caller that has built the `scorers` passes them."""
    scorers = model.language.scorers(model.tokenizer) if scorers is None else scorers
    return HEADS[model.recipe.task](model, model.recipe.decoding.beam, scorers)
