"""A recipe's folds. They are made without torch, so this part of each task is not in `training.tasks`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from translator.corpora import label_folds
from translator.corpora.manifest.reader import Manifest
from translator.corpora.splits import Fold, make_folds
from translator.errors import InputError, some
from translator.recipe import ProtocolSettings, Recipe, TaskName
from translator.utterance import Utterance


class _Splitter(NamedTuple):
    pieces: Callable[[Manifest, Recipe], list[label_folds.Piece]]
    folds: Callable[[Manifest, Recipe], list[Fold]]


_SPLITTERS: dict[TaskName, _Splitter] = {
    "sequence": _Splitter(
        lambda manifest, recipe: [(row, row) for row in manifest.utterances],
        lambda manifest, recipe: make_folds(manifest, recipe.protocol, recipe.seed),
    ),
    "isolated": _Splitter(label_folds.isolated_pieces, label_folds.isolated_folds),
    "spotting": _Splitter(label_folds.spotting_pieces, label_folds.spotting_folds),
}


def folds_for(manifest: Manifest, recipe: Recipe) -> list[Fold]:
    """Without the signers that are for pretraining."""
    first = _pretrainers(manifest, recipe)
    return _folds(
        replace(manifest, utterances=tuple(r for r in manifest.utterances if r.signer not in first)), recipe
    )


def pretraining_fold(manifest: Manifest, recipe: Recipe, folds: Sequence[Fold]) -> Fold | None:
    """It is tested on all that the `folds` test, as a model that has seen none of their signers."""
    if not (first := _pretrainers(manifest, recipe)):
        return None
    rows = tuple(replace(row, split="train") for row in manifest.utterances if row.signer in first)
    (fold,) = _folds(
        replace(manifest, utterances=rows), recipe.but(protocol=ProtocolSettings(valid=recipe.protocol.valid))
    )
    return Fold("pretraining", fold.train, fold.valid, tuple(row for each in folds for row in each.test))


def _pretrainers(manifest: Manifest, recipe: Recipe) -> set[str]:
    signers, found = {row.signer for row in manifest.utterances}, set()
    for pattern in recipe.protocol.pretrain_on:
        if not (matches := {name for name in signers if name == pattern or fnmatchcase(name, pattern)}):
            cause = f"protocol.pretrain_on names '{pattern}', but the signers are {some(sorted(signers))}."
            raise InputError.at(manifest.path, cause)
        found |= matches
    if found and found >= signers - {""}:
        raise InputError.at(manifest.path, "protocol.pretrain_on leaves no signer to test on.")
    return found


def _folds(manifest: Manifest, recipe: Recipe) -> list[Fold]:
    return _SPLITTERS[recipe.task].folds(manifest, recipe)


def task_rows(manifest: Manifest, recipe: Recipe) -> list[Utterance]:
    """The rows that the task learns from. For a classifier, each has one label."""
    return [piece for piece, _ in _SPLITTERS[recipe.task].pieces(manifest, recipe)]
