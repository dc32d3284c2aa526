"""Continuous Myo streams with a label column (data_manifests/myo_readings.md)."""

from __future__ import annotations

from pathlib import Path

from translator.corpora.fetching import not_found
from translator.corpora.importers.staging import Store
from translator.utterance import Utterance

# The people whose three sessions the corpus's author lists as curated.
_PEOPLE = ("12345", "21547", "45612", "54321", "78945")
_TESTED = "3"


def import_corpus(folder: Path, store: Store) -> list[Utterance]:
    """The files are read where they are. Their labels are in them, so the rows have no text."""
    utterances = []
    for path in sorted(folder.resolve().glob("**/*-[1-3]/[0-7].txt")):
        signer, _, session = path.parent.name.rpartition("-")
        if signer in _PEOPLE and path.parent.parent.name != "_readings_left_hand":
            split = "test" if session == _TESTED else "train"
            name = f"{path.parent.name}-{path.stem}"
            utterances.append(Utterance(name, {"emg": path}, None, signer, session=session, split=split))
    if not utterances:
        raise not_found("myo_readings", folder, "_readings_right_hand/12345-1/0.txt")
    return utterances
