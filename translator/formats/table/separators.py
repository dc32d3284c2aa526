"""How a table's lines are cut into cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from translator.formats.encoding import Batch
from translator.formats.table import cells

SPACES = " "  # any run of spaces and tabs
STATED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)  # Excel's first line
COMMENT = re.compile(r'[ \t]*"?(?:#(?!N/A|NV\b|DIV/0|VALUE!|NUM!)|//|%)+')
_CANDIDATES = ("\t", ";", ",", "|", SPACES)  # a tie goes to the earlier one
# Between spaces, a date and its time of day are one cell, and so is anything in quotes.
_SPACED_CELL = re.compile(rf'"[^"]*"|(?:{cells.DATE.pattern} )?\d+:\d\S*(?: [AP]M)?|[^ \t]+')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) *"[^"]*$')
_LABEL = re.compile(r"(?=.*[^\W\deE])[^,;|\t]*")
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> ")  # Arduino's serial monitor puts this before each line
_CELL_LINES = 20
_FIT_CELLS = 64


def is_comment(line: str) -> bool:
    return COMMENT.match(line) is not None


def split(line: str, separator: str) -> list[str]:
    """The line's cells without their quotes and outer spaces."""
    if "->" in line:
        line = _ARROW.sub(lambda match: match[1] + separator, line)
    if separator == SPACES:
        found = _SPACED_CELL.findall(line.rstrip().removesuffix(";"))
        return [text.strip('"').strip() for text in found]
    if separator != ";":
        line = line.rstrip(" ").removesuffix(";")  # firmware often closes each row with one
    parts = line.split(separator)
    if '"' in line:
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell past the csv module's limit, which is no number either way
            return parts
    return [_unquoted(part.strip()) for part in parts]


def cell(line: str, separator: str, index: int) -> str:
    """One cell of `split`, or nothing past the line's end."""
    plain = separator != SPACES and not ('"' in line or "->" in line or line.rstrip(" ").endswith(";"))
    row = line.split(separator) if plain else split(line, separator)
    return _unquoted(row[index].strip()) if index < len(row) else ""


def guess(sample: Sequence[str]) -> str:
    """The separator that turns most of the sample's digits into numbers, in rows of one width if it can."""
    text = "\n".join(sample)
    if all(
        line.count(",") > 1 for line in sample[-8:]
    ):  # `512,498,733;` is a closed row, not one large number
        text = re.sub(r"; *$", "", text, flags=re.MULTILINE)
    present = [mark for mark in _CANDIDATES if mark in text or (mark == SPACES and "\t" in text)] or [SPACES]
    return present[0] if len(present) == 1 else max(present, key=lambda separator: _fit(sample, separator))


def with_whole_cells(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Joins the lines of a quoted cell that holds line breaks. Blank lines keep the numbering true."""
    held: list[str] = []
    for batch in batches:
        first, lines, held = batch.first - len(held), held + batch.lines, []
        if '"' in "".join(lines):
            held = _join_quoted(lines)
            del lines[len(lines) - len(held) :]
        yield Batch(first, lines, batch.unended and not held)
    if held:
        yield Batch(first + len(lines), held)


def _join_quoted(lines: list[str]) -> list[str]:
    """Joins in place, and returns the last lines if the next batch may close their quote."""
    for index, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line.replace('""', "")):
            following = range(index + 1, min(index + _CELL_LINES, len(lines)))
            end = next((later for later in following if lines[later].count('"') % 2), None)
            if end is not None:
                lines[index : end + 1] = [" ".join(lines[index : end + 1])] + [""] * (end - index)
            elif index and index + _CELL_LINES > len(lines) > _CELL_LINES:
                return lines[index:]
    return []


def _unquoted(cell: str) -> str:
    """Also `'1.5'`, and the `'1.5` and `="1.5"` with which spreadsheets keep a number as text."""
    if cell[:1] not in ("'", "="):
        return cell
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'")


def _fit(sample: Sequence[str], separator: str) -> tuple[float, bool]:
    rows = [split(line, separator)[:_FIT_CELLS] for line in sample[-8:]]
    found = [cell for row in rows for cell in row]
    numeric = [cell for cell in found if cells.is_value(cell)]
    # Digits in a label such as `take 1` speak for no separator.
    counted = [cell for cell in found if not _LABEL.fullmatch(cell) or cells.is_value(cell)]
    digits = sum(map(str.isdigit, "".join(counted)))
    return sum(map(str.isdigit, "".join(numeric))) / max(digits, 1), len(set(map(len, rows))) == 1
