"""Statistics of a signal's sensors, gathered chunk by chunk: levels, clipping and duplicated channels."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from translator.errors import some

_JOINT = ("rotation", "position", "scale")  # a solver's output, with limits and coupled joints by design
_LEAST_CLIPPED = 8  # frames
_CLIPPED_SHARE = 0.01
_CLIPPED_ONCE_SHARE = 0.2  # a single visit to the limit may be a radio that stalls
_FINE = 30  # steps in a channel's range, below which any value recurs by chance
_STEEP = 3  # steps in one frame, on the way into a limit; a smooth peak arrives by single steps


class _Ceiling:
    """Each channel's maximum, the frames spent there, and how often and how steeply it is reached."""

    def __init__(self, width: int) -> None:
        self.level = np.full(width, -np.inf)
        self.frames, self.arrivals, self.climb = np.zeros((3, width))

    def add(self, values: NDArray[np.floating], rises: NDArray[np.floating]) -> None:
        level = np.fmax(self.level, np.fmax.reduce(values, axis=1))
        kept, there = level == self.level, values == level[:, None]
        arriving = there & (rises > 0)
        self.frames = kept * self.frames + there.sum(axis=1)
        self.arrivals = kept * self.arrivals + arriving.sum(axis=1)
        self.climb = kept * self.climb + rises.sum(axis=1, where=arriving)
        self.level = level


class Sensors:
    """The statistics of all channels except a skeleton's joints."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._columns = [index for index, name in enumerate(channels) if not name.endswith(_JOINT)]
        self.names = tuple(channels[index] for index in self._columns)
        self.frames = self.repeats = 0  # `repeats` are the frames that equal the one before
        self.moments = np.zeros((3, len(self.names)))  # counts, sums and sums of squares
        self._ceiling, self._floor = _Ceiling(len(self.names)), _Ceiling(len(self.names))
        self._step = np.full(len(self.names), np.inf)  # the least change
        self._checksums = [0] * len(self.names)
        self._first = self._last = np.full((len(self.names), 1), np.nan)

    def add(self, frames: NDArray[np.floating]) -> None:
        if not self.names:
            return
        values = np.ascontiguousarray(frames.T[self._columns])  # (sensors, frames)
        changes = np.diff(values, axis=1, prepend=self._last)
        self._first = self._first if self.frames else values[:, :1].copy()
        self._last = values[:, -1:].copy()
        self.frames += len(frames)
        repeated = (changes == 0).all(axis=0)
        self.repeats += int(repeated.sum())
        known = np.nan_to_num(values)
        self.moments += [(values == values).sum(axis=1), known.sum(axis=1), (known * known).sum(axis=1)]
        fresh = np.where(repeated, np.nan, values) if len(values) > 1 else values
        self._ceiling.add(fresh, changes)
        self._floor.add(-fresh, -changes)
        sizes = np.abs(changes)
        self._step = np.fmin(self._step, sizes.min(axis=1, where=sizes > 0, initial=np.inf))
        self._checksums = list(map(zlib.crc32, map(np.ndarray.tobytes, values), self._checksums))

    def clipped(self) -> list[tuple[str, float, float]]:
        """Each clipped sensor, its limit and the share of frames there. Its resting value is no limit."""
        found: dict[int, tuple[str, float, float]] = {}
        for sign, side in ((-1, self._floor), (1, self._ceiling)):
            share = np.where(side.arrivals > 1, _CLIPPED_SHARE, _CLIPPED_ONCE_SHARE)
            often = side.frames >= np.maximum(_LEAST_CLIPPED, share * self.frames)
            steep = side.climb / _STEEP / np.maximum(side.arrivals, 1) > self._step
            limited = often & steep & self._is_fine() & (sign * side.level != self._first[:, 0])
            found |= {
                int(index): (self.names[index], sign * side.level[index], side.frames[index] / self.frames)
                for index in np.flatnonzero(limited)
            }
        return [found[index] for index in sorted(found)]

    def copies(self) -> list[tuple[str, ...]]:
        """Groups of moving sensors that have the very same values."""
        groups = defaultdict(list)
        for index in np.flatnonzero(self._range() / _STEEP > self._step) if self.frames >= 10 else ():
            groups[self._checksums[index]].append(self.names[index])
        return [tuple(group) for group in groups.values() if len(group) > 1]

    def warnings(self) -> list[str]:
        clipped = [f"{name} at {limit:g} ({share:.0%} of frames)" for name, limit, share in self.clipped()]
        causes = [f"clipped (is the range too narrow?): {some(clipped, 3)}."] if clipped else []
        return causes + [f"the channels {some(group)} repeat one another." for group in self.copies()]

    def _range(self) -> NDArray[np.floating]:
        return self._ceiling.level + self._floor.level

    def _is_fine(self) -> NDArray[np.bool_]:
        return self._range() / _FINE >= self._step
