"""The one parser of tables, for files and devices alike: lines in, frames and boundaries out."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError
from translator.format_settings import ReadSettings
from translator.formats.encoding import CUT_NUMBER, Batch
from translator.formats.table import cells
from translator.formats.table.cells import Mark
from translator.formats.table.clock import hints_at_time, is_time_name
from translator.formats.table.damage import Damage
from translator.formats.table.dialect import Boundary, Column, Dialect, Kind
from translator.formats.table.fixed_point import parse_fixed_point
from translator.formats.table.frames import Framer, Rows, matching_model, with_roles
from translator.formats.table.gloves import END
from translator.formats.table.grammar import COMMENT, split
from translator.formats.table.sniff import check_one_device, decimal_error, sniff
from translator.signal import Signal, is_bookkeeping

_END_OF_TAKE = re.compile(r"\s*;\w?\s*")  # PenSLR's mark; a few have a stray letter after it


class Parser:
    """`head` holds the first lines, from which the dialect is guessed. `start` yields their frames.

    `layout` is for a format that states it. A `tolerant` parser goes on after any number of damaged rows.
    """

    def __init__(
        self,
        path: Path,
        head: Batch,
        settings: ReadSettings,
        labels: Sequence[str | int] = (),
        layout: Dialect | None = None,
        tolerant: bool = False,
    ) -> None:
        def guess(settings: ReadSettings) -> tuple[Dialect, tuple[list[int], _RowParser, Rows]]:
            dialect = layout or sniff(path, head.lines, settings)
            parser = _RowParser(path, dialect, Damage(path, dialect, bool(settings.pattern), tolerant))
            rows = parser.parse(head)
            parser.damage.check()
            dialect, columns = with_roles(path, dialect, rows, settings, labels)
            if not (settings.rows or settings.legacy):
                check_one_device(path, dialect, head.lines[dialect.first_row - 1 :][:200], columns)
            return dialect, (columns, parser, rows)

        self.dialect, (columns, self._rows, self._first) = matching_model(path, settings, guess)
        self.framer, self.damage = Framer(path, self.dialect, settings, columns), self._rows.damage

    def start(self) -> Iterator[Signal | Boundary]:
        return self.framer.push(self._first)

    def push(self, batch: Batch) -> Iterator[Signal | Boundary]:
        return self.framer.push(self._rows.parse(batch))

    def finish(self, warnings: Sequence[str] = ()) -> Iterator[Signal | Boundary]:
        return self.framer.finish([*self.damage.finish(timed=bool(self.dialect.clock)), *warnings])


class _RowParser:
    """Lines to numbers: by numpy where a whole batch is clean, cell by cell where it is not."""

    def __init__(self, path: Path, dialect: Dialect, damage: Damage) -> None:
        self.damage, self._path, self._dialect, self._grammar = damage, path, dialect, dialect.grammar
        columns = dialect.columns
        self._converters = [_converter(column, dialect.decimal) for column in columns]
        self._measured = dialect.measured
        # Slower columns may end early, and notes at the end of a row may be left out.
        self._needed = max((index + 1 for index in self._measured if not columns[index].rate), default=1)
        has_clock = is_time_name(first := columns[0].name) or hints_at_time(first)
        self._next_clocks = {
            index for index in self._measured if has_clock and columns[index].name == first
        } - {0}
        self._names = [column.name for column in columns if column.name and dialect.header_line]
        self._last_blank = 0

    def parse(self, batch: Batch) -> Rows:
        above = min(len(batch.lines), max(0, self._dialect.first_row - batch.first))
        marks: list[Boundary] = []
        for number, line in islice(batch.numbered(), above):
            self._take_comment(number, line, marks)
        lines, numbers = batch.lines[above:], np.arange(batch.first + above, batch.first + len(batch.lines))
        if not all(lines):
            filled = np.array(list(map(bool, lines)))
            blank = [self._last_blank, *numbers[~filled].tolist()]
            # An empty line after every row is only line spacing.
            marks += [Boundary("blank", line=line) for last, line in pairwise(blank) if line - last > 2]
            lines, numbers, self._last_blank = list(filter(None, lines)), numbers[filled], blank[-1]
        values = self._load(lines) if self._grammar.is_plain and not self.damage.waiting else None
        if values is None:
            found: dict[int, list[float]] = {}
            for number, line in zip(numbers.tolist(), lines, strict=True):
                found |= self._line(number, line, marks)
            numbers = np.fromiter(found, np.int64)
            values = np.array(list(found.values())).reshape(-1, len(self._converters))
        else:
            self.damage.gaps_before(len(values))
        if batch.ends_inside_number() and batch.first + len(batch.lines) - 1 in numbers[-1:]:
            self.damage.note(CUT_NUMBER, int(numbers[-1]))

        def written(column: int) -> dict[int, str]:
            whole = numbers[~np.isnan(values).all(axis=1) & (numbers >= batch.first)].tolist()
            return {line: self._grammar.cell(batch.lines[line - batch.first], column) for line in whole}

        return Rows(values, numbers, written, sorted(marks, key=lambda mark: mark.line))

    def _load(self, lines: list[str]) -> NDArray[np.float64] | None:
        """All lines in one call, if each is a full row of plain numbers."""
        separator, columns = self._grammar.separator, self._dialect.columns
        if not "".join(lines[:1]).strip() or (self._measured[0] > 0 and any(map(COMMENT.match, lines))):
            return None
        if self._dialect.decimal in (Mark.COMMA, Mark.BOTH) and not (lines := self._with_points(lines)):
            return None
        width = min(len(columns), len(split(lines[0], separator)))
        values = self._numbers(lines, width) if width >= self._needed else None
        if values is None or width == len(columns):
            return values
        return np.c_[values, np.full((len(lines), len(columns) - width), np.nan)]

    def _numbers(self, lines: list[str], width: int) -> NDArray[np.float64] | None:
        separator, columns = self._grammar.separator, enumerate(self._dialect.columns[:width])
        special: dict[int | str, Callable[[str], float]] = {
            i: self._converters[i]
            for i, column in columns
            if column.kind is not Kind.NUMBERS or column.affixes
        }
        if not special and (values := parse_fixed_point(lines, separator, width)) is not None:
            return values
        try:
            values = np.loadtxt(
                lines, float, None, separator.strip(" ") or None, special, ndmin=2, quotechar='"'
            )
        except (TypeError, ValueError):
            return None
        return values if values.shape == (len(lines), width) else None

    def _with_points(self, lines: list[str]) -> list[str]:
        """The lines with decimal points for decimal commas. Nothing where a mark may mean something else."""
        text = "\n".join(lines)
        mixed = "." in text and (self._dialect.decimal is Mark.COMMA or "," in text)
        return [] if mixed or self._grammar.separator == "," else text.replace(",", ".").split("\n")

    def _take_comment(self, number: int, line: str, marks: list[Boundary]) -> bool:
        if (comment := self._grammar.comment(line)) is not None:
            marks.append(Boundary("comment", comment.strip(" \t,;"), line=number))
        return comment is not None

    def _line(self, number: int, line: str, marks: list[Boundary]) -> dict[int, list[float]]:
        """By line number: the gaps that this line closes, and its frame."""
        grammar, width = self._grammar, len(self._converters)
        if grammar.values == "gloves" and END.search(line):
            marks.append(Boundary("sign", line=number + 1))
            line = END.sub("", line).strip("| ")
        if self._take_comment(number, line, marks) or grammar.ignores(line):
            return {}
        row = grammar.cells(line) or []
        if values := self._values(number, row):
            return {**dict.fromkeys(self.damage.gaps_before(1), [math.nan] * width), number: values}
        if _END_OF_TAKE.fullmatch(line) and (grammar.separator != ";" or width > 2):
            marks.append(Boundary("take", line=number))
        elif not line.strip('"; \t' + grammar.separator):
            self.damage.add_empty(number, is_row=len(row) >= max(2, width))
        elif self._is_header(number, row):
            marks.append(Boundary("take", line=number))
        else:
            self.damage.add(number, line)
        return {}

    def _values(self, number: int, row: list[str]) -> list[float] | None:
        width = len(self._converters)
        if (len(row) < self._needed and len(row) not in self._next_clocks) or any(row[width:]):
            return None
        row = row + [""] * (width - len(row))
        try:
            values = list(map(operator.call, self._converters, row))
        except ValueError as error:
            if self._dialect.decimal is None and cells.reads_either_way(error.args[0]):
                raise decimal_error(self._path, error.args[0], number) from None
            return None
        return values if any(row[index] for index in self._measured) else None

    def _is_header(self, number: int, row: list[str]) -> bool:
        names = [cell for cell in row if cell and not cells.is_time(cell)]
        if names != self._names and sorted(names) == sorted(self._names):
            raise InputError.at(self._path, "the columns change their order. Keep one take a file.", number)
        return bool(names) and names == self._names


def _converter(column: Column, mark: Mark | None) -> Callable[[str], float]:
    """From a cell to its value. It raises ValueError for a cell that the column cannot hold."""
    if column.kind is Kind.TIMES:
        return cells.time_of_day
    if column.kind in (Kind.TEXT, Kind.LABELS):
        return lambda _: math.nan
    may_hold_words = is_bookkeeping(column.name)  # labels that begin as digits

    @lru_cache(maxsize=1024)
    def convert(cell: str) -> float:
        if not (cell := cell.strip()) or (may_hold_words and not cells.is_number(cell)):
            return math.nan
        bare = cells.bare(cell, column.affixes)
        if column.kind is Kind.EMPTY or (column.affixes and bare == cell and not cells.is_gap(cell)):
            raise ValueError("")
        if mark is None and "," in bare and cells.reads_either_way(bare):
            raise ValueError(bare)
        return cells.number(bare, mark or Mark.POINT)

    return convert
