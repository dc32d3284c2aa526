"""Reads each source in a thread, and merges their frames in time order with bounded memory."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial

from translator.errors import InputError, located
from translator.live.sources.connection import Arrival, Device, Message, Stop
from translator.live.sources.lines import SignEnd
from translator.live.sources.source import Source
from translator.live.sources.synchronization import Chunk, Dropout, Synchronizer
from translator.signal import concatenate

_log = logging.getLogger(__name__)
FeedItem = Chunk | Dropout | SignEnd
_HELD = 2 << 20  # bytes that wait for each stream; its reader then waits too
_AHEAD = 5.0  # seconds by which a stream may outrun another
_AT_ONCE = 0.5  # seconds of frames that are taken together when they have piled up
_BEYOND = 0.1  # seconds past the first stream's end, which its last frame may reach into


class Feed:
    """The first source sets the clock, and its end is the feed's.

    `rates` are for streams that state none. Files are replayed at `speed` times real time.
    """

    def __init__(self, sources: Sequence[Source], rates: Mapping[str, float], speed: float = 1) -> None:
        if speed != 1 and not all(source.file for source in sources):
            raise InputError("--speed is for files: a device has its own pace.")
        self.devices = {s.stream: Device(s, rates.get(s.stream), speed or math.inf) for s in sources}
        self.first = sources[0].stream
        self.ended = False
        self._synchronizer = Synchronizer(self.first)
        self._inboxes: dict[str, deque[Message]] = {name: deque() for name in self.devices}
        self._held = dict.fromkeys(self.devices, 0)
        self._expected = set(self.devices)  # the streams that have not said that they stopped
        self._change, self._stopping = threading.Condition(), threading.Event()
        self._threads: list[threading.Thread] = []

    def start(self) -> None:
        began = time.monotonic()
        for name, device in self.devices.items():
            arguments = (partial(self._put, name), began, self._stopping)
            self._threads.append(threading.Thread(target=device.run, args=arguments, daemon=True))
            self._threads[-1].start()

    def close(self) -> None:
        with self._change:
            self._stopping.set()
            self._change.notify_all()
        for thread in self._threads:
            thread.join(2)  # a BLE device should be disconnected before the process ends
        for device in self.devices.values():
            if skipped := device.stats.skipped:
                _log.warning(
                    "%s", located(device.source.label, f"garbled lines or packets skipped: {skipped:,}.")
                )

    def take(self, timeout: float) -> Sequence[FeedItem]:
        """What comes next, or nothing after `timeout` seconds."""
        with self._change:
            if not (name := self._change.wait_for(self._next, timeout)):
                return []
            messages = self._pop(name)
            self._change.notify_all()
        message = messages[-1]
        if isinstance(message, Exception):
            raise message
        if isinstance(message, SignEnd):
            return [message] if name == self.first else []
        if isinstance(message, Stop):
            self._expected.discard(name)
            self.ended |= message.final and name == self.first
            return [self._synchronizer.stop(name)]
        self._expected.add(name)
        signal = concatenate([each.signal for each in messages if isinstance(each, Arrival)])
        return self._synchronizer.add(name, signal, message.at)

    def _put(self, name: str, message: Message) -> None:
        with self._change:
            self._change.wait_for(lambda: self._held[name] < _HELD or self._stopping.is_set())
            self._inboxes[name].append(message)
            self._held[name] += _size(message)
            self._change.notify_all()

    def _pop(self, name: str) -> list[Message]:
        inbox, seconds = self._inboxes[name], 0.0
        taken = [inbox.popleft()]
        while inbox and isinstance(last := taken[-1], Arrival) and isinstance(inbox[0], Arrival):
            if (seconds := seconds + (last.signal.duration or 0)) >= _AT_ONCE:
                break
            taken.append(inbox.popleft())
        self._held[name] -= sum(map(_size, taken))
        return taken

    def _next(self) -> str | None:
        """Of the streams that have something and need not wait, the one that is furthest behind."""
        ready = [name for name, inbox in self._inboxes.items() if inbox and not self._waits(name, inbox[0])]
        return min(ready, key=lambda name: self._synchronizer.reached(name) or 0.0, default=None)

    def _waits(self, name: str, message: Message) -> bool:
        reached = self._synchronizer.reached(name)
        if isinstance(message, Exception):
            return False
        if reached is None:  # until the first stream has begun, or is known not to
            return name != self.first and self.first in self._expected
        behind = min(
            (self._synchronizer.reached(other) or 0.0 for other in self._expected - {name}), default=math.inf
        )
        if isinstance(message, Stop):
            return name == self.first and behind < reached + _BEYOND
        return reached > behind + _AHEAD


def _size(message: Message) -> int:
    return 500 + (message.signal.values.nbytes if isinstance(message, Arrival) else 0)
