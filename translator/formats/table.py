"""Delimited tables: one row a frame, one column a channel."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from translator.errors import InputError, located
from translator.formats.clock import Clock, stated_unit
from translator.formats.columns import Kind
from translator.formats.encoding import Batch, read_batches
from translator.formats.layout import Layout, find_layout
from translator.formats.roles import assign_roles
from translator.formats.rows import RowParser, Rows
from translator.formats.separators import with_whole_cells
from translator.signal import Signal


def read_table(path: Path) -> Iterator[Signal]:
    batches = with_whole_cells(read_batches(path))
    head = next(batches, Batch(1, []))
    layout = find_layout(path, head)
    parser = RowParser(path, layout)
    parsed = (
        rows
        for rows in map(parser.parse, chain([head.after(layout.header.first_row - 1)], batches))
        if len(rows.values)
    )
    first = next(parsed, None)
    if first is None:
        raise InputError.at(path, "no complete row of numbers. A recording has one row a frame.")
    roles = assign_roles(path, layout, first.without_blanks().values)
    clock = None if roles.clock is None else _clock(path, layout, roles.clock, first.without_blanks())
    rate = clock.rate if clock else None

    warnings = layout.warnings + roles.warnings
    blank_line = None
    for rows in chain([first], parsed):
        if clock:
            rows = rows.without_blanks()  # the clock tells whether a frame is missing there
            clock.follow(rows.values[:, roles.clock], rows.lines)
        blank_line = blank_line or next(iter(rows.blank), None)
        yield Signal(roles.channels, rows.values.take(roles.positions, axis=1), rate, warnings=warnings)
        warnings = ()

    late = parser.warnings() + (clock.warnings() if clock else [])
    if blank_line:
        late.append(located(path, "rows of separators only were read as frames without values.", blank_line))
    if late:
        yield Signal(roles.channels, np.empty((0, len(roles.channels))), rate, warnings=tuple(late))


def _clock(path: Path, layout: Layout, index: int, rows: Rows) -> Clock:
    column = layout.columns[index]
    name = column.name or f"number {index + 1}"
    unit = stated_unit(column.name, column.unit)
    return Clock(path, name, rows.values[:, index], unit, of_day=column.kind is Kind.TIMES)
