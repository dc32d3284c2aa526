"""NumPy's .npy: (frames, channels), one channel's frames, or records with named fields. Never unpickled."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from translator.errors import InputError, located
from translator.formats.arrays import Sheet, holds_numbers
from translator.formats.channels import MAX_CHANNELS, check_count
from translator.formats.compression import MAX_STREAMED, MAX_WHOLE, check_size, opened_on_disk
from translator.formats.table.dialect import Column, Kind

_LARGEST_RECORD = 64 * MAX_CHANNELS  # bytes
_LONGEST_HEADER = 1 << 18


def open_npy(path: Path) -> Sheet:
    array = _memory_map(path)
    shape, dtype = array.shape, array.dtype
    if dtype.names and len(shape) == 1 and dtype.itemsize <= _LARGEST_RECORD:
        columns = [Column(name, _kind(path, dtype[name])) for name in dtype.names]
        return Sheet(columns, [_field(path, array, name) for name in dtype.names])
    if len(shape) not in (1, 2) or not holds_numbers(dtype):
        cause = f"the array holds {dtype.name} in the shape {shape}."
        raise InputError.at(path, f"{cause} A recording is one take of numbers, (frames, channels).")
    channels = array.reshape(len(array), -1).T
    check_count(path, len(channels))
    notes: tuple[str, ...] = ()
    if len(channels) > max(len(array), 400):
        cause = f"read as {len(array)} frames of {len(channels)} channels."
        notes = (located(path, f"{cause} If it is the other way round, save the array transposed."),)
    return Sheet([Column("", Kind.NUMBERS)] * len(channels), list(channels), warnings=notes)


def _memory_map(path: Path) -> NDArray[Any]:
    with opened_on_disk(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            version = npy.read_magic(file)
            read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            shape, by_column, dtype = read(file, max_header_size=_LONGEST_HEADER)
            if version == (3, 0) and dtype.names:  # UTF-8, for which numpy has no public header reader
                dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
        except Exception:  # numpy has no one error for a damaged header
            cause = "not a NumPy array, or a damaged one. Write it with numpy.save."
            raise InputError.at(path, cause) from None
        if dtype.hasobject:
            cause = "the array holds Python objects, which could run code when loaded and are never read."
            raise InputError.at(path, f"{cause} Save an array of numbers, (frames, channels).")
        if min((*shape, dtype.itemsize)) <= 0:
            raise InputError.at(path, f"the array, of shape {shape}, is empty.")
        check_size(path, math.prod(shape) * dtype.itemsize, MAX_WHOLE if by_column else MAX_STREAMED)
        try:
            return np.asarray(np.memmap(file, dtype, "r", file.tell(), shape, "F" if by_column else "C"))
        except (ValueError, TypeError):
            cause = f"the file ends before the array of shape {shape} that it states. Was it cut short?"
            raise InputError.at(path, cause) from None


def _kind(path: Path, field: np.dtype[Any]) -> Kind:
    if not holds_numbers(field) and field.kind not in "SU":
        raise InputError.at(path, f"a field holds {field}. Give each field one number or one text a frame.")
    return Kind.NUMBERS if holds_numbers(field) else Kind.TEXT


def _field(path: Path, array: NDArray[Any], name: str) -> NDArray[Any]:
    field = array[name]
    if field.dtype.kind == "U":  # numpy takes any four bytes for a character
        try:
            field.tobytes().decode("utf-32-be" if field.dtype.str[0] == ">" else "utf-32-le")
        except UnicodeDecodeError:
            cause = f"the field {name!r} holds damaged text. Copy the file again."
            raise InputError.at(path, cause) from None
    return field
