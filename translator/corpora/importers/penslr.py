"""PenSLR: sentences of Persian Sign Language from a glove (data_manifests/penslr.md)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from translator.corpora.fetching import not_found
from translator.corpora.importers.staging import Store
from translator.errors import InputError
from translator.formats.encoding import read_text
from translator.utterance import Utterance

CHANNELS = (
    *(f"{sensor}_{axis}" for sensor in ("acc", "linear_acc", "gyro", "gravity") for axis in "xyz"),
    *(f"flex{number}" for number in range(1, 6)),
)
_PARTS = ("dataset1-3", "dataset4-8")


def import_corpus(folder: Path, store: Store) -> list[Utterance]:
    utterances = []
    for path in _sentence_files(folder):
        signer = path.parent.name
        text = re.sub(r"(?<=.)(?=[A-Z])", " ", path.stem).lower()
        for take, rows in enumerate(_recordings(path), 1):
            name = f"{path.stem}-{take}"
            file = store(f"{signer}/{name}.csv", "\n".join([",".join(CHANNELS), *rows, ""]).encode())
            utterances.append(Utterance(f"{signer}-{name}", {"glove": file}, text, signer=signer))
    return utterances


def _sentence_files(folder: Path) -> list[Path]:
    parts = [folder / part for part in _PARTS if (folder / part).is_dir()] or [folder]
    files = [file for part in parts for file in part.glob("Subject*/[!.]*.txt")]
    if not files:
        raise not_found("penslr", folder, "dataset1-3/Subject1/Abi.txt")
    return sorted(files, key=Path.as_posix)


def _recordings(path: Path) -> Iterator[list[str]]:
    """The CSV rows of each recording in a file. A `;` closes a recording."""
    rows: list[str] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        values = line.split()
        if len(values) == 1 and values[0].startswith(";"):  # a few have a stray character after it
            if rows:
                yield rows
            rows = []
        elif len(values) == len(CHANNELS):
            rows.append(",".join(values))
        elif values:
            cause = f"{len(values)} values, but a frame has {len(CHANNELS)}. Download the corpus again."
            raise InputError.at(path, cause, number)
    if rows:
        yield rows
