"""Euler angles to features that depend on the rotation alone, not on how a file spells it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# A joint is described by where its own x and y axes point in its parent's frame.
JOINT_FEATURES = ("xx", "xy", "xz", "yx", "yy", "yz")
# The root is described by where up is in its own frame, which no heading changes.
ROOT_FEATURES = ("upx", "upy", "upz")


def turned(
    vector: tuple[float, float, float], degrees: NDArray[np.floating], order: str
) -> NDArray[np.float32]:
    """`R vector`, for `R` the product of the rotations about the axes of `order`, left to right.

    `degrees` is (axes, ...), and the result (3, ...). Three plane rotations of a vector take a tenth of
    the time that scipy needs to build the matrices.
    """
    radians = np.ascontiguousarray(np.radians(degrees), dtype=np.float32)
    parts = [np.full(radians.shape[1:], value, np.float32) for value in vector]
    for axis, angle in zip(reversed(order), radians[::-1], strict=True):
        first, second = ("XYZ".index(axis) + 1) % 3, ("XYZ".index(axis) + 2) % 3
        cos, sin = np.cos(angle), np.sin(angle)
        parts[first], parts[second] = (
            cos * parts[first] - sin * parts[second],
            sin * parts[first] + cos * parts[second],
        )
    return np.stack(parts)


def joint_features(degrees: NDArray[np.floating], order: str) -> NDArray[np.float32]:
    """(axes, ...) to (6, ...)."""
    return np.concatenate([turned((1, 0, 0), degrees, order), turned((0, 1, 0), degrees, order)])


def root_features(degrees: NDArray[np.floating], order: str) -> NDArray[np.float32]:
    """(axes, ...) to (3, ...)."""
    return turned((0, 1, 0), -degrees[::-1], order[::-1])
