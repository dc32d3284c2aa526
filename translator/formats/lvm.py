"""LabVIEW's .lvm: a file header, then segments, each with or without a header."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from translator.errors import InputError, located, some
from translator.format_settings import ReadSettings
from translator.formats.channels import check_count
from translator.formats.encoding import Batch
from translator.formats.rates import rate_of_frame_time
from translator.formats.table import cells
from translator.formats.table.dialect import Column, Dialect, Kind
from translator.formats.table.grammar import Grammar
from translator.formats.table.sniff import renamed

_FIRST_LINE = "LabVIEW Measurement"
_X = "X_Value"
_SEPARATOR = re.compile(r"Separator([\t,;])")
_TAG = re.compile(r"[A-Z][a-z_]\w+|X0|UUT_\S+|\*\*\*\w+\*\*\*")
_ESCAPE = re.compile(r"\\(09|0A|0D|2C|5C)", re.IGNORECASE)

_Tags = dict[str, list[str]]


def is_lvm(head: Batch) -> bool:
    return any(line.lstrip('"').startswith(_FIRST_LINE) for line in head.lines[:1])


class Segments:
    """Removes the headers from among the values, and checks later segments against the first."""

    def __init__(self, path: Path, head: Batch) -> None:
        self.tags: _Tags = {}
        self.warnings: list[str] = []
        self._path = path
        self._separator = next((match[1] for match in map(_SEPARATOR.match, head.lines[:20]) if match), "\t")
        self._special = False  # inside a block of an add-on's data

    def dialect(self, values: Batch, settings: ReadSettings) -> Dialect:
        """As the headers state it. `values` is the first batch after `values_of`."""
        path, tags = self._path, self.tags
        if _X not in tags:
            raise InputError.at(path, f"no `{_X}` line names the channels. Was the file cut short?")
        if other := [name for name in tags.get("X_Dimension", []) if name and name.lower() != "time"]:
            raise InputError.at(path, f"its rows run over {other[0]}, not over time.")
        step = _step(path, tags)
        columns = _columns([_X, *tags[_X]], timed=self._is_timed(values, step))
        check_count(path, (count := sum(column.kind is Kind.NUMBERS for column in columns)) - 1)
        if not count:
            raise InputError.at(path, f"the `{_X}` line names no channel.")
        columns = renamed(path, columns, settings.columns) if settings.columns else columns
        mark = cells.Mark(settings.decimal or ("," if tags.get("Decimal_Separator") == [","] else ".,"))
        return Dialect(tuple(columns), Grammar(self._separator), mark, rate=step and rate_of_frame_time(step))

    def _is_timed(self, values: Batch, step: float | None) -> bool:
        """LabVIEW numbers the rows 0, 1, 2 where the data has no timing, and calls that seconds."""
        times = [line.partition(self._separator)[0] for line in islice(filter(None, values.lines), 2)]
        return any(times) and not (
            step is None and all(re.fullmatch(r"\d+([.,]0*)?", time) for time in times)
        )

    def values_of(self, batch: Batch) -> Batch:
        lines = list(batch.lines)
        for index, line in enumerate(lines):
            if self._special or not line.strip(self._separator) or line[0].isalpha() or line[0] == "*":
                lines[index] = "" if self._is_header(line, batch.first + index) else line
        return replace(batch, lines=lines)

    def _is_header(self, line: str, number: int) -> bool:
        tag, *values = (cell.strip() for cell in line.rstrip(self._separator).split(self._separator))
        if self._special or tag == "***Start_Special***":
            self._special = tag != "***End_Special***"
            return True
        if tag == _FIRST_LINE and number > 1 and not self.warnings:
            cause = "a second file header, so the file holds several takes, which were read as one."
            self.warnings.append(located(self._path, cause, number))
        elif tag in (_X, "Delta_X") and self.tags.setdefault(tag, values) != values:
            differs = "other channels" if tag == _X else "another rate"
            raise InputError.at(self._path, f"this segment has {differs}. Keep one take a file.", number)
        elif tag in ("Samples", "X_Dimension", "Decimal_Separator"):
            self.tags.setdefault(tag, values)
        return not (tag or values) or tag == _FIRST_LINE or bool(_TAG.fullmatch(tag))


def _step(path: Path, tags: _Tags) -> float | None:
    """Seconds a row. A step of exactly 1 is what LabVIEW writes when it knows none."""
    stated = tags.get("Delta_X", [])
    counts = chain(tags.get("Samples", []), [""] * len(stated))
    used = (
        cell for cell, count in zip(stated, counts, strict=False) if count != "0" and cells.is_number(cell)
    )
    steps = sorted({cells.number(cell, cells.Mark.BOTH) for cell in used} - {0, 1})
    if steps and not 1e-9 <= steps[0] <= steps[-1] <= 1e6:
        raise InputError.at(path, f"a Delta_X of {some(map(str, steps))} gives no usable rate.")
    if steps and steps[-1] > 1.001 * steps[0]:
        rates = some(f"{1 / step:.4g} Hz" for step in steps)
        raise InputError.at(path, f"the channels have different rates ({rates}). Save a file for each rate.")
    return steps[0] if steps else None


def _columns(names: list[str], timed: bool) -> list[Column]:
    columns = [
        Column("", Kind.LABELS) if name == _X else Column(_unescaped(name), Kind.NUMBERS) for name in names
    ]
    if timed:
        columns[0] = Column("time", Kind.NUMBERS, "s")
    comment = Column("Comment", Kind.LABELS)
    return [*columns[:-1], comment] if names[-1] == comment.name else columns


def _unescaped(name: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), name)
