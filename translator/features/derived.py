"""Causal operations that make new features of others. Each reads `columns` and fills in `outputs`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from translator.features.running import Running, Samples
from translator.features.statistics import STATISTICS, Array

_AT_ONCE = 1024  # samples
_BY_THE_SECOND = ("wl", "zc", "ssc")  # and not by the sample, so that the rate of a file matters less
_STILL = 10  # degrees a second


@dataclass(frozen=True)
class Statistics:
    """Of the last `seconds` of each column. Before its first sample, a signal is taken to stand still."""

    columns: tuple[int, ...]
    outputs: tuple[int, ...]  # for each column, the values of each statistic
    names: tuple[str, ...]
    seconds: float

    def open(self, rate: float) -> Running:
        return _Describing(self, _samples_in(self.seconds, rate), rate)


@dataclass(frozen=True)
class Correlations:
    """Of pairs of filtered EMG columns, about zero, over the last `seconds`. No gain changes them."""

    columns: tuple[int, ...]  # two for each output
    outputs: tuple[int, ...]
    seconds: float

    def open(self, rate: float) -> Running:
        return _Correlating(self, _samples_in(self.seconds, rate))


@dataclass(frozen=True)
class Angles:
    """How one joint is turned against another, from the six features of each; or one column less another."""

    columns: tuple[int, ...]  # the first one's, then the second's
    outputs: tuple[int, ...]

    def open(self, rate: float) -> Running:
        return _Comparing(self)


@dataclass(frozen=True)
class Orientation:
    """Where an inertial unit's x and y axes point, by Madgwick's revised filter.

    The heading is zero at the first sample, and again whenever the unit has been still for `reset` seconds.
    """

    columns: tuple[int, ...]  # acceleration, then rotation rate
    outputs: tuple[int, ...]
    degrees: float  # in one unit of the rotation rate
    reset: float | None

    def open(self, rate: float) -> Running:
        return _Orienting(self, rate)


Derivation = Statistics | Correlations | Angles | Orientation


def _samples_in(seconds: float, rate: float) -> int:
    return max(3, round(seconds * rate))


class _Windowed(Running):
    """Fills in each sample's outputs from the `width` samples that end with it."""

    def __init__(self, columns: Sequence[int], outputs: Sequence[int], width: int) -> None:
        self.columns, self.outputs, self.width = columns, outputs, width
        self.history: Samples | None = None

    def push(self, samples: Samples) -> Samples:
        own = samples[:, self.columns]
        seen = np.vstack(
            [np.repeat(own[:1], self.width - 1, axis=0) if self.history is None else self.history, own]
        )
        self.history, windows = seen[len(own) :].copy(), sliding_window_view(seen, self.width, axis=0)
        for first in range(0, len(own), _AT_ONCE):
            part = np.ascontiguousarray(windows[first : first + _AT_ONCE])  # so each is summed in one order
            samples[first : first + _AT_ONCE, self.outputs] = self.values(part).reshape(len(part), -1)
        return samples

    def values(self, windows: Array) -> Array:
        """Of `(samples, columns, width)`."""
        raise NotImplementedError


class _Describing(_Windowed):
    def __init__(self, operation: Statistics, width: int, rate: float) -> None:
        super().__init__(operation.columns, operation.outputs, width)
        self.scales = {name: rate if name in _BY_THE_SECOND else 1.0 for name in operation.names}

    def values(self, windows: Array) -> Array:
        return np.concatenate([STATISTICS[name](windows) * by for name, by in self.scales.items()], axis=2)


class _Correlating(_Windowed):
    def __init__(self, operation: Correlations, width: int) -> None:
        columns, places = np.unique(operation.columns, return_inverse=True)
        super().__init__(columns.tolist(), operation.outputs, width)
        self.first, self.second = places[::2], places[1::2]

    def values(self, windows: Array) -> Array:
        sizes = np.sqrt((windows * windows).sum(axis=2, keepdims=True))
        units = windows / np.where(sizes > 0, sizes, np.inf)
        return (units.take(self.first, axis=1) * units.take(self.second, axis=1)).sum(axis=2)


class _Comparing(Running):
    def __init__(self, operation: Angles) -> None:
        self.operation = operation

    def push(self, samples: Samples) -> Samples:
        first, second = np.split(samples[:, self.operation.columns], 2, axis=1)
        if first.shape[1] == 1:
            samples[:, self.operation.outputs] = first - second
            return samples
        axes = [second[:, :3], second[:, 3:], np.cross(second[:, :3], second[:, 3:])]
        products = (own * axis for own in (first[:, :3], first[:, 3:]) for axis in axes)
        samples[:, self.operation.outputs] = np.column_stack([p[:, 0] + p[:, 1] + p[:, 2] for p in products])
        return samples


class _Orienting(Running):
    def __init__(self, operation: Orientation, rate: float) -> None:
        import imufusion

        self.operation, self.as_matrix = operation, imufusion.quaternion_to_matrix
        self.filter = imufusion.Ahrs().set_settings(imufusion.AhrsSettings(sample_rate=rate)).skip_startup()
        self.patience = np.inf if operation.reset is None else max(1, round(operation.reset * rate))
        self.still: int | None = None  # samples

    def push(self, samples: Samples) -> Samples:
        for sample in samples:
            acceleration, turning = sample[list(self.operation.columns)].reshape(2, 3)
            if self.still is None:
                x, y, z = acceleration
                self._face_forward(np.linalg.norm(acceleration) + z, y, -x, 0.0)
            turning *= self.operation.degrees
            self.filter.update_no_magnetometer(turning, acceleration)
            self.still = (self.still or 0) + 1 if np.linalg.norm(turning) < _STILL else 0
            if self.still >= self.patience:
                self._face_forward(*self.filter.get_quaternion())
            sample[list(self.operation.outputs)] = self.as_matrix(self.filter.get_quaternion()).T[:2].ravel()
        return samples

    def _face_forward(self, w: float, x: float, y: float, z: float) -> None:
        """Sets this orientation without its twist about the vertical, which unlike yaw has no gimbal lock."""
        tilt = np.array([w * w + z * z, w * x + z * y, w * y - z * x, 0.0])
        size = np.linalg.norm(tilt)
        self.filter.set_quaternion(tilt / size if size else np.array([0.0, 1.0, 0.0, 0.0]))
