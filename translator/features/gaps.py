"""Notices gaps that are too long to bridge in good faith."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from translator.errors import located, some

LONG_GAP = 0.25  # seconds, and more than two samples
_MOST_REPORTS = 5


class GapWatch:
    def __init__(self, source: str, channels: Sequence[str], rate: float, start: float) -> None:
        self.source, self.channels, self.rate, self.start = source, channels, rate, start
        self.longest = max(2, round(LONG_GAP * rate))
        self.runs = np.zeros(len(channels), np.int64)  # of missing samples, up to now
        self.seen = 0
        self.reported = 0

    def push(self, values: NDArray[np.floating]) -> list[str]:
        """A warning for each gap that becomes long within these samples."""
        measured = np.isfinite(values)
        first, self.seen = self.seen, self.seen + len(values)
        if measured.all():
            self.runs[:] = 0
            return []
        rows = np.arange(len(values))[:, None]
        runs = rows - np.maximum.accumulate(np.where(measured, rows, -1 - self.runs), axis=0)
        self.runs = runs[-1]
        became_long = runs == self.longest + 1
        warnings = []
        for row in np.flatnonzero(became_long.any(axis=1))[: _MOST_REPORTS - self.reported]:
            self.reported += 1
            names = some(self.channels[column] for column in np.flatnonzero(became_long[row]).tolist())
            time = self.start + (first + row - self.longest) / self.rate
            cause = (
                f"a gap of over {self.longest / self.rate:.2g} s in {names}, from {time:.2f} s. "
                "The last value is held, so signs there may be missed."
            )
            last = " Further gaps are not listed." if self.reported == _MOST_REPORTS else ""
            warnings.append(located(self.source, cause + last))
        return warnings
