"""Continuous Myo streams with a label column (data_manifests/myo_readings.md)."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError

# The people whose three sessions the corpus's author lists as curated.
_PEOPLE = ("12345", "21547", "45612", "54321", "78945")
_TESTED = "3"


def import_corpus(folder: Path, store: Callable[[str, bytes], Path]) -> list[Utterance]:
    """The files are read where they are. Their labels are in them, so the rows have no text."""
    utterances = []
    for path in sorted(folder.resolve().glob("**/*-[1-3]/[0-7].txt")):
        signer, _, session = path.parent.name.rpartition("-")
        if signer in _PEOPLE and path.parent.parent.name != "_readings_left_hand":
            split = "test" if session == _TESTED else "train"
            name = f"{path.parent.name}-{path.stem}"
            utterances.append(Utterance(name, {"emg": path}, None, signer, session=session, split=split))
    if not utterances:
        expected = "_readings_right_hand/12345-1/0.txt and the like"
        source = "github.com/aljazfrancic/myo-readings-dataset"
        raise InputError.at(folder, f"the corpus is not here ({expected}). Give a clone of {source}.")
    return utterances
