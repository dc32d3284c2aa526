"""Protocols: which rows train, which validate and which test."""

from __future__ import annotations

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import xor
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


@dataclass(frozen=True)
class Fold:
    name: str  # usable as a folder's name
    train: Rows
    valid: Rows
    test: Rows

    @cached_property
    def checksum(self) -> int:
        """Changes when a row comes, goes or changes sides, or when its labels, times or files change."""

        def described(row: Utterance) -> list[object]:
            files = {name: file_checksum(file) for name, file in row.files.items()}
            return [row.id, row.text, row.gloss, row.signer, row.hand, row.start, row.end, row.offsets, files]

        parts = [
            sorted(json.dumps(described(r), sort_keys=True) for r in p)
            for p in (self.train, self.valid, self.test)
        ]
        return zlib.crc32(json.dumps(parts).encode())

    def checksum_with(self, recipe: Recipe, start: Path | None) -> int:
        """Also changes with the model file that training starts from, the lexicon and the language model."""
        files = list(filter(None, (start, recipe.decoding.lexicon, recipe.decoding.lm)))
        for file in files:
            if not file.is_file():
                raise InputError.at(file, "no such file.")
        return reduce(xor, map(file_checksum, files), self.checksum)


def make_folds(manifest: Manifest, protocol: ProtocolSettings, seed: int) -> list[Fold]:
    """A holdout is one fold. Validation rows never come from a fold's test rows."""
    try:
        _check_signers(manifest.utterances, protocol)
        if not protocol.per_signer:
            return _checked(_folds(manifest.utterances, protocol, seed))
        by_signer = _grouped(manifest.utterances, lambda row: row.signer)
        nobodys = tuple(by_signer.pop("", ()))  # rest, which every model may learn from
        return _checked(
            [
                Fold(
                    signer if protocol.kind == "holdout" else f"{signer}-{f.name}",
                    f.train + nobodys,
                    f.valid,
                    f.test,
                )
                for signer, rows in sorted(by_signer.items())
                if signer not in protocol.always_train
                for f in _folds(tuple(rows), protocol.but(always_train=()), seed)
            ]
        )
    except InputError as error:
        raise InputError.at(manifest.path, str(error)) from None


def _check_signers(rows: Rows, protocol: ProtocolSettings) -> None:
    signers = {row.signer for row in rows}
    for name in protocol.always_train:
        if name not in signers:
            raise InputError(
                f"protocol.always_train names '{name}', who has no rows.{suggestion(name, signers)}"
            )
    if protocol.per_signer and (protocol.kind == "loso" or protocol.group_by == "signer"):
        raise InputError("one model a signer (per_signer) leaves no other signer to test on.")
    by_signer = protocol.kind == "loso" or protocol.per_signer
    for column in {"signer" if by_signer else None, protocol.group_by} - {None}:
        if lines := [str(row.line) for row in rows if row.text and not getattr(row, str(column))]:
            raise InputError(f"this protocol needs each row's {column}; it is empty on lines {some(lines)}.")


def _folds(rows: Rows, protocol: ProtocolSettings, seed: int) -> list[Fold]:
    rng = np.random.default_rng(seed)
    key = _key(protocol)
    # Rest that is nobody's has no place in a signer's test.
    kept = {
        r.id for r in rows if r.signer in protocol.always_train or (protocol.kind == "loso" and not r.signer)
    }
    free = tuple(row for row in rows if row.id not in kept)
    stated = protocol.kind == "holdout" and any(row.split for row in rows)
    if stated and (protocol.group_by or protocol.always_train):
        raise InputError(
            "its split column decides what is tested, so group_by and always_train cannot. Drop one."
        )
    if stated:
        tests = {"holdout": tuple(row for row in rows if row.split == "test")}
    elif protocol.kind == "loso":
        if len(signers := {row.signer for row in rows if row.signer}) < 2:
            raise InputError(
                f"leaving a signer out takes two signers or more, and there is only {some(signers)}."
            )
        tests = {name: tuple(own) for name, own in sorted(_grouped(free, lambda row: row.signer).items())}
    elif protocol.kind == "kfold" or protocol.folds:
        units, count = _units(free, key, rng), protocol.folds or _DEFAULT_FOLDS
        if len(units) < count:
            what = protocol.group_by or ("text" if key else "row")
            raise InputError(f"{count} folds need {count} {what}s or more, and there are {len(units)}.")
        tests = {f"fold{n + 1}": tuple(row for unit in units[n::count] for row in unit) for n in range(count)}
    else:
        tests = {"holdout": _sample(free, key, protocol.test, rng)}

    folds = []
    for name, test in tests.items():
        tested = {row.id for row in test}
        others = tuple(row for row in rows if row.id not in tested)
        if key:  # a signer who always trains has the test's texts too
            unseen = set(map(key, test))
            others = tuple(row for row in others if key(row) not in unseen)
        valid = tuple(row for row in others if stated and row.split == "valid")
        if not valid:
            share = (
                protocol.valid / (1 - protocol.test) if name == "holdout" and not stated else protocol.valid
            )
            # A whole signer or session would be too much of a small corpus to keep from training.
            valid = _sample(others, key if protocol.kind == "unseen_text" else None, share, rng)
        validated = {row.id for row in valid}
        train = tuple(row for row in others if row.id not in validated)
        folds.append(Fold(name, train, valid, tuple(row for row in rows if row.id in tested)))
    return folds


def _key(protocol: ProtocolSettings) -> Key | None:
    """What must not be on both sides of a split."""
    if protocol.kind == "unseen_text":
        return lambda row: " ".join(split_words((row.text or "").casefold())) or f"\0{row.id}"
    if protocol.group_by == "session":
        return lambda row: f"{row.signer}\0{row.session}"
    return (lambda row: row.signer) if protocol.group_by else None


def _grouped(rows: Sequence[Utterance], key: Key) -> dict[str, list[Utterance]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _units(rows: Rows, key: Key | None, rng: np.random.Generator) -> list[list[Utterance]]:
    """What is dealt out, in an order in which every nth is a fair sample, whatever the manifest's order."""
    groups = _grouped(rows, key or (lambda row: row.id))
    names = sorted(groups)
    units = [groups[names[index]] for index in rng.permutation(len(names))]
    return units if key else sorted(units, key=lambda unit: (unit[0].text or "", unit[0].signer))


def _sample(rows: Rows, key: Key | None, share: float, rng: np.random.Generator) -> Rows:
    units = _units(rows, key, rng)
    if len(units) < 2:
        return ()
    count = max(1, round(share * len(units)))
    # One from each stretch, at random: an even stride would fall in step with the signers of each text.
    edges = np.arange(count + 1) * len(units) // count
    chosen = {row.id for index in rng.integers(edges[:-1], edges[1:]) for row in units[index]}
    return tuple(row for row in rows if row.id in chosen)


def _checked(folds: list[Fold]) -> list[Fold]:
    if not folds:
        raise InputError("protocol.always_train leaves no signer to test on.")
    named: dict[str, Fold] = {}
    for fold in folds:
        if not fold.valid or not any(row.text for row in fold.train):
            sizes = f"{len(fold.train)} to train, {len(fold.valid)} to validate and {len(fold.test)} to test"
            raise InputError(f"too few rows with text for this protocol: '{fold.name}' gets {sizes}.")
        name = re.sub(r'[\x00-\x1f<>:"/\\|?*]|^\.|[. ]$', "_", fold.name)[:100] or "_"
        while name.casefold() in named:
            name += "_"
        named[name.casefold()] = Fold(name, fold.train, fold.valid, fold.test)
    return list(named.values())
