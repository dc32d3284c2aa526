"""Notices gaps that are too long to bridge in good faith, and values that cannot be measurements."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from translator.errors import located, some

LONG_GAP = 0.25  # seconds, and more than two samples
_MOST_REPORTS = 5
# No sensor measures this much, and a filter would ring with it for seconds. The C runtime has the same limit.
MAX_SAMPLE = 1e15


def out_of_range_as_gaps(values: NDArray[np.floating]) -> NDArray[np.floating]:
    too_large = np.abs(values) >= MAX_SAMPLE
    return np.where(too_large, np.nan, values) if too_large.any() else values


class GapWatch:
    def __init__(self, source: str, channels: Sequence[str], rate: float, start: float) -> None:
        self.source, self.channels, self.rate, self.start = source, channels, rate, start
        self.longest = max(2, round(LONG_GAP * rate))
        self.runs = np.zeros(len(channels), np.int64)  # of missing samples, up to now
        self.seen = 0
        self.reported = 0
        self.reported_out_of_range = False

    def push(self, values: NDArray[np.floating]) -> list[str]:
        """A warning for each gap that becomes long within these samples, and for the first huge value."""
        measured = np.abs(values) < MAX_SAMPLE
        first, self.seen = self.seen, self.seen + len(values)
        if measured.all():
            self.runs[:] = 0
            return []
        rows = np.arange(len(values))[:, None]
        runs = rows - np.maximum.accumulate(np.where(measured, rows, -1 - self.runs), axis=0)
        self.runs = runs[-1]
        became_long = runs == self.longest + 1
        warnings = self._out_of_range(values, np.isfinite(values) & ~measured, first)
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

    def _out_of_range(
        self, values: NDArray[np.floating], too_large: NDArray[np.bool_], first: int
    ) -> list[str]:
        if self.reported_out_of_range or not too_large.any():
            return []
        self.reported_out_of_range = True
        row, column = np.argwhere(too_large)[0]
        time = self.start + (first + row) / self.rate
        cause = (
            f"{self.channels[column]} is {values[row, column]:.3g} at {time:.2f} s, which is no measurement. "
            "Such values are read as gaps. Is the sensor or its line faulty?"
        )
        return [located(self.source, cause)]
