"""A program's arrays and pandas DataFrames as recordings. A DataFrame is read like a file of its columns."""

from __future__ import annotations

import io
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.arguments import wrong_type
from translator.errors import InputError
from translator.format_settings import ReadSettings
from translator.formats.arrays import Sheet, holds_numbers
from translator.formats.channels import check_count, distinct
from translator.formats.table.clock import is_time_name
from translator.formats.table.dialect import Column, Kind
from translator.formats.table.frames import Framer, Rows
from translator.signal import Signal, concatenate, numbered_channels

KINDS = "an array (frames, channels), a pandas DataFrame or a Signal"
_SECONDS = "time_s"  # the name of a column that held dates or durations
_FIRST_GUESS, _LAST_GUESS = 32, 512  # rows of a stream that its columns' roles and its rate are taken from


def is_dataframe(value: object) -> bool:
    """Pandas is not a dependency: a program that has a DataFrame has imported it."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_array(value: object) -> bool:
    """A torch tensor is one too. Another library's table is not, because its names would be lost."""
    return hasattr(value, "__array__") and not hasattr(value, "columns") and not isinstance(value, np.generic)


def array_signal(name: str, array: Any, expected: str = KINDS) -> Signal:
    """Every column is a channel, known by its position. `name` is for messages."""
    if not is_array(array):
        raise wrong_type(name, expected, array)
    values = np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)
    if values.dtype.names:
        raise InputError(f"{name} has named fields. Give it as `pandas.DataFrame(array)`.")
    if values.ndim != 2:
        hint = (
            " Use array[None] for one frame, and array[:, None] for one channel." if values.ndim == 1 else ""
        )
        raise InputError(f"{name} must have the shape (frames, channels), not {values.shape}.{hint}")
    check_count(Path(name), values.shape[1])
    return Signal(numbered_channels(values.shape[1]), values, source=name)


def dataframe_sheet(name: str, table: Any) -> Sheet:
    """The columns, after the index if that holds times."""
    columns = [*_time_index(table), *((str(label), column) for label, column in table.items())]
    if table.columns.empty:
        raise InputError.at(name, "the DataFrame has no columns.")
    labels, arrays = zip(*(_converted(name, label, column) for label, column in columns), strict=True)
    labels = distinct([label or f"Unnamed: {number}" for number, label in enumerate(labels)])
    kinds = [Kind.NUMBERS if holds_numbers(array.dtype) else Kind.TEXT for array in arrays]
    return Sheet(list(map(Column, labels, kinds)), arrays)


def applicable_format(settings: ReadSettings, sheet: Sheet, channels: Collection[str]) -> ReadSettings:
    """A model's `format` is that of its training files, and a DataFrame may have been tidied since."""
    names = {column.name for column in sheet.columns}
    if names.issuperset(channels):
        settings = ReadSettings.of(settings, columns=None)
        if settings.time not in (None, "none", *names):
            settings = ReadSettings.of(settings, time=None, time_unit=None)
    return ReadSettings.of(settings, time_unit=None) if _SECONDS in names else settings


def npy_bytes(sheet: Sheet) -> bytes:
    """A .npy file of records, which reads back as the same sheet."""
    file = io.BytesIO()
    fields = [(column.name, array.dtype) for column, array in zip(sheet.columns, sheet.arrays, strict=True)]
    np.lib.format.write_array(file, np.rec.fromarrays(list(sheet.arrays), np.dtype(fields)), version=(3, 0))
    return file.getvalue()


def _time_index(table: Any) -> Iterator[tuple[str, Any]]:
    """An index of whole numbers without a name only counts the rows."""
    for level, label in enumerate(table.index.names):
        index = table.index.get_level_values(level)
        if label is None and index.dtype.kind == "f":
            label = "time"
        if label not in table.columns and (index.dtype.kind in "mM" or is_time_name(str(label))):
            yield str(label), index.to_series()


def _converted(name: str, label: str, column: Any) -> tuple[str, NDArray[Any]]:
    """The column as float64 or as text. Dates and durations become seconds."""
    if column.dtype.kind == "O":
        column = _parsed(name, label, column)
    if column.dtype.kind == "M":
        column = column - sys.modules["pandas"].Timestamp(0, tz=column.dt.tz)
    if column.dtype.kind == "m":
        return _SECONDS, column.to_numpy() / np.timedelta64(1, "s")
    if column.dtype.kind == "c":
        raise InputError.at(name, f"the column {label} must hold real numbers, not complex ones.")
    if column.dtype.kind == "O":
        return label, column.astype(object).where(column.notna(), "").to_numpy(str)
    return label, column.to_numpy(np.float64, na_value=np.nan)


def _parsed(name: str, label: str, column: Any) -> Any:
    """A column of strings or objects as numbers or times, where that is what they spell."""
    pandas = sys.modules["pandas"]
    if column.dtype.name == "category":
        return column
    with suppress(TypeError, ValueError):
        return column.astype(float)  # exact, unlike pandas.to_numeric
    text = column.astype("string")
    if is_time_name(label):
        with suppress(ValueError):
            return pandas.to_datetime(text, format="ISO8601", utc=True)
        with suppress(ValueError):
            return pandas.to_timedelta(text)
    numbers = pandas.to_numeric(text, errors="coerce")
    if (others := text[numbers.isna()].dropna()).empty:
        return numbers
    if numbers.count() > len(others):
        raise InputError.at(
            name,
            f"the column {label} holds numbers, but also {others.iloc[0]!r}. Make such cells gaps with "
            "pandas.to_numeric(column, errors='coerce'), or if they are labels, use astype('category').",
        )
    return column


class DataFrameStream:
    """Reads consecutive DataFrames as one table. The frames do not depend on how the rows are divided."""

    def __init__(self, name: str, settings: ReadSettings, channels: Collection[str] = ()) -> None:
        self._name, self._settings, self._channels = name, settings, channels
        self._columns: list[Column] = []
        self._held = np.empty((0, 0))  # rows that the framer has not had
        self._rows, self._enough = 0, _FIRST_GUESS
        self._framer: Framer | None = None

    def push(self, table: Any) -> Signal | None:
        if not len(table):
            return None
        sheet = dataframe_sheet(self._name, table)
        if not self._columns:
            self._columns, self._held = list(sheet.columns), np.empty((0, len(sheet.columns)))
        if [column.name for column in sheet.columns] != [column.name for column in self._columns]:
            raise InputError.at(self._name, "the columns changed in mid-stream.")
        numbers = [each if holds_numbers(each.dtype) else np.full(len(each), np.nan) for each in sheet.arrays]
        self._held = np.concatenate([self._held, np.column_stack(numbers)])
        while not self._framer and len(self._held) >= self._enough:
            framer = self._guess()
            if framer.dialect.provisional and self._enough < _LAST_GUESS:
                self._enough *= 2
            else:
                self._framer = framer
        return _joined(self._release(self._framer)) if self._framer else None

    def finish(self) -> Signal | None:
        if not self._columns:
            return None
        framer = self._framer or self._guess()
        return _joined([*self._release(framer), *framer.finish()])

    def _guess(self) -> Framer:
        head = Sheet(self._columns, list(self._held[: self._enough].T))
        return head.open(Path(self._name), applicable_format(self._settings, head, self._channels), ())[0]

    def _release(self, framer: Framer) -> list[Any]:
        values, self._held = self._held, self._held[:0]
        self._rows += len(values)
        numbers = np.arange(self._rows - len(values), self._rows) + 1
        return list(framer.push(Rows(values, numbers, lambda column: {})))


def _joined(chunks: list[Any]) -> Signal | None:
    return concatenate(chunks) if chunks else None
