"""Delimited tables: one row a frame, one column a channel."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from translator.errors import InputError
from translator.formats import cells
from translator.formats.encoding import read_text
from translator.formats.rates import snapped
from translator.signal import Signal, numbered_channels


def read_table(path: Path) -> Iterator[Signal]:
    lines = [line for line in read_text(path).split("\n") if line.strip() and not line.startswith(";")]
    if not lines:
        raise InputError.at(path, "the file is empty.")
    separator = next((mark for mark in "\t;," if mark in lines[0]), None)
    names = tuple(cell.strip() for cell in lines[0].split(separator))
    named = not all(cells.is_number(name) or cells.is_gap(name) for name in names)
    try:
        rows = [
            [cells.number(c.strip(), cells.Mark.BOTH) for c in row.split(separator)] for row in lines[named:]
        ]
        values = np.array(rows).reshape(len(rows), len(names))
    except ValueError as error:
        raise InputError.at(path, f"not a table of numbers: {error}") from None
    if named and names[0].lower() in ("time", "t", "timestamp") and len(values) > 1:
        rate = (len(values) - 1) / (values[-1, 0] - values[0, 0])
        yield Signal(names[1:], values[:, 1:], snapped(rate, 0.999 * rate, 1.001 * rate))
    else:
        yield Signal(names if named else numbered_channels(len(names)), values)
