"""Lays out the arrays of a model blob: lists, tiled matrices and packed rows, as in runtime/blob.h."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from translator.device.quantization import quantized

NO_MATRIX = bytes(20)


def pack(layout: str, *values: Any) -> bytes:
    return struct.pack(f"<{layout}", *values)


def _padded(values: np.ndarray, *multiples: int) -> np.ndarray:
    return np.pad(
        values, [(0, -size % multiple) for size, multiple in zip(values.shape, multiples, strict=True)]
    )


class BlobWriter:
    """Appends arrays to the blob, and returns the offset or the bytes that refer to them."""

    def __init__(self, int8: bool, header_bytes: int) -> None:
        self.int8 = int8
        self.content = bytearray(header_bytes)
        self._offsets: dict[tuple[bytes, int], int] = {}

    def place(self, content: bytes, alignment: int = 8) -> int:
        if (content, alignment) not in self._offsets:
            self.content += bytes(-len(self.content) % alignment)
            self._offsets[content, alignment] = len(self.content)
            self.content += content
        return self._offsets[content, alignment]

    def floats(self, *parts: np.ndarray) -> int:
        return self.place(np.concatenate([part.ravel() for part in parts]).astype("<f4").tobytes())

    def listed(self, items: Sequence[bytes]) -> bytes:
        return pack("II", len(items), self.place(b"".join(items)))

    def numbers(self, values: Iterable[float], kind: str) -> bytes:
        stored = np.fromiter(values, kind)
        return pack("II", len(stored), self.place(stored.tobytes()))

    def matrix(self, weights: np.ndarray, bias: np.ndarray | None = None) -> bytes:
        padded = _padded(weights.astype("<f4"), 8, 16)
        values, scales = quantized(padded) if self.int8 else (padded, None)
        tiles = values.reshape(len(padded) // 8, 8, -1, 16)
        ordered = tiles.transpose(0, 2, 1, 3) if self.int8 else tiles.transpose(0, 2, 3, 1)
        weights_at = self.place(ordered.tobytes(), 32)
        bias_at = self.floats(np.zeros(len(padded)) if bias is None else _padded(bias, 8))
        scales_at = 0 if scales is None else self.place(scales.astype("<f4").view("<u2")[1::2].tobytes())
        return pack("5I", *weights.shape, weights_at, scales_at, bias_at)

    def rows(self, table: np.ndarray) -> int:
        if not self.int8:
            return self.floats(table)
        values, scales = quantized(_padded(table.astype(np.float32), 1, 16))
        return self.place(
            b"".join(pack("f", s) + row.tobytes() for s, row in zip(scales, values, strict=True))
        )

    def table(self, values: np.ndarray, bits: int) -> bytes:
        """Rows of floats, or of a scale and integers."""
        if bits == 32:
            return pack("4I", *values.shape, bits, self.floats(values))
        scales = np.abs(values).max(axis=1, initial=1e-20) / (2 ** (bits - 1) - 1)
        integers = _padded(np.rint(values / scales[:, None]).astype(f"<i{bits // 8}"), 1, 32 // bits)
        rows = (pack("f", scale) + row.tobytes() for scale, row in zip(scales, integers, strict=True))
        return pack("4I", *values.shape, bits, self.place(b"".join(rows)))
