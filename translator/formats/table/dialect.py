"""How a table is laid out, as one value."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from translator.errors import InputError
from translator.format_settings import FormatSettings
from translator.formats.table.cells import Mark
from translator.formats.table.clock import UNIT_SYMBOLS, Clock
from translator.formats.table.grammar import Grammar


class AmbiguousTable(InputError):
    """Two readings are possible, or a setting does not fit. More lines would not settle it."""


class Kind(Enum):
    NUMBERS = auto()
    TIMES = auto()  # of day, with or without a date
    TEXT = auto()
    LABELS = auto()  # words or numbers that say what a frame is, and are not a measurement
    EMPTY = auto()  # what trailing separators leave


@dataclass(frozen=True)
class Column:
    name: str  # empty where the header gives none
    kind: Kind
    unit: str = ""
    rate: float | None = None  # as a row of the header states it
    affixes: tuple[str, str] | None = None  # before and after every number, as in `A512` or `512mV`


@dataclass(frozen=True)
class Boundary:
    """A mark between frames: the end of a `sign` or a `take`, a `blank` line, or a `comment`."""

    kind: str = "sign"
    label: str = ""  # a comment's text
    frame: int = 0  # the number of frames before it
    line: int = 0


@dataclass(frozen=True)
class Dialect:
    columns: tuple[Column, ...]
    grammar: Grammar = field(default_factory=Grammar)
    decimal: Mark | None = Mark.POINT  # None where no cell proves it
    header_line: int | None = None
    first_row: int = 1  # the line of the first values
    rate: float | None = None  # as the file states it
    warnings: tuple[str, ...] = ()
    # The columns' roles, which follow from their values.
    channels: tuple[str, ...] = ()
    positions: tuple[int, ...] = ()  # the channels' columns
    clock: Clock | None = None
    padded: bool = False  # the channels end early, because faster ones stand beside them
    provisional: bool = False  # more rows may give other roles or another rate

    @property
    def measured(self) -> list[int]:
        """The columns that hold numbers or times."""
        return [
            index for index, column in enumerate(self.columns) if column.kind in (Kind.NUMBERS, Kind.TIMES)
        ]

    def names(self) -> list[str]:
        """Every column's name. Without a header, a channel has the name that reading gives it."""
        given = dict(zip(self.positions, self.channels, strict=True))
        if self.clock and not self.columns[self.clock.column].name:
            given[self.clock.column] = "time"
        return [given.get(index, column.name) for index, column in enumerate(self.columns)]

    def summary(self, settings: FormatSettings, encoding: str | None) -> dict[str, Any]:
        """In the keys of a stream's `format`, for `inspect`."""
        names, grammar = self.names(), self.grammar
        filled = [name for name, c in zip(names, self.columns, strict=True) if c.kind is not Kind.EMPTY]
        return {
            "values": grammar.values,
            "encoding": settings.encoding or encoding,
            "separator": grammar.separator if grammar.values == "plain" else None,
            "decimal": "," if self.decimal is Mark.COMMA else ".",
            "skip": (self.header_line or self.first_row) - 1,
            "columns": [name or "-" for name in filled],
            "time": names[self.clock.column] if self.clock else None,
            "time_unit": UNIT_SYMBOLS.get(self.clock.unit or 0) if self.clock else None,
            "rows": settings.rows,
            "pattern": grammar.pattern.pattern if grammar.pattern else None,
        }
