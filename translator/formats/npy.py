"""NumPy's .npy: (frames, channels), one channel's frames, or records with named fields. Never unpickled."""

from __future__ import annotations

import math
import tokenize
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from translator.errors import InputError, located
from translator.formats.arrays import holds_numbers, rows_of
from translator.formats.channels import MAX_CHANNELS, check_count
from translator.formats.encoding import BATCH_LINES
from translator.formats.packing import MAX_WHOLE, check_size, opened
from translator.formats.table.columns import Column, Kind
from translator.formats.table.sheet import Rows, Sheet

_LARGEST_RECORD = 64 * MAX_CHANNELS  # bytes
_LONGEST_HEADER = 1 << 18


def open_npy(path: Path) -> Sheet:
    shape, by_column, dtype, offset = _header(path)
    if dtype.hasobject:
        cause = "the array holds Python objects, which could run code when loaded and are never read."
        raise InputError.at(path, f"{cause} Save an array of numbers, (frames, channels).")
    if dtype.names and len(shape) == 1 and dtype.itemsize <= _LARGEST_RECORD:
        columns = [Column(name, _kind(path, dtype[name])) for name in dtype.names]
    elif len(shape) in (1, 2) and holds_numbers(dtype):
        check_count(path, math.prod(shape[1:]))
        columns = [Column("", Kind.NUMBERS)] * math.prod(shape[1:])
    else:
        cause = f"the array holds {dtype.name} in the shape {shape}."
        raise InputError.at(path, f"{cause} A recording is one take of numbers, (frames, channels).")
    if min(*shape, dtype.itemsize) <= 0:
        raise InputError.at(path, f"the array, of shape {shape}, is empty.")
    doubts: tuple[str, ...] = ()
    if len(columns) > max(shape[0], 400):
        cause = f"read as {shape[0]} frames of {len(columns)} channels."
        doubts = (located(path, f"{cause} If it is the other way round, save the array transposed."),)
    step = shape[0] if by_column else min(BATCH_LINES, (1 << 25) // (dtype.itemsize * math.prod(shape[1:])))
    return Sheet(columns, _rows(path, offset, shape, dtype, step, by_column), warnings=doubts)


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is stored column by column, the type, and where the values begin."""
    with opened(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            if read is npy.read_array_header_2_0:  # numpy would read a header of any stated length
                if int.from_bytes(file.read(4), "little") > _LONGEST_HEADER:
                    raise ValueError
                file.seek(npy.MAGIC_LEN)
            return (*read(file, max_header_size=_LONGEST_HEADER), file.tell())
        except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, tokenize.TokenError):
            raise InputError.at(
                path, "not a NumPy array, or a damaged one. Write it with numpy.save."
            ) from None


def _kind(path: Path, field: np.dtype[Any]) -> Kind:
    if not holds_numbers(field) and field.kind not in "SU":
        raise InputError.at(path, f"a field holds {field}. Give each field one number or one text a frame.")
    return Kind.NUMBERS if holds_numbers(field) else Kind.TEXT


def _rows(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], step: int, by_column: bool
) -> Iterator[Rows]:
    row_bytes = dtype.itemsize * math.prod(shape[1:])
    check_size(path, step * row_bytes, MAX_WHOLE)
    with opened(path) as file:
        file.seek(offset)
        for first in range(0, shape[0], step):
            count = min(step, shape[0] - first)
            if len(content := file.read(count * row_bytes)) < count * row_bytes:
                cause = f"the file ends before the {shape[0]:,} frames that it states. Was it cut short?"
                raise InputError.at(path, cause)
            array = np.frombuffer(content, dtype)
            if dtype.names:
                yield from rows_of([_field(path, array, name) for name in dtype.names], first)
            else:
                yield from rows_of(list(array.reshape(count, -1, order="F" if by_column else "C").T), first)


def _field(path: Path, array: NDArray[Any], name: str) -> NDArray[Any]:
    field = array[name]
    if field.dtype.kind == "U":  # numpy takes any four bytes for a character
        try:
            field.tobytes().decode("utf-32-be" if field.dtype.str[0] == ">" else "utf-32-le")
        except UnicodeDecodeError:
            raise InputError.at(
                path, f"the field {name!r} holds damaged text. Copy the file again."
            ) from None
    return field
