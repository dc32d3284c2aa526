"""Columns that a binary format holds as arrays, read as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.format_settings import ReadSettings
from translator.formats.encoding import BATCH_LINES
from translator.formats.table.dialect import Boundary, Column, Dialect
from translator.formats.table.frames import Framer, Rows, matching_model, with_roles
from translator.formats.table.sniff import renamed
from translator.signal import Signal


@dataclass(frozen=True)
class Sheet:
    columns: Sequence[Column]
    arrays: Sequence[NDArray[Any]]  # of numbers or text; one that ends early is filled with gaps
    rate: float | None = None  # as the file states it
    warnings: tuple[str, ...] = ()

    def open(
        self, path: Path, settings: ReadSettings, labels: Sequence[str | int]
    ) -> tuple[Framer, Iterator[Signal | Boundary]]:
        columns = renamed(path, self.columns, settings.columns) if settings.columns else self.columns
        stated = Dialect(tuple(columns), rate=self.rate, warnings=self.warnings)
        stated, head = replace(stated, grammar=replace(stated.grammar, values="binary")), self._rows(0)
        dialect, found = matching_model(
            path, settings, partial(with_roles, path, stated, head, labels=labels)
        )
        framer = Framer(path, dialect, settings, found)
        return framer, self._frames(framer, head)

    def _frames(self, framer: Framer, head: Rows) -> Iterator[Signal | Boundary]:
        for begin in range(0, max(map(len, self.arrays)), BATCH_LINES):
            yield from framer.push(self._rows(begin) if begin else head)
        yield from framer.finish()

    def _rows(self, begin: int) -> Rows:
        parts = [array[begin : begin + BATCH_LINES] for array in self.arrays]
        values = np.full((max(map(len, parts)), len(parts)), np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            for index, part in enumerate(parts):
                if holds_numbers(part.dtype):
                    values[: len(part), index] = part

        def written(column: int) -> dict[int, str]:
            texts = [*map(_text, parts[column].tolist()), *[""] * (len(values) - len(parts[column]))]
            return dict(enumerate(texts, begin + 1))

        return Rows(values, np.arange(begin + 1, begin + 1 + len(values)), written)


def holds_numbers(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biuf"


def _text(item: object) -> str:
    if isinstance(item, bytes):
        return item.decode("utf-8", "replace")
    return "" if item != item else str(int(item) if isinstance(item, bool) else item)
