"""Detects motion without a model, from each channel's deviation within a quarter of a second."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from translator.features.rotations import joint_features
from translator.live.calibration import plain_channels
from translator.signal import Signal, is_bookkeeping

WINDOW = 0.25  # seconds
_OVER_NOISE = 4  # times the deviation at rest
_OF_RANGE = 0.02  # of the range that the channel has shown, so that a hand's tremor is not motion
_JOINT = 0.03  # about two degrees


class MotionDetector:
    """`rest` is a second or more of keeping still."""

    def __init__(self, rest: Signal) -> None:
        values = _values(rest)
        windows = np.array_split(values, max(1, min(len(values) // 4, round((rest.duration or 0) / WINDOW))))
        self._noise = np.median([_deviation(window) for window in windows], axis=0)
        self._least = np.where(np.arange(values.shape[1]) < 6 * len(rest.rotation_orders), _JOINT, 0)
        self._low = self._high = values[0]
        self._step = np.full(values.shape[1], np.nan)  # the smallest change: one count of a converter
        self.update_ranges(rest)

    def update_ranges(self, signal: Signal) -> NDArray[np.floating]:
        values = _values(signal)
        self._low, self._high = np.fmin.reduce([self._low, *values]), np.fmax.reduce([self._high, *values])
        changes = np.abs(np.diff(values, axis=0))
        self._step = np.fmin.reduce([self._step, *np.where(changes > 0, changes, np.nan)])
        return values

    def moving(self, window: Signal) -> bool:
        deviation = _deviation(self.update_ranges(window))
        limits = [_OVER_NOISE * self._noise, _OF_RANGE * (self._high - self._low), self._step, self._least]
        return bool((deviation > np.fmax.reduce(limits)).any())


def _deviation(values: NDArray[np.floating]) -> NDArray[np.floating]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a channel may be all gaps
        return np.nan_to_num(np.nanstd(values, axis=0))


def _values(signal: Signal) -> NDArray[np.floating]:
    """Six columns for each joint, which unlike Euler angles never jump; then the plain channels."""
    column, parts = {name: index for index, name in enumerate(signal.channels)}, []
    for joint, order in signal.rotation_orders.items():
        angles = signal.values[:, [column[f"{joint}.{axis}rotation"] for axis in order]]
        parts.append(joint_features(angles.T, order))
    plain = [column[name] for name in plain_channels(signal) if not is_bookkeeping(name)]
    return np.concatenate([*parts, signal.values[:, plain].T]).T
