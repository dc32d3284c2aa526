"""One pass over a signal, chunk by chunk: its size, constant channels, gaps and spikes."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from translator.corpora.checks.sensor_statistics import Sensors
from translator.errors import located
from translator.features.gaps import LONG_GAP
from translator.signal import Signal

_LONG_GAP_FRAMES = 10  # where the rate is unknown
# A spike stands out from both neighbours by this many times the range of its channel without lone values.
_SPIKE_RANGES = 2
_SPIKE_RANGES_FEW_FRAMES = 8
_MANY_FRAMES = 1000  # fewer may not show a channel's whole range


@dataclass(frozen=True)
class Spike:
    frame: int  # from 0
    channel: int
    value: float
    height: float  # beyond the nearer neighbour


@dataclass(frozen=True)
class Gap:
    frame: int
    channel: int
    frames: int


@dataclass(frozen=True, eq=False)
class Extent:
    """The least and greatest value of each channel, NaN while none is known."""

    low: NDArray[np.floating]
    high: NDArray[np.floating]
    frames: int

    @classmethod
    def of(cls, values: NDArray[np.floating]) -> Extent:
        low, high = (extreme.reduce(values, axis=0, initial=np.nan) for extreme in (np.fmin, np.fmax))
        return cls(low, high, len(values))

    def __or__(self, other: Extent) -> Extent:
        return Extent(
            np.fmin(self.low, other.low), np.fmax(self.high, other.high), self.frames + other.frames
        )

    def constant(self, channels: Iterable[str]) -> list[str]:
        return [name for name, same in zip(channels, self.low == self.high, strict=True) if same]

    def spike_heights(self) -> NDArray[np.floating]:
        spread = self.high - self.low
        spread = np.where(spread > 0, spread, np.fmax(np.abs(self.high), 1))
        return spread * (_SPIKE_RANGES if self.frames >= _MANY_FRAMES else _SPIKE_RANGES_FEW_FRAMES)


class Survey:
    """What a signal holds. Its memory does not grow with the signal's length."""

    def __init__(self, chunks: Iterable[Signal]) -> None:
        chunks = iter(chunks)
        first = next(chunks)
        self.source, self.channels, self.rate = first.source, first.channels, first.rate
        self.start = first.start
        self.sensors = Sensors(self.channels)
        self.extent = Extent.of(first.values[:0])
        self.smooth_extent = self.extent  # after a median filter of three, which removes lone values
        self.missing = np.zeros(len(self.channels), np.int64)
        self.longest_gap: Gap | None = None
        self.warnings: list[str] = []  # the reader's
        self._angles = np.array([name.endswith("rotation") for name in self.channels])
        self._candidates: list[Spike] = []
        self._open_gaps = np.zeros(len(self.channels), np.int64)

        digest = hashlib.sha256()
        recent = first.values[:0]
        for chunk in chain([first], chunks):
            self.warnings += [warning for warning in chunk.warnings if warning not in self.warnings]
            digest.update(chunk.values.tobytes())
            self._count_gaps(np.isnan(chunk.values))
            self.sensors.add(chunk.values)
            self.extent |= Extent.of(chunk.values)
            run = np.concatenate([recent, chunk.values])
            if len(recent) < 2 <= len(run):  # a frame at either end has its one neighbour on both sides
                run = np.concatenate([run[1:2], run])
            self._find_spikes(run)
            recent = run[-2:]
        self._find_spikes(np.concatenate([recent, recent[:1]]))
        self.digest = digest.digest()

    @property
    def frames(self) -> int:
        return self.extent.frames

    @property
    def duration(self) -> float | None:
        return self.frames / self.rate if self.rate else None

    def spikes(self, extent: Extent | None = None) -> list[Spike]:
        """One a frame. `extent` is the smooth extent of a whole corpus, in place of this signal's own."""
        heights = (extent or self.smooth_extent).spike_heights()
        return list({s.frame: s for s in self._candidates if s.height > heights[s.channel]}.values())

    def spike_warning(self, spikes: list[Spike]) -> str:
        first = spikes[0]
        more = f" It is the first of {len(spikes):,} such frames." if len(spikes) > 1 else ""
        where = f"{self.channels[first.channel]} at {self._moment(first.frame)}"
        return located(self.source, f"a spike of {first.value:g} in {where}, far outside its range.{more}")

    def gap_warning(self) -> str | None:
        gap = self.longest_gap
        if gap is None:
            return None
        if gap.frames == self.frames:
            return located(self.source, f"{self.channels[gap.channel]} has no values at all.")
        if gap.frames <= (max(2, LONG_GAP * self.rate) if self.rate else _LONG_GAP_FRAMES):
            return None
        length = f"{gap.frames / self.rate:.3g} s" if self.rate else f"{gap.frames:,} frames"
        return located(
            self.source, f"a gap of {length} in {self.channels[gap.channel]} from {self._moment(gap.frame)}."
        )

    def _moment(self, frame: int) -> str:
        return f"frame {frame + 1}" + (f" ({frame / self.rate:.2f} s)" if self.rate else "")

    def _count_gaps(self, missing: NDArray[np.bool_]) -> None:
        if not missing.any():
            self._open_gaps[:] = 0
            return
        self.missing += missing.sum(axis=0)
        rows = np.arange(len(missing))[:, None]
        runs = rows - np.maximum.accumulate(np.where(missing, -1 - self._open_gaps, rows), axis=0)
        self._open_gaps = runs[-1]
        row, channel = divmod(int(runs.argmax()), runs.shape[1])
        length = int(runs[row, channel])
        if self.longest_gap is None or length > self.longest_gap.frames:
            self.longest_gap = Gap(self.frames + row + 1 - length, channel, length)

    def _find_spikes(self, run: NDArray[np.floating]) -> None:
        """Judges all but the first and last of these frames."""
        before, values, after = run[:-2], run[1:-1], run[2:]
        smooth = np.clip(values, np.fmin(before, after), np.fmax(before, after))
        first = self.smooth_extent.frames
        self.smooth_extent |= Extent.of(smooth)
        heights = np.abs(values - smooth)
        # The range can only grow, so whatever is a spike in the end is a candidate now.
        least = _SPIKE_RANGES * (self.smooth_extent.high - self.smooth_extent.low)
        for row, channel in zip(*np.nonzero(heights > least), strict=True):
            height = float(heights[row, channel])
            respelled = self._angles[channel] and 90 < height < 450 and abs((height + 90) % 180 - 90) < 20
            rest_pose = first + row == 0 and self._angles.any() and not values[0, self._angles].any()
            if not (respelled or rest_pose):
                self._candidates.append(
                    Spike(first + int(row), int(channel), float(values[row, channel]), height)
                )
