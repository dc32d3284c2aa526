"""The lines above a table's values: which of them names the columns, and where the values start."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from translator.errors import InputError, located
from translator.formats.encoding import Batch
from translator.formats.table import cells
from translator.formats.table.clock import is_time_name
from translator.formats.table.columns import Kind, has_value, kind_of
from translator.formats.table.separators import COMMENT, SPACES, STATED, is_comment, split

_BRACKETED = re.compile(r"[(\[].*[)\]]")
_SETTING = re.compile(r"\w+[:=] ?0x[0-9a-f]+", re.IGNORECASE)  # as a chip prints its registers at start-up
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munµμk]?(?:s|sec|secs|V|volts?|g|m|T|Hz|Pa|N|ohms?|Ω)|(?:milli|micro|nano)?seconds|cm|%|-"
    r"|°[CF]?|deg(?:rees?)?|rad|dps|gauss|counts?|raw|adc|lsb|bits?|a\.?u\.?|units?|no_units|local_flux"
    r"|\S+/\(?s(?:ec)?(?:\^?2|²|/s)?\)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    first_row: int  # the line of the first values
    line: int | None = None  # of the names, if there are any
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]
    comment: bool


class Body:
    """A sample of the table's rows, all of one width, against which the lines above them are judged."""

    def __init__(self, rows: Sequence[Sequence[str]], separator: str) -> None:
        self.rows = rows
        self.separator = separator
        self.kinds = [kind_of(column) for column in zip(*rows, strict=True)]
        self.filled = [index for index, kind in enumerate(self.kinds) if kind is not Kind.EMPTY]


def find_header(path: Path, batch: Batch, body: Body) -> Header:
    above, first_row = _lines_above(batch, body)
    fitted = [line for line in (_fitted(line, body) for line in above) if line]
    plain = [line for line in above if not line.comment]
    if not fitted:
        # Names that do not match the values must not pass for a title: the columns may have shifted.
        if plain and body.separator != SPACES and not has_value(plain[-1].cells):
            count = sum(map(bool, plain[-1].cells))
            if count > 1:
                raise misfit(path, count, body, plain[-1].number)
        return Header(first_row, warnings=_skipped(path, plain))

    names = _names(fitted)
    below = [line for line in above if line.number > names.number and (names.comment or not line.comment)]
    units = next((line.cells for line in below if _is_units(line.cells)), [])
    rest = [line for line in below if line.cells is not units and not line.comment]
    first_row = next((line.number for line in rest if has_value(line.cells)), first_row)
    warnings = _skipped(path, [line for line in rest if line.number < first_row])
    if _counts_up(names.cells):
        cause = f"the numbers {', '.join(names.cells[:3])} and so on were read as a header."
        warnings += (located(path, cause, names.number),)
    return Header(first_row, names.number, tuple(names.cells), tuple(units), warnings)


def misfit(path: Path, names: int, body: Body, line: int | None) -> InputError:
    cause = f"{names} names, but the rows have {len(body.kinds)} values. Give each column one name"
    commas = body.separator == "," and names < len(body.kinds)
    advice = "; with decimal commas, part the columns with semicolons." if commas else "."
    return InputError.at(path, cause + advice, line)


def _lines_above(batch: Batch, body: Body) -> tuple[list[_Line], int]:
    """The lines above the values, and the number of the first line of values."""
    lines: list[_Line] = []
    for number, text in batch.numbered():
        if STATED.fullmatch(text):
            continue
        comment = COMMENT.match(text)
        row = split(text, body.separator)
        if comment and row[0] == "#" and len(row) == len(body.kinds):  # the name of a column of row numbers
            comment = None
        elif comment:
            row = split(text[comment.end() :], body.separator)
        if not comment and _is_frame(row, body) and not _is_setting(row, batch.after(number), body):
            return lines, number
        if any(row):
            lines.append(_Line(number, row, comment is not None))
    return lines, batch.first + len(batch.lines)


def _is_frame(row: Sequence[str], body: Body) -> bool:
    """Even a damaged frame is one, unless it is the noise with which a serial log begins."""
    pairs = zip(row, body.kinds, strict=False)
    measured = [cell for cell, kind in pairs if kind in (Kind.NUMBERS, Kind.TIMES)]
    if words := [cell for cell in measured if not (cells.is_value(cell) or cells.is_gap(cell))]:
        numbers = [cell for cell in measured if cells.is_value(cell)]
        noise = not (row[0].isascii() and row[0].isprintable())
        return len(numbers) > len(words) and not (noise or _counts_up(numbers) or is_time_name(row[0]))
    if not has_value(measured):
        return any(cell.lower() in ("nan", "na", "#n/a") for cell in measured)
    return not _is_made_up_header(row, body)


def _is_made_up_header(row: Sequence[str], body: Body) -> bool:
    """pandas names columns 0, 1, 2 after an empty cell for its index; people 1, 2, 3."""
    if row[0] == "":
        return len(row) > 2 and row[1] == "0" and _counts_up(row[1:])
    if len(row) < 3 or not _counts_up(row) or list(row) == list(body.rows[-1]):
        return False
    last = body.rows[-1]
    return all("." in cell for cell in last) or (len(row) > 4 and all(len(cell) > 2 for cell in last))


def _is_setting(row: Sequence[str], following: Batch, body: Body) -> bool:
    """A line with numbers is a date or a setting, if it is no full row and names come after it."""
    if 2 * sum(map(bool, row)) > len(body.filled) and (cells.is_value(row[0]) or cells.is_gap(row[0])):
        return False
    rows = [split(line, body.separator) for line in following.lines[:10] if not is_comment(line)]
    return any(sum(map(bool, row)) >= max(2, len(body.filled) - 1) and not has_value(row) for row in rows)


def _counts_up(row: Sequence[str]) -> bool:
    return any(list(row) == [str(n) for n in range(start, start + len(row))] for start in (0, 1))


def _fitted(line: _Line, body: Body) -> _Line | None:
    """The line with one cell a column, if it could be their names or units."""
    row, width, spaced = list(line.cells), len(body.kinds), body.separator == SPACES
    if spaced and len(row) > width:
        row = _units_attached(row)
    if 1 < len(row) == width - 1 and not line.comment and _has_row_names(body):
        row.insert(0, "")
    if len(row) <= body.filled[-1]:
        return None
    while row and not row[-1]:
        row.pop()
    named = sum(bool(row[index]) for index in body.filled if index < len(row))
    padded_title = 2 * named < len(body.filled) or (len(row) == 1 < len(body.filled))
    numbers = [cell for cell in row if cells.is_value(cell)]
    setting = 2 * len(numbers) >= len(row) and not (len(numbers) > 1 and _counts_up(numbers))
    setting |= 2 * sum(bool(_SETTING.fullmatch(cell)) for cell in row) > len(row)
    remark = line.comment and (row[0].endswith(":") or (len(row) == 1 and " " in row[0]))
    if padded_title or setting or remark or (len(row) > width and (line.comment or spaced)):
        return None
    return replace(line, cells=row)


def _has_row_names(body: Body) -> bool:
    """R numbers the rows in a first column that its header leaves out."""
    counts = [int(row[0]) for row in body.rows if row[0].isdecimal() and len(row[0]) < 6]
    return len(counts) == len(body.rows) > 1 and counts == sorted(set(counts)) and body.separator in " \t"


def _units_attached(words: Sequence[str]) -> list[str]:
    """`Time`, `(s)` is the one name `Time (s)`."""
    names: list[str] = []
    for word in words:
        if names and _BRACKETED.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _names(fitted: Sequence[_Line]) -> _Line:
    """Of the lines that fit, the last that looks most like names. A comment serves if nothing else does."""
    candidates = [line for line in fitted if not _is_units(line.cells)] or fitted[:1]
    return max(
        candidates,
        key=lambda line: (
            not line.comment,
            not has_value(line.cells),
            any(map(is_time_name, line.cells)),
            len(set(line.cells)) == len(line.cells),
            line.number,
        ),
    )


def _is_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in filled) > len(filled)


def _skipped(path: Path, lines: Sequence[_Line]) -> tuple[str, ...]:
    """A title above a header is plainly a title. Any other skipped line may have been meant to be read."""
    if not lines:
        return ()
    count = "this line was" if len(lines) == 1 else f"{len(lines)} lines from here on were"
    return (located(path, f"{count} skipped, being neither values nor one name a column.", lines[0].number),)
