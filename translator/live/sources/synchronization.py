"""Puts the frames of several devices on one clock, which is that of the first stream's frames.

Devices share no clock, and their rates are never quite what they state. Each one's lag is taken to be the
least, over the last seconds, by which its frames arrived after their own time: delays only ever add to it.
A later stream is then made to lag as much as the first, by doubling or dropping a frame now and again.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from translator.signal import Signal

_WINDOW = 2.0  # seconds
_TOLERANCE = 0.015  # seconds, or a frame if that is longer
_SLIP = 0.1  # the share of its frames that a stream gains or loses while it is corrected
_LOST = 0.5  # seconds of error at which a stream is restarted


@dataclass(frozen=True)
class Chunk:
    """Frames that follow the stream's last ones without a gap, unless a Dropout came between."""

    stream: str
    signal: Signal


@dataclass(frozen=True)
class Dropout:
    """The stream has stopped. If it is the first, all streams restart."""

    stream: str


class _StreamClock:
    def __init__(self, start: float, rate: float) -> None:
        self.start, self.rate = start, rate
        self.received = self.given = 0  # frames
        self._lags: deque[tuple[float, float]] = deque()  # arrival and lag; rising, so the least is first

    @property
    def end(self) -> float:
        return self.start + self.given / self.rate

    @property
    def lag(self) -> float:
        return self._lags[0][1] - (self.given - self.received) / self.rate

    def note(self, frames: int, at: float) -> None:
        self.received, self.given = self.received + frames, self.given + frames
        lag = at - self.start - self.received / self.rate
        while self._lags and self._lags[-1][1] >= lag:
            self._lags.pop()
        self._lags.append((at, lag))
        while self._lags[0][0] < at - _WINDOW:
            self._lags.popleft()


class Synchronizer:
    def __init__(self, first: str) -> None:
        self.first = first
        self._clocks: dict[str, _StreamClock] = {}
        self._before = -math.inf  # where the first stream last stopped

    def reached(self, stream: str) -> float | None:
        """None while the first stream is stopped. A later one that has not begun is at the first's start."""
        if self.first not in self._clocks:
            return None
        return self._clocks[stream].end if stream in self._clocks else self._clocks[self.first].start

    def add(self, stream: str, signal: Signal, at: float) -> list[Chunk | Dropout]:
        """`at` is when the signal's last frame arrived."""
        assert signal.rate
        master, began = self._clocks.get(self.first), at - len(signal) / signal.rate
        if not master and stream != self.first:
            return []
        if stream not in self._clocks:
            start = began - master.lag if master else max(self._before, began)
            self._clocks[stream] = _StreamClock(start, signal.rate)
        clock = self._clocks[stream]
        start, values = clock.end, signal.values
        clock.note(len(signal), at)
        error = clock.lag - master.lag if master else 0.0
        if abs(error) > _LOST:
            return [self.stop(stream), *self.add(stream, signal, at)]
        if abs(error) > max(_TOLERANCE, 1 / clock.rate):
            extra = math.ceil(_SLIP * len(values)) * (1 if error > 0 else -1)
            extra = min(extra, math.floor(abs(error) * clock.rate) * (1 if error > 0 else -1), key=abs)
            values = values[np.linspace(0, len(values) - 1, len(values) + extra).round().astype(int)]
            clock.given += extra
        return [Chunk(stream, replace(signal, values=values, start=start))] if len(values) else []

    def stop(self, stream: str) -> Dropout:
        clock = self._clocks.pop(stream, None)
        if clock and stream == self.first:
            self._before, self._clocks = clock.end, {}
        return Dropout(stream)
