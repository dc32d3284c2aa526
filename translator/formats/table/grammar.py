"""The grammar of a line: an optional stamp or prefix, optional framing, then plain values, pairs or JSON."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from translator.formats.channels import distinct
from translator.formats.table import cells
from translator.formats.table.gloves import glove_cells
from translator.formats.table.pattern import Pattern

SPACES = " "  # any run of spaces and tabs
NUMBER = r"[+-]?\d+(?:\.\d+)?"
VALUE = re.compile(r"(?<![\w.])\.?\d")  # a number, not a digit in a name
WORD = re.compile(r"(?<![\w.])(?!(?i:nan|inf|ovf)\b)[^\W\d]\w*")
COMMENT = re.compile(r'[ \t]*"?(?:#(?!N/A|NV\b|DIV/0|VALUE!|NUM!)|//|%)+')
_CLOCK = rf"(?:{cells.DATE.pattern},?[T_ ] *)?\d\d?:\d\d:\d\d(?:[.:]\d+|,\d{{3}}(?=[\] ]))?(?: ?[AP]M|Z)?"
# A bare number is a stamp only where the text after it is clearly not another cell.
_TICKS = rf"\d+(?:\.\d+)?(?=\] *[^\s,;\[]| *(?:->|>|: )|[\t ]+{NUMBER}(?:[,;] ?{NUMBER})+\s*$)"
STAMP = rf"\s*+[\[(]? *+(?P<time>{_CLOCK}(?:[+-]\d\d:\d\d)?|{_TICKS})[\])]?\s*(?:->|[>:|,;]|- )?\s*"
_NAME = r"[^\W\d][\w./^()%°\[\]]{0,40}+(?: [\w./^()%°\[\]]{1,40}+){0,3}?"
_NOT_A_NAME = r"(?i:nan|inf|ovf)\b|(?<=\d )(?:g|m?V|deg|dps|m/s\S*|rad/s|uT|ms) |(?<=[:=])\w+ "
PAIR = rf"""(?<![\w.])(?!{_NOT_A_NAME})({_NAME})['"]? ?[:=]"""
_TOKEN = re.compile(rf"""{PAIR}|([^\s,;|\[\](){{}}<>'"!#$*]+)""")
# Between spaces, a date and its time of day are one cell, and so is anything in quotes.
_SPACED_CELL = re.compile(rf'"[^"]*"|(?:{cells.DATE.pattern} )?\d+:\d\S*(?: [AP]M)?|[^ \t]+')
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


@dataclass(frozen=True)
class Grammar:
    separator: str = ","
    values: str = "plain"  # or `pairs`, `json`, `gloves`
    pattern: Pattern | None = None  # each group is a cell, but a last one named `values` holds many
    keys: tuple[str, ...] = ()  # the names in pairs, JSON or gloves
    required: frozenset[str] = frozenset()  # the keys without which a line of pairs is cut short
    tag: re.Pattern[str] | None = None  # rows without it belong to another device
    words: frozenset[str] = frozenset()  # those in the rows; they tell a damaged row from a message
    comma_is_decimal: bool = False  # in pairs

    @property
    def is_plain(self) -> bool:
        return self.values == "plain" and len(self.separator) == 1 and not (self.pattern or self.tag)

    def cells(self, line: str) -> list[str] | None:
        """One cell for each column, or None if the line has another form."""
        if self.pattern is None:
            return self._values(line)
        if not (match := self.pattern.search(line)):
            return None
        groups = [group.strip() for group in match.groups("")]
        if not holds_many(self.pattern):
            return groups
        values = self._values(groups[-1])
        return None if values is None else groups[:-1] + values

    def cell(self, line: str, index: int) -> str:
        row = self.cells(line) or ()
        return row[index] if index < len(row) else ""

    def comment(self, line: str) -> str | None:
        """A comment's text. A `#` that every row has is a prefix."""
        mark = COMMENT.match(line)
        return line[mark.end() :] if mark and not (self.pattern and self.pattern.search(line)) else None

    def ignores(self, line: str) -> bool:
        return bool(self.tag and not self.tag.search(line) and VALUE.search(line))

    def without_others(self, lines: Sequence[str]) -> Sequence[str]:
        """The rows of other devices become empty lines."""
        return ["" if self.ignores(line) else line for line in lines] if self.tag else lines

    def record(self, text: str) -> dict[str, str]:
        return _json_record(text) if self.values == "json" else _pairs_record(text, self.comma_is_decimal)

    def _values(self, text: str) -> list[str] | None:
        if self.values == "plain":
            return split(text, self.separator)
        if self.values == "gloves":
            return glove_cells(text, len(self.keys) // 2)
        record = self.record(text)
        row = [record.pop(key, None) for key in self.keys]
        missing = {key for key, cell in zip(self.keys, row, strict=True) if cell is None}
        if len(missing) == len(row) or missing & self.required or cells.has_value(record.values()):
            return None
        return [cell or "" for cell in row]


def holds_many(pattern: Pattern) -> bool:
    return pattern.groupindex.get("values", 1) == pattern.groups


def split(line: str, separator: str) -> list[str]:
    """The line's cells without their quotes and outer spaces."""
    if separator == SPACES:
        return [text.strip('"').strip() for text in _SPACED_CELL.findall(line.rstrip().removesuffix(";"))]
    if separator != ";":
        line = line.rstrip(" ").removesuffix(";")  # firmware often closes each row with one
    if len(separator) > 1:
        return [cell.strip() for cell in re.split(f"[{re.escape(separator)}]+", line.strip(separator))]
    parts = line.split(separator)
    if '"' in line:
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):  # a cell past the csv module's limit is not a number either way
            return parts
    row = list(map(str.strip, parts))
    return list(map(_unquoted, row)) if "'" in line or "=" in line else row


def _unquoted(cell: str) -> str:
    """Also `'1.5'`, and the `'1.5` and `="1.5"` with which spreadsheets keep a number as text."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def _pairs_record(text: str, comma_is_decimal: bool) -> dict[str, str]:
    """`a:1 b:2,3` gives a, b1 and b2. A word after a number is its unit."""
    groups: list[tuple[str, list[str]]] = [("", [])]
    for name, token in _TOKEN.findall(re.sub(r"(?<=\d),(?=\d)", ".", text) if comma_is_decimal else text):
        last, values = groups[-1]
        if name:
            groups.append((name, []))
        elif (last and not values) or VALUE.match(token.lstrip("+-")) or token.lower() in ("nan", "ovf"):
            values.append(token)
    names = [
        name if len(values) == 1 else f"{name or 'column'}{number}"
        for name, values in groups
        for number in range(1, len(values) + 1)
    ]
    return dict(zip(distinct(names), (value for _, values in groups for value in values), strict=True))


def _json_record(text: str) -> dict[str, str]:
    try:
        value, end = _JSON.raw_decode(text, text.index("{"))
        leaves = [] if VALUE.search(text[: text.index("{")] + text[end:]) else list(_leaves(value, ""))
    except (ValueError, RecursionError):
        return {}
    return dict(zip(distinct([name for name, _ in leaves]), (cell for _, cell in leaves), strict=True))


def _leaves(value: Any, name: str) -> Iterator[tuple[str, str]]:
    """`{"flex": [1, 2], "acc": {"x": 3}}` gives flex1, flex2 and acc_x."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, f"{name}_{key}" if name else key)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _leaves(inner, f"{name}_{number}" if name[-1:].isdigit() else f"{name}{number}")
    else:
        yield name, {None: "", True: "1", False: "0"}.get(value, value)
