"""Ninapro DB5: 52 hand movements from two Myo armbands (data_manifests/ninapro_db5.md)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from translator.corpora.fetching import not_found
from translator.corpora.importers.staging import Store
from translator.formats.reader import read_labelled, read_labels
from translator.utterance import Utterance

_NAME = re.compile(r"(S\d+)_E([1-3])_A1", re.IGNORECASE)
_RATE = 200
_TESTED = ("2", "5")  # repetitions


def import_corpus(folder: Path, store: Store) -> list[Utterance]:
    """A row for each repetition of a movement and for each rest, as spans of the authors' files."""
    named = [(path, _NAME.fullmatch(path.stem)) for path in sorted(folder.resolve().glob("**/*.mat"))]
    utterances = [row for path, name in named if name for row in _rows(path, name[1].upper(), name[2])]
    if not utterances:
        raise not_found("ninapro_db5", folder, "s1/S1_E1_A1.mat")
    return utterances


def _rows(path: Path, signer: str, exercise: str) -> Iterator[Utterance]:
    signal, movements = read_labelled(path, "restimulus")
    repetitions, rate = read_labels(path, "rerepetition"), signal.rate or _RATE
    first, repetition = 0, ""
    for number, (movement, run) in enumerate(groupby(movements), 1):
        end, resting = first + len(list(run)), movement == "0"
        repetition = repetition if resting else repetitions[first]  # a rest goes with the movement before it
        yield Utterance(
            f"{signer}-E{exercise}-{number}",
            {"emg": path},
            "" if resting else f"E{exercise}_{movement}",  # each exercise counts its movements from 1
            signer,
            start=first / rate,
            end=end / rate,
            split="test" if repetition in _TESTED else "train",
        )
        first = end
