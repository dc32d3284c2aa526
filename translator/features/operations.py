"""Causal operations on one stream's samples.

An operation is data: it holds hertz and seconds, and is opened at the rate of the file in hand.
Every sum is taken in a fixed order, so that how the input is cut never changes a bit of the output.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from translator.features.derived import Angles, Correlations, Derivation, Orientation, Statistics
from translator.features.iir import band_pass, notch, run_sections
from translator.features.invariants import Affine, Invariant, Tilt, TurnRate, Unroll
from translator.features.running import Running, Samples

_NOTCH_QUALITY = 10  # wide enough to settle within a tenth of a second
_HIGHEST = 0.45  # of the rate: filters are unreliable nearer to the Nyquist frequency


@dataclass(frozen=True)
class Bridge:
    """Holds a channel's last value across a gap; `fill` stands in before its first value."""

    fill: tuple[float, ...]

    def open(self, rate: float) -> Running:
        return _Bridging(np.array(self.fill))


@dataclass(frozen=True)
class Filter:
    """A Butterworth band-pass and notches, on some columns."""

    columns: tuple[int, ...]
    band: tuple[float, float]
    notches: tuple[float, ...]

    def sections(self, rate: float) -> NDArray[np.float64]:
        high = min(self.band[1], _HIGHEST * rate)
        notches = [notch(hertz, _NOTCH_QUALITY, rate) for hertz in self.notches if hertz < _HIGHEST * rate]
        return np.array([*band_pass(min(self.band[0], high / 2), high, rate), *notches])

    def open(self, rate: float) -> Running:
        return _Filtering(list(self.columns), self.sections(rate))


@dataclass(frozen=True)
class Rms:
    """The root mean square of the last `seconds`, on some columns."""

    columns: tuple[int, ...]
    seconds: float

    def open(self, rate: float) -> Running:
        return _Enveloping(list(self.columns), max(1, round(self.seconds * rate)))


@dataclass(frozen=True)
class Log:
    """`log(max(x, 0) + floor)` on some columns, which turns an electrode's gain into an offset."""

    columns: tuple[int, ...]
    floors: tuple[float, ...]

    def open(self, rate: float) -> Running:
        return _Logging(list(self.columns), np.array(self.floors))


@dataclass(frozen=True)
class Median:
    """The median of a centred window, so it looks ahead by half of `seconds`."""

    seconds: float

    def open(self, rate: float) -> Running:
        return _Smoothing(max(0, round((self.seconds * rate - 1) / 2)))


Operation = Bridge | Filter | Rms | Log | Median | Derivation | Invariant
OPERATIONS: dict[str, type[Operation]] = {
    "bridge": Bridge,
    "filter": Filter,
    "rms": Rms,
    "log": Log,
    "median": Median,
    "statistics": Statistics,
    "correlations": Correlations,
    "angles": Angles,
    "orientation": Orientation,
    "tilt": Tilt,
    "unroll": Unroll,
    "affine": Affine,
    "turn_rate": TurnRate,
}


def operation_to_json(operation: Operation) -> dict[str, Any]:
    name = next(name for name, kind in OPERATIONS.items() if isinstance(operation, kind))
    return {"operation": name, **asdict(operation)}


def operation_from_json(fields: dict[str, Any]) -> Operation:
    values = tuples({key: value for key, value in fields.items() if key != "operation"})
    return OPERATIONS[fields["operation"]](**values)


def tuples(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON's lists as the tuples that frozen values hold."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}


class _Bridging(Running):
    def __init__(self, last: NDArray[np.floating]) -> None:
        self.last = last

    def push(self, samples: Samples) -> Samples:
        measured = np.isfinite(samples)
        if not measured.all():
            rows = np.where(measured, np.arange(1, len(samples) + 1)[:, None], 0)
            latest = np.maximum.accumulate(rows, axis=0)
            samples = np.take_along_axis(np.vstack([self.last, samples]), latest, axis=0)
        self.last = samples[-1].copy()
        return samples


class _Filtering(Running):
    def __init__(self, columns: list[int], sections: NDArray[np.float64]) -> None:
        self.columns, self.sections = columns, sections
        self.state: NDArray[np.floating] = np.zeros((len(sections), 2, len(columns)))
        self.level: Samples | None = None

    def push(self, samples: Samples) -> Samples:
        raw = samples[:, self.columns]
        if self.level is None:
            self.level = raw[0].copy()  # or an amplifier's offset would ring like a burst
        filtered, self.state = run_sections(self.sections, raw - self.level, self.state)
        samples[:, self.columns] = filtered
        return samples


class _Enveloping(Running):
    def __init__(self, columns: list[int], width: int) -> None:
        self.columns, self.width = columns, width
        self.history = np.zeros((width - 1, len(columns)))
        self.seen = 0

    def push(self, samples: Samples) -> Samples:
        count = len(samples)
        squares = np.vstack([self.history, samples[:, self.columns] ** 2])
        total = squares[:count].copy()
        for shift in range(1, self.width):
            total += squares[shift : shift + count]
        terms = np.minimum(np.arange(self.seen + 1, self.seen + count + 1), self.width)
        samples[:, self.columns] = np.sqrt(total / terms[:, None])
        self.history, self.seen = squares[count:].copy(), self.seen + count
        return samples


class _Logging(Running):
    def __init__(self, columns: list[int], floors: NDArray[np.floating]) -> None:
        self.columns, self.floors = columns, floors

    def push(self, samples: Samples) -> Samples:
        samples[:, self.columns] = np.log(np.maximum(samples[:, self.columns], 0) + self.floors)
        return samples


class _Smoothing(Running):
    def __init__(self, reach: int) -> None:
        self.reach = reach
        self.history: Samples | None = None

    def push(self, samples: Samples) -> Samples:
        if self.history is None:
            self.history = np.repeat(samples[:1], self.reach, axis=0)
        samples = np.vstack([self.history, samples])
        count = max(0, len(samples) - 2 * self.reach)
        self.history = samples[count:].copy()
        if not count:
            return samples[:0]
        if self.reach == 1:
            return _middle(samples[:-2], samples[1:-1], samples[2:])
        if self.reach == 2:  # the usual widths, five times quicker than sorting
            a, b, c, d, e = (samples[shift : shift + count] for shift in range(5))
            low = np.maximum(np.minimum(a, b), np.minimum(c, d))
            return _middle(low, np.minimum(np.maximum(a, b), np.maximum(c, d)), e)
        windows = sliding_window_view(samples, 2 * self.reach + 1, axis=0)
        return np.sort(windows, axis=-1)[..., self.reach].copy()

    def flush(self) -> Samples | None:
        if self.history is None or not self.reach:
            return None
        return self.push(np.repeat(self.history[-1:], self.reach, axis=0))


def _middle(a: Samples, b: Samples, c: Samples) -> Samples:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
