"""Rows of columns, as every format but BVH holds them, and their reading as frames and labels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located
from translator.formats.table.clock import Clock, stated_unit
from translator.formats.table.columns import Column, Kind
from translator.formats.table.labels import find_label_column, spelled
from translator.formats.table.roles import assign_roles
from translator.signal import Signal

_SPACING = 3  # empty rows; more of them together are a dropout, not a spreadsheet's layout
_TOTALS = 5  # rows: a sum, a mean, a deviation and the extremes


@dataclass(frozen=True)
class Rows:
    values: NDArray[np.float64]  # (rows, the sheet's columns), NaN in columns of text
    lines: NDArray[np.int64]  # each row's line in the file; in a binary file its number, from 1
    blank: tuple[int, ...] = ()  # the lines among them that hold separators only
    # A column's cells on the given lines as they are written, where the values do not tell.
    written: Callable[[int, Sequence[int]], list[str]] | None = None

    def without_blanks(self, longest: float = math.inf) -> Rows:
        """Runs of more than `longest` blank rows stay."""
        if not self.blank:
            return self
        blank = np.isin(self.lines, self.blank)
        runs = np.cumsum(~blank)
        stays = blank & (np.bincount(runs, blank)[runs] > longest)
        kept = ~blank | stays
        return Rows(self.values[kept], self.lines[kept], tuple(self.lines[stays].tolist()), self.written)

    def part(self, rows: slice) -> Rows:
        return replace(self, values=self.values[rows], lines=self.lines[rows])

    def labels(self, column: int) -> list[str]:
        if self.written:
            return list(map(spelled, self.written(column, self.lines.tolist())))
        return [spelled(repr(value)) if value == value else "" for value in self.values[:, column].tolist()]


@dataclass(frozen=True)
class Sheet:
    columns: Sequence[Column]
    rows: Iterator[Rows]
    rate: float | None = None  # as the file states it, for where no column is a clock
    warnings: tuple[str, ...] = ()
    late_warnings: Callable[[], list[str]] = list  # called after the last rows


def frames_of(path: Path, sheet: Sheet, label: str | int | None = None) -> Iterator[tuple[Signal, list[str]]]:
    """Chunks, each with a label for every frame if `label` names a column. That column is then no channel."""
    parsed = (rows for rows in sheet.rows if len(rows.values))
    first = next(parsed, None)
    if first is None:
        raise InputError.at(path, "no complete row of numbers. A recording has one row a frame.")
    sample = first.without_blanks()
    roles = assign_roles(path, sheet.columns, sample.values)
    labelled = None if label is None else find_label_column(path, sheet.columns, roles, label)
    if labelled is not None:
        roles = assign_roles(path, sheet.columns, sample.values, labelled)
    clock = None if roles.clock is None else _clock(path, sheet.columns, roles.clock, sample)
    rate = (clock.rate if clock else None) or sheet.rate

    warnings = sheet.warnings + roles.warnings
    blank_lines: dict[str, int] = {}
    late: list[str] = []
    batches = chain([first], parsed)
    for rows in batches if roles.clock is None else _timed(path, batches, roles.clock, late):
        if clock:
            clock.follow(rows.values[:, roles.clock], rows.lines)
        elif blank := rows.blank:
            rows = rows.without_blanks(_SPACING)
            for fate, lines in (("skipped", set(blank) - set(rows.blank)), ("read as gaps", rows.blank)):
                if lines:
                    blank_lines.setdefault(fate, min(lines))
        chunk = Signal(roles.channels, rows.values.take(roles.positions, axis=1), rate, warnings=warnings)
        yield chunk, [] if labelled is None else rows.labels(labelled)
        warnings = ()

    late += sheet.late_warnings() + (clock.warnings() if clock else [])
    late += [located(path, f"rows of separators only were {fate}.", at) for fate, at in blank_lines.items()]
    if late:
        yield Signal(roles.channels, np.empty((0, len(roles.channels))), rate, warnings=tuple(late)), []


def _timed(path: Path, batches: Iterator[Rows], column: int, warnings: list[str]) -> Iterator[Rows]:
    """Without blank rows, since the clock tells whether a frame is missing there, and without totals."""
    held: list[Rows] = []  # the rows since the first without a time, while they may be totals
    all_timed, count = True, 0
    for rows in map(Rows.without_blanks, batches):
        untimed = np.isnan(rows.values[:, column])
        count += len(untimed)
        if all_timed and (held or untimed.any()):
            first = 0 if held else int(untimed.argmax())
            yield rows.part(slice(first))
            held.append(rows.part(slice(first, None)))
            if not untimed[first:].all() or sum(len(each.lines) for each in held) > _TOTALS:
                yield from held
                held, all_timed = [], False
        else:
            yield rows
    if count <= 2 * sum(len(each.lines) for each in held):  # too few rows are left to be a table
        yield from held
    elif held:
        cause = "the rows from here on have no time, like totals under a table, and were skipped."
        warnings.append(located(path, cause, int(held[0].lines[0])))


def _clock(path: Path, columns: Sequence[Column], index: int, rows: Rows) -> Clock:
    column = columns[index]
    name = column.name or f"number {index + 1}"
    unit = stated_unit(column.name, column.unit)
    return Clock(path, name, rows.values[:, index], unit, of_day=column.kind is Kind.TIMES)
