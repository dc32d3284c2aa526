"""Rows of columns, as every format but BVH holds them, to frames on the clock, with labels and boundaries."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located
from translator.format_settings import ReadSettings
from translator.formats.table.clock import Timeline
from translator.formats.table.dialect import Boundary, Dialect
from translator.formats.table.roles import assign_roles, find_column
from translator.signal import Signal, numbered_channels

_Found = TypeVar("_Found")
_CHUNK = 8192  # frames at most, however many of them are gaps
_TOTALS = 5  # rows: a sum, a mean, a deviation and the extremes
_WHOLE_FLOAT = re.compile(r"[+-]?\d{1,15}[.,](?:0*|\d+[eE][+-]?\d\d?)")
_TAKE_MARKS = {"take": "`;` or a second header", "blank": "empty lines", "comment": "comments"}


@dataclass(frozen=True)
class Rows:
    values: NDArray[np.float64]  # (rows, columns), NaN in columns of text
    lines: NDArray[np.int64]  # each row's line in the file; in a binary file its number, from 1
    written: Callable[[int], dict[int, str]]  # a column's cells as text, by line; none in damaged rows
    boundaries: Sequence[Boundary] = ()


def with_roles(
    path: Path, dialect: Dialect, rows: Rows, settings: ReadSettings, labels: Sequence[str | int]
) -> tuple[Dialect, list[int]]:
    """The dialect completed from its first rows, and the columns that `labels` name."""
    if not len(rows.values):
        raise InputError.at(path, "no complete row of numbers. A recording has one row a frame.")
    kept = _not_empty(rows.values)
    values = rows.values[kept] if len(rows.lines[kept]) else rows.values
    found = assign_roles(path, dialect, values, settings)
    columns = [find_column(path, found, label) for label in labels]
    return assign_roles(path, dialect, values, settings, columns) if columns else found, columns


def matching_model(
    path: Path, settings: ReadSettings, guess: Callable[[ReadSettings], tuple[Dialect, _Found]]
) -> tuple[Dialect, _Found]:
    """Reads as release 0.1 did where only that gives the channels on which a model of it was trained."""
    if not (wanted := settings.trained_on):
        return guess(settings)

    def fits(channels: tuple[str, ...]) -> bool:
        by_position = numbered_channels(len(wanted)) in (wanted, channels)
        return len(channels) == len(wanted) if by_position else set(wanted) <= set(channels)

    with suppress(InputError):
        if fits((result := guess(settings))[0].channels):
            return result
    with suppress(InputError):
        dialect, found = guess(ReadSettings.of(settings, legacy=True))
        if fits(dialect.channels):
            cause = "read as release 0.1 read it, because the model was trained on those channels."
            return replace(dialect, warnings=(*dialect.warnings, located(path, cause))), found
    return guess(settings)


class Framer:
    """Takes rows in order. The frames do not depend on how the rows are divided into batches."""

    def __init__(self, path: Path, dialect: Dialect, settings: ReadSettings, labels: Sequence[int]) -> None:
        self.dialect, self.warnings = dialect, dialect.warnings  # the next chunk carries the warnings
        self.labels: list[list[str]] = [[] for _ in labels]  # a gap has the label of the frame before it
        self._path, self._label_columns, clock = path, labels, dialect.clock
        self._texts: list[dict[int, str]] = [{} for _ in labels]
        self.timeline = clock and Timeline(path, clock, settings.max_gap)
        self._rate = (clock and clock.rate) or dialect.rate
        # An even clock shows better than a damaged row whether a frame is missing.
        self._drops_empty = dialect.padded or bool(clock and clock.rate and clock.pace and clock.pace.even)
        self._frames, self._all_timed = 0, bool(clock)
        # Rows are held while they may be totals, or may catch up after a jump. The last column is the time.
        self._columns = [*dialect.positions, clock.column if clock else dialect.positions[0]]
        self._held, self._lines = np.empty((0, len(self._columns))), np.empty(0, np.int64)
        self._marks: list[Boundary] = []
        self._inner_marks: dict[str, list[Boundary]] = defaultdict(list)

    def push(self, rows: Rows) -> Iterator[Signal | Boundary]:
        values = rows.values.take(self._columns, axis=1)
        kept = _not_empty(values) if self._drops_empty else slice(None)
        self._held = np.concatenate([self._held, values[kept]]) if len(self._held) else values[kept]
        self._lines = np.concatenate([self._lines, rows.lines[kept]])
        self._marks += rows.boundaries
        for texts, column in zip(self._texts, self._label_columns, strict=True):
            texts |= rows.written(column)
        return self.release(wait=True)

    def release(self, wait: bool = False) -> Iterator[Signal | Boundary]:
        """Without `wait`, a jump of the clock is judged by the rows that have come."""
        ticks, lines = self._held[: len(self._held) - self._totals(), -1], self._lines
        lost = self.timeline.lost_before(ticks, lines, wait) if self.timeline else np.zeros(len(ticks), int)
        values, self._held, self._lines = (
            self._held[: len(lost), :-1],
            self._held[len(lost) :],
            lines[len(lost) :],
        )
        for labels, texts in zip(self.labels, self._texts, strict=True):
            for line, gaps in zip(lines.tolist(), lost.tolist(), strict=False):
                previous = labels[-1] if labels else ""
                labels += [previous] * gaps + [_spelled(texts.pop(line, previous))]
        ends = np.cumsum(lost + 1)  # for each row, the frames up to and including it
        marks: dict[int, list[Boundary]] = defaultdict(list)
        first_held = self._lines[0] if len(self._lines) else np.inf
        for mark in (mark for mark in self._marks if mark.line <= first_held):
            before = np.searchsorted(lines, mark.line)
            marks[int(ends[before - 1]) if before else 0].append(mark)
        self._marks = [mark for mark in self._marks if mark.line > first_held]
        return self._chunks(np.ascontiguousarray(values), ends, marks)

    def finish(self, warnings: Sequence[str] = ()) -> Iterator[Signal | Boundary]:
        """The last frames, then an empty chunk with the warnings about the whole table."""
        self._all_timed &= self._frames + len(self._held) > 2 * self._totals()  # most rows are never totals
        yield from self.release()
        cause = "the rows from here on have no time, like totals under a table, and were skipped."
        self.warnings += (*(located(self._path, cause, line) for line in self._lines[:1]), *warnings)
        self.warnings += (*self._take_warnings(), *(self.timeline.warnings() if self.timeline else ()))
        yield self._signal(self._held[:0, :-1])

    def _totals(self) -> int:
        """The number of last rows without a time, where all rows before them have one."""
        untimed = np.isnan(self._held[:, -1])
        count = int(np.count_nonzero(untimed))
        self._all_timed &= count <= _TOTALS and bool(untimed[len(untimed) - count :].all())
        return count if self._all_timed else 0

    def _chunks(
        self, values: NDArray[np.float64], ends: NDArray[np.int64], marks: dict[int, list[Boundary]]
    ) -> Iterator[Signal | Boundary]:
        total = int(ends[-1]) if len(ends) else 0
        for begin, end in pairwise([*sorted({*range(0, total, _CHUNK), *marks, total}), total]):
            for mark in marks[begin]:
                yield (mark := replace(mark, frame=self._frames))
                if self._frames and len(self._inner_marks[mark.kind]) < 3:
                    self._inner_marks[mark.kind].append(mark)
            chunk = values[begin:end]
            if total > len(values):
                rows = slice(*np.searchsorted(ends, [begin, end], "right"))
                chunk = np.full((end - begin, values.shape[1]), np.nan)
                chunk[ends[rows] - 1 - begin] = values[rows]
            if len(chunk):
                self._frames += len(chunk)
                yield self._signal(chunk)

    def _take_warnings(self) -> Iterator[str]:
        for kind, name in _TAKE_MARKS.items():
            lines = [mark.line for mark in self._inner_marks[kind] if mark.frame < self._frames]
            if kind == "blank" and lines and len(self.dialect.columns) == 1:
                cause = "empty lines between the values were skipped. If they are gaps, write NaN in them."
                yield located(self._path, cause, lines[0])
            elif len(lines) >= (1 if kind == "take" else 2):
                cause = f"{name} may separate several takes, which were read as one."
                yield located(self._path, f"{cause} `translate prepare table` separates them.", lines[0])

    def _signal(self, values: NDArray[np.float64]) -> Signal:
        warnings, self.warnings = self.warnings, ()
        return Signal(self.dialect.channels, values, self._rate, warnings=warnings)


def _not_empty(values: NDArray[np.float64]) -> NDArray[np.bool_] | slice:
    """Selects the rows that hold a value."""
    missing = np.isnan(values)
    return ~np.asarray(missing.all(axis=1)) if missing.any() else slice(None)


@lru_cache(maxsize=4096)
def _spelled(cell: str) -> str:
    """Class 3 is `3`, also where a program wrote `3.0` or `3.000e+00`. All else stays as written."""
    if _WHOLE_FLOAT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return str(int(number))
    return " ".join(cell.split())
