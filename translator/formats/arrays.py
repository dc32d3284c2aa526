"""Converts the arrays of a binary format to a table's rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.formats.encoding import BATCH_LINES
from translator.formats.table.sheet import Rows


def holds_numbers(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biuf"


def rows_of(columns: Sequence[NDArray[Any]]) -> Iterator[Rows]:
    """Each column holds numbers or text. A column that ends early is filled with gaps."""
    for begin in range(0, max(map(len, columns)), BATCH_LINES):
        parts = [column[begin : begin + BATCH_LINES] for column in columns]
        values = np.full((max(map(len, parts)), len(parts)), np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            for index, part in enumerate(parts):
                if holds_numbers(part.dtype):
                    values[: len(part), index] = part
        number = begin + 1
        yield Rows(values, np.arange(number, number + len(values)), written=partial(_cells, parts, number))


def _cells(parts: Sequence[NDArray[Any]], first: int, column: int, numbers: Sequence[int]) -> list[str]:
    items = parts[column].tolist()
    return [_text(items[number - first]) if number - first < len(items) else "" for number in numbers]


def _text(item: object) -> str:
    if isinstance(item, bytes):
        return item.decode("utf-8", "replace")
    return "" if item != item else str(int(item) if isinstance(item, bool) else item)
