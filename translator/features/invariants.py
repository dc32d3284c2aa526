"""Causal operations that take the wearing out of a signal. Each rewrites its `columns` in place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from translator.features.running import Running, Samples


@dataclass(frozen=True)
class Tilt:
    """Replaces a quaternion by what neither its heading nor its sign changes.

    x, y and z become the vertical direction in the sensor's frame, and w the rate of turning about the
    vertical, in radians a second.
    """

    columns: tuple[int, ...]  # w, x, y, z
    vertical: int  # the world's axis that is vertical: 0, 1 or 2
    inverse: bool  # the quaternion turns the world into the sensor's frame, not the sensor into the world

    def open(self, rate: float) -> Running:
        return _Tilting(self, rate)


@dataclass(frozen=True)
class TurnRate:
    """Replaces a yaw angle by its rate of change, in turns a second, which no heading changes."""

    columns: tuple[int, ...]
    period: float  # one full turn in the angle's unit

    def open(self, rate: float) -> Running:
        return _Differencing(self, rate)


@dataclass(frozen=True)
class Unroll:
    """Turns a unit's vectors about one axis, until the recent mean of gravity lies along the second column.

    The result is the same at whatever angle a band or a ring sits round the limb.
    """

    columns: tuple[int, ...]  # for each vector, its two components across the axis; gravity comes first
    seconds: float  # the time constant of gravity's exponential mean
    floor: float  # in gravity's units; damps the result where the axis is vertical and the angle undefined

    def open(self, rate: float) -> Running:
        return _Unrolling(self, rate)


@dataclass(frozen=True)
class Affine:
    """Multiplies the columns by a matrix, and adds a bias."""

    columns: tuple[int, ...]
    matrix: tuple[float, ...]  # a row for each output
    bias: tuple[float, ...]

    def open(self, rate: float) -> Running:
        return _Mapping(self)


Invariant = Tilt | TurnRate | Unroll | Affine


class _Tilting(Running):
    def __init__(self, operation: Tilt, rate: float) -> None:
        self.operation, self.rate = operation, rate
        self.previous: Samples | None = None

    def push(self, samples: Samples) -> Samples:
        # The axes in cyclic order, with the vertical one last.
        order = [0, *(1 + (self.operation.vertical + step) % 3 for step in (1, 2, 0))]
        columns = [self.operation.columns[place] for place in order]
        w, x, y, z = samples[:, columns].T
        length = np.maximum(np.sqrt(w * w + x * x + y * y + z * z), 1e-30)
        now = np.array([-w if self.operation.inverse else w, x, y, z]) / length
        before = np.hstack([now[:, :1] if self.previous is None else self.previous, now[:, :-1]])
        (w, x, y, z), (w0, x0, y0, z0), self.previous = now, before, now[:, -1:]
        # The vertical part of the rotation from the sample before, whichever sign each quaternion has.
        turn = (z * w0 - w * z0 + y * x0 - x * y0) * np.sign(w * w0 + x * x0 + y * y0 + z * z0)
        up = (2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z)
        samples[:, columns] = np.column_stack([2 * self.rate * turn, *up])
        return samples


class _Differencing(Running):
    def __init__(self, operation: TurnRate, rate: float) -> None:
        self.columns, self.period, self.rate = list(operation.columns), operation.period, rate
        self.previous: Samples | None = None

    def push(self, samples: Samples) -> Samples:
        angles = samples[:, self.columns]
        turns = (
            np.diff(angles, axis=0, prepend=angles[:1] if self.previous is None else self.previous)
            / self.period
        )
        samples[:, self.columns], self.previous = (turns - np.floor(turns + 0.5)) * self.rate, angles[-1:]
        return samples


class _Unrolling(Running):
    def __init__(self, operation: Unroll, rate: float) -> None:
        self.first, self.second = list(operation.columns[::2]), list(operation.columns[1::2])
        self.floor, self.follow = operation.floor, 1 / (1 + operation.seconds * rate)
        self.mean: complex | None = None

    def push(self, samples: Samples) -> Samples:
        first, second, means = samples[:, self.first], samples[:, self.second], []
        for gravity in (first[:, 0] + 1j * second[:, 0]).tolist():
            self.mean = gravity if self.mean is None else self.mean + self.follow * (gravity - self.mean)
            means.append(self.mean)
        sine, cosine = np.real(means)[:, None], np.imag(means)[:, None]
        length = np.sqrt(sine * sine + cosine * cosine + self.floor**2)
        samples[:, self.first] = (first * cosine - second * sine) / length
        samples[:, self.second] = (first * sine + second * cosine) / length
        return samples


class _Mapping(Running):
    def __init__(self, operation: Affine) -> None:
        self.columns, self.bias = list(operation.columns), np.array(operation.bias, float)
        self.matrix = np.reshape(operation.matrix, (len(self.columns), len(self.columns)))

    def push(self, samples: Samples) -> Samples:
        total = np.tile(self.bias, (len(samples), 1))
        for column, weights in zip(self.columns, self.matrix.T, strict=True):  # a sum in a fixed order
            total += samples[:, column, None] * weights
        samples[:, self.columns] = total
        return samples
