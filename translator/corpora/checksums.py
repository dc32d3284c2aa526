"""Checksums by which a changed file, or a stretch of one that a model has learnt from, is known."""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from translator.corpora.manifest.reader import Utterance

_TOUCHING = 0.05  # seconds by which neighbouring spans may overlap through rounding


class Stretch(NamedTuple):
    """A row's signal, whatever its file's name, its id or its text."""

    file: float  # 53 bits, which a float holds: the checksum of its bytes, and its size
    start: float
    end: float

    @classmethod
    def of(cls, row: Utterance, streams: Sequence[str]) -> Stretch:
        """In the first of these streams that the row has."""
        file = next(row.files[name] for name in streams if name in row.files)
        number = file_checksum(file) << 21 | file.stat().st_size % (1 << 21)
        return cls(float(number), *span_of(row))


def span_of(row: Utterance) -> tuple[float, float]:
    return row.start or 0.0, row.end or math.inf


def overlap(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return min(first[1], second[1]) - max(first[0], second[0]) > _TOUCHING


def overlapping(
    rows: Iterable[Utterance], streams: Sequence[str], stretches: Iterable[Stretch]
) -> list[Utterance]:
    by_file = defaultdict(list)
    for stretch in stretches:
        by_file[stretch.file].append(stretch)

    def overlaps(own: Stretch) -> bool:
        return any(overlap((own.start, own.end), (start, end)) for _, start, end in by_file[own.file])

    return [row for row in rows if overlaps(Stretch.of(row, streams))]


def file_checksum(path: Path) -> int:
    return _read_checksum(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=1 << 18)
def _read_checksum(path: Path, modified: int) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
