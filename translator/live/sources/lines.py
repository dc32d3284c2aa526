"""A device's text lines to frames. The layout is learnt from the first lines, as it is for a file."""

from __future__ import annotations

import codecs
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from translator.errors import InputError
from translator.formats.encoding import Batch
from translator.formats.table import cells
from translator.formats.table.clock import Clock, stated_unit
from translator.formats.table.columns import Column, Kind, has_value
from translator.formats.table.gloves import GloveLine, glove_channels, glove_width, parse_glove_line
from translator.formats.table.layout import Layout, find_layout
from translator.formats.table.roles import assign_roles
from translator.formats.table.separators import is_comment, split
from translator.signal import Signal, is_bookkeeping

_log = logging.getLogger(__name__)
_LINE_END = re.compile(r"\r\n?|\n")
_NOISE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ufffd]")
_ROW = re.compile(r"(?:^|[\s,;|\"])[+-]?\.?\d")
_NAME = r"[^\W\d][\w.]*+(?: \d+)?(?: ?[(\[][^,;\t()\[\]]*[)\]])?"  # as `Flex 1` or `ax (g)`
_BETWEEN = re.compile(r" *[,;\t]\s*")
_NAMES = re.compile(rf"{_NAME}(?:{_BETWEEN.pattern}{_NAME})+")
_WRAPPED = re.compile(r"\s*[\[({<].*[\])}>][\s,;]*")  # its first and last value would pass for text
_LONGEST = 1 << 17  # characters of a line
_LEARNT_FROM = 32  # rows
_FEWEST = 3  # rows that are enough once the device has fallen silent
_PATIENCE = 200  # lines without a frame, after which the layout is learnt anew
_ADVICE = "no line of numbers has come. Is the baud rate right?"


class SignEnd:
    """The device says that a sign is over."""


@dataclass(frozen=True)
class _Gloves:
    width: int
    channels: tuple[str, ...]
    rate = None

    def parse(self, line: str) -> GloveLine:
        return parse_glove_line(line, self.width)


class _Table:
    def __init__(self, path: Path, layout: Layout, lines: Sequence[str]) -> None:
        self._layout = layout
        self._mark = cells.Mark.POINT if layout.separator == "," else cells.Mark.BOTH
        rows = []
        for line in lines:
            try:
                rows.append(self._cells(split(line, layout.separator)))
            except ValueError:
                continue
        if not rows:
            raise InputError.at(path, _ADVICE)
        values = np.array(rows)
        roles = assign_roles(path, layout.columns, values)
        self.channels, self._positions = roles.channels, roles.positions
        for warning in roles.warnings:
            _log.warning("%s", warning)
        self.rate = None
        if roles.clock is not None:
            column = layout.columns[roles.clock]
            unit, of_day = stated_unit(column.name, column.unit), column.kind is Kind.TIMES
            self.rate = Clock(path, column.name, values[:, roles.clock], unit, of_day).rate

    def parse(self, line: str) -> GloveLine:
        row, names = split(line, self._layout.separator), self._layout.header.names
        if is_comment(line) or line.strip() == ";" or (names and tuple(row[: len(names)]) == names):
            return GloveLine(None, False)
        values = self._cells(row)
        return GloveLine([values[position] for position in self._positions], False)

    def _cells(self, row: Sequence[str]) -> list[float]:
        columns = self._layout.columns
        if not has_value(row) or any(row[len(columns) :]):
            raise ValueError(row)
        return [
            self._cell(column, row[index] if index < len(row) else None)
            for index, column in enumerate(columns)
        ]

    def _cell(self, column: Column, cell: str | None) -> float:
        if column.kind not in (Kind.NUMBERS, Kind.TIMES):
            if cell and column.kind is Kind.EMPTY:
                raise ValueError(cell)
            return math.nan
        if cell is None:
            raise ValueError(cell)
        if is_bookkeeping(column.name) and not cells.is_value(cell):  # labels that began as digits
            return math.nan
        return cells.time_of_day(cell) if column.kind is Kind.TIMES else cells.number(cell, self._mark)


class _Restarts:
    """Tells the header of a device that starts anew from a message among its rows."""

    def __init__(self) -> None:
        self._header: list[str] = []
        self._last, self._rows = "", 0

    def at(self, line: str) -> bool:
        if not _NAMES.fullmatch(line := line.strip(" \t,;")):
            if _ROW.match(line):
                self._last, self._rows = line, self._rows + 1
            return False
        names, before = _BETWEEN.split(line), self._header
        stems = Counter(name.rpartition(" ")[0] for name in names if name.rpartition(" ")[2].isdecimal())
        if 1 in stems.values():  # `Flex 1, Flex 2` are names, but `Battery 80, Temp 31` are not
            return False
        if not self._rows:
            self._header = names
            return False
        if before:
            anew = names != before and 2 * len({*names} & {*before}) >= len(before)
        else:  # opening a port resets many boards, but rows from before may still be on their way
            anew = self._rows <= _PATIENCE and len(names) == len(_BETWEEN.split(self._last))
        if anew:
            self._header = names
        return anew


def _is_plain_row(line: str) -> bool:
    """Unlike `thumb,410,620`, `configsip: 0` or a countdown's `3`."""
    words = re.findall(r"[^\s,;|]+", line)
    return len(words) > 1 and cells.is_value(words[0]) and 2 * sum(map(cells.is_value, words)) > len(words)


class LineDecoder:
    """For one connection. `names` stand in for a header. A `midstream` one may begin inside a line.

    A device prints its header only when it starts, so its connections share the list `last_header`.
    """

    def __init__(
        self,
        label: str,
        names: Sequence[str] = (),
        midstream: bool = False,
        last_header: list[str] | None = None,
    ) -> None:
        self.skipped = 0
        self.trouble = ""  # why lines come, but no frames
        self._path, self._names, self._midstream = Path(label), tuple(names), midstream
        self._text = codecs.getincrementaldecoder("utf-8-sig")("replace")
        self._open = ""  # the line that has not ended
        self._head: list[str] = []  # the lines that the layout will be learnt from
        self._format: _Gloves | _Table | None = None
        self._failures = 0  # in a row
        self._noisy = 0  # lines with bytes that are no text
        self._restarts, self._last_header = _Restarts(), [] if last_header is None else last_header

    def push(self, received: bytes) -> list[Signal | SignEnd]:
        *lines, self._open = _LINE_END.split(self._open + self._text.decode(received))
        if len(self._open) > _LONGEST:
            self._open, self.trouble = "\0", self.trouble or _ADVICE
        elif not self._format and _NOISE.search(self._open[80:]):
            self.trouble = _ADVICE
        lines = [line for line in lines if line.strip()]
        if self._midstream and lines:
            self._midstream = False
            # `12,498` may be all that is left of `512,498`. A header can be told from such a stump.
            if _ROW.search(lines[0]) and not re.match(r"[^\W\d]\w+", lines[0]):
                lines[0] = "\0"
        clean = [line for line in lines if not _NOISE.search(line)]
        self.skipped += len(lines) - len(clean)
        self._noisy += len(lines) - len(clean)
        if lines and not clean and not self._format and self._noisy > _LEARNT_FROM:
            self.trouble = _ADVICE
        found, first = [], 0
        for number, line in enumerate(clean):
            if self._restarts.at(line) and not self._names:
                found += self._take(clean[first:number])
                self.skipped += len(self._head)
                self._format, self._head, first = None, [], number
        return found + self._take(clean[first:])

    def flush(self) -> list[Signal | SignEnd]:
        """The device has paused or ended, so the lines so far must do, if they are no start-up message."""
        return [] if self._format or sum(map(_is_plain_row, self._head)) < _FEWEST else self._learn(_FEWEST)

    def _take(self, lines: Sequence[str]) -> list[Signal | SignEnd]:
        if self._format:
            return self._frames(self._format, lines)
        if "HIERARCHY" in lines:
            raise InputError.at(self._path, "this is a BVH file, not lines of values. Give the file's name.")
        self._head += lines
        return self._learn(_LEARNT_FROM)

    def _learn(self, enough: int) -> list[Signal | SignEnd]:
        head = self._head
        if sum(bool(_ROW.search(line)) for line in head) < enough:
            if len(head) > _PATIENCE:
                self._give_up(head[:-_LEARNT_FROM])
                del head[:-_LEARNT_FROM]
            return []
        self._head = []
        if 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in head) > len(head):
            return self._give_up(head)
        if width := glove_width(list(filter(_is_plain_row, head))):
            self._format = _Gloves(width, self._named(glove_channels(width)))
            return self._frames(self._format, head)
        try:
            layout = find_layout(self._path, Batch(1, head))
        except InputError:  # a start-up message may look like a header that does not fit
            rows = [line for line in head if _ROW.match(line)]
            if 0 < len(rows) < len(head):
                self._head, self.skipped = rows, self.skipped + len(head) - len(rows)
                return self._learn(enough)
            return self._give_up(head)
        layout = self._with_names(layout)
        rows = head[layout.header.first_row - 1 :]
        try:
            self._format = _Table(self._path, layout, rows)
        except InputError:
            return self._give_up(head)
        above = [line for line in head[: layout.header.first_row - 1] if not is_comment(line)]
        self.skipped += max(0, len(above) - bool(layout.header.names) - bool(layout.header.units))
        return self._frames(self._format, rows)

    def _with_names(self, layout: Layout) -> Layout:
        filled = [column for column in layout.columns if column.kind is not Kind.EMPTY]
        names: Sequence[str] = [column.name for column in filled]
        if self._names:
            names = self._named(names)
        elif any(names):
            self._last_header[:] = names
            return layout
        elif len(names) == len(self._last_header):
            names = self._last_header
        else:
            return layout
        renamed = (replace(column, name=name) for column, name in zip(filled, names, strict=True))
        return replace(layout, columns=tuple(renamed))

    def _give_up(self, head: Sequence[str]) -> list[Signal | SignEnd]:
        cause = f"lines such as {cells.quoted(head[-1])} are not plain rows of numbers, as in 512,498,0.02."
        self.trouble = _ADVICE if self._noisy > len(head) else cause
        self.skipped += len(head)
        return []

    def _named(self, names: Sequence[str]) -> tuple[str, ...]:
        if self._names and len(self._names) != len(names):
            cause = f"channels= has {len(self._names)} names, but a line has {len(names)} columns."
            raise InputError.at(self._path, cause)
        return self._names or tuple(names)

    def _frames(self, form: _Gloves | _Table, lines: Sequence[str]) -> list[Signal | SignEnd]:
        runs: list[list[list[float]]] = [[]]  # parted by the ends of signs
        for text in lines:
            try:
                line = form.parse(text)
            except ValueError:
                self.skipped, self._failures = self.skipped + 1, self._failures + 1
                continue
            if line.values is not None:
                self._failures, self.trouble = 0, ""
                runs[-1].append(line.values)
            if line.ends_sign:
                runs.append([])
        if self._failures > _PATIENCE:
            self._format, self._failures = None, 0
        found: list[Signal | SignEnd] = []
        for rows in runs:
            found += [Signal(form.channels, np.array(rows), form.rate), SignEnd()] if rows else [SignEnd()]
        return found[:-1]
