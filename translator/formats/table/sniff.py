"""Guesses a table's Dialect from its first lines. The settings overrule any part of the guess."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, filterfalse, groupby, islice, pairwise, repeat
from operator import itemgetter
from pathlib import Path

from translator.errors import InputError, located
from translator.format_settings import ReadSettings
from translator.formats.channels import MAX_CHANNELS, check_count
from translator.formats.table import cells
from translator.formats.table.cells import Mark, has_value
from translator.formats.table.clock import is_time_name
from translator.formats.table.dialect import AmbiguousTable, Column, Dialect, Kind
from translator.formats.table.grammar import COMMENT, NUMBER, WORD, Grammar, holds_many
from translator.formats.table.header import HeaderSearch, misfit, stated_rate
from translator.formats.table.pattern import TimedPattern
from translator.formats.table.sniff_lines import (
    SOURCE,
    check_one_number,
    check_one_shape,
    guess_grammar,
    sample_of,
    tag_pattern,
    turns_error,
)
from translator.signal import is_bookkeeping

_LABEL_RUN = 5  # rows
_NOTES = re.compile(r"(?:comment|note|remark|label|marker|event|annotation)s?", re.IGNORECASE)
_AFFIXED = re.compile(rf"(\D*?)({NUMBER})(\D*)")
_HOLDS_NUMBERS = re.compile(
    rf"0x[0-9a-fA-F]+|[\[(]?{NUMBER}(?:[,;|\s]+{NUMBER})+[\])]?|{NUMBER}(?:\*\w\w|-)|\({NUMBER}\)"
)
_WHOLE_ROW = re.compile(r"[+-]?\d{1,3}(?:,\d{3}){2,}")
_SPACED_ROW = re.compile(r"[+-]?\d{1,3}(?: \d{3})+")
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
# Empatica's files begin with a row of start times and a row of rates.
_START_AND_RATE = re.compile(r"(1\d{9}(?:\.0+)?)(?:, ?\1)*\n([1-9]\d{0,3}(?:\.0+)?)(?:, ?\2)*")


def sniff(path: Path, head: Sequence[str], settings: ReadSettings) -> Dialect:
    """The grammar, header, columns and decimal mark. `assign_roles` adds what follows from the values."""
    preamble = None if settings.legacy else _START_AND_RATE.fullmatch("\n".join(head[:2]))
    skip = (2 if preamble else 0) if settings.skip is None else settings.skip
    lines = [""] * min(skip, len(head)) + list(head[skip:]) if skip else head
    tagged = Grammar(tag=tag_pattern(settings.rows, lines))
    lines = tagged.without_others(lines)
    grammar, rows = _grammar_and_rows(path, lines, settings)
    columns = tuple(_column(texts, settings) for texts in zip(*rows, strict=True))
    check_count(path, sum(column.kind is not Kind.EMPTY for column in columns) - 2)  # besides index and time
    search = HeaderSearch(path, Dialect(columns, replace(grammar, tag=tagged.tag)), rows, settings.legacy)
    dialect = search.find(lines, names_given=bool(settings.columns or settings.pattern))
    check_count(path, sum(bool(column.name) for column in dialect.columns) - 2, dialect.header_line)
    body = lines[dialect.first_row - 1 :]
    dialect = replace(dialect, columns=tuple(_final_columns(path, dialect, body, settings)))
    if not settings.legacy:
        _check_no_numbers_lost(path, dialect, rows, body, settings)
    if not dialect.measured:
        raise _no_numbers(path, lines, settings)
    decimal, notes = (
        (Mark(settings.decimal), ()) if settings.decimal else _decimal_mark(path, dialect, rows, body)
    )
    rate = float(preamble[2]) if preamble and skip else stated_rate(head[: dialect.first_row - 1])
    return replace(dialect, decimal=decimal, rate=rate, warnings=dialect.warnings + notes)


def check_one_device(path: Path, dialect: Dialect, body: Sequence[str], labels: Sequence[int]) -> None:
    """Refuses rows of one width that take turns: one for the left hand and the next for the right."""
    for index, column in enumerate(dialect.columns):
        names_device = SOURCE.fullmatch(column.name)
        if names_device or (
            column.kind is Kind.TEXT and index not in labels and not _NOTES.match(column.name)
        ):
            texts = list(filter(None, (dialect.grammar.cell(line, index) for line in body)))
            tags, changes = (
                [tag for tag, count in Counter(texts).items() if count > 2],
                sum(a != b for a, b in pairwise(texts)),
            )
            if (
                len(tags) > 1
                and len(set(texts)) <= min(8, len(texts) / 10)
                and changes > len(body) / (20 if names_device else 3)
            ):
                raise turns_error(path, tags)


def _grammar_and_rows(
    path: Path, lines: Sequence[str], settings: ReadSettings
) -> tuple[Grammar, list[list[str]]]:
    """The grammar, and the cells of some rows of the usual width."""
    candidates = (
        list(filter(TimedPattern(path, settings.pattern).search, lines)) if settings.pattern else lines
    )
    if not (sample := sample_of(candidates)):
        raise _no_numbers(path, lines, settings)
    if len(sample[-1]) > 2 * MAX_CHANNELS:  # before any work that grows with the width
        check_count(path, len(re.findall(r"[,;|\t]| +", sample[-1])) // 4)
    words = Counter(chain.from_iterable(map(set, map(WORD.findall, sample))))
    if words and not (settings.rows or settings.pattern or settings.legacy):
        check_one_shape(path, lines)
    grammar = guess_grammar(path, lines, sample, settings)
    rows = list(filter(any, filter(None, map(grammar.cells, sample))))
    if not (rows := list(filter(has_value, rows)) or rows):
        raise _no_numbers(path, lines, settings)
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    usual_words = frozenset(word for word, count in words.items() if 2 * count > len(sample))
    return replace(grammar, words=usual_words), [row for row in rows if len(row) == width]


def _no_numbers(path: Path, lines: Sequence[str], settings: ReadSettings) -> InputError:
    if given := [key for key in ("rows", "pattern", "skip", "separator") if getattr(settings, key)]:
        return InputError.at(path, f"no row of numbers is left with this `format.{given[0]}`.")
    if not (line := next((line for line in reversed(lines) if line.strip()), "")):
        return InputError.at(path, "the file is empty.")
    cause = f"no rows of numbers, only lines such as {cells.quoted(line)}. A recording has one row a frame."
    return InputError.at(path, f"{cause} For lines of another form, set `format.pattern`.")


def _kind(texts: Sequence[str]) -> Kind:
    if not any(texts):
        return Kind.EMPTY
    filled = [cell for cell in texts if cells.is_number(cell) or not cells.is_gap(cell)]
    # The cells may include a header or a damaged row, which must not turn a channel into text.
    if 3 * sum(map(cells.is_number, filled)) >= len(filled):
        return Kind.NUMBERS
    return Kind.TIMES if 3 * sum(map(cells.is_time, filled)) >= len(filled) else Kind.TEXT


def _column(texts: Sequence[str], settings: ReadSettings) -> Column:
    """Numbers with the same text attached are values if they go up and down, unlike `s1` or `take 12`."""
    if (kind := _kind(texts)) is not Kind.TEXT or settings.legacy:
        return Column("", kind)
    matches = list(filter(None, map(_AFFIXED.fullmatch, texts)))
    for affixes, count in Counter((match[1], match[3]) for match in matches).most_common(1):
        steps = [float(b[2]) - float(a[2]) for a, b in pairwise(matches)]
        is_letter = len("".join(affixes)) == 1 and len(set(steps)) > 3  # `S512` in a slow, uneven movement
        varies = steps.count(0) < len(steps) / 2 and (min(steps) < 0 < max(steps) or is_letter)
        is_punctuation = re.fullmatch(r"(?:\w+ ?[:=] ?|b'|\\[rn]|[^\w/-])+", "".join(affixes))
        is_unit = not affixes[0] and re.fullmatch(r" ?(?:m?V|g|deg|dps|°[CF]?|uT|k?ohms?)", affixes[1])
        may_be_sign = affixes in (("(", ")"), ("", "-"))  # as in accounting
        if 2 * count > len(texts) and not may_be_sign and (varies or is_punctuation or is_unit):
            return Column("", Kind.NUMBERS, affixes=affixes)
    return Column("", Kind.TEXT)


def _final_columns(path: Path, dialect: Dialect, body: Sequence[str], settings: ReadSettings) -> list[Column]:
    grammar, columns = dialect.grammar, list(dialect.columns)
    if not dialect.header_line:
        names = chain(_group_names(grammar), grammar.keys, repeat(""))
        columns = [replace(column, name=name) for column, name in zip(columns, names, strict=False)]
    width = _find_sparse_columns(columns, grammar, body)
    if settings.columns:
        columns = renamed(path, columns[:width], settings.columns)
    if any(column.kind is Kind.NUMBERS for column in columns[width:]):
        raise misfit(path, len(columns), width, dialect.header_line)
    last = max((index for index, column in enumerate(columns) if column.kind is not Kind.EMPTY), default=0)
    for index, column in enumerate(columns):
        if is_bookkeeping(column.name) if column.name else index == last > 0:
            columns[index] = _as_labels(grammar, body, index, column)
    return columns


def renamed(path: Path, columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """Names for all columns, or for all but the empty ones and a stamp. `-` leaves a column out."""
    filled = [index for index, column in enumerate(columns) if column.kind is not Kind.EMPTY]
    unstamped = [index for index in filled if columns[index].kind is not Kind.TIMES]
    named = next((c for c in (filled, range(len(columns)), unstamped) if len(c) == len(names)), None)
    if named is None:
        cause = (
            f"`format.columns` or `channels=` has {len(names)} names, but a line has {len(filled)} columns."
        )
        raise AmbiguousTable.at(path, cause)
    result = list(columns)
    for index, name in zip(named, names, strict=True):
        result[index] = Column("", Kind.LABELS) if name == "-" else replace(columns[index], name=name)
    return result


def _group_names(grammar: Grammar) -> Iterator[str]:
    if pattern := grammar.pattern:
        names = {number: name for name, number in pattern.groupindex.items()}
        yield from (names.get(number, "") for number in range(1, pattern.groups + 1 - holds_many(pattern)))


def _find_sparse_columns(columns: list[Column], grammar: Grammar, body: Sequence[str]) -> int:
    """A column that is empty in the sample may be a sparse or dead channel, or notes. Returns the width."""
    empty = [index for index, column in enumerate(columns) if column.kind is Kind.EMPTY]
    trailing = grammar.separator * len(empty)
    rows = []
    if empty and (empty[0] < len(columns) - len(empty) or not all(map(str.endswith, body, repeat(trailing)))):
        rows = list(
            filter(has_value, (grammar.cells(line) or [] for line in filterfalse(COMMENT.match, body)))
        )
    for index in empty:
        kind = _kind(list(islice(filter(None, (row[index] for row in rows if index < len(row))), 50)))
        if kind is Kind.EMPTY and columns[index].name:
            kind = Kind.TEXT if _NOTES.fullmatch(columns[index].name) else Kind.NUMBERS
        columns[index] = replace(columns[index], kind=kind)
    return min(len(columns), max(map(len, rows), default=len(columns)))


def _as_labels(grammar: Grammar, body: Sequence[str], index: int, column: Column) -> Column:
    """Labels may mix words and digits, as in `0`, `A`, `7`, or begin with a long stretch of `none`."""
    labels = Column(column.name, Kind.LABELS if column.name else Kind.TEXT)
    if column.kind is not Kind.NUMBERS:
        return labels if column.kind is Kind.TEXT else column
    # Every fifth line is enough to meet a label that holds for a while, and keeps this quick.
    lines = body if column.name else body[::_LABEL_RUN]
    if not "".join(lines).encode().translate(None, b"0123456789+-.,; \t"):
        return column
    seen = [grammar.cell(line, index) for line in lines]
    held = {cells.bare(text, column.affixes) for text, run in groupby(seen) if len(list(run)) > 1}
    has_words = not all(map(cells.is_gap, filterfalse(cells.is_number, held)))
    return labels if has_words or (column.name and not has_value(set(seen))) else column


def _check_no_numbers_lost(
    path: Path, dialect: Dialect, rows: Sequence[Sequence[str]], body: Sequence[str], settings: ReadSettings
) -> None:
    """Refuses a table whose values would be dropped as text, or merged as thousands."""
    sample = list(zip(dialect.columns, zip(*(rows[1:] or rows), strict=True), strict=False))
    numeric = [texts for c, texts in sample if c.kind is Kind.NUMBERS and not is_time_name(c.name)]
    merged = not settings.decimal and all(map(_WHOLE_ROW.fullmatch, chain(*numeric)))
    suspects = numeric if merged else []
    for column, texts in sample:
        varying_text = column.kind is Kind.TEXT and len(set(texts)) > len(texts) / 2
        if varying_text and settings.selects(column.name) and all(map(_HOLDS_NUMBERS.fullmatch, texts)):
            suspects.append(texts)
    if suspects:
        cause = f"{cells.quoted(suspects[0][-1])} is one cell, but looks like several values or a coded one."
        advice = "Set `format.separator` or `format.pattern`, or name the column `-` in `format.columns`."
        raise AmbiguousTable.at(path, f"{cause} {advice}")
    if not settings.decimal:
        _check_last_cell(path, dialect, rows[-1], body)


def _check_last_cell(path: Path, dialect: Dialect, row: Sequence[str], body: Sequence[str]) -> None:
    """After a stamp or a tag, the only value of a line may be several: `499,615` or `499 615`."""
    if dialect.header_line or len(dialect.measured) not in (1, 2):
        return
    index, grammar = dialect.measured[-1], dialect.grammar
    texts = (grammar.cell(line, index) for line in body)
    if _SPACED_ROW.fullmatch(row[index]):
        if all(map(_SPACED_ROW.fullmatch, filter(cells.is_number, texts))):
            advice = "Set `format.decimal` for one, or `format.separator` or `format.pattern` for several."
            raise AmbiguousTable.at(path, f"{row[index]} may be one number or several. {advice}")
    elif "," in row[index] and "," not in "".join(row[:index]):
        is_closed_row = grammar.separator == ";" and index == 0 and ";" in body[0]
        if grammar.separator.isspace() or is_closed_row:
            check_one_number(path, list(texts), "without a header")


def _decimal_mark(
    path: Path, dialect: Dialect, rows: Sequence[Sequence[str]], body: Sequence[str]
) -> tuple[Mark | None, tuple[str, ...]]:
    """The mark that the cells prove, and a warning where another reading is possible."""
    separator = dialect.grammar.separator
    numeric = [
        index for index, column in enumerate(dialect.columns[: len(rows[0])]) if column.kind is Kind.NUMBERS
    ]
    mark = cells.evident_mark(row[index] for row in rows[-3:] for index in numeric[:30])
    if mark is Mark.POINT or ("." not in (text := "\n".join(body)) and mark):
        return mark, ()
    unproven = Mark.BOTH if separator == ";" else None
    if "." not in text and ('"' if separator == "," else ",") not in text:
        return unproven, _split_fractions(path, dialect, text, rows)
    first_lines = _first_lines(dialect, body, set(numeric))
    mark = cells.evident_mark(set(map(itemgetter(1), first_lines)))
    return (mark, ()) if mark else _unproven_mark(path, first_lines, unproven)


def _first_lines(dialect: Dialect, body: Sequence[str], columns: set[int]) -> dict[tuple[int, str], int]:
    """By column and cell, the line on which that cell first stands."""
    found: dict[tuple[int, str], int] = {}
    for number, line in enumerate(body, dialect.first_row):
        if dialect.grammar.comment(line) is None:
            for entry in enumerate(dialect.grammar.cells(line) or ()):
                found.setdefault(entry, number)
    return {entry: line for entry, line in found.items() if entry[0] in columns}


def _unproven_mark(
    path: Path, first_lines: dict[tuple[int, str], int], unproven: Mark | None
) -> tuple[Mark | None, tuple[str, ...]]:
    """Every mark stands before three digits, as in 1,234."""
    doubtful = [
        (column, cell, n) for (column, cell), n in first_lines.items() if cells.reads_either_way(cell)
    ]
    commas = [(cell, line) for _, cell, line in doubtful if "," in cell]
    hundreds = {column: cell for column, cell in reversed(first_lines) if _HUNDREDS.fullmatch(cell)}
    for column, cell, line in doubtful:
        if commas and ("." in cell or column in hundreds):
            raise decimal_error(path, cell, line)
        if column in hundreds:
            cause = f"{cell} beside {hundreds[column]} was read as a fraction."
            return Mark.POINT, (located(path, f"{cause} If it means thousands, set `format.decimal: ','`."),)
    if commas and unproven is None:
        cause = f"{commas[0][0]} was read with a decimal comma. For thousands, set `format.decimal: '.'`."
        return Mark.COMMA, (located(path, cause, commas[0][1]),)
    return Mark.COMMA if commas else unproven, ()


def decimal_error(path: Path, cell: str, line: int) -> InputError:
    cause = f"{cell} may be a fraction or thousands. Set `format.decimal` to the decimal mark, ',' or '.'."
    return AmbiguousTable.at(path, cause, line)


def _split_fractions(
    path: Path, dialect: Dialect, text: str, rows: Sequence[Sequence[str]]
) -> tuple[str, ...]:
    """`-0,25,1,5`: only a fraction begins with -0, and what follows a decimal comma has no sign."""
    found = dialect.grammar.separator == "," and not dialect.header_line and re.search(r"-0,\d+", text)
    if not found or sum(map(bool, rows[0])) % 2 or any(cell[:1] == "-" for row in rows for cell in row[1::2]):
        return ()
    advice = "With decimal commas, give each value a group in `format.pattern`."
    return (located(path, f"{found[0]} was read as two values. {advice}"),)
