"""Parses rows of short decimal numbers as integers, which is over twice as fast as parsing floats."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

_DIGITS = 15  # so many are exact in a float, and the division by a power of ten then rounds correctly
_POWERS = 10.0 ** np.arange(_DIGITS + 1)
_OTHER = re.compile(r"[^-.\d,;|\t ]|, |[\d.]{17}")


def parse_fixed_point(lines: list[str], separator: str, width: int) -> NDArray[np.float64] | None:
    """None unless every line has `width` numbers such as `-12.5`, with exactly one separator between them."""
    if len(lines) < 100 or _OTHER.search(lines[0]) or separator not in ",;|\t ":
        return None
    text = "\n".join([*lines, ""]).encode()
    if text.translate(None, b"0123456789.-\n" + separator.encode()):
        return None
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    if len(ends) != len(lines) * width or (codes[ends[width - 1 :: width]] != ord("\n")).any():
        return None
    starts, points = np.concatenate([[0], ends[:-1] + 1]), np.flatnonzero(codes == ord("."))
    fractions = np.searchsorted(ends, points)  # the cells that have a point
    negative = codes[starts] == ord("-")
    digits = ends - starts - negative
    digits[fractions] -= 1
    misplaced = (
        np.count_nonzero(codes == ord("-")) > np.count_nonzero(negative) or not np.diff(fractions).all()
    )
    if misplaced or digits.min() < 1 or digits.max() > _DIGITS:
        return None
    scale = 1.0 - 2.0 * negative
    scale[fractions] *= _POWERS[ends[fractions] - points - 1]
    integers = text.translate(bytes.maketrans(separator.encode(), b"\n"), b".-")
    return (np.fromstring(integers, np.int64, sep="\n") / scale).reshape(-1, width)
