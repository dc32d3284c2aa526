"""Delimited tables: one row a frame, one column a channel."""

from __future__ import annotations

from itertools import chain
from pathlib import Path

from translator.errors import InputError
from translator.formats.encoding import Batch, read_batches
from translator.formats.lvm import is_lvm, open_lvm
from translator.formats.table.columns import Column, Kind
from translator.formats.table.gloves import glove_width, open_gloves
from translator.formats.table.layout import find_layout
from translator.formats.table.rows import RowParser
from translator.formats.table.separators import with_whole_cells
from translator.formats.table.sheet import Sheet

_TIME = Column("time", Kind.NUMBERS, "s")


def open_table(path: Path) -> Sheet:
    batches = with_whole_cells(read_batches(path))
    head = next(batches, Batch(1, []))
    if any(line.strip() == "HIERARCHY" for line in head.lines[:1]):
        raise InputError.at(path, "this is a BVH file. Give it a name that ends in .bvh.")
    if is_lvm(head):
        return open_lvm(path, head, batches)
    if width := glove_width(head.lines):
        return open_gloves(path, chain([head], batches), width)
    layout = find_layout(path, head)
    parser = RowParser(path, layout)
    rows = map(parser.parse, chain([head.after(layout.header.first_row - 1)], batches))
    # An .lvm file may have no headers but for the row of names.
    columns = [_TIME if column == Column("X_Value", Kind.NUMBERS) else column for column in layout.columns]
    return Sheet(columns, rows, warnings=layout.warnings, late_warnings=parser.warnings)
