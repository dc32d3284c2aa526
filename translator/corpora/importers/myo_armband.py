"""Seven hand gestures from a Myo armband (data_manifests/myo_armband.md)."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np

from translator.corpora.fetching import not_found
from translator.corpora.importers.staging import Store
from translator.errors import InputError
from translator.utterance import Utterance

GESTURES = ("neutral", "radial_deviation", "flexion", "ulnar_deviation", "extension", "close", "open")
_CHANNELS = 8
_SETS = {"EvaluationDataset": "", "PreTrainingDataset": "pretraining-"}  # they use the same names
# These are the three sessions of the evaluation set's Female0, byte for byte.
_COPIES = ("pretraining-Female7", "pretraining-Female8", "pretraining-Female9")


def import_corpus(folder: Path, store: Store) -> list[Utterance]:
    utterances = []
    for path in sorted(folder.resolve().glob("**/classe_*.dat")):
        part, person, session = ("", "", "", *path.parts)[-4:-1]
        number = path.stem.removeprefix("classe_")
        if part not in _SETS or not number.isdecimal():
            continue
        if (signer := _SETS[part] + person) in _COPIES:
            continue
        utterances.append(
            Utterance(
                f"{signer}-{session}-{number}",
                {"emg": store(f"{signer}/{session}-{number}.npy", _as_npy(path))},
                GESTURES[int(number) % len(GESTURES)],
                signer,
                session=session,
                split="test" if session.startswith("Test") else "train",
            )
        )
    if not utterances:
        raise not_found("myo_armband", folder, "EvaluationDataset/Female0/training0/classe_0.dat")
    return utterances


def _as_npy(path: Path) -> bytes:
    content, out = path.read_bytes(), io.BytesIO()
    if not content or len(content) % (2 * _CHANNELS):
        cause = f"{len(content)} bytes are not frames of {_CHANNELS} 16-bit values. Download it again."
        raise InputError.at(path, cause)
    np.save(out, np.frombuffer(content, "<i2").reshape(-1, _CHANNELS))
    return out.getvalue()
