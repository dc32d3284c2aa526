"""Delimited tables: one row a frame, one column a channel."""

from __future__ import annotations

from itertools import chain
from pathlib import Path

from translator.formats.encoding import Batch, read_batches
from translator.formats.gloves import glove_width, open_gloves
from translator.formats.layout import find_layout
from translator.formats.rows import RowParser
from translator.formats.separators import with_whole_cells
from translator.formats.sheet import Sheet


def open_table(path: Path) -> Sheet:
    batches = with_whole_cells(read_batches(path))
    head = next(batches, Batch(1, []))
    if width := glove_width(head.lines):
        return open_gloves(path, chain([head], batches), width)
    layout = find_layout(path, head)
    parser = RowParser(path, layout)
    rows = map(parser.parse, chain([head.after(layout.header.first_row - 1)], batches))
    return Sheet(layout.columns, rows, warnings=layout.warnings, late_warnings=parser.warnings)
