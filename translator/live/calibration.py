"""Three poses at each wearing, from which flex sensors get their range and orientations their heading.

A calibrated channel is named `NAME_cal`. So a corpus, and a model trained on it, say which channels must be
calibrated, and raw values are never read in their place.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationError

from translator import storage
from translator.errors import InputError, located, some, suggestion
from translator.features.calibrated_channels import (
    flex_channels,
    half_turn,
    headings,
    is_named_flex,
    quaternion_groups,
)
from translator.formats.encoding import read_text
from translator.live.sources.ring_buffer import RingBuffer, StreamInterrupted
from translator.recipe import Settings
from translator.signal import CALIBRATED, Signal, numbered_channels

_log = logging.getLogger(__name__)
POSES = {
    "rest": "Rest your hands, facing the way you will sign, and keep still.",
    "open": "Open your hands flat, fingers straight, and keep still.",
    "fist": "Make fists, thumbs bent in, and keep still.",
}
SETTLE, HOLD = 2.5, 1.5  # seconds to take up a pose, and to measure it
_MIN_RANGE_TO_NOISE = 6  # times its noise, that a sensor's range must be
_TRIES = 2
_LONGEST_FIST = 10.0  # seconds that it is waited for to open
_OPENING = 0.25  # of a flex sensor's range, by which it has then changed
_STEP = 0.1  # seconds


class Ranges(Settings):
    """One stream's calibration."""

    flex: dict[str, tuple[float, float]] = Field(default={})  # the values that become 0 and 1
    yaw: dict[str, float] = Field(default={})  # the value that becomes 0
    # The channels w, x, y, z, and the turn about z in radians that becomes none.
    quaternions: tuple[tuple[tuple[str, str, str, str], float], ...] = ()

    @property
    def channels(self) -> set[str]:
        return {*self.flex, *self.yaw, *(name for names, _ in self.quaternions for name in names)}

    def applied(self, signal: Signal) -> Signal:
        column = {name: index for index, name in enumerate(signal.channels)}
        if missing := sorted(self.channels - column.keys()):
            raise InputError.at(signal.source, f"lacks {some(missing)}, which the calibration is for.")
        values = signal.values.astype(np.float64)
        for name, (straight, bent) in self.flex.items():
            values[:, column[name]] = (values[:, column[name]] - straight) / (bent - straight or 1)
        for name, zero in self.yaw.items():
            half = half_turn(name)
            values[:, column[name]] = (values[:, column[name]] - zero + half) % (2 * half) - half
        for names, turn in self.quaternions:
            columns, cos, sin = [column[name] for name in names], np.cos(turn / 2), np.sin(turn / 2)
            w, x, y, z = values[:, columns].T
            turned = (cos * w + sin * z, cos * x + sin * y, cos * y - sin * x, cos * z - sin * w)
            values[:, columns] = np.column_stack(turned)
        renamed = {name: name + CALIBRATED for name in self.channels}
        return replace(signal, values=values, channels=tuple(renamed.get(n, n) for n in signal.channels))


class _File(Settings):
    format_version: Literal[1]
    streams: Annotated[dict[str, Ranges], Field(max_length=64)]


@dataclass(frozen=True)
class Calibration:
    """`layouts` are the channels that a model or a corpus has for each stream, where there is one."""

    layouts: Mapping[str, Sequence[str]]
    ranges: Mapping[str, Ranges]

    def named(self, stream: str, signal: Signal) -> Signal:
        """Where either side has no header, columns go by position."""
        raw = tuple(name.removesuffix(CALIBRATED) for name in self.layouts.get(stream, ()))
        by_position = not signal.named or raw == numbered_channels(len(raw))
        if not by_position or len(raw) != len(signal.channels) or _is_calibrated(signal):
            return signal
        return replace(signal, channels=raw, rotation_orders={})

    def applied(self, signals: Mapping[str, Signal]) -> dict[str, Signal]:
        return {
            stream: self.ranges[stream].applied(self.named(stream, signal))
            if stream in self.ranges and not _is_calibrated(signal)
            else signal
            for stream, signal in signals.items()
        }

    def wanted(self, stream: str, signal: Signal) -> list[str]:
        """The signal's channels that the layout has in calibrated form."""
        layout = set(self.layouts.get(stream, ()))
        return [name for name in self.named(stream, signal).channels if name + CALIBRATED in layout]

    def save(self, path: Path) -> None:
        stored = _File(format_version=1, streams=dict(self.ranges))
        storage.write_text(path, json.dumps(stored.model_dump(), indent=1) + "\n")


def calibrated_channels(layouts: Mapping[str, Sequence[str]]) -> set[tuple[str, str]]:
    """Each with its stream."""
    return {
        (stream, name) for stream, names in layouts.items() for name in names if name.endswith(CALIBRATED)
    }


def read_ranges(path: Path, layouts: Mapping[str, Sequence[str]]) -> dict[str, Ranges]:
    """Refuses a calibration that is for other channels than `layouts` have in calibrated form."""
    try:
        streams = _File.model_validate_json(read_text(path)).streams
    except ValidationError:
        cause = "not a calibration that this release reads. `translate record` writes one for each sitting."
        raise InputError.at(path, cause) from None
    has = {(stream, name + CALIBRATED) for stream, ranges in streams.items() for name in ranges.channels}
    if has != (needs := calibrated_channels(layouts)):
        given, wanted = (some(sorted(map("/".join, each))) or "none" for each in (has, needs))
        raise InputError.at(path, f"gives {given}, but the model's calibrated channels are {wanted}.")
    return streams


def plain_channels(signal: Signal) -> list[str]:
    """The channels that do not belong to a skeleton's joint."""
    return [name for name in signal.channels if name.rpartition(".")[0] not in signal.rotation_orders]


def calibratable(signal: Signal, patterns: Sequence[str] = ()) -> list[str]:
    """Flex sensors, by their names or by `patterns`, and headings. Joints need neither."""
    if _is_calibrated(signal):
        return []
    plain = plain_channels(signal)
    turning = {*headings(plain), *(name for group in quaternion_groups(plain) for name in group)}
    if patterns:
        flex = {n for n in plain if any(fnmatchcase(n.casefold(), each.casefold()) for each in patterns)}
    else:
        flex = {name for name in plain if is_named_flex(name)}
    return [name for name in plain if name in turning | flex]


def check_patterns(patterns: Sequence[str], channels: Sequence[str]) -> None:
    for pattern in patterns:
        if not any(fnmatchcase(name.casefold(), pattern.casefold()) for name in channels):
            hint = suggestion(pattern, channels) or f" There are {some(channels, 12)}."
            raise InputError(f"--flex {pattern} matches no channel.{hint}")


def hold_pose(buffer: RingBuffer, pose: str, show: Callable[[str], None]) -> dict[str, Signal]:
    """Asks for the pose until all of it has come. `show` gets its name in POSES."""
    while True:
        show(pose)  # before the first frames, which are held back until their layout and rate are known
        buffer.await_start()
        try:
            buffer.advance(SETTLE)
            return buffer.cut(buffer.advance(HOLD), buffer.cursor)
        except StreamInterrupted:
            continue


def calibrate(
    buffer: RingBuffer,
    before: Calibration,
    wanted: Mapping[str, Sequence[str]],
    rest: Mapping[str, Signal],
    show: Callable[[str], None],
) -> Calibration:
    """Asks for the other poses if a flex sensor needs them, and again if one did not respond."""
    bending = any(map(flex_channels, wanted.values()))
    for attempt in count(1):
        poses = [rest, *(hold_pose(buffer, pose, show) if bending else rest for pose in ("open", "fist"))]
        if not all(_is_complete(before, pose, wanted) for pose in poses):
            rest = hold_pose(buffer, "rest", show)
            continue
        ranges, unmoved = {}, {}
        for stream, names in wanted.items():
            ranges[stream], dead = measure_ranges(names, *(before.named(stream, p[stream]) for p in poses))
            if dead:
                unmoved[stream] = dead
        usable = all(len(dead) < len(ranges[stream].flex) for stream, dead in unmoved.items())
        done = not unmoved or (attempt >= _TRIES and usable)
        for stream, dead in unmoved.items():
            cause = f"{some(dead)} did not change clearly from the open hand to the fist."
            action = "Using the other sensors' range." if done else "Once more."
            _log.warning("%s A dead or loose sensor? %s", located(rest[stream].source, cause), action)
        if done:
            break
    return replace(before, ranges=ranges)


def _is_complete(known: Calibration, pose: Mapping[str, Signal], wanted: Mapping[str, Sequence[str]]) -> bool:
    return all(s in pose and set(wanted[s]) <= set(known.named(s, pose[s]).channels) for s in wanted)


def await_release(buffer: RingBuffer, calibration: Calibration) -> None:
    """Waits for the fist to open: a signer holds it until they notice that calibration is over."""

    def bends(start: float) -> dict[tuple[str, str], float]:
        return {
            (stream, name): float(np.median(_finite_values(signal, name + CALIBRATED)))
            for stream, signal in calibration.applied(buffer.cut(start, buffer.cursor)).items()
            for name in calibration.ranges.get(stream, Ranges()).flex
            if np.isfinite(signal.values[:, signal.channels.index(name + CALIBRATED)]).any()
        }

    fist = bends(buffer.cursor - HOLD)
    with suppress(StreamInterrupted, InputError):  # the decoder reports a lost or changed device
        for _ in range(round(_LONGEST_FIST / _STEP) if fist else 0):
            now = bends(buffer.advance(_STEP))
            if any(abs(now[key] - fist[key]) > _OPENING for key in now.keys() & fist.keys()):
                return


def measure_ranges(
    names: Sequence[str], rest: Signal, straight: Signal, bent: Signal
) -> tuple[Ranges, list[str]]:
    """Also gives the flex sensors that showed no range. They get the median of the others'."""
    flex, unmoved = {}, []
    for name in flex_channels(names):
        poses = [_finite_values(straight, name), _finite_values(bent, name)]
        low, high = (float(np.median(values)) for values in poses)
        flex[name] = (low, high)
        noise = max(np.median(np.abs(values - np.median(values))) for values in poses) * 1.5
        if abs(high - low) <= _MIN_RANGE_TO_NOISE * noise:
            unmoved.append(name)
    spans = [high - low for name, (low, high) in flex.items() if name not in unmoved]
    usual = sorted(spans, key=abs)[len(spans) // 2] if spans else 1.0
    flex |= {name: (flex[name][0], flex[name][0] + usual) for name in unmoved}

    yaw = {}
    for name in headings(names):
        per_radian = half_turn(name) / np.pi
        yaw[name] = float(np.angle(np.exp(1j * _finite_values(rest, name) / per_radian).mean()) * per_radian)
    quaternions = []
    for group in quaternion_groups(names):
        w, z = (np.nan_to_num(rest.values[:, rest.channels.index(group[axis])]) for axis in (0, 3))
        halves = w + 1j * z
        agreeing = np.where((halves * halves[-1].conjugate()).real < 0, -halves, halves)  # q and -q are one
        quaternions.append((group, 2 * float(np.angle(agreeing.mean()))))
    return Ranges(flex=flex, yaw=yaw, quaternions=tuple(quaternions)), unmoved


def _finite_values(signal: Signal, name: str) -> np.ndarray:
    values = signal.values[:, signal.channels.index(name)]
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)


def _is_calibrated(signal: Signal) -> bool:
    return any(name.endswith(CALIBRATED) for name in signal.channels)
