"""Protocols: which rows train, which validate and which test."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import groupby
from operator import attrgetter, xor
from pathlib import Path

import numpy as np

from translator.corpora.checksums import file_checksum
from translator.corpora.manifest.reader import Manifest, Utterance
from translator.errors import InputError, some, suggestion
from translator.recipe import ProtocolSettings, Recipe
from translator.text.words import split_words

Rows = tuple[Utterance, ...]
Key = Callable[[Utterance], str]
_DEFAULT_FOLDS = 5
_row_id: Key = attrgetter("id")


@dataclass(frozen=True)
class Fold:
    name: str  # usable as a folder's name
    train: Rows
    valid: Rows
    test: Rows

    @cached_property
    def checksum(self) -> int:
        """Changes with the rows of each split, and with their labels, times and files."""

        def describe(row: Utterance) -> list[object]:
            files = {name: file_checksum(file) for name, file in row.files.items()}
            return [row.id, row.text, row.gloss, row.signer, row.hand, row.start, row.end, row.offsets, files]

        splits = (self.train, self.valid, self.test)
        described = [sorted(json.dumps(describe(row), sort_keys=True) for row in rows) for rows in splits]
        return zlib.crc32(json.dumps(described).encode())

    def checksum_with(self, recipe: Recipe, start: Path | None) -> int:
        """Also changes with the model file that training starts from, the lexicon and the language model."""
        files = list(filter(None, (start, recipe.decoding.lexicon, recipe.decoding.lm)))
        for file in files:
            if not file.is_file():
                raise InputError.at(file, "no such file.")
        return reduce(xor, map(file_checksum, files), self.checksum)


def make_folds(manifest: Manifest, protocol: ProtocolSettings, seed: int) -> list[Fold]:
    """A holdout is one fold. Validation rows never come from a fold's test rows."""
    split = _folds_per_signer if protocol.per_signer else _folds
    try:
        _check_protocol(manifest.utterances, protocol)
        folds = split(manifest.utterances, protocol, seed)
        _check_sizes(folds)
    except InputError as error:
        raise InputError.at(manifest.path, str(error)) from None
    return _with_folder_names(folds)


def _check_protocol(rows: Rows, protocol: ProtocolSettings) -> None:
    signers = {row.signer for row in rows}
    for name in protocol.always_train:
        if name not in signers:
            hint = suggestion(name, signers)
            raise InputError(f"protocol.always_train names '{name}', who has no rows.{hint}")
    if protocol.per_signer and (protocol.kind == "loso" or protocol.group_by == "signer"):
        raise InputError("one model for each signer (per_signer) leaves no other signer to test on.")
    if protocol.kind == "loso" or protocol.per_signer:
        _require_column(rows, "signer")
    if protocol.group_by:
        _require_column(rows, protocol.group_by)


def _require_column(rows: Rows, column: str) -> None:
    if lines := [str(row.line) for row in rows if row.text and not getattr(row, column)]:
        raise InputError(f"this protocol needs each row's {column}; it is empty on lines {some(lines)}.")


def _folds_per_signer(rows: Rows, protocol: ProtocolSettings, seed: int) -> list[Fold]:
    by_signer = _group(rows, lambda row: row.signer)
    shared_rest = by_signer.pop("", ())  # rows without a signer, which every model may train on
    folds = []
    for signer in sorted(by_signer.keys() - set(protocol.always_train)):
        for fold in _folds(by_signer[signer], protocol.but(always_train=()), seed):
            name = signer if protocol.kind == "holdout" else f"{signer}-{fold.name}"
            folds.append(replace(fold, name=name, train=fold.train + shared_rest))
    return folds


def _folds(rows: Rows, protocol: ProtocolSettings, seed: int) -> list[Fold]:
    rng = np.random.default_rng(seed)
    if protocol.kind == "holdout" and any(row.split for row in rows):
        return [_fold_from_split_column(rows, protocol, rng)]
    key = _group_key(protocol)
    # Validation is grouped by text only: a whole signer or session is too much of a small corpus to hold out.
    valid_key = key if protocol.kind == "unseen_text" else None
    folds = []
    for name, test in _test_sets(rows, protocol, rng).items():
        others = _without(rows, test, key or _row_id)  # a signer who always trains loses the test's texts too
        share = protocol.valid / (1 - protocol.test) if name == "holdout" else protocol.valid
        valid = _sample(others, valid_key, share, rng)
        folds.append(Fold(name, _without(others, valid), valid, test))
    return folds


def _fold_from_split_column(rows: Rows, protocol: ProtocolSettings, rng: np.random.Generator) -> Fold:
    if protocol.group_by or protocol.always_train:
        cause = "its split column decides what is tested, so group_by and always_train cannot."
        raise InputError(f"{cause} Remove the column or the setting.")
    splits = _group(rows, lambda row: row.split)
    test = splits.get("test", ())
    others = _without(rows, test)
    valid = splits.get("valid") or _sample(others, None, protocol.valid, rng)
    return Fold("holdout", _without(others, valid), valid, test)


def _test_sets(rows: Rows, protocol: ProtocolSettings, rng: np.random.Generator) -> dict[str, Rows]:
    """Each fold's test rows, by the fold's name."""
    testable = tuple(row for row in rows if row.signer not in protocol.always_train)
    if protocol.kind == "loso":
        if len(signers := {row.signer for row in rows} - {""}) < 2:
            raise InputError(
                f"leaving a signer out takes two signers or more, and there is only {some(signers)}."
            )
        by_signer = _group(testable, lambda row: row.signer)
        return {signer: by_signer[signer] for signer in sorted(by_signer) if signer}
    if protocol.kind == "kfold" or protocol.folds:
        return _kfold_test_sets(testable, protocol, rng)
    return {"holdout": _sample(testable, _group_key(protocol), protocol.test, rng)}


def _kfold_test_sets(rows: Rows, protocol: ProtocolSettings, rng: np.random.Generator) -> dict[str, Rows]:
    key, count = _group_key(protocol), protocol.folds or _DEFAULT_FOLDS
    groups = _shuffled_groups(rows, key, rng)
    if len(groups) < count:
        unit = protocol.group_by or ("text" if key else "row")
        raise InputError(f"{count} folds need {count} {unit}s or more, and there are {len(groups)}.")
    return {f"fold{n + 1}": _rows_in(rows, groups[n::count]) for n in range(count)}


def _group_key(protocol: ProtocolSettings) -> Key | None:
    """Rows with the same key stay on the same side of a split."""
    if protocol.kind == "unseen_text":
        return lambda row: " ".join(split_words((row.text or "").casefold())) or f"\0{row.id}"
    if protocol.group_by == "session":
        return lambda row: f"{row.signer}\0{row.session}"
    return (lambda row: row.signer) if protocol.group_by else None


def _group(rows: Rows, key: Key) -> dict[str, Rows]:
    return {name: tuple(group) for name, group in groupby(sorted(rows, key=key), key)}


def _without(rows: Rows, removed: Rows, key: Key = _row_id) -> Rows:
    keys = set(map(key, removed))
    return tuple(row for row in rows if key(row) not in keys)


def _rows_in(rows: Rows, groups: Iterable[Rows]) -> Rows:
    """The rows of these groups, in the manifest's order."""
    ids = {row.id for group in groups for row in group}
    return tuple(row for row in rows if row.id in ids)


def _shuffled_groups(rows: Rows, key: Key | None, rng: np.random.Generator) -> list[Rows]:
    """Without a key, each row is a group, and the groups are stratified: sorted by text and signer."""
    groups = list(_group(rows, key or _row_id).values())
    groups = [groups[index] for index in rng.permutation(len(groups))]
    return groups if key else sorted(groups, key=lambda group: (group[0].text or "", group[0].signer))


def _sample(rows: Rows, key: Key | None, share: float, rng: np.random.Generator) -> Rows:
    groups = _shuffled_groups(rows, key, rng)
    if len(groups) < 2:
        return ()
    count = max(1, round(share * len(groups)))
    # One at random from each interval: a fixed stride could pick the same signer for every text.
    edges = np.arange(count + 1) * len(groups) // count
    return _rows_in(rows, (groups[index] for index in rng.integers(edges[:-1], edges[1:])))


def _check_sizes(folds: list[Fold]) -> None:
    if not folds:
        raise InputError("protocol.always_train leaves no signer to test on.")
    for fold in folds:
        if not fold.valid or not any(row.text for row in fold.train):
            sizes = f"{len(fold.train)} to train, {len(fold.valid)} to validate and {len(fold.test)} to test"
            raise InputError(f"too few rows with text for this protocol: '{fold.name}' gets {sizes}.")


def _with_folder_names(folds: list[Fold]) -> list[Fold]:
    """Renames the folds so that each name is safe and distinct as a folder on any system."""
    renamed: dict[str, Fold] = {}
    for fold in folds:
        name = re.sub(r'[\x00-\x1f<>:"/\\|?*]|^\.|[. ]$', "_", fold.name)[:100] or "_"
        while name.casefold() in renamed:
            name += "_"
        renamed[name.casefold()] = replace(fold, name=name)
    return list(renamed.values())
