"""Which channels form one sensor, and of which kind: found from their names, checked against their values."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from translator.features.running import Samples
from translator.recipe import SensorKind

_QUATERNION = r"quat[a-z]*|(?<![a-z])q(?![a-z])"
# The first pattern that matches a name, without its axis, gives the kind. None: no rotation of the device
# turns this vector.
_KINDS: tuple[tuple[str, SensorKind | None], ...] = (
    (r"world|global|earth", None),
    (r"acc[a-z]*|grav[a-z]*|(?<![a-z])a(?![a-z])", "acceleration"),
    (r"gyr[a-z]*|angular[a-z]*|rot[a-z]*.?rate|(?<![a-z])[gw](?![a-z])", "rotation_rate"),
    (r"mag[a-z]*|(?<![a-z])m(?![a-z])", "magnetic_field"),
    (rf"euler|angle|orient[a-z]*|rot[a-z]*|{_QUATERNION}", "euler"),  # or a quaternion without its w
    (r"pos[a-z]*|location", "position"),
)
_NOT_THE_UNIT = "|".join([*(words for words, _ in _KINDS), r"lin(ear)?|raw|body|rate|[(\[].*|[\W_]"])
_EULER_ANGLES = r"roll|pitch|yaw|heading"
VECTORS: tuple[SensorKind, ...] = ("acceleration", "rotation_rate", "magnetic_field")


@dataclass(frozen=True)
class Sensor:
    kind: SensorKind
    # x, y, z; or w, x, y, z; or roll, pitch, yaw; or electrodes in the ring's order
    channels: tuple[str, ...]
    unit: str = ""  # the sensors of one rigid unit turn together


def find_sensors(values: Mapping[str, Samples]) -> list[Sensor]:
    """`values` has samples of each channel. Where they are empty, the names alone decide."""
    sensors: list[Sensor] = []
    taken: set[str] = set()
    for stem, axes in _groups(list(values)).items():
        sensor = _identify(stem, axes, values)
        if sensor and taken.isdisjoint(sensor.channels):
            sensors.append(sensor)
            taken.update(sensor.channels)
    return sensors


def _groups(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """The names that differ only in an axis, by the rest of the name, then by the axis."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        for match in re.finditer(rf"{_EULER_ANGLES}|[wxyz0-4]", lower := name.lower()):
            groups[f"{lower[: match.start()]}\0{lower[match.end() :]}"][match[0]] = name
    return groups


def _identify(stem: str, axes: Mapping[str, str], values: Mapping[str, Samples]) -> Sensor | None:
    unit = re.sub(_NOT_THE_UNIT, "", stem)
    is_named_quaternion = bool(re.search(_QUATERNION, stem))
    if four := _channels(axes, "wxyz", *(("0123", "1234") if is_named_quaternion else ())):
        is_quaternion = _length_spread(four, values) < 0.05 if len(values[four[0]]) else is_named_quaternion
        return Sensor("quaternion", four, unit) if is_quaternion else None
    if angles := _channels(axes, ("roll", "pitch", "yaw"), ("roll", "pitch", "heading")):
        return Sensor("rotation_rate" if re.search("gyr|rate|vel", stem) else "euler", angles, unit)
    if not (vector := _channels(axes, "xyz", "xy")):
        return None
    kind = next((kind for words, kind in _KINDS if re.search(words, stem)), _kind_by_values(vector, values))
    return Sensor(kind, vector, unit) if kind and (len(vector) == 3 or kind == "position") else None


def _channels(axes: Mapping[str, str], *orders: Sequence[str]) -> tuple[str, ...]:
    """The channels of the first order of axes that is complete."""
    complete = (order for order in orders if set(order) <= set(axes))
    return tuple(axes[axis] for axis in next(complete, ()))


def _kind_by_values(channels: Sequence[str], values: Mapping[str, Samples]) -> SensorKind:
    """For a name such as `thumb_x`. Gravity keeps the length of an acceleration nearly constant."""
    if len(channels) == 3 and (not len(values[channels[0]]) or _length_spread(channels, values) < 0.15):
        return "acceleration"
    return "position"


def _length_spread(channels: Sequence[str], values: Mapping[str, Samples]) -> float:
    """The median deviation of the vector's length, as a share of its median length."""
    lengths = np.linalg.norm([values[name] for name in channels], axis=0)
    median = np.median(lengths)
    return float(np.median(np.abs(lengths - median)) / median) if median else np.inf


def measures_gravity(vector: Samples) -> bool:
    """Whether an acceleration `(samples, 3)` includes gravity, which a linear acceleration does not."""
    lengths = np.linalg.norm(vector, axis=1)
    return bool(np.quantile(lengths, 0.2) > 0.6 * np.median(lengths))


def is_ring(amplitudes: Samples) -> bool:
    """Whether electrodes `(samples, electrodes)` go round a limb: the last is beside the first."""
    count = amplitudes.shape[1]
    if not 6 <= count <= 32 or not amplitudes.std(axis=0).all():
        return False
    correlations = np.atleast_2d(np.corrcoef(amplitudes.T))
    opposite = np.diag(np.roll(correlations, count // 2, axis=1)).mean()
    neighbours = np.diag(np.roll(correlations, 1, axis=1))
    return bool(np.median(neighbours) > opposite + 0.05 and correlations[0, -1] > opposite)
