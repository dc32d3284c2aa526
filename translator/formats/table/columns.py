"""What a column of a table holds, judged from its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from translator.formats.table import cells


class Kind(Enum):
    NUMBERS = auto()
    TIMES = auto()  # of day, with or without a date
    TEXT = auto()
    LABELS = auto()  # words or numbers that say what a frame is, and are no measurement
    EMPTY = auto()  # what trailing separators leave


@dataclass(frozen=True)
class Column:
    name: str  # empty where the header gives none
    kind: Kind
    unit: str = ""


def kind_of(column: Sequence[str]) -> Kind:
    if not any(column):
        return Kind.EMPTY
    if all(map(cells.is_number, column)):
        return Kind.NUMBERS
    filled = [cell for cell in column if cells.is_number(cell) or not cells.is_gap(cell)]
    # The cells may include a header or a damaged row, which must not turn a channel into text.
    if 3 * sum(map(cells.is_number, filled)) >= len(filled):
        return Kind.NUMBERS
    return Kind.TIMES if 3 * sum(map(cells.is_time, filled)) >= len(filled) else Kind.TEXT


def has_value(row: Sequence[str]) -> bool:
    return any(map(cells.is_value, row))
