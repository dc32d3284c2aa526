"""The weights of a layer in int8."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from translator.models.layers import Array


def quantized(matrix: Array) -> tuple[NDArray[np.int8], Array]:
    """Symmetric int8 within 127, and a scale for each row, rounded up to a float's upper 16 bits."""
    exact = np.maximum(np.abs(matrix).max(axis=1), np.float32(1e-20)) / np.float32(127)
    scales = ((exact.view(np.uint32) + 0xFFFF) >> 16 << 16).view(np.float32)
    return np.rint(matrix / scales[:, None]).astype(np.int8), scales
