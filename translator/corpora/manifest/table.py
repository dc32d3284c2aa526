"""A manifest's text as named cells, however it was saved: CSV, TSV or JSON Lines."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from translator.spreadsheet import from_spreadsheet_text

MAX_COLUMNS = 1000
_DELIMITERS = "\t,;|"
_COMMENTS = ("#", "//", "```")
_TITLE_ROWS = 30  # how far down the header may stand
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_UNIT = re.compile(r"[(\[]?(?:-+|m?s|secs?|seconds|h+:mm:ss\S*)[)\]]?", re.IGNORECASE)
_TIME_WITH_UNIT = re.compile(r"(start|end|.+_offset)(?:_time)?_?[_(\[](m?s|secs?|seconds)[)\]]?")
_TOTAL = re.compile(r"(?:grand )?(?:total|sum):?(?: [\d.,]+)*", re.IGNORECASE)

Problem = tuple[int, str]  # a line and a cause
Record = tuple[int, list[str]]  # a line and its cells


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # by `column_key`, without surrounding white space


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...] = ()
    rows: list[Row] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    delimiter: str = ""  # empty for JSON Lines
    unnamed: list[int] = field(default_factory=list)  # columns, from 1, whose cells were skipped


def column_key(name: str) -> str:
    """`EMG Offset`, `emg-offset` and `emg_offset` are one column."""
    return re.sub(r"[\s_-]+", "_", name.strip().lstrip("#").strip()).lower()


def is_time_column(key: str) -> bool:
    return key in ("start", "end") or key.endswith("_offset")


def is_json(text: str) -> bool:
    first = (line for line in _LINE_BREAK.split(text[:4096]) if not line.lstrip().startswith(_COMMENTS))
    return re.match(r"""\s*(\[\s*)?\{\s*["']""", " ".join(first)) is not None


def parse_table(text: str, known: Collection[str]) -> Table:
    """The header is the first row that names a `known` column, or else the first row."""
    table = _parse_json_lines(text) if is_json(text) else _parse_delimited(text, known)
    if len(table.columns) > MAX_COLUMNS:
        cause = f"more than {MAX_COLUMNS:,} columns. A manifest has one row for each utterance."
        return Table(table.columns[:MAX_COLUMNS], problems=[(1, cause)], delimiter=table.delimiter)
    for key in table.columns:
        if (named := _TIME_WITH_UNIT.fullmatch(key)) and named[1] not in table.columns:
            table = _with_unit(table, key, named[1], named[2])
    return table


def _with_unit(table: Table, key: str, name: str, unit: str) -> Table:
    """Moves the unit of `start (ms)` from the column's name into its cells."""
    for row in table.rows:
        if (cell := row.cells.pop(key, None)) is not None:
            row.cells[name] = f"{cell} ms" if unit == "ms" and cell[-1:].isdigit() else cell
    return replace(table, columns=tuple(name if column == key else column for column in table.columns))


def _parse_delimited(text: str, known: Collection[str]) -> Table:
    delimiter, header_line = _find_header(text, known)
    records = (record for record in split_records(text, delimiter) if record[0] >= header_line)
    _, header = next(records, (0, []))
    rows = list(records) if len(set(header)) <= MAX_COLUMNS else []
    return _name_cells(header_line, header, rows, delimiter)


def split_records(text: str, delimiter: str) -> Iterator[Record]:
    """The line and cells of each row that is not empty.

    A quote counts only where it encloses a whole cell. The csv module would drop the quotes of a typed
    `"hello" she said`, and swallow the rows that follow a quote left open.
    """
    sep = re.escape(delimiter)
    cell = re.compile(rf'(?: *"((?:[^"]++|"")*+)" *|([^{sep}\r\n]*+))({sep}|\r\n|\r|\n|\Z)')
    line = first_line = 1
    cells: list[str] = []
    for match in cell.finditer(text):
        quoted, bare, ending = match.groups()
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        line += len(_LINE_BREAK.findall(quoted)) if quoted else 0
        if ending != delimiter:
            if any(map(str.strip, cells)):
                yield first_line, cells
            cells = []
            line = first_line = line + 1


def format_record(cells: Iterable[str], delimiter: str) -> str:
    """One row, which `split_records` and spreadsheets read back."""
    quoted = ('"' + c.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', c) else c for c in cells)
    return delimiter.join(quoted) + "\n"


def _find_header(text: str, known: Collection[str]) -> tuple[str, int]:
    candidates = []
    for delimiter in _DELIMITERS:
        for line, cells in islice(split_records(text[: 1 << 16], delimiter), _TITLE_ROWS):
            if re.match(r"sep=.?$", cells[0].strip()):  # Excel's hint
                continue
            named = len({column_key(cell) for cell in cells}.intersection(known))
            candidates.append((named, -line, len(cells), delimiter))
    _, line, _, delimiter = max(candidates, key=lambda candidate: candidate[:3], default=(0, -1, 0, ","))
    return delimiter, -line


def _name_cells(line: int, header: list[str], records: list[Record], delimiter: str) -> Table:
    keys = [column_key(name) for name in header]
    counts = Counter(filter(None, keys))
    table = Table(tuple(counts), delimiter=delimiter)
    for key in counts:
        if counts[key] > 1:
            table.problems.append((line, f"the column '{key}' appears twice. Rename or remove one."))
    while keys and not keys[-1]:
        keys.pop()
    units = _units(keys, records[0][1]) if records else {}
    records = [
        record for record in records[1 if units else 0 :] if not _is_comment_or_header(keys, record[1])
    ]
    if records and _is_total(keys, records[-1][1]):
        table.warnings.append((records.pop()[0], "a row of totals was skipped."))
    for line, cells in records:
        if cause := _misalignment(cells, keys, len(header), delimiter):
            table.problems.append((line, cause))
        else:
            _add_row(table, keys, line, cells)
    for key in filter(is_time_column, units):
        table = _with_unit(table, key, key, units[key])
    return table


def _add_row(table: Table, keys: Sequence[str], line: int, cells: Sequence[str]) -> None:
    if any(_LINE_BREAK.search(cell) and cell.count(table.delimiter) >= len(keys) - 1 > 0 for cell in cells):
        table.warnings.append((line, "a quoted cell runs over what look like several rows."))
    row = Row(line, dict.fromkeys(table.columns, ""))
    for number, (key, cell) in enumerate(zip(keys, map(str.strip, cells), strict=False), start=1):
        if key:
            row.cells[key] = from_spreadsheet_text(cell)
        elif cell and number not in table.unnamed:
            table.unnamed.append(number)
    table.rows.append(row)


def _is_comment_or_header(keys: list[str], cells: Sequence[str]) -> bool:
    """The header comes again where manifests were concatenated."""
    is_comment = cells[0].lstrip().startswith(_COMMENTS) and sum(map(bool, cells)) == 1
    return is_comment or [column_key(cell) for cell in cells[: len(keys)]] == keys


def _misalignment(cells: Sequence[str], keys: Sequence[str], width: int, delimiter: str) -> str:
    """Why a row's cells may stand under the wrong names, if they may."""
    counts = f"the header has {len(keys)} cells, but this row has {len(cells)}."
    after_text = cells[keys.index("text") + 1 :] if "text" in keys else []
    prose = len(cells) > width and bool(after_text) and re.match(r" \S", after_text[0]) is not None
    if prose or any(map(str.strip, cells[len(keys) :])):
        return f"{counts} Put double quotes around a cell that holds {delimiter!r}."
    # Editors strip the tabs at a line's end, so there a short row is ordinary.
    if len(cells) < len(keys) and (delimiter != "\t" or len(cells) == 1):
        return f"{counts} Keep the {delimiter!r} of an empty cell."
    return ""


def _units(keys: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    """The unit of each column, if this is a row of units."""
    filled = {key: cell.strip() for key, cell in zip(keys, cells, strict=False) if cell.strip()}
    if any(map(is_time_column, filled)) and all(map(_UNIT.fullmatch, filled.values())):
        return {key: unit.strip("()[]").lower() for key, unit in filled.items()}
    return {}


def _is_total(keys: Sequence[str], cells: Sequence[str]) -> bool:
    has_text = any(cell.strip() for key, cell in zip(keys, cells, strict=False) if key == "text")
    sums = " ".join(" ".join(cells).split())
    return not has_text and _TOTAL.fullmatch(sums) is not None and sums[-1].isdigit()


def _parse_json_lines(text: str) -> Table:
    rows, problems = [], []
    for line, content in enumerate(_LINE_BREAK.split(text), 1):
        if not content.strip() or content.lstrip().startswith(_COMMENTS):
            continue
        try:
            rows.append(Row(line, _json_cells(content.strip())))
        except (ValueError, RecursionError) as error:
            cause = (
                f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
            )
            problems.append((line, f"{cause}. JSON Lines has one whole object on each line."))
            if content.strip() in ("[", "{", "[{"):
                break  # one JSON document over many lines, each of which would fail alike
    return Table(tuple(dict.fromkeys(key for row in rows for key in row.cells)), rows, problems)


def _json_cells(content: str) -> dict[str, str]:
    # Numbers stay as written, so that an id of 1.10 is not 1.1. Objects stay pairs, so that no key is lost.
    pairs = json.loads(content, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple)
    if not isinstance(pairs, tuple):
        raise ValueError("this is not an object")
    keys = [column_key(name) for name, _ in pairs]
    if doubled := [key for key, count in Counter(keys).items() if count > 1]:
        raise ValueError(f"the key '{doubled[0]}' appears twice")
    return {key: _json_text(value) for key, (_, value) in zip(keys, pairs, strict=True) if value is not None}


def _json_text(value: object) -> str:
    if isinstance(value, list) and all(isinstance(word, str) for word in value):
        value = " ".join(value)
    text = value if isinstance(value, str) else json.dumps(value)
    if re.search("[\ud800-\udfff]", text):
        raise ValueError("an escape stands for half a character")
    return text.strip()
