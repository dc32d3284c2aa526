"""Chart axes: their scale and their ticks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Axis:
    ticks: Sequence[float]  # rising; the first and the last are the axis's ends
    logarithmic: bool = False

    def place(self, value: float) -> float:
        """From 0 at the low end to 1 at the high end."""
        low, high = self.ticks[0], self.ticks[-1]
        if self.logarithmic:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low)


def linear_axis(values: Sequence[float], *, whole: bool = False) -> Axis:
    """Includes zero. With `whole`, the ticks are whole numbers."""
    low, high = min([0, *values]), max([0, *values])
    high = high if high > low else 1
    least = max((high - low) / 6, 1 if whole else 0)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    return Axis([step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)])


def auto_axis(values: Sequence[float]) -> Axis:
    """Logarithmic where the values span so much that a linear axis would flatten the small ones."""
    if not values or min(values) <= 0 or max(values) < 20 * min(values):
        return linear_axis(values)
    low, high = math.floor(math.log10(min(values))), math.ceil(math.log10(max(values)))
    step = math.ceil((high - low) / 6)
    return Axis([10.0**power for power in range(low, high + step, step)], logarithmic=True)
