"""Finds glitches: single samples that lie far from both neighbours, as those of a tracker that is lost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from translator.features.operations import Median
from translator.features.running import Samples

_HEIGHT = 2.0  # in deviations of the channel
_LEAST_SHARE = 0.001  # of all values
# The share of the variance that a median may take, on average and from any one channel. More is signal.
_MOST_LOST, _MOST_LOST_BY_ONE = 0.1, 0.5


def has_glitches(takes: Sequence[Samples]) -> bool:
    """Whether a median of three samples would remove many glitches, and little else."""
    if not (takes := [take for take in takes if len(take) > 2]):
        return False
    values = np.concatenate([take[1:-1] for take in takes])  # the samples that have both neighbours
    removed = values - np.concatenate([Median(seconds=3).open(rate=1).push(take)[1:] for take in takes])
    if not (varies := np.ptp(values, axis=0) > 0).any():
        return False
    removed = removed[:, varies] / values[:, varies].std(axis=0)
    lost = (removed**2).mean(axis=0)
    is_smooth = lost.mean() < _MOST_LOST and lost.max() < _MOST_LOST_BY_ONE
    return bool(is_smooth and (np.abs(removed) > _HEIGHT).mean() > _LEAST_SHARE)
