"""Faults of the values themselves, which any format can have: infinities, and rows written more than once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import located, some
from translator.signal import Signal

_LARGEST = float(np.finfo(np.float32).max)  # anything more is infinite to a model
_LONGEST_REPEAT = 16  # rows; a longer run of equal rows is a hand at rest


class _Repeats:
    """Counts runs of equal rows across chunks."""

    def __init__(self) -> None:
        self._runs = np.zeros(_LONGEST_REPEAT + 2, dtype=np.int64)  # by length; the last is every longer run
        self._last: NDArray[np.floating] | None = None
        self._open = 0  # rows in the run that has not ended

    def add(self, values: NDArray[np.floating]) -> None:
        new = np.empty(len(values), dtype=bool)
        new[0] = self._last is not None and (values[0] != self._last).any()
        new[1:] = np.asfortranarray(values[1:] != values[:-1]).any(axis=1)  # far faster for few channels
        starts = np.concatenate([[-self._open], np.flatnonzero(new)])
        self._runs += np.bincount(np.minimum(np.diff(starts), _LONGEST_REPEAT + 1), minlength=len(self._runs))
        self._last, self._open = values[-1], len(values) - starts[-1]

    def copies(self) -> float | None:
        """How often a row is written on average, if most rows that change are written more than once."""
        short = self._runs[:-1]
        repeated = short[2:].sum()
        if repeated < 3 or repeated < 0.5 * self._runs.sum():
            return None
        return float(short @ np.arange(len(short)) / short.sum())


def screened(path: Path, chunks: Iterator[Signal]) -> Iterator[Signal]:
    """The chunks with infinities made gaps, then an empty chunk with the warnings."""
    repeats = _Repeats()
    overflowed: dict[str, None] = {}
    for chunk in chunks:
        if (infinite := (chunk.values > _LARGEST) | (chunk.values < -_LARGEST)).any():
            overflowed |= dict.fromkeys(chunk.channels[i] for i in np.flatnonzero(infinite.any(axis=0)))
            chunk = replace(chunk, values=np.where(infinite, np.nan, chunk.values))
        if len(chunk):
            repeats.add(chunk.values)
        yield chunk
    causes = (
        [f"infinite or overflowing values in {some(overflowed)} were read as gaps."] if overflowed else []
    )
    if copies := repeats.copies():
        lower = f"lower: about {chunk.rate / copies:.3g} Hz, not {chunk.rate:g} Hz" if chunk.rate else "lower"
        causes.append(f"rows are repeated, {copies:.2g} times each on average, so the true rate is {lower}.")
    if causes:
        yield replace(chunk[:0], warnings=tuple(located(path, cause) for cause in causes))
