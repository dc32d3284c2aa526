"""What a table's first lines say about it: its separator, its header, and what each column holds."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice, takewhile, zip_longest
from pathlib import Path

from translator.errors import InputError, located
from translator.formats.channels import MAX_CHANNELS, check_count
from translator.formats.encoding import Batch
from translator.formats.table import cells
from translator.formats.table.ambiguities import check_cells, doubts
from translator.formats.table.columns import Column, Kind, has_value, kind_of
from translator.formats.table.header import Body, Header, find_header, misfit
from translator.formats.table.separators import STATED, cell, guess, is_comment, split
from translator.signal import is_bookkeeping

_SAMPLE_ROWS = 12
_LABEL_RUN = 5  # rows
_VALUE = re.compile(r"""(?:^|[\s,;|"'])[+−-]?[.,]?\d[\d.:eE+-]*(?:$|[\s,;|"'])""")
_TWO_INTEGERS = re.compile(r"[+-]?\d+,\d+")
_ONLY_DECIMAL = re.compile(r"-0,\d+|[+-]?\d+,0\d+")  # no two integers are written so
_NOTES = re.compile(r"(?:comment|note|remark|label|marker|event|annotation)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Header
    columns: tuple[Column, ...]
    warnings: tuple[str, ...]


def find_layout(path: Path, batch: Batch) -> Layout:
    """`batch` holds the file's first lines."""
    sample = _sample(path, batch.lines)
    if len(sample[-1]) > 2 * MAX_CHANNELS:  # before any work that grows with the width
        check_count(path, len(re.findall(r"[,;|\t]| +", sample[-1])) // 4)
    separator, warnings = _separator(path, batch.lines, sample)
    rows = [row for row in (split(line, separator) for line in sample) if has_value(row)]
    if not rows:
        raise _no_numbers(path, sample[-1])
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    body = Body([row for row in rows if len(row) == width], separator)
    check_count(path, len(body.filled) - 2)  # an index and a time column may come on top

    header = find_header(path, batch, body)
    described = islice(zip_longest(header.names, body.kinds, header.units), max(len(header.names), width))
    columns = [Column(name or "", kind or Kind.EMPTY, unit or "") for name, kind, unit in described]
    check_count(path, sum(bool(column.name) for column in columns) - 2, header.line)
    lines = batch.after(header.first_row - 1).lines
    columns = _with_label_columns(_with_sparse_columns(columns, lines, separator), lines, separator)
    if any(column.kind is Kind.NUMBERS for column in columns[max(widths) :]):
        raise misfit(path, len(header.names), body, header.line)
    if all(column.kind in (Kind.TEXT, Kind.LABELS, Kind.EMPTY) for column in columns):
        raise _no_numbers(path, sample[-1])
    check_cells(path, columns, body)
    warnings += header.warnings + doubts(path, columns, body, lines)
    return Layout(separator, header, tuple(columns), warnings)


def _sample(path: Path, lines: Sequence[str]) -> list[str]:
    """Rows of values, from the later lines if there are enough: a title is least likely there."""
    spread = lines[len(lines) // 2 :: max(1, len(lines) // (2 * _SAMPLE_ROWS))]
    for candidates in (spread, lines):
        found = (line for line in reversed(candidates) if _VALUE.search(line) and not is_comment(line))
        sample = list(islice(found, _SAMPLE_ROWS + 1))[::-1]
        if len(sample) >= _SAMPLE_ROWS // 2:
            return sample
    if not sample:
        raise _no_numbers(path, next((line for line in reversed(lines) if line.strip()), ""))
    return sample


def _no_numbers(path: Path, line: str) -> InputError:
    if not line:
        return InputError.at(path, "the file is empty.")
    cause = f"no rows of numbers, only lines such as {cells.quoted(line)}. A recording has one row a frame."
    return InputError.at(path, cause)


def _separator(path: Path, lines: Sequence[str], sample: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The separator, and a warning if it is in doubt."""
    if stated := STATED.fullmatch(lines[0]):
        return stated[1], ()
    rows = [line.strip() for line in sample if "," in line]
    if not rows or not all(map(_TWO_INTEGERS.fullmatch, rows)):
        return guess(sample), ()
    # `0,53` on each line: two integers, or one value with a decimal comma, which `;` leaves whole.
    if any(map(_ONLY_DECIMAL.fullmatch, rows)):
        return ";", ()
    texts = (line.strip() for line in lines if line.strip() and not is_comment(line))
    above = list(takewhile(lambda text: not cells.is_number(text), texts))
    if not above or "," in above[-1]:
        return ",", ()
    return ";", (located(path, f"under one name, {rows[0]} was read as one number with a decimal comma."),)


def _with_sparse_columns(columns: list[Column], lines: Sequence[str], separator: str) -> list[Column]:
    """A column that is empty in the sample may be a sparse channel, a dead one, notes, or nothing."""
    empty = [index for index, column in enumerate(columns) if column.kind is Kind.EMPTY]
    trailing = separator * len(empty)
    only_trailing = empty[:1] == [len(columns) - len(empty)] and all(
        line.endswith(trailing) for line in lines
    )
    found: dict[int, list[str]] = {index: [] for index in empty}
    if empty and not only_trailing:
        for row in filter(has_value, (split(line, separator) for line in lines if not is_comment(line))):
            for index, text in enumerate(row):
                if text and index in found:
                    found[index].append(text)
    for index, seen in found.items():
        column, kind = columns[index], kind_of(seen[:50])
        if kind is Kind.EMPTY and column.name:
            kind = Kind.TEXT if _NOTES.fullmatch(column.name) else Kind.NUMBERS
        columns[index] = replace(column, kind=kind)
    return columns


def _with_label_columns(columns: list[Column], lines: Sequence[str], separator: str) -> list[Column]:
    """Labels may mix words and digits, as in `0`, `A`, `7`, or begin with a long stretch of `none`."""
    last = max((index for index, column in enumerate(columns) if column.kind is not Kind.EMPTY), default=0)
    for index, column in enumerate(columns):
        named = is_bookkeeping(column.name)
        if column.kind is Kind.NUMBERS and (named or (index == last > 0 and not column.name)):
            # Every fifth line is enough to meet a label that holds for a while, and keeps this quick.
            seen = [cell(line, separator, index) for line in lines[:: 1 if named else _LABEL_RUN]]
            held = {text for text, run in groupby(seen) if len(list(run)) > 1 and text}
            words = {text for text in held if not cells.is_number(text)}
            if any(not cells.is_gap(word) for word in words) or (named and not has_value(list(set(seen)))):
                column = replace(column, kind=Kind.TEXT)
        columns[index] = replace(column, kind=Kind.LABELS) if named and column.kind is Kind.TEXT else column
    return columns
