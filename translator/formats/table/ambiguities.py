"""Tables that parse, but perhaps not as their writer meant."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from pathlib import Path

from translator.errors import InputError, located, some
from translator.formats.table import cells
from translator.formats.table.columns import Column, Kind
from translator.formats.table.header import Body
from translator.formats.table.separators import cell

_NUMBER = r"[+-]?\d+(?:\.\d+)?"
# As programs print them: `[512`, `498]`, `b'512`, `flex:512`, `498\r\n'`, `540|0`.
_ATTACHED = re.compile(
    rf"(?:[\[({{<$]+|b'|[^\W\d]\w* ?[:=]) ?{_NUMBER}|{_NUMBER}(?:[\])}}>*]+|(?:\\[rn])+'?|\|{_NUMBER})"
)
_WHOLE_ROW = re.compile(r"[+-]?\d{1,3}(?:,\d{3}){2,}")
_HUNDREDS = re.compile(r"(?<![\d.])[1-9]\d\d(?![\d.])")
_SOURCE = re.compile(r"(?:sensor|device|node|imu)[ _]?(?:id|no|number|index|type)|device|node", re.IGNORECASE)
_ROWS = 200  # that are looked at for rows that take turns
_CELLS = 100  # that are looked at for a decimal point, before all are


def check_cells(path: Path, columns: Sequence[Column], body: Body) -> None:
    """Refuses a table whose values would be lost as text, or run together as thousands."""
    sample = list(zip(columns, zip(*body.rows, strict=True), strict=False))
    for column, texts in sample:
        if column.kind is Kind.TEXT and not column.name and all(map(_ATTACHED.fullmatch, texts[1:] or texts)):
            cause = f"{cells.quoted(texts[-1])} is a number with other characters attached."
            raise InputError.at(path, f"{cause} Write plain numbers, with their names in a header row.")
    numeric = [texts for column, texts in sample if column.kind is Kind.NUMBERS]
    if len(numeric) == 1 and all(map(_WHOLE_ROW.fullmatch, numeric[0][1:] or numeric[0])):
        cause = f"{cells.quoted(numeric[0][-1])} is one cell, but looks like several values."
        raise InputError.at(path, f"{cause} Give each value a column, without quotes around the row.")


def doubts(path: Path, columns: Sequence[Column], body: Body, lines: Sequence[str]) -> tuple[str, ...]:
    """Warnings. `lines` are the first rows of values."""
    causes = chain(
        _thousands_points(columns, body, lines),
        _parted_decimals(columns, body, lines),
        _taking_turns(columns, body.separator, lines[:_ROWS]),
    )
    return tuple(located(path, cause) for cause in causes)


def _thousands_points(columns: Sequence[Column], body: Body, lines: Sequence[str]) -> Iterator[str]:
    """`998` beside `1.004`, and no cell that proves a decimal mark."""
    if cells.evident_mark(islice(chain(*body.rows), _CELLS)):
        return
    if "." not in (text := "\n".join(lines)) or not _HUNDREDS.search(text):
        return
    for index in (index for index, column in enumerate(columns) if column.kind is Kind.NUMBERS):
        texts = dict.fromkeys(cell(line, body.separator, index) for line in lines)
        dotted = next((text for text in texts if "." in text and cells.reads_either_way(text)), None)
        whole = next(filter(_HUNDREDS.search, filter(cells.is_number, texts)), None)
        if dotted and whole and not cells.evident_mark(texts):
            cause = f"{dotted} beside {whole} was read as a fraction."
            yield f"{cause} If it means thousands, save the numbers without thousands separators."
            return


def _parted_decimals(columns: Sequence[Column], body: Body, lines: Sequence[str]) -> Iterator[str]:
    """`-0,25,1,5`: only a fraction begins with -0, and what follows a decimal comma has no sign."""
    if body.separator != "," or any(column.name for column in columns) or len(body.filled) % 2:
        return
    if not all(text.isdecimal() for row in body.rows for text in row[1 : len(body.filled) : 2]):
        return
    if "." not in (text := "\n".join(lines)) and (parted := re.search(r"-0,\d+", text)):
        yield f"{parted[0]} was read as two values. With decimal commas, part the columns with semicolons."


def _taking_turns(columns: Sequence[Column], separator: str, lines: Sequence[str]) -> Iterator[str]:
    """One row for `acc` and the next for `gyro`, or for the left hand and the right."""
    for index, column in enumerate(columns):
        if column.kind in (Kind.TEXT, Kind.LABELS) or _SOURCE.fullmatch(column.name):
            texts = list(filter(None, (cell(line, separator, index) for line in lines)))
            names, changes = dict.fromkeys(texts), sum(a != b for a, b in pairwise(texts))
            if len(names) <= min(20, len(texts) / 10) and 2 * changes > len(lines):
                cause = f"rows of {some(names)} take turns, and were read as one device's frames."
                yield f"{cause} Give each device its own columns, or its own file."
                return
