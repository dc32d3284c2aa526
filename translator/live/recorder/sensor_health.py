"""Dead and saturated channels, found take by take, while there is still time to mend them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from translator.errors import located, some
from translator.signal import Signal, is_bookkeeping

_CLIPPED = 0.02  # of a take's frames, and at least five
_AGAIN = 10  # takes after which a fault that lasts is named again
_RAILS = {
    0,
    *(
        edge
        for bits in (8, 10, 12, 14, 16)
        for edge in (2**bits - 1, 2 ** (bits - 1) - 1, -(2 ** (bits - 1)))
    ),
}


class Health:
    """For one stream."""

    def __init__(self) -> None:
        self._alive: set[str] = set()  # the joints that have moved
        self._lasting: dict[tuple[str, str], int] = {}  # a fault and its channel, to the takes since it began

    def warnings(self, take: Signal) -> list[str]:
        """`take` has raw values, and signing in it."""
        joints = dict.fromkeys(take.rotation_orders, False)
        dead, clipped = [], []
        for name, values in zip(take.channels, take.values.T, strict=True):
            known = values[np.isfinite(values)]
            changes = len(known) > 0 and known.min() < known.max()
            if (joint := name.rpartition(".")[0]) in joints:
                joints[joint] |= changes
            elif not is_bookkeeping(name):
                dead += [] if changes else [name]
                clipped += [name] if changes and _is_clipped(known) else []
        # Many joints of a suit have no sensor and never move.
        dead += [
            j for j, moves in joints.items() if not moves and (j in self._alive or not any(joints.values()))
        ]
        self._alive |= {joint for joint, moves in joints.items() if moves}

        causes = {
            "{} did not change in this take. A dead sensor or a loose wire?": dead,
            "{} saturated in this take. Lower the gain, or widen the sensor's range.": clipped,
        }
        faults = [(cause, name) for cause, names in causes.items() for name in names]
        self._lasting = {fault: self._lasting.get(fault, -1) + 1 for fault in faults}
        due = {c: [n for n in names if self._lasting[c, n] % _AGAIN == 0] for c, names in causes.items()}
        return [located(take.source, cause.format(some(names))) for cause, names in due.items() if names]


def _is_clipped(values: NDArray[np.floating]) -> bool:
    """Noise keeps a signal from staying at its very extreme, though a quiet one may rest there."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 8:  # a switch
        return False
    for level, count, beside in (
        (levels[0], counts[0], counts[1:4]),
        (levels[-1], counts[-1], counts[-4:-1]),
    ):
        resting = level in (values[0], values[-1]) and level not in _RAILS
        if not resting and count >= max(5, _CLIPPED * len(values), 3 * beside.max()):
            return True
    return False
