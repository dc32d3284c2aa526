"""A few channels of each stream, thinned out for drawing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.features.rotations import joint_features
from translator.features.specification import Pipeline
from translator.live.calibration import plain_channels
from translator.signal import Signal

STEP = 0.1  # seconds a point
_MOST = 12  # traces a stream


def traces(signals: Mapping[str, Signal], pipeline: Pipeline, hand: str) -> list[dict[str, Any]]:
    """The lowest and highest value of each traced channel in these signals, or null for a gap."""
    found = []
    for stream in pipeline.streams:
        if (signal := signals.get(stream.name)) is None:
            continue
        for name, values in _series(signal, stream.joints, stream.columns, hand).items():
            known = values[np.isfinite(values)]
            span = [float(f"{each:.5g}") for each in (known.min(), known.max())] if len(known) else None
            found.append({"stream": stream.name, "channel": name, "range": span})
    return found


def _series(
    signal: Signal, used_joints: Sequence[str], used_columns: Sequence[str], hand: str
) -> dict[str, NDArray[np.floating]]:
    """Prefers what the model uses, and the joints on the dominant side."""
    joints = [joint for joint in signal.rotation_orders if joint in used_joints]
    joints = [joint for joint in joints if hand in joint.casefold()] or joints
    columns = [name for name in plain_channels(signal) if name in used_columns]
    if not joints and not columns:
        columns = plain_channels(signal)
    angles = {joint: _angles(signal, joint) for joint in _spread(joints)}
    return angles | {name: signal.values[:, signal.channels.index(name)] for name in _spread(columns)}


def _spread(names: Sequence[str]) -> list[str]:
    return [names[round(at)] for at in np.linspace(0, len(names) - 1, min(len(names), _MOST))]


def _angles(signal: Signal, joint: str) -> NDArray[np.floating]:
    """How far the joint is turned, in degrees. Its Euler angles may jump while it is still."""
    order = signal.rotation_orders[joint]
    columns = [signal.channels.index(f"{joint}.{axis}rotation") for axis in order]
    xx, xy, _, yx, yy, _ = joint_features(signal.values[:, columns].T, order)
    trace = xx + yy + (xx * yy - xy * yx)
    return np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1)))
