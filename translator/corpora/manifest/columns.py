"""Which of a manifest's columns are streams, which are missing, and which look misspelled."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from translator.corpora.manifest.cells import parse_path
from translator.corpora.manifest.table import Table, column_key
from translator.errors import some, suggestion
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
    def names_recording(cell: str) -> bool:
        name = cell.replace("\\", "/")
        if "\0" in name or not is_recording(name):
            return False
        # Any word could be a name without an extension, so such a file has to exist.
        return stem(name) != Path(name).name or os.path.isfile(parse_path(cell, folder))  # noqa: PTH113

    def holds_recordings(key: str) -> bool:
        filled = [row.cells[key] for row in table.rows if row.cells.get(key)][:50]
        return 2 * sum(map(names_recording, filled)) >= len(filled) > 0

    return tuple(key for key in table.columns if key not in COLUMNS and holds_recordings(key))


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
