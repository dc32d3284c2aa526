"""Dead and saturated channels, found take by take, while there is still time to fix them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from translator.errors import located, some
from translator.live.calibration import plain_channels
from translator.signal import Signal, is_bookkeeping

_CLIPPED = 0.02  # of a take's frames, and at least five
_WARN_EVERY = 10  # takes after which a fault that lasts is named again
_FULL_SCALES = [2**bits for bits in (8, 10, 12, 14, 16)]  # of common converters, signed or not
_RAILS = {edge for scale in _FULL_SCALES for edge in (0, scale - 1, scale // 2 - 1, -scale // 2)}


class SensorHealth:
    """For one stream."""

    def __init__(self) -> None:
        self._moved_joints: set[str] = set()
        self._fault_ages: dict[str, dict[str, int]] = {}  # by cause and channel: the takes since it began

    def warnings(self, take: Signal) -> list[str]:
        """`take` has raw values, and signing in it."""
        values = {name: v[np.isfinite(v)] for name, v in zip(take.channels, take.values.T, strict=True)}
        changing = {name for name in values if len(np.unique(values[name])) > 1}
        sensors = [name for name in plain_channels(take) if not is_bookkeeping(name)]
        dead = [name for name in sensors if name not in changing] + self._dead_joints(take, changing)
        clipped = [name for name in sensors if _is_clipped(values[name])]
        causes = {
            "{} did not change in this take. A dead sensor or a loose wire?": dead,
            "{} saturated in this take. Lower the gain, or widen the sensor's range.": clipped,
        }
        ages, self._fault_ages, warnings = self._fault_ages, {}, []
        for cause, names in causes.items():
            self._fault_ages[cause] = {name: ages.get(cause, {}).get(name, -1) + 1 for name in names}
            if due := [name for name, age in self._fault_ages[cause].items() if age % _WARN_EVERY == 0]:
                warnings.append(located(take.source, cause.format(some(due))))
        return warnings

    def _dead_joints(self, take: Signal, changing: set[str]) -> list[str]:
        """Many joints of a suit have no sensor, so only one that has moved before counts as dead."""
        moving = {name.rpartition(".")[0] for name in changing} & take.rotation_orders.keys()
        self._moved_joints |= moving
        stopped = self._moved_joints - moving if moving else take.rotation_orders
        return [joint for joint in take.rotation_orders if joint in stopped]


def _is_clipped(values: NDArray[np.floating]) -> bool:
    """Noise keeps a signal from staying at its very extreme, though a quiet one may rest there."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 8:  # a switch
        return False
    extremes = [(levels[0], counts[0], counts[1:4]), (levels[-1], counts[-1], counts[-4:-1])]
    for level, count, beside in extremes:
        resting = level in (values[0], values[-1]) and level not in _RAILS
        if not resting and count >= max(5, _CLIPPED * len(values), 3 * beside.max()):
            return True
    return False
