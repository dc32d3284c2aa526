"""Chooses the training signers, or sessions, that validation holds out, so that it measures a stranger."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from translator.corpora.splits import Fold, Rows
from translator.errors import InputError
from translator.recipe import Recipe, ValidationKind
from translator.utterance import Utterance

FEWEST_SIGNERS = 3
_SHARE_OF_GROUPS, _SHARE_OF_ROWS = 0.2, 0.12  # both are reached, if they can be
_MOST_ROWS = 0.35  # unless the smallest group has more
_FEWEST_ROWS = 4  # in all; fewer measure nothing
_LEAST_COVERAGE = 0.7  # the share of the held-out words that the other rows must have too


@dataclass(frozen=True)
class Validation:
    kind: ValidationKind
    fold: Fold  # with `held_out`, its validation rows are only those that the manifest marks
    held_out: Rows = ()  # training rows that validate first, and are trained on afterwards

    @property
    def rows(self) -> Rows:
        """Those on which the weights, the search and the confidence are chosen."""
        return self.held_out or self.fold.valid


def choose_validation(fold: Fold, recipe: Recipe) -> Validation:
    """The choice does not depend on the seed, or on the order of the rows."""
    wanted, protocol = recipe.training.validate_on, recipe.protocol
    # The protocol of unseen texts validates on unseen texts, which the other signers' rows are not.
    if wanted == "rows" or (wanted is None and protocol.kind == "unseen_text"):
        return Validation("rows", fold)
    marked = _marked_rows(fold) if protocol.kind == "holdout" else ()  # only it obeys a `split` column
    trainable = fold.train if marked else fold.train + fold.valid
    if _are_strangers(marked, trainable):
        return Validation("signers", fold)
    kinds: Sequence[ValidationKind] = [wanted] if wanted else ["signers", "sessions"]
    for kind in kinds:
        groups = _signers(trainable, protocol.always_train) if kind == "signers" else _sessions(trainable)
        if held_out := _hold_out(groups, trainable, by_letter=recipe.units == "characters"):
            return _with_held_out(kind, fold, marked, held_out)
    if wanted:
        need = "three signers or more" if wanted == "signers" else "two sessions of one signer"
        raise InputError(f"`training.validate_on: {wanted}` needs {need}, who sign mostly the same words.")
    return Validation("rows", fold)


def _marked_rows(fold: Fold) -> Rows:
    return tuple(row for row in fold.valid if row.split == "valid")


def _are_strangers(rows: Rows, training: Rows) -> bool:
    signers = {row.signer for row in rows if row.text}
    return bool(signers) and signers.isdisjoint({"", *(row.signer for row in training)})


def _with_held_out(kind: ValidationKind, fold: Fold, marked: Rows, held_out: Rows) -> Validation:
    """Some rest that has no signer is held out too, so that validation sees false captions."""
    cut = () if marked else fold.valid
    ids = {row.id for row in held_out} | {row.id for row in cut if not (row.text or row.signer)}
    train = fold.train + cut
    return Validation(
        kind, replace(fold, train=train, valid=marked), tuple(row for row in train if row.id in ids)
    )


def _signers(rows: Rows, always_train: Sequence[str]) -> dict[Hashable, list[Utterance]]:
    signers = {row.signer for row in rows if row.signer and row.text}
    groups: dict[Hashable, list[Utterance]] = defaultdict(list)
    for row in rows if len(signers) >= FEWEST_SIGNERS else ():
        if row.signer in signers and row.signer not in always_train:
            groups[row.signer].append(row)
    return groups


def _sessions(rows: Rows) -> dict[Hashable, list[Utterance]]:
    sessions = defaultdict(set)
    for row in rows:
        if row.session and row.text:
            sessions[row.signer].add(row.session)
    groups: dict[Hashable, list[Utterance]] = defaultdict(list)
    for row in rows:
        if len(sessions[row.signer]) > 1 and row.session in sessions[row.signer]:
            groups[row.signer, row.session].append(row)
    return groups


def _hold_out(groups: Mapping[Hashable, list[Utterance]], rows: Rows, by_letter: bool) -> Rows:
    names = sorted(groups, key=str)
    most = max(_MOST_ROWS * len(rows), min(map(len, groups.values()), default=0))
    held: list[Utterance] = []
    count = 0
    for index in np.random.default_rng(0).permutation(len(names)):
        candidate = held + groups[names[index]]
        if len(candidate) <= most and _coverage(candidate, rows, by_letter) >= _LEAST_COVERAGE:
            held, count = candidate, count + 1
        if count >= _SHARE_OF_GROUPS * len(names) and len(held) >= max(
            _FEWEST_ROWS, _SHARE_OF_ROWS * len(rows)
        ):
            break
    return tuple(held) if len(held) >= _FEWEST_ROWS else ()


def _coverage(held: Sequence[Utterance], rows: Rows, by_letter: bool) -> float:
    def units(row: Utterance) -> Sequence[str]:
        return list(row.text or "") if by_letter else (row.text or "").split()

    ids = {row.id for row in held}
    known = {unit for row in rows if row.id not in ids for unit in units(row)}
    return float(np.mean([unit in known for row in held for unit in units(row)]))
