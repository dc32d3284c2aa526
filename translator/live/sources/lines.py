"""Feeds a device's bytes to the table parser, and starts a new parser when the device's layout changes."""

from __future__ import annotations

import codecs
import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from translator.errors import InputError
from translator.format_settings import FormatSettings, ReadSettings
from translator.formats.encoding import Batch, repaired
from translator.formats.table import cells
from translator.formats.table.dialect import AmbiguousTable, Boundary
from translator.formats.table.grammar import COMMENT, NUMBER, VALUE, WORD
from translator.formats.table.parse import Parser
from translator.signal import Signal, concatenate

_log = logging.getLogger(__name__)
SignEnd = Boundary
_LINE_END = re.compile(r"\r\n?|\n")
_NOISE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_ROW = re.compile(r"[\s,;|\"]*[+-]?\.?\d")
_NAME = r"[^\W\d][\w.]*+(?: \d+)?(?: ?[(\[][^,;\t()\[\]]*[)\]])?"  # as `Flex 1` or `ax (g)`
_BETWEEN = re.compile(r" *[,;\t]\s*")
_NAMES = re.compile(rf"{_NAME}(?:{_BETWEEN.pattern}{_NAME})+")
_LONGEST = 1 << 17  # characters of a line
_FIRST_GUESS, _LAST_GUESS = 32, 512  # rows. Their number is doubled while the guess is provisional.
_FEWEST = 3  # rows that are enough once the device has fallen silent
_PATIENCE = 200  # lines without a frame, after which the layout is guessed again
_ADVICE = "no line of numbers has come. Is the baud rate right?"


class LineDecoder:
    """For one connection. `names` replace a header. A `midstream` connection may begin inside a line.

    A device prints its header only when it starts, so its connections share the list `last_header`.
    """

    def __init__(
        self,
        label: str,
        names: Sequence[str] = (),
        midstream: bool = False,
        last_header: list[str] | None = None,
        format: FormatSettings | None = None,
    ) -> None:
        self.trouble = ""  # why lines come, but no frames
        self.layout: dict[str, Any] | None = None  # as `inspect` shows it, once it is known
        given = ReadSettings.of(format)
        self._settings = ReadSettings.of(given, columns=tuple(names) or given.columns, skip=None)
        self._path, self._midstream, self._skip = Path(label), midstream, given.skip or 0
        errors = "replace" if given.encoding else "surrogateescape"  # as in a file, cp1252 is tried then
        self._text = codecs.getincrementaldecoder(given.encoding or "utf-8")(errors)
        self._open, self._after_return = "", False  # the line that has not ended
        self._restarts, self._last_header = _Restarts(), [] if last_header is None else last_header
        self._parser: Parser | None = None
        self._head: list[str] = []  # the lines from which the layout will be guessed
        self._rows = self._noisy = 0  # among those lines: rows, and lines with bytes that are not text
        self._enough, self._next_line, self._dropped = _FIRST_GUESS, 1, 0

    @property
    def skipped(self) -> int:
        return self._dropped + (self._parser.damage.skipped if self._parser else 0)

    def push(self, received: bytes) -> list[Signal | Boundary]:
        found: list[Signal | Boundary] = []
        lines, first = self._lines(received), 0
        for index, line in enumerate(lines):
            if self._restarts.at(line) and not self._settings.columns:
                found += self._take(lines[first:index])
                self._start_again()
                first = index
        return _merged(found + self._take(lines[first:]))

    def flush(self) -> list[Signal | Boundary]:
        """The device has paused or ended, so the lines so far must do, unless they are a start-up message."""
        found = self._guess(final=True) if not self._parser and _has_rows(self._head) else []
        return _merged(found + (self._passed_on(self._parser.framer.release()) if self._parser else []))

    def _lines(self, received: bytes) -> list[str]:
        try:
            text = self._text.decode(received)
        except UnicodeError as error:
            raise InputError.at(self._path, f"the bytes do not fit `encoding`: {error}.") from None
        if text:
            text, self._after_return = text.removeprefix("\n" * self._after_return), text.endswith("\r")
        *lines, self._open = _LINE_END.split(self._open + text)
        if len(self._open) > _LONGEST:
            self._open, self.trouble = "\1", _ADVICE  # the rest of the line is then noise
        elif not self._parser and _NOISE.search(self._open[80:]):
            self.trouble = _ADVICE
        lines, self._skip = list(map(repaired, lines[self._skip :])), max(0, self._skip - len(lines))
        if self._midstream and any(lines):
            self._midstream, first = False, next(filter(None, lines))
            # `12,498` may be all that is left of `512,498`. A header does not begin like that.
            if VALUE.search(first) and not re.match(r"[^\W\d]\w+|[#%]", first):
                self._dropped += 1
                lines.remove(first)
        return lines

    def _take(self, lines: list[str]) -> list[Signal | Boundary]:
        found: list[Signal | Boundary] = []
        taken = 0
        while not self._parser and taken < len(lines):
            found += self._hold(lines[taken])
            taken += 1
        if self._parser and lines[taken:]:
            found += self._passed_on(self._parser.push(Batch(self._next_line, lines[taken:])))
            self._next_line += len(lines) - taken
            if self._parser.damage.since_frame > _PATIENCE:
                self._start_again()
        return found

    def _hold(self, line: str) -> list[Signal | Boundary]:
        if line == "HIERARCHY":
            raise InputError.at(self._path, "this is a BVH file, not lines of values. Give the file's name.")
        self._head.append(line)
        tagged = self._settings.rows in (None, "*") or str(self._settings.rows) in line
        if _NOISE.search(line):
            self._noisy += 1
            self.trouble = _ADVICE if self._noisy > _FIRST_GUESS else self.trouble
        elif tagged and re.search(r"\d", line):
            self._rows += 1
        if len(self._head) > _PATIENCE + 20 * self._rows:
            self._start_again(f"no rows of numbers, only lines such as {cells.quoted(line)}.")
        return self._guess(self._enough >= _LAST_GUESS) if self._rows >= self._enough else []

    def _guess(self, final: bool) -> list[Signal | Boundary]:
        try:
            parser = self._new_parser()
        except AmbiguousTable:
            raise
        except InputError as error:
            rows = list(filter(_ROW.match, self._head))
            if not 0 < len(rows) < len(self._head):
                self._start_again(str(error).partition(f"{self._path}")[2].partition(": ")[2])
                return []
            # A start-up message may look like a header that does not fit.
            self._dropped += sum(map(bool, self._head)) - len(rows)
            self._head = rows
            return self._guess(final)
        if parser.dialect.provisional and not final:
            self._enough *= 2
            return []
        dialect = parser.dialect
        above = dialect.grammar.without_others(self._head[: dialect.first_row - 1])
        messages = sum(bool(line) and not COMMENT.match(line) for line in above)
        self._dropped += max(0, messages - bool(dialect.header_line) - any(c.unit for c in dialect.columns))
        self._parser, self._next_line, self._head, self._noisy = parser, len(self._head) + 1, [], 0
        self.layout = dialect.summary(self._settings, "utf-8")
        for warning in dialect.warnings:
            _log.warning("%s", warning)
        return self._passed_on(parser.start())

    def _new_parser(self) -> Parser:
        parser = Parser(self._path, Batch(1, self._head), self._settings, tolerant=True)
        names = [column.name for column in parser.dialect.columns]
        has_names = self._settings.columns or parser.dialect.grammar.keys
        if parser.dialect.header_line:
            self._last_header[:] = names
        elif len(names) == len(self._last_header) and not has_names:
            settings = ReadSettings.of(self._settings, columns=tuple(self._last_header))
            return Parser(self._path, Batch(1, self._head), settings, tolerant=True)
        return parser

    def _start_again(self, trouble: str = "") -> None:
        self.trouble, self._noisy = _ADVICE if 2 * self._noisy > len(self._head) else trouble, 0
        self._dropped = self.skipped + sum(map(bool, self._head))
        self._parser, self._head, self._rows, self._enough = None, [], 0, _FIRST_GUESS

    def _passed_on(self, items: Iterable[Signal | Boundary]) -> list[Signal | Boundary]:
        found = [item for item in items if isinstance(item, Signal) or item.kind == "sign"]
        self.trouble = "" if found else self.trouble
        return found


class _Restarts:
    """Tells the header of a device that starts again from a message among its rows."""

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
        # `Flex 1, Flex 2` are names, but `Battery 80, Temp 31` and `NaN, NaN` are not.
        if 1 in stems.values() or all(map(cells.is_gap, names)):
            return False
        if before:
            is_new = names != before and 2 * len({*names} & {*before}) >= len(before)
        else:  # opening a port resets many boards, but rows from before may still be on their way
            is_new = self._rows <= _PATIENCE and len(names) == len(_BETWEEN.split(self._last))
        if is_new or not self._rows:
            self._header = names
        return is_new and self._rows > 0


def _merged(items: Sequence[Signal | Boundary]) -> list[Signal | Boundary]:
    merged: list[Signal | Boundary] = []
    for layout, group in groupby(items, lambda item: isinstance(item, Signal) and (item.channels, item.rate)):
        run: list[Any] = list(group)
        merged += [replace(concatenate(run), warnings=())] if layout else run
    return merged


def _has_rows(lines: Sequence[str]) -> bool:
    """Unlike `thumb,410,620`, `Flex 1 min 410` or a countdown's `3`."""
    several = [line for line in lines if len(re.findall(rf"(?<![\w.]){NUMBER}(?!\w)", line)) > 1]
    forms = Counter(
        () if _ROW.match(line) else tuple(WORD.findall(line))
        for line in several
        if _ROW.match(line) or re.search(r"[:=\[<({!#$]", line)
    )
    return max(forms.values(), default=0) >= _FEWEST
