"""The real matrices in a MATLAB file of versions 5 to 7. On a damaged one, scipy's reader can segfault."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError
from translator.formats.packing import MAX_WHOLE, check_size, opened_whole

_HEADER = 128  # bytes, which end in the version and a mark of the byte order
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_PIECE = 1 << 14  # of packed bytes, which unpack to at most a thousand times as many


def read_matrices(path: Path) -> dict[str, NDArray[Any]]:
    with opened_whole(path) as file:
        content = memoryview(file.read())
    if (order := _ORDERS.get(bytes(content[_HEADER - 4 : _HEADER]))) is None:
        cause = "a MATLAB 7.3 file" if content[:10] == b"MATLAB 7.3" else "damaged, or no MATLAB file"
        raise InputError.at(path, f"{cause}. Save it again with save(..., '-v7'), or as CSV.")
    matrices, size = {}, 0
    try:
        for kind, body in _elements(content[_HEADER:], order):
            if kind == _COMPRESSED:
                kind, body = next(_elements(_unpacked(path, body, size), order))
            size += len(body)
            if kind == _MATRIX and body:
                matrices.update(_matrix(body, order))
    except InputError:
        raise
    except (ValueError, KeyError, StopIteration, struct.error, zlib.error):
        raise InputError.at(path, "the MATLAB file is damaged or cut short.") from None
    return matrices


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # up to four bytes share their tag's eight
            kind, size, begin, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            begin, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if not kind or begin + size > min(at, len(content)):
            raise ValueError
        yield kind, content[begin : begin + size]


def _unpacked(path: Path, packed: memoryview, before: int) -> memoryview:
    unpacker, content = zlib.decompressobj(), bytearray()
    for at in range(0, len(packed), _PIECE):
        content += unpacker.decompress(packed[at : at + _PIECE])
        stated = struct.unpack_from("<I", content, 4)[0] if content[:4] == b"\x0e\0\0\0" else 0
        check_size(path, before + max(stated, len(content)), MAX_WHOLE)
    if not unpacker.eof:
        raise ValueError
    return memoryview(content)


def _matrix(body: memoryview, order: str) -> dict[str, NDArray[Any]]:
    """Nothing for text, cells, structs, objects, complex numbers and more than two dimensions."""
    parts = _elements(body, order)
    (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
        return {}
    shape = np.frombuffer(next(parts)[1], f"{order}u4").tolist()
    name = bytes(next(parts)[1]).decode("latin-1")
    if not name or len(shape) != 2 or not math.prod(shape):  # MATLAB keeps objects' data under no name
        return {}
    kind, values = next(parts)
    return {name: np.frombuffer(values, order + _TYPES[kind]).reshape(shape, order="F")}
