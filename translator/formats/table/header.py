"""The lines above a table's values: the columns' names and units, and a stated rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from translator.errors import InputError, located
from translator.formats.table import cells
from translator.formats.table.cells import has_value
from translator.formats.table.clock import is_time_name
from translator.formats.table.dialect import Column, Dialect, Kind
from translator.formats.table.grammar import SPACES, split
from translator.formats.table.sniff_lines import BANNER, SEP_LINE

_REGISTER = re.compile(r"\w+[:=] ?0x[0-9a-f]+", re.IGNORECASE)  # as a chip prints them at start-up
_INTRODUCTION = re.compile(r"(?i)^ *(?:label|column|channel|field|name)s? ?(?::=|[:=]) *(?=[^\W\d])")
_HERTZ = r"(\d{1,7}(?:[.,]\d+)?) ?(k?)(?:hz|sps)"
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munµμk]?(?:s|sec|secs|V|volts?|g|m|T|Hz|Pa|N|ohms?|Ω)|(?:milli|micro|nano)?seconds|cm|%|-"
    r"|°[CF]?|deg(?:rees?)?|rad|dps|gauss|counts?|raw|adc|lsb|bits?|a\.?u\.?|units?|no_units|local_flux"
    rf"|\S+/\(?s(?:ec)?(?:\^?2|²|/s)?\)?|{_HERTZ}|[\d.,]+ m?s",
    re.IGNORECASE,
)
_STATED_RATES = (
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|frame[ _]?rate|\bfs|\bsrate)(?:\W{0,3}_?hz)?[^\w\n]{1,6}"
    r"(\d{1,7}(?:\.\d+|,\d{1,2})?)(?![.,]?\d)(?: ?(k?)hz|(?! ?[a-z]))",
    rf"(?:^\W{{0,3}}(?:frequency|rate)|(?:output|data|update)[ _]?rate|\bodr|sampled at)\W{{1,6}}{_HERTZ}",
    r'^"?(?:Devices|Trajectories|Model Outputs)[^\w\n]*\n"?(\d{1,6})()\W*$',  # Vicon Nexus
)


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]
    comment: bool


class HeaderSearch:
    """Judges the first lines against `rows`, a sample of the table's rows that are all of one width."""

    def __init__(self, path: Path, dialect: Dialect, rows: Sequence[Sequence[str]], legacy: bool) -> None:
        self._path, self._dialect, self._rows, self._legacy = path, dialect, rows, legacy
        self._grammar, self._columns = dialect.grammar, dialect.columns
        self._filled = [index for index, column in enumerate(self._columns) if column.kind is not Kind.EMPTY]

    def find(self, lines: Sequence[str], names_given: bool) -> Dialect:
        above, first_row = self._lines_above(lines)
        fitted = list(filter(None, map(self._fitted, above)))
        plain = [line for line in above if not line.comment]
        if fitted:
            return self._with_names(fitted, above, first_row)
        needs_names = not (names_given or self._grammar.keys or self._grammar.separator == SPACES)
        if plain and needs_names and not has_value(plain[-1].cells):
            # Names that do not match the values must not pass for a title: the columns may have shifted.
            count = sum(map(bool, plain[-1].cells))
            if count > 1 and not BANNER.search(lines[plain[-1].number - 1]):
                raise misfit(self._path, count, len(self._columns), plain[-1].number)
        return replace(self._dialect, first_row=first_row, warnings=self._skipped(plain))

    def _with_names(self, fitted: Sequence[_Line], above: Sequence[_Line], first_row: int) -> Dialect:
        names = max([line for line in fitted if not _is_units(line.cells)] or fitted[:1], key=_name_score)
        units, skipped = [], []
        for line in above[[line.number for line in above].index(names.number) + 1 :]:
            if _is_units(line.cells) and (names.comment or not line.comment):
                units.append(line.cells)
            elif not line.comment and has_value(line.cells):
                first_row = line.number
                break
            elif not line.comment:
                skipped.append(line)
        warnings = self._skipped(skipped)
        if _counts_up(names.cells):
            cause = f"the numbers {', '.join(names.cells[:3])} and so on were read as a header."
            warnings += (located(self._path, cause, names.number),)
        found = replace(self._dialect, header_line=names.number, first_row=first_row, warnings=warnings)
        return replace(found, columns=_named(self._columns, names.cells, units))

    def _lines_above(self, lines: Sequence[str]) -> tuple[list[_Line], int]:
        """The lines above the values, and the number of the first line of values."""
        above: list[_Line] = []
        separator = self._grammar.separator
        for number, text in enumerate(lines, 1):
            comment, row = self._grammar.comment(text), self._grammar.cells(text) or []
            if row[:1] == ["#"] and len(row) == len(self._columns):  # it names a column of row numbers
                comment = None
            if comment is not None:
                row = split(comment if self._legacy else _INTRODUCTION.sub("", comment), separator)
            elif not row:
                row = split(text, separator)
            elif self._is_frame(row) and not self._is_setting(row, lines[number : number + 10]):
                return above, number
            if any(row) and not SEP_LINE.fullmatch(text):
                above.append(_Line(number, row, comment is not None))
        return above, len(lines) + 1

    def _is_frame(self, row: Sequence[str]) -> bool:
        """Even a damaged frame is one, unless it is the noise with which a serial log begins."""
        numbers, gaps, words = [], [], 0
        for text, column in zip(row, self._columns, strict=False):
            cell = cells.bare(text, column.affixes)
            if column.kind not in (Kind.NUMBERS, Kind.TIMES):
                continue
            if cells.is_number(cell) or (column.kind is Kind.TIMES and cells.is_time(cell)):
                numbers.append(cell)
            elif cells.is_gap(cell):
                gaps.append(cell.lower())
            else:
                words += 1
        if words:
            noise = not (row[0].isascii() and row[0].isprintable())
            return len(numbers) > words and not (noise or _counts_up(numbers) or is_time_name(row[0]))
        if not numbers:
            return not {"nan", "na", "#n/a"}.isdisjoint(gaps)
        return bool(self._grammar.keys) or not _is_numbered_header(row, self._rows[-1])

    def _is_setting(self, row: Sequence[str], following: Sequence[str]) -> bool:
        """A line with numbers is a date or a setting, if it is not a full row and names come after it."""
        full = 2 * sum(map(bool, row)) > len(self._filled)
        if self._grammar.keys or (full and (cells.is_value(row[0]) or cells.is_gap(row[0]))):
            return False
        rows = [self._grammar.cells(line) or [] for line in following if self._grammar.comment(line) is None]
        wide = (row for row in rows if sum(map(bool, row)) >= max(2, len(self._filled) - 1))
        return any(_has_no_values(row) and not self._is_frame(row) for row in wide)

    def _fitted(self, line: _Line) -> _Line | None:
        """The line with one cell a column, if it could be their names or units."""
        row = self._aligned(line)
        if len(row) <= self._filled[-1] or self._grammar.keys:
            return None
        while row and not row[-1]:
            row.pop()
        named = sum(bool(row[index]) for index in self._filled if index < len(row))
        is_title = 2 * named < len(self._filled) or (len(row) == 1 < len(self._filled))
        too_wide = len(row) > len(self._columns) and (line.comment or self._grammar.separator == SPACES)
        return None if is_title or too_wide or _is_remark(row, line.comment) else replace(line, cells=row)

    def _aligned(self, line: _Line) -> list[str]:
        row, pattern = list(line.cells), self._grammar.pattern
        if self._grammar.separator == SPACES and len(row) > len(self._columns):  # `Time (s)` is one name
            row = re.findall(r"[^\0]+(?:\0[(\[][^\0]*[)\]])*", "\0".join(row))
            row = [name.replace("\0", " ") for name in row]
        width = len(self._columns) if self._legacy else self._filled[-1] + 1
        if pattern and "time" in pattern.groupindex:  # the stamp has no name
            return ["", *row[-(width - 1) :]] if len(row) < width or cells.is_value(row[0]) else row
        return ["", *row] if 1 < len(row) == width - 1 and not line.comment and self._has_row_names() else row

    def _has_row_names(self) -> bool:
        """R numbers the rows in a first column that its header leaves out."""
        counts = [int(row[0]) for row in self._rows if row[0].isdecimal() and len(row[0]) < 6]
        rising = len(counts) == len(self._rows) > 1 and counts == sorted(set(counts))
        return rising and self._grammar.separator in " \t"

    def _skipped(self, lines: Sequence[_Line]) -> tuple[str, ...]:
        """A title above a header needs no warning. Any other skipped line may have been meant to be read."""
        count = "this line was" if len(lines) == 1 else f"{len(lines)} lines from here on were"
        cause = f"{count} skipped, being neither values nor one name for each column."
        return tuple(located(self._path, cause, line.number) for line in lines[:1])


def misfit(path: Path, names: int, values: int, line: int | None) -> InputError:
    cause = f"{names} names, but the rows have {values} values."
    advice = (
        "Name each column in `format.columns`. With decimal commas, separate the columns with semicolons."
    )
    return InputError.at(path, f"{cause} {advice}", line)


def stated_rate(above: Sequence[str]) -> float | None:
    """From lines such as `% Sample Rate = 250 Hz`. Two different rates say nothing about this table."""
    text = "\n".join(line[:2000] for line in above[:200])
    rates = {_hertz(*found) for rule in _STATED_RATES for found in re.findall(rule, text, re.I | re.M)}
    return rates.pop() or None if len(rates) == 1 else None


def _hertz(number: str, kilo: str) -> float:
    return float(number.replace(",", ".")) * (1000 if kilo else 1)


def _named(columns: Sequence[Column], names: Sequence[str], units: Sequence[list[str]]) -> tuple[Column, ...]:
    """`units` are the rows below the names that hold units, rates or time steps."""
    named = []
    for index, (column, name) in enumerate(zip_longest(columns, names)):
        below = [row[index] for row in units if index < len(row)]
        rates = [_hertz(*match.groups()) for cell in below if (match := re.fullmatch(_HERTZ, cell, re.I))]
        unit, rate = next(iter(below), ""), next(filter(None, rates), None)
        named.append(replace(column or Column("", Kind.EMPTY), name=name or "", unit=unit, rate=rate))
    return tuple(named)


def _is_numbered_header(row: Sequence[str], last_row: Sequence[str]) -> bool:
    """pandas names columns 0, 1, 2 after an empty cell for its index; people name them 1, 2, 3."""
    if row[0] == "":
        return len(row) > 2 and row[1] == "0" and _counts_up(row[1:])
    if len(row) < 3 or not _counts_up(row) or list(row) == list(last_row):
        return False
    return all("." in cell for cell in last_row) or (len(row) > 4 and all(len(cell) > 2 for cell in last_row))


def _counts_up(row: Sequence[str]) -> bool:
    return any(list(row) == [str(n) for n in range(start, start + len(row))] for start in (0, 1))


def _has_no_values(row: Sequence[str]) -> bool:
    """Among other names, 1, 2, 3 are names too."""
    numbers = list(filter(cells.is_value, row))
    return not numbers or (1 < len(numbers) < len(row) and _counts_up(numbers))


def _is_remark(row: Sequence[str], comment: bool) -> bool:
    numbers = list(filter(cells.is_value, row))
    is_setting = 2 * len(numbers) >= len(row) and not (len(numbers) > 1 and _counts_up(numbers))
    is_sentence = comment and (row[0].endswith(":") or (len(row) == 1 and " " in row[0]))
    return is_setting or is_sentence or 2 * sum(bool(_REGISTER.fullmatch(cell)) for cell in row) > len(row)


def _name_score(line: _Line) -> tuple[int, ...]:
    row = line.cells
    return (
        not line.comment,
        _has_no_values(row),
        any(map(is_time_name, row)),
        len({*row}) == len(row),
        line.number,
    )


def _is_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in filled) > len(filled)
