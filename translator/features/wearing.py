"""Measures how the wearings in the training data differ, and chooses the operations that remove that.

A wearing is one signer, or one session. Nothing is removed where the wearings agree, because the tilt of
a sensor that always sits in one way is part of a sign.
"""

from __future__ import annotations

import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from translator.errors import InputError, some, suggestion
from translator.features.binding import Binding
from translator.features.glitches import has_glitches
from translator.features.invariants import Affine, Invariant, Tilt, TurnRate, Unroll
from translator.features.operations import Bridge, Filter, Log, Median, Operation, Rms
from translator.features.running import Samples
from translator.features.sensors import VECTORS, Sensor, find_sensors, is_ring, measures_gravity
from translator.features.specification import StreamFeatures
from translator.recipe import StreamSettings
from translator.signal import Signal

_log = logging.getLogger(__name__)
_FEWEST_WEARINGS = 3  # two can differ in many ways that look alike
_LEAST_ROLL = np.radians(25)  # the deviation between wearings; less is left to augmentation
_LEAST_HEADING = 0.1  # the variance between wearings of a horizontal unit vector, about 25 degrees
_ROLL_SECONDS = 1.0
_LONGEST_TAKE = 20_000  # samples


@dataclass(frozen=True, eq=False)
class Take:
    signal: Signal
    wearing: str  # empty where it cannot be compared with others
    left_handed: bool = False


def with_sensors(stream: StreamFeatures, settings: StreamSettings, takes: Sequence[Take]) -> StreamFeatures:
    """The stream with its sensors, and with the operations that take the wearing out of them."""
    bridge, *others = stream.operations
    assert isinstance(bridge, Bridge)
    takes = [take for take in takes if len(take.signal) and set(take.signal.channels) == set(stream.layout)]
    raw = [
        Binding(stream, take.signal, take.left_handed)(take.signal.values[:_LONGEST_TAKE]) for take in takes
    ]
    sample = _Sample(stream, raw, [take.wearing for take in takes])
    sample.apply(bridge)
    sensors = _stated(stream, settings) if settings.sensors is not None else _found(sample)
    operations: list[Operation] = []
    if settings.invariance and not settings.orientation:  # the orientation filter needs the raw vectors
        operations += _inertial_invariants(sample, sensors)
        operations += _yaw_rates(sample, sensors)
        operations += _relative_positions(sample, sensors)
        operations += _envelope_logarithms(sample, sensors)
        others += [] if settings.median else _glitch_filter(sample, sensors)
    return replace(stream, sensors=tuple(sensors), operations=(bridge, *operations, *others))


@dataclass
class _Sample:
    """Some takes of a stream, as far as they have been processed."""

    stream: StreamFeatures
    takes: list[Samples]
    wearings: list[str]

    def columns(self, sensor: Sensor) -> tuple[int, ...]:
        return tuple(map(self.stream.features.index, sensor.channels))

    def names(self, columns: Sequence[int]) -> str:
        return some(self.stream.features[column] for column in columns)

    def values(self, columns: Sequence[int]) -> Samples:
        stride = 1 + sum(map(len, self.takes)) // 50_000
        return np.concatenate([take[::stride, columns] for take in self.takes])

    def after(self, operation: Operation) -> _Sample:
        return replace(
            self, takes=[operation.open(self.stream.rate).push(take.copy()) for take in self.takes]
        )

    def apply(self, operation: Operation) -> None:
        self.takes = self.after(operation).takes

    def means(self, columns: Sequence[int]) -> list[Samples]:
        """For each wearing, the mean of each of its takes."""
        by_wearing = defaultdict(list)
        for take, wearing in zip(self.takes, self.wearings, strict=True):
            if wearing:
                by_wearing[wearing].append(take[:, columns].mean(axis=0))
        return [np.array(means) for means in by_wearing.values() if len(means) > 1]


def _stated(stream: StreamFeatures, settings: StreamSettings) -> list[Sensor]:
    for name in (name for sensor in settings.sensors or () for name in sensor.channels):
        if name not in stream.columns:
            hint = suggestion(name, stream.columns) or f" It uses {some(stream.columns, 12)}."
            raise InputError(f"streams.{stream.name}.sensors: the stream uses no column '{name}'.{hint}")
    return [Sensor(sensor.kind, sensor.channels, sensor.unit) for sensor in settings.sensors or ()]


def _found(sample: _Sample) -> list[Sensor]:
    stream = sample.stream
    names = [name for name in stream.columns if name not in stream.emg]
    values = dict(zip(names, sample.values([stream.features.index(name) for name in names]).T, strict=True))
    sensors = find_sensors(values)
    taken = {name for sensor in sensors for name in sensor.channels}
    sensors += [
        Sensor("envelope", (n,)) for n in names if n not in taken and _is_envelope(stream, n, values[n])
    ]
    if filters := [operation for operation in stream.operations if isinstance(operation, Filter)]:
        electrodes = filters[0].columns
        amplitudes = sample.after(filters[0]).after(Rms(electrodes, 0.1)).values(electrodes)
        if is_ring(np.log(amplitudes + 0.1 * amplitudes.mean() + 1e-30)):
            sensors.append(Sensor("ring", stream.emg))
    return sensors


def _is_envelope(stream: StreamFeatures, name: str, values: Samples) -> bool:
    """Rectified and smoothed EMG: never below zero, and near zero for much of the time."""
    if stream.rate < 200 and "emg" not in f"{stream.name} {name}".lower():
        return False
    low, median, high = np.quantile(values, [0.1, 0.5, 0.98])
    return bool(values.min() >= 0 and low < 0.05 * high and median < 0.35 * high and len(set(values)) > 16)


def _envelope_logarithms(sample: _Sample, sensors: Sequence[Sensor]) -> list[Log]:
    """As for raw EMG, the logarithm turns an electrode's gain into an offset."""
    columns = [column for sensor in sensors if sensor.kind == "envelope" for column in sample.columns(sensor)]
    if not columns:
        return []
    floors = np.maximum(np.quantile(sample.values(columns), 0.98, axis=0), 1e-30) / 50
    return [Log(tuple(columns), tuple(floors.tolist()))]


def _glitch_filter(sample: _Sample, sensors: Sequence[Sensor]) -> list[Median]:
    """Not for inertial vectors or EMG, where a single sample can be a tap or a twitch."""
    stream = sample.stream
    has_impulses = stream.emg or any(sensor.kind in (*VECTORS, "envelope") for sensor in sensors)
    if has_impulses or stream.joints or not has_glitches(sample.takes):
        return []
    _log.info("The stream '%s' has glitches. Taking the median of three samples.", stream.name)
    return [Median(3 / stream.rate)]


def _inertial_invariants(sample: _Sample, sensors: Sequence[Sensor]) -> list[Invariant]:
    operations: list[Invariant] = []
    # Between several quaternions, differences of heading show how the joints are bent.
    single = sum(sensor.kind == "quaternion" for sensor in sensors) == 1
    for unit in dict.fromkeys(sensor.unit for sensor in sensors):
        members = [sensor for sensor in sensors if sensor.unit == unit]
        quaternions = [sample.columns(sensor) for sensor in members if sensor.kind == "quaternion"]
        if single or not quaternions:
            operations += _unit_invariants(sample, members, quaternions[0] if quaternions else None)
    return operations


def _unit_invariants(
    sample: _Sample, sensors: Sequence[Sensor], quaternion: tuple[int, ...] | None
) -> list[Invariant]:
    accelerations = [sample.columns(sensor) for sensor in sensors if sensor.kind == "acceleration"]
    gravity = next((columns for columns in accelerations if measures_gravity(sample.values(columns))), None)
    if not quaternion:
        return [*_unrolling(sample, sensors, gravity)] if gravity else []
    if not (tilt := _find_tilt(sample, quaternion, gravity)):
        return []
    unrolling = _unrolling(sample.after(tilt), sensors, tilt.columns[1:])
    if not unrolling and _headings_agree(sample, tilt):
        return []
    _log.info("Taking the heading out of %s.", sample.names(tilt.columns))
    return [tilt, *unrolling]


def _unrolling(sample: _Sample, sensors: Sequence[Sensor], gravity: tuple[int, ...]) -> list[Unroll]:
    if (axis := _roll_axis(sample, gravity)) is None:
        return []
    vectors = dict.fromkeys([gravity, *(sample.columns(s) for s in sensors if s.kind in VECTORS)])
    across = tuple(columns[(axis + step) % 3] for columns in vectors for step in (1, 2))
    floor = 0.1 * float(np.median(np.linalg.norm(sample.values(gravity), axis=1)))
    along = sample.names([columns[axis] for columns in vectors])
    _log.info("The wearings are turned about the axis of %s. Taking that rotation out.", along)
    return [Unroll(across, _ROLL_SECONDS, floor)]


def _find_tilt(sample: _Sample, quaternion: tuple[int, ...], gravity: tuple[int, ...] | None) -> Tilt | None:
    """The quaternion's convention: the one that agrees with gravity, or else on which the wearings agree."""
    w, x, y, z = quaternion
    numbered = sample.stream.features[w].rstrip(")]")[-1].isdigit()  # then the scalar may come last
    orders = [quaternion, (z, w, x, y)] if numbered and gravity else [quaternion]
    candidates = [Tilt(*each) for each in itertools.product(orders, (2, 1, 0), (False, True))]
    if gravity:
        measured = sample.values(gravity)
        measured /= np.maximum(np.linalg.norm(measured, axis=1, keepdims=True), 1e-30)
        cosines = [
            (sample.after(tilt).values(tilt.columns[1:]) * measured).sum(axis=1).mean() for tilt in candidates
        ]
        return candidates[int(np.argmax(np.abs(cosines)))] if np.abs(cosines).max() > 0.8 else None
    if len(sample.means(quaternion)) < _FEWEST_WEARINGS:
        return None
    return min(candidates, key=lambda tilt: _between(sample.after(tilt).means(tilt.columns[1:])))


def _headings_agree(sample: _Sample, tilt: Tilt) -> bool:
    """Only enough wearings can show that the next one will face the same way, and give the same sign."""
    if len(sample.means(tilt.columns)) < _FEWEST_WEARINGS:
        return False
    quaternions = sample.values(tilt.columns)
    same_sign = (quaternions @ quaternions.mean(axis=0) > 0).mean() > 0.95
    up, *horizontal = (
        _between(sample.after(replace(tilt, vertical=(tilt.vertical + step) % 3)).means(tilt.columns[1:]))
        for step in range(3)
    )
    return bool(same_sign and np.mean(horizontal) < up + _LEAST_HEADING)


def _yaw_rates(sample: _Sample, sensors: Sequence[Sensor]) -> list[TurnRate]:
    """For a lone unit that gives roll, pitch and yaw, where the wearings face different ways."""
    units = [sample.columns(sensor) for sensor in sensors if sensor.kind == "euler"]
    if len(units) != 1 or not re.search("yaw|heading", sample.stream.features[yaw := units[0][2]].lower()):
        return []
    period = 2 * np.pi if np.abs(sample.values(units[0])).max() < 6.3 else 360.0
    if np.abs(sample.values([yaw])).max() > 1.01 * period:  # in counts, of an unknown size
        return []
    angles = (2 * np.pi / period * take[:, yaw] for take in sample.takes)
    means = replace(sample, takes=[np.column_stack([np.cos(a), np.sin(a)]) for a in angles]).means([0, 1])
    if len(means) < _FEWEST_WEARINGS or _between(means) < 2 * _LEAST_HEADING:
        return []
    _log.info("Taking the heading out of %s.", sample.names([yaw]))
    return [TurnRate((yaw,), period)]


def _roll_axis(sample: _Sample, gravity: Sequence[int]) -> int | None:
    """The sensor's axis about which the wearings are turned, if they differ in that and in little else."""
    means = sample.means(gravity)
    if len(means) < _FEWEST_WEARINGS:
        return None
    size = np.median(np.linalg.norm(sample.values(gravity), axis=1))
    means = [takes / size for takes in means]
    between, within = _between(means), np.mean([takes.var(axis=0).sum() for takes in means])
    centres = np.array([takes.mean(axis=0) for takes in means])
    across = [np.linalg.norm(np.delete(centres, axis, axis=1), axis=1) for axis in range(3)]
    unrolled = [centres[:, axis].var() + across[axis].var() for axis in range(3)]
    axis = int(np.argmin(unrolled))
    # A left and a right hand differ by a reflection, which can look like a rotation.
    mirrored = min(
        np.where(np.arange(3) == other, np.abs(centres), centres).var(axis=0).sum() for other in range(3)
    )
    is_large = between > max(2 * within, (_LEAST_ROLL * max(0.5, across[axis].mean())) ** 2)
    return axis if is_large and unrolled[axis] < min(0.3 * between, 0.5 * mirrored) else None


def _between(means: Sequence[Samples]) -> float:
    """The variance between the wearings' means, summed over the columns."""
    return float(np.var([takes.mean(axis=0) for takes in means], axis=0).sum())


def _relative_positions(sample: _Sample, sensors: Sequence[Sensor]) -> list[Affine]:
    """Where one tracked point hardly moves, as the head does, the others are measured from it."""
    points = [sample.columns(sensor) for sensor in sensors if sensor.kind == "position"]
    if len(points) < 2 or len(set(map(len, points))) > 1:
        return []
    motion = [np.median([take[:, point].var(axis=0).sum() for take in sample.takes]) for point in points]
    if not 0 < min(motion) < 0.1 * np.median(np.delete(motion, np.argmin(motion))):
        return []
    weights = np.eye(len(points))
    weights[np.arange(len(points)) != np.argmin(motion), np.argmin(motion)] = -1
    matrix, columns = np.kron(weights, np.eye(len(points[0]))), tuple(itertools.chain(*points))
    _log.info("Positions are measured from %s.", sample.names(points[np.argmin(motion)]))
    return [Affine(columns, tuple(matrix.ravel().tolist()), (0.0,) * len(columns))]
