"""The last minute of every stream, in memory only, and a way to wait for the next seconds."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from translator.live.sources.feed import Feed, FeedItem
from translator.live.sources.synchronization import Chunk, Dropout
from translator.signal import Signal, concatenate

KEPT = 60.0  # seconds
_TICK = 0.05  # seconds


class StreamInterrupted(Exception):
    """The first stream stopped, before the awaited frames arrived."""


class InputEnded(Exception):
    """The first stream has ended for good."""


class RingBuffer:
    """`cursor` moves with the frames, not with the wall clock, so that any pace of input gives one result.

    While it waits, `tick` is called about twenty times a second or more.
    """

    def __init__(self, feed: Feed, tick: Callable[[], None]) -> None:
        self.feed, self._tick = feed, tick
        self.cursor = 0.0
        self.stopped: set[str] = set()
        self._chunks: dict[str, deque[Signal]] = {}  # each stream's latest unbroken run

    @property
    def running(self) -> bool:
        return self.feed.first in self._chunks and self.feed.first not in self.stopped

    def end(self, stream: str | None = None) -> float:
        """How far the stream has come; by default the first."""
        chunks = self._chunks.get(stream or self.feed.first)
        return _end(chunks[-1]) if chunks else -math.inf

    def take(self) -> Sequence[FeedItem]:
        if self.feed.ended:
            raise InputEnded
        self._tick()
        items = self.feed.take(_TICK)
        for each in items:
            if isinstance(each, Dropout):
                self.stopped.add(each.stream)
            elif isinstance(each, Chunk):
                self._keep(each)
        return items

    def _keep(self, chunk: Chunk) -> None:
        if chunk.stream == self.feed.first and not self.running:
            self._chunks, self.cursor = {}, chunk.signal.start
        elif chunk.stream in self.stopped:
            self._chunks.pop(chunk.stream, None)
        self.stopped.discard(chunk.stream)
        chunks = self._chunks.setdefault(chunk.stream, deque())
        chunks.append(chunk.signal)
        while _end(chunks[0]) < chunk.signal.start - KEPT:
            chunks.popleft()

    def cut(self, start: float, end: float = math.inf) -> dict[str, Signal]:
        """The streams that have frames between those times, the first one first."""
        signals = {}
        for stream, chunks in self._chunks.items():
            parts = []
            for chunk in reversed(chunks):
                if _end(chunk) <= start:
                    break
                parts.append(chunk)
            if parts:
                whole = concatenate(parts[::-1])
                first, last = (
                    round(min(max(0, (time - whole.start) * (whole.rate or 0)), len(whole)))
                    for time in (start, end)
                )
                if first < last:
                    signals[stream] = replace(part := whole[first:last], values=part.values.copy())
        return signals

    def latest(self, seconds: float) -> dict[str, Signal]:
        """The end of each running stream, however far it lags behind the others."""
        ends = {stream: self.end(stream) for stream in self._chunks if stream not in self.stopped}
        cuts = {stream: self.cut(end - seconds, end).get(stream) for stream, end in ends.items()}
        return {stream: signal for stream, signal in cuts.items() if signal is not None}

    def await_start(self) -> None:
        while not self.running:
            self.take()

    def advance(self, seconds: float) -> float:
        """Waits until all running streams have that much more, and gives the time that it began at."""
        began, target = self.cursor, self.cursor + seconds
        while any(self.end(stream) < target - 1e-6 for stream in self.feed.devices.keys() - self.stopped) or (
            self.end() < target - 1e-6
        ):
            if not self.running:
                raise InputEnded if self.feed.ended else StreamInterrupted
            self.take()
        self.cursor = target
        return began


def _end(chunk: Signal) -> float:
    return chunk.start + (chunk.duration or 0)
