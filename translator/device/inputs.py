"""The samples that the C runtime takes: X, Y and Z of each joint, then the plain columns, as float32."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from translator.features.binding import Binding
from translator.features.specification import StreamFeatures
from translator.signal import Signal

_LARGEST = 1e30


def channel_names(stream: StreamFeatures) -> list[str]:
    return [*(f"{joint}.{axis}rotation" for joint in stream.joints for axis in "XYZ"), *stream.columns]


def trained_orders(stream: StreamFeatures) -> str:
    """Three letters a joint."""
    orders = Signal(stream.layout, np.zeros((0, len(stream.layout)))).rotation_orders
    return "".join(_completed(orders.get(joint, "")) for joint in stream.joints)


def _completed(order: str) -> str:
    """An axis that a joint lacks gets the angle zero, so its place does not matter."""
    return order + "".join(axis for axis in "XYZ" if axis not in order)


class Selection:
    """Picks a stream's channels from a signal as Python does: by name, mirrored for a left-handed signer."""

    def __init__(self, stream: StreamFeatures, signal: Signal, left_handed: bool) -> None:
        self.binding = binding = Binding(stream, signal, left_handed)
        axes = {
            joint: dict(zip(order, columns, strict=True))
            for (order, _), group in binding.groups.items()
            for joint, columns in group.items()
        }
        self.orders = "".join(_completed("".join(axes[joint])) for joint in stream.joints)
        angles = [axes[joint].get(axis, -1) for joint in stream.joints for axis in "XYZ"]
        self.columns = np.array([*angles, *binding.columns])
        reflection = (1, -1, -1) if left_handed else (1, 1, 1)
        self.signs = np.array([*reflection * len(stream.joints), *binding.signs], np.float32)

    def __call__(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        picked = np.where(self.columns < 0, 0, values[:, self.columns])
        bounded = np.where(np.isfinite(picked), np.clip(picked, -_LARGEST, _LARGEST), np.nan)
        return np.ascontiguousarray(bounded * self.signs, "<f4")
