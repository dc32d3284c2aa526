"""The lines among a table's rows that are not frames: which become gaps, and when they are too many."""

from __future__ import annotations

import re
from pathlib import Path

from translator.errors import InputError, located
from translator.formats.table.cells import quoted
from translator.formats.table.dialect import Dialect, Kind
from translator.formats.table.grammar import NUMBER, STAMP, VALUE, WORD

_LONGEST_RUN = 16  # damaged rows; more of them together are another layout
_SPACING = 3  # rows of separators only; more of them together are a dropout, not a spreadsheet's layout


class Damage:
    """With `filtered`, the user's pattern chooses the rows, so no other line is a damaged row."""

    def __init__(self, path: Path, dialect: Dialect, filtered: bool, tolerant: bool) -> None:
        self.skipped = self.since_frame = 0  # damaged rows and messages: all, and those since the last frame
        self._path, self._grammar, self._filtered, self._tolerant = path, dialect.grammar, filtered, tolerant
        self._width = sum(column.kind is not Kind.EMPTY for column in dialect.columns)
        self._notes: dict[str, tuple[int, int]] = {}  # by a warning's text: its first line, and a count
        self._frames = self._gaps = 0
        # These become gaps only if a frame follows: damaged rows, and rows of separators only.
        self._rows: dict[int, str] = {}
        self._empty: list[int] = []
        self._example = (0, "")

    @property
    def waiting(self) -> bool:
        return bool(self._rows or self._empty)

    def add(self, number: int, line: str) -> None:
        self.skipped, self.since_frame = self.skipped + 1, self.since_frame + 1
        if self._filtered or self._is_message(line[:500]):
            self.note("{lines} without a row of numbers skipped.", number)
            return
        self._example = self._example if self._gaps or self._rows else (number, line)
        self._rows[number] = line
        if len(self._rows) > _LONGEST_RUN and not self._tolerant:
            raise self._error(*next(iter(self._rows.items())))

    def add_empty(self, number: int, is_row: bool) -> None:
        if is_row and self._frames:
            self._empty.append(number)

    def gaps_before(self, frames: int) -> list[int]:
        """Counts these frames, and returns the lines above them that are gaps."""
        gaps = list(self._rows) if self._frames else []
        self._frames, self._gaps, self.since_frame = self._frames + frames, self._gaps + len(gaps), 0
        for line in self._rows:
            self.note(
                "{lines} damaged, and read as gaps." if gaps else "{lines} cut short at the start skipped.",
                line,
            )
        if len(self._empty) > _SPACING:
            self.note("rows of separators only were read as gaps.", self._empty[0])
            gaps = sorted(gaps + self._empty)
        elif self._empty:
            self.note("rows of separators only were skipped.", self._empty[0])
        self._rows, self._empty = {}, []
        return gaps

    def check(self) -> None:
        """Refuses a table of which over a quarter is damaged. A cut first and last row do not count."""
        if max(self._gaps, len(self._rows) - 2) > self._frames / 3:
            raise self._error(*self._example)

    def note(self, cause: str, line: int) -> None:
        first, count = self._notes.get(cause, (line, 0))
        self._notes[cause] = (first, count + 1)

    def finish(self, timed: bool) -> list[str]:
        """The warnings. With a clock, rows of separators need none, as the times show what is missing."""
        self.check()
        for line in self._rows:
            self.note("{lines} cut short at the end skipped.", line)
        return [
            located(self._path, cause.format(lines="1 line" if count == 1 else f"{count:,} lines"), line)
            for cause, (line, count) in self._notes.items()
            if not (timed and cause.startswith("rows of separators"))
        ]

    def _is_message(self, line: str) -> bool:
        """It begins with a word that the rows do not have, or is mostly letters, and holds no row."""
        text = re.sub(f"^{STAMP}", "", line) if self._grammar.pattern else line
        holds_row = re.search(rf"(?:{NUMBER}[,;|\s]+){{{min(8, max(2, self._width - 1))}}}{NUMBER}", text)
        if holds_row or not self._grammar.words.isdisjoint(WORD.findall(text)):
            return not VALUE.search(text)
        digits, letters = sum(map(str.isdigit, text)), sum(map(str.isalpha, text))
        return digits <= letters or bool(re.match(r"\W*[A-Za-z]{2}", text))

    def _error(self, number: int, line: str) -> InputError:
        cause = f"{quoted(line)} is not a row of {self._width} columns, and too many lines are like it."
        advice = "Fix them, or choose the rows with `format.skip`, `format.rows` or `format.pattern`."
        return InputError.at(self._path, f"{cause} {advice}", number)
