"""Which of a manifest's columns are streams, which are missing, and which look misspelled."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from translator.corpora.manifest.cells import parse_path
from translator.corpora.manifest.table import Table, column_key
from translator.errors import some, suggestion
from translator.formats.encoding import is_text
from translator.formats.reader import is_recording, stem

COLUMNS = (
    "id",
    "text",
    "signer",
    "gloss",
    "expression",
    "session",
    "hand",
    "start",
    "end",
    "split",
    "simulated",
    "word_times",
)
ACTIVITY = "activity"  # what the signer did instead, in a row without signing
_OTHER_NAMES = {
    **dict.fromkeys(("speaker", "subject", "participant"), "signer"),
    **dict.fromkeys(("sentence", "transcript", "transcription", "translation"), "text"),
    "begin": "start",
    "stop": "end",
}


def stream_columns(table: Table, folder: Path) -> tuple[str, ...]:
    """The columns that name recordings: by their extensions or, if there are none, as existing text files."""

    def names_recording(cell: str) -> bool:
        name = cell.replace("\\", "/")
        # Any word could be a name without an extension, so such a file has to exist.
        return is_recording(name) and (stem(name) != Path(name).name or exists(cell))

    def names_text(cell: str) -> bool:
        return "." in cell and exists(cell) and is_text(parse_path(cell, folder))

    def exists(cell: str) -> bool:
        return os.path.isfile(parse_path(cell, folder))  # noqa: PTH113 (Path.is_file fails on long names)

    def columns_where(test: Callable[[str], bool]) -> tuple[str, ...]:
        return tuple(key for key, cells in samples.items() if 2 * sum(map(test, cells)) >= len(cells) > 0)

    samples = {key: _first_cells(table, key) for key in table.columns if key not in COLUMNS}
    return columns_where(names_recording) or columns_where(names_text)


def _first_cells(table: Table, key: str) -> list[str]:
    filled = (cell for row in table.rows if (cell := row.cells.get(key)) and "\0" not in cell)
    return list(islice(filled, 50))


def missing_columns(
    table: Table, wanted: Sequence[str], found: Sequence[str], need_text: bool, need_files: bool
) -> list[str]:
    if not table.columns:
        return []
    needed = list(map(column_key, wanted))
    if need_text:
        needed.insert(0, "text")
    spare = [key for key in table.columns if key not in needed and key not in COLUMNS]
    listed = f"The columns are {some(table.columns, 12)}."
    absent = [key for key in needed if key not in table.columns]
    problems = [f"no '{key}' column. {listed}{suggestion(key, spare)}" for key in absent]
    if need_files and not wanted and not found and table.rows:
        problems.append(f"no column holds names of recordings (BVH files or tables). {listed}")
    return problems


def misspelled_columns(table: Table, streams: Sequence[str]) -> Iterator[str]:
    """A warning for each ignored column whose name is close to one that the manifest lacks."""
    known = [*COLUMNS, *streams, *(f"{stream}_offset" for stream in streams)]
    absent = [key for key in known if key not in table.columns]
    for key in table.columns:
        if key in known:
            continue
        word = key.partition("_")[0]
        meant = difflib.get_close_matches(key, absent, n=1, cutoff=0.8) or [_OTHER_NAMES.get(word, word)]
        if meant[0] in absent:
            yield f"the column '{key}' is ignored. Did you mean '{meant[0]}'?"
        elif key.endswith("offset") and key.rpartition("_")[0] not in table.columns:
            yield f"the column '{key}' is ignored. An offset is named for its stream, as 'emg_offset'."
