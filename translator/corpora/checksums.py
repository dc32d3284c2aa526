"""Checksums that identify a file, or a span of one that a model was trained on."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from translator.utterance import FileSpan, Utterance

_TOLERANCE = 0.05  # seconds by which neighbouring spans may overlap through rounding


def file_span(row: Utterance, streams: Sequence[str]) -> FileSpan:
    """The row's span of its file for the first of these streams that it has."""
    file = next(row.files[name] for name in streams if name in row.files)
    number = file_checksum(file) << 21 | file.stat().st_size % (1 << 21)
    return FileSpan(float(number), *row.span)


def overlap(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return min(first[1], second[1]) - max(first[0], second[0]) > _TOLERANCE


def overlapping(
    rows: Iterable[Utterance], streams: Sequence[str], spans: Iterable[FileSpan]
) -> list[Utterance]:
    """The rows that overlap one of the spans."""
    by_file = defaultdict(list)
    for span in spans:
        by_file[span.file].append((span.start, span.end))
    return [
        row for row in rows if any(overlap(row.span, span) for span in by_file[file_span(row, streams).file])
    ]


def file_checksum(path: Path) -> int:
    return _read_checksum(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=1 << 18)
def _read_checksum(path: Path, modified: int) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
