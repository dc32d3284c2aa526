"""IIR filters as second-order sections, in the layout of scipy.signal.

Importing scipy.signal takes longer than decoding a sentence, so it is only used for long input.
"""

from __future__ import annotations

import cmath
import math
import sys

import numpy as np
from numpy.typing import NDArray

Section = tuple[float, float, float, float, float, float]  # b0, b1, b2, 1, a1, a2
Array = NDArray[np.floating]

_STEPS_IN_PYTHON = 1_000_000  # take about half the time of that import
_LIVE_CHUNK = 256  # samples; shorter chunks never cause the import, which would stall a live stream
_steps_taken = 0


def band_pass(low: float, high: float, rate: float) -> list[Section]:
    """A second-order Butterworth band-pass, by the bilinear transform."""
    low, high = (math.tan(math.pi * edge / rate) for edge in (low, high))
    centre = cmath.exp(0.75j * math.pi) * (high - low) / 2
    spread = cmath.sqrt(centre**2 - low * high)
    slow, fast = sorted((centre - spread, centre + spread), key=abs)  # the analogue poles
    gain = ((high - low) / abs((1 - slow) * (1 - fast))) ** 2

    def denominator(pole: complex) -> tuple[float, float, float]:
        digital = (1 + pole) / (1 - pole)
        return 1.0, -2 * digital.real, abs(digital) ** 2

    return [(gain, 2 * gain, gain, *denominator(fast)), (1.0, -2.0, 1.0, *denominator(slow))]


def notch(frequency: float, quality: float, rate: float) -> Section:
    angle = 2 * math.pi * frequency / rate
    gain = 1 / (1 + math.tan(angle / quality / 2))
    middle = -2 * gain * math.cos(angle)
    return gain, middle, gain, 1.0, middle, 2 * gain - 1


def run_sections(sections: Array, samples: Array, state: Array) -> tuple[Array, Array]:
    """Filters `(time, columns)` from a state `(sections, 2, columns)`, and also gives the next state."""
    global _steps_taken
    if len(samples) > _LIVE_CHUNK:
        _steps_taken += samples.size * len(sections)
    if _steps_taken <= _STEPS_IN_PYTHON and "scipy.signal" not in sys.modules:
        return run_in_python(sections, samples, state)
    from scipy.signal import sosfilt

    return sosfilt(sections, samples, axis=0, zi=state)


def run_in_python(sections: Array, samples: Array, state: Array) -> tuple[Array, Array]:
    """Transposed direct form II, with the operations of `sosfilt` in the same order."""
    columns, state = samples.T.tolist(), state.copy()
    for number, (b0, b1, b2, _, a1, a2) in enumerate(sections.tolist()):
        for column, values in enumerate(columns):
            first, second = state[number, :, column].tolist()
            for time, value in enumerate(values):
                values[time] = output = b0 * value + first
                first, second = b1 * value - a1 * output + second, b2 * value - a2 * output
            state[number, :, column] = first, second
    return np.array(columns).T, state
