"""Works out the derived features that a stream's settings ask for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from translator.errors import InputError, some, suggestion
from translator.features.derived import Angles, Correlations, Derivation, Orientation, Statistics
from translator.features.rotations import JOINT_FEATURES
from translator.features.specification import StreamFeatures
from translator.features.statistics import STATISTICS
from translator.recipe import StreamSettings

_TEXTURE = ("wl", "zc", "ssc")  # what the envelope leaves out: how the power is spread over frequency
_NEIGHBOURS = 4  # that an electrode is paired with: all pairs of an armband's eight


def with_derived(
    stream: StreamFeatures, settings: StreamSettings, emg: Sequence[str], texture: bool
) -> tuple[StreamFeatures, list[Derivation]]:
    """The stream with the new features after its own, and the operations that fill them in.

    With `texture`, the `emg` columns get the usual statistics, unless the settings name others.
    """
    features = list(stream.features)
    operations: list[Derivation] = []

    def added(names: Sequence[str]) -> tuple[int, ...]:
        features.extend(names)
        return tuple(range(len(features) - len(names), len(features)))

    names, described = _statistics_wanted(stream, settings, emg if texture else ())
    if names:
        outputs = added([f"{column}.{part}" for column in described for part in _statistic_parts(names)])
        operations.append(
            Statistics(_columns(stream, described, "statistics"), outputs, names, settings.span)
        )
    if settings.correlations and (neighbours := _neighbours(emg)):
        columns = _columns(stream, [name for pair in neighbours.values() for name in pair], "correlations")
        operations.append(Correlations(columns, added(list(neighbours)), settings.span))
    for pair in dict.fromkeys(settings.angles):
        columns, parts = _angle_inputs(stream, pair)
        operations.append(Angles(columns, added([f"{'~'.join(pair)}.{part}" for part in parts])))
    for number, unit in enumerate(settings.orientation, 1):
        columns = _columns(stream, [*unit.acceleration, *unit.rotation_rate], "orientation")
        outputs = added([f"orientation{number}.{part}" for part in JOINT_FEATURES])
        operations.append(Orientation(columns, outputs, math.degrees(1) if unit.radians else 1.0, unit.reset))
    return replace(
        stream, features=tuple(features), derived=tuple(features[len(stream.features) :])
    ), operations


def _statistics_wanted(
    stream: StreamFeatures, settings: StreamSettings, emg: Sequence[str]
) -> tuple[tuple[str, ...], Sequence[str]]:
    """The names of the statistics, and the columns that they describe."""
    if settings.statistics is None:
        return _TEXTURE if emg else (), emg
    if settings.statistics and not stream.columns:
        raise InputError(f"streams.{stream.name}.statistics are for plain columns, and it has only joints.")
    return tuple(dict.fromkeys(settings.statistics)), stream.columns


def _statistic_parts(names: Sequence[str]) -> list[str]:
    sizes = {name: len(STATISTICS[name](np.zeros(8))) for name in names}
    return [f"{name}{n + 1}" if size > 1 else name for name, size in sizes.items() for n in range(size)]


def _angle_inputs(stream: StreamFeatures, pair: tuple[str, str]) -> tuple[tuple[int, ...], Sequence[str]]:
    """The columns of two joints or of two plain channels, and the names of what is made of them."""
    joints = [name for name in pair if name in stream.joints and name != stream.root]
    if not joints:
        return _columns(stream, pair, "angles"), ["difference"]
    if len(joints) == 1:
        (other,) = set(pair) - set(joints)
        cause = f"'{other}' is none of the stream's joints below the root.{suggestion(other, stream.joints)}"
        raise InputError(f"streams.{stream.name}.angles: {cause}")
    return tuple(
        stream.features.index(name) for joint in pair for name in stream.features_of(joint)
    ), JOINT_FEATURES


def _neighbours(electrodes: Sequence[str]) -> dict[str, tuple[str, str]]:
    """By their feature's name: each electrode with its next few, around the ring, and no pair twice."""
    count = len(electrodes)
    return {
        f"{electrodes[first]}.correlation{step}": (electrodes[first], electrodes[(first + step) % count])
        for step in range(1, min(_NEIGHBOURS, count // 2) + 1)
        for first in range(step if 2 * step == count else count)
    }


def _columns(stream: StreamFeatures, names: Sequence[str], key: str) -> tuple[int, ...]:
    for name in names:
        if name not in stream.columns:
            known = [*stream.columns, *stream.joints]
            hint = suggestion(name, known) or f" It uses {some(known, 12)}."
            raise InputError(f"streams.{stream.name}.{key}: the stream uses no column '{name}'.{hint}")
    return tuple(map(stream.features.index, names))
