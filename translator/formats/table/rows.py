"""A table's lines to numbers: by numpy where they are clean, cell by cell where they are not."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from translator.errors import InputError, located
from translator.formats.encoding import CUT_NUMBER, Batch
from translator.formats.table import cells, separators
from translator.formats.table.cells import Mark
from translator.formats.table.columns import Kind, has_value
from translator.formats.table.layout import Layout
from translator.formats.table.separators import is_comment
from translator.formats.table.sheet import Rows
from translator.signal import is_bookkeeping

_END_OF_TAKE = re.compile(r"\s*;\w?\s*")  # PenSLR's mark; a few have a stray letter after it
_TAKES = "so the file holds several takes, which were read as one. Keep one take a file."


class RowParser:
    """Parses one file's batches in order, and keeps count of what it passes over."""

    def __init__(self, path: Path, layout: Layout, mark: Mark | None = None) -> None:
        self._path = path
        self._layout = layout
        self._kinds = [column.kind for column in layout.columns]
        self._measured = [i for i, kind in enumerate(self._kinds) if kind in (Kind.NUMBERS, Kind.TIMES)]
        self._mark = mark
        self._noted: dict[str, tuple[int, int]] = {}  # a warning's text to its first line and count
        self._started = False
        self._blank: list[int] = []  # lines of separators only: gaps if a frame follows, else padding
        self._break: int | None = None  # the end of a take, which matters only if a frame follows
        self._short: tuple[int, int] | None = None  # a short row's line and width: forgiven if it is the last

    def parse(self, batch: Batch) -> Rows:
        settled = not self._blank and self._break is None and self._short is None
        rows = self._clean(batch) if settled else None
        if len(self._kinds) == 1:
            self._note_empty_cells(batch)
        if rows is None:
            rows = self._cell_by_cell(batch)
        self._started = self._started or len(rows.values) > 0
        if batch.ends_inside_number() and batch.first + len(batch.lines) - 1 in rows.lines[-1:]:
            self._note(CUT_NUMBER, int(rows.lines[-1]))
        return replace(rows, written=partial(self._written, batch))

    def warnings(self) -> list[str]:
        """Call after the last batch."""
        if self._short:
            self._note("the last row is cut short and was skipped.", self._short[0])
        return [
            located(
                self._path, cause.replace("{lines}", "1 line" if count == 1 else f"{count:,} lines"), line
            )
            for cause, (line, count) in self._noted.items()
        ]

    def _written(self, batch: Batch, column: int, lines: Sequence[int]) -> list[str]:
        texts = (batch.lines[line - batch.first] if line >= batch.first else "" for line in lines)
        return [separators.cell(text, self._layout.separator, column) for text in texts]

    def _note(self, cause: str, line: int) -> None:
        first, count = self._noted.get(cause, (line, 0))
        self._noted[cause] = (first, count + 1)

    def _note_empty_cells(self, batch: Batch) -> None:
        """In a table of one column, an empty cell is an empty line. One after every row is line spacing."""
        filled = np.flatnonzero(list(map(bool, batch.lines)))
        steps = np.diff(filled)
        if (steps == 1).any() and (steps > 1).any():
            cause = "empty lines between the values were skipped. If they are gaps, write NaN in them."
            self._note(cause, batch.first + int(filled[(steps > 1).argmax()]) + 1)

    def _clean(self, batch: Batch) -> Rows | None:
        """The whole batch in one call, if every line is a full row of plain numbers."""
        separator, lines = self._layout.separator, batch.lines
        numbers = np.arange(batch.first, batch.first + len(lines))
        if not all(lines):
            lines, numbers = list(filter(None, lines)), numbers[list(map(bool, lines))]
        if not lines or not lines[0].strip() or (self._measured[0] > 0 and any(map(is_comment, lines))):
            return None
        if self._mark in (Mark.COMMA, Mark.BOTH):
            text = "\n".join(lines)
            if separator == "," or "." in text:
                return None
            lines = text.replace(",", ".").split("\n")
        delimiter = None if separator == separators.SPACES else separator
        width = len(self._kinds)
        if delimiter and self._measured[-1] <= lines[0].count(delimiter) < width - 1:
            width = lines[0].count(delimiter) + 1  # the rows leave out a last column of comments
        converters: dict[int | str, Callable[[str], float]] = {
            index: _CONVERTERS[kind] for index, kind in enumerate(self._kinds[:width]) if kind in _CONVERTERS
        }
        try:
            values = np.loadtxt(
                lines,
                delimiter=delimiter,
                comments=None,
                ndmin=2,
                converters=converters or None,
                quotechar='"',
            )
        except ValueError:
            return None
        if values.shape != (len(lines), width):
            return None
        if width < len(self._kinds):
            values = np.pad(values, ((0, 0), (0, len(self._kinds) - width)), constant_values=np.nan)
        return Rows(values, numbers)

    def _cell_by_cell(self, batch: Batch) -> Rows:
        found: list[tuple[int, list[str]]] = []
        blanks: list[int] = []
        for line, text in batch.numbered():
            row = self._frame(line, text, started=self._started or bool(found))
            if row is not None:
                found += [(blank, [""] * len(self._kinds)) for blank in self._blank]
                found.append((line, row))
                blanks += self._blank
                self._blank = []
        self._choose_mark(found)
        values = np.full((len(found), len(self._kinds)), np.nan)
        for index in self._measured:
            values[:, index] = self._column(found, index)
        return Rows(values, np.array([line for line, _ in found], dtype=np.int64), tuple(blanks))

    def _frame(self, line: int, text: str, started: bool) -> list[str] | None:
        """The line's cells, one a column, or None if it is not a frame."""
        separator, width = self._layout.separator, len(self._kinds)
        if is_comment(text) or not (text.strip() or separator in text.strip(" ")):
            return None
        if _END_OF_TAKE.fullmatch(text) and (separator != ";" or width > 2):
            self._break = self._break or (line if started else None)
            return None
        row = separators.split(text, separator)
        if not any(row):
            self._blank += [line] if started and len(row) >= width else []
            return None
        if not self._is_values(line, row):
            return None
        if self._short:
            raise self._wrong_width(*self._short)
        if len(row) <= self._measured[-1]:
            if started:
                self._short = (line, len(row))
            else:
                self._note("{lines} cut short at the start of the file skipped.", line)
            return None
        if any(row[width:]) or any(
            cell for cell, k in zip(row, self._kinds, strict=False) if k is Kind.EMPTY
        ):
            raise self._wrong_width(line, len(row))
        if self._break:
            self._note(f"a line with only `;` parts the rows, {_TAKES}", self._break)
            self._break = None
        return row

    def _is_values(self, line: int, row: list[str]) -> bool:
        measured = [row[index] for index in self._measured if index < len(row)]
        header = self._layout.header.names
        if header and tuple(row[: len(header)]) == header:
            self._note(f"the header comes again, {_TAKES}", line)
            return False
        if has_value(measured):
            return True
        if len(measured) == len(self._measured) and all(map(cells.is_gap, measured)) and any(measured):
            return True
        if sum(map(str.isdigit, "".join(row))) > sum(map(str.isalpha, "".join(row))) + len(self._measured):
            cause = f"{cells.quoted(row[0])} is not a number. Do all rows have the same separator?"
            raise InputError.at(self._path, cause, line)
        self._note("{lines} without numbers skipped.", line)
        return False

    def _wrong_width(self, line: int, count: int) -> InputError:
        width = sum(kind is not Kind.EMPTY for kind in self._kinds)
        values = "1 value" if count == 1 else f"{count} values"
        return InputError.at(
            self._path, f"{values}, but the table has {width} columns. Mend or delete the row.", line
        )

    def _choose_mark(self, found: list[tuple[int, list[str]]]) -> None:
        numeric = [index for index in self._measured if self._kinds[index] is Kind.NUMBERS]
        texts = [row[index] for _, row in found for index in numeric]
        if not any("," in text for text in texts) and (self._mark is not Mark.COMMA):
            return
        evident = cells.evident_mark(set(texts))
        if evident:
            self._mark = evident if self._mark in (None, evident) else Mark.BOTH
        elif self._mark is None:
            self._mark = self._unproven_mark(found, numeric)

    def _unproven_mark(self, found: list[tuple[int, list[str]]], numeric: list[int]) -> Mark:
        """Every comma stands before three digits, as in 1,234: a decimal mark, or thousands?"""
        for index in numeric:
            doubtful = [(line, row[index]) for line, row in found if cells.reads_either_way(row[index])]
            if not doubtful:
                continue
            line, cell = doubtful[0]
            if "." in cell or any(
                len(row[index].lstrip("-")) == 3 and row[index][-1].isdigit() for _, row in found
            ):
                cause = (
                    f"{cell} may be a fraction or thousands. Save the numbers without thousands separators."
                )
                raise InputError.at(self._path, cause, line)
            if self._layout.separator != ";" and not self._noted:
                self._note(f"{cell} was read with a decimal comma, not as thousands.", line)
        return Mark.COMMA

    def _column(self, found: list[tuple[int, list[str]]], index: int) -> list[float]:
        mark = self._mark or Mark.POINT
        times = self._kinds[index] is Kind.TIMES
        known: dict[str, float] = {}
        for line, row in found:
            if (cell := row[index]) not in known:
                try:
                    known[cell] = cells.time_of_day(cell) if times else cells.number(cell, mark)
                except ValueError:
                    if is_bookkeeping(self._layout.columns[index].name):  # labels that began as digits
                        known[cell] = math.nan
                        continue
                    name = self._layout.columns[index].name or index + 1
                    cause = f"{cells.quoted(cell)} in column {name} is not a {'time' if times else 'number'}."
                    advice = "Mend it, or leave the cell empty to mark a gap."
                    raise InputError.at(self._path, f"{cause} {advice}", line) from None
        return [known[row[index]] for _, row in found]


def _nothing(cell: str) -> float:
    if cell.strip():
        raise ValueError(cell)
    return math.nan


_CONVERTERS: dict[Kind, Callable[[str], float]] = {
    Kind.TIMES: cells.time_of_day,
    Kind.TEXT: lambda _: math.nan,
    Kind.LABELS: lambda _: math.nan,
    Kind.EMPTY: _nothing,
}
