"""Finds a model's inputs among a signal's channels, by name, mirrored for a left-handed signer."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from translator.errors import InputError, some, suggestion
from translator.features.gaps import out_of_range_as_gaps
from translator.features.rotations import joint_features, root_features
from translator.features.running import Samples
from translator.features.specification import StreamFeatures
from translator.signal import Signal, numbered_channels

_SIDE = re.compile(r"Left|Right|LEFT|RIGHT|left|right|(?<![A-Za-z])[LRlr](?![a-z])")
_SIDES = {"Left": "Right", "LEFT": "RIGHT", "left": "right", "L": "R", "l": "r"}
_SIDES |= {right: left for left, right in _SIDES.items()}


def other_side(name: str) -> str:
    return _SIDE.sub(lambda match: _SIDES[match[0]], name)


class Binding:
    """Turns chunks of one signal into the stream's `features`, a column each."""

    def __init__(self, stream: StreamFeatures, signal: Signal, left_handed: bool) -> None:
        self.stream = stream
        names = _names(stream, signal)
        index = {name: column for column, name in enumerate(names)}
        joints = _located(stream.joints, list(signal.rotation_orders), left_handed, signal, "joint")
        columns = _located(stream.columns, names, left_handed, signal, "channel")

        self.columns = [index[name] for name in columns]
        self.signs = np.array([-1 if left_handed and c in stream.mirror else 1 for c in stream.columns])
        self.mirrored = bool(joints or stream.mirror) or columns != list(stream.columns)
        self.left_handed = left_handed
        # Joints that share a rotation order are turned together.
        self.groups: dict[tuple[str, bool], dict[str, list[int]]] = defaultdict(dict)
        for joint, found in zip(stream.joints, joints, strict=True):
            order = signal.rotation_orders[found]
            self.groups[order, joint == stream.root][joint] = [index[f"{found}.{a}rotation"] for a in order]
        angles = [column for group in self.groups.values() for axes in group.values() for column in axes]
        self.used = [*angles, *self.columns]  # of the signal's columns

        self.order = self._feature_order()

    def _feature_order(self) -> list[int]:
        """Where each of the stream's features lies among the rows that `__call__` computes."""
        stream, computed = self.stream, list[str]()
        for group in self.groups.values():
            for names_of_part in zip(*map(stream.features_of, group), strict=True):
                computed += names_of_part
        position = {name: row for row, name in enumerate([*computed, *stream.columns, *stream.derived])}
        return [position[name] for name in stream.features]

    def __call__(self, values: Samples) -> Samples:
        parts: list[Samples] = []
        values = out_of_range_as_gaps(values)
        for (order, is_root), group in self.groups.items():
            degrees = values[:, np.array(list(group.values()))].transpose(2, 1, 0)  # (axes, joints, frames)
            if self.left_handed:  # the reflection in the plane between left and right
                degrees = degrees * np.array([1 if axis == "X" else -1 for axis in order])[:, None, None]
            features = (root_features if is_root else joint_features)(degrees, order)
            parts.append(features.reshape(-1, len(values)))
        if self.columns:
            parts.append((values[:, self.columns] * self.signs).T.astype(np.float64))
        parts.append(np.zeros((len(self.stream.derived), len(values)), np.float32))  # operations fill them in
        return np.ascontiguousarray(np.concatenate(parts)[self.order].T)


def _names(stream: StreamFeatures, signal: Signal) -> Sequence[str]:
    """Where either side has no header, columns are known by position, so their number must agree."""
    if stream.joints or (signal.named and stream.layout != numbered_channels(len(stream.layout))):
        return signal.channels
    for absent in ({stream.label}, {stream.label, stream.takes}):
        if len(names := [name for name in stream.layout if name not in absent]) == len(signal.channels):
            return names
    if len(signal.channels) != len(stream.layout):
        raise InputError.at(
            signal.source or stream.name,
            f"{len(signal.channels)} columns, but the stream '{stream.name}' has {len(stream.layout)}. "
            "Without a header on both sides, columns are matched by position.",
        )
    return stream.layout


def _finder(wanted: Sequence[str], present: Sequence[str]) -> Callable[[str], str | None]:
    """Another case or rig prefix is the same channel, unless that would make two of the wanted ones equal."""

    def simplified(name: str) -> str:
        return re.sub(r"[\s_]+", "", name.rpartition(":")[2].casefold())

    exact, alike = set(present), defaultdict(list)
    if len(set(map(simplified, wanted))) == len(wanted):
        for name in present:
            alike[simplified(name)].append(name)

    def find(name: str) -> str | None:
        if name in exact:
            return name
        candidates = alike[simplified(name)]
        return candidates[0] if len(candidates) == 1 else None

    return find


def _located(
    wanted: Sequence[str], present: Sequence[str], left_handed: bool, signal: Signal, kind: str
) -> list[str]:
    find = _finder(wanted, present)
    found = [(find(other_side(name)) if left_handed else None) or find(name) for name in wanted]
    if missing := [name for name, match in zip(wanted, found, strict=True) if match is None]:
        hint = suggestion(missing[0], set(present) - set(found)) or f" It has {some(present) or 'none'}."
        plural = "s" if len(missing) > 1 else ""
        raise InputError.at(signal.source, f"lacks the {kind}{plural} {some(missing)}.{hint}")
    return [name for name in found if name]
