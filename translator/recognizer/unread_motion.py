"""Finds signing that a fault of the input has left without any text, in a stream that does not end."""

from __future__ import annotations

from collections import deque

from translator.recognizer.fault_monitor import FaultMonitor
from translator.search.endpointing import Endpoint, Endpointer, activity

_REPEATS = 3  # motions in a row with one warning; a single one may be no sign at all
_BLOCK = 200  # frames that are scanned at a time


class UnreadMotion:
    """Cuts the monitor's frames at rests, and judges each motion that no segment has covered."""

    def __init__(self, monitor: FaultMonitor) -> None:
        self._monitor, model = monitor, monitor.model
        self._endpointer = Endpointer(model.endpoints)
        self._scanned = 0  # frames
        self._waiting: deque[Endpoint] = deque()  # motions whose segment may still come
        self._wait = model.endpoints.trailing_blank + model.network.shape.lookahead
        self._wait += model.events.delay if model.events else 0
        self._latest: deque[set[str]] = deque(maxlen=_REPEATS)  # the warnings of each unread motion

    def take(self) -> list[tuple[Endpoint, tuple[str, ...]]]:
        """Those since the last call, with their warnings, where the fault is repeated or already known."""
        monitor, unread = self._monitor, []
        if not monitor.model.endpoints.stillness:  # this model cannot tell rest from motion
            return []
        self._scan()
        while self._waiting and self._waiting[0].end + self._wait <= monitor.end:
            motion = self._waiting.popleft()
            if any(first < motion.end and motion.first < end for first, end in monitor.spans):
                self._latest.clear()
                continue
            self._latest.append(warnings := monitor.faults_of(motion.first, motion.end))
            is_repeated = len(self._latest) == _REPEATS and set.intersection(*self._latest)
            if is_repeated or warnings & monitor.found:
                unread.append((motion, monitor.judge(motion.first, motion.end)))
        return unread

    def _scan(self) -> None:
        model = self._monitor.model
        while self._scanned < self._monitor.end:
            end = min(self._scanned + _BLOCK, self._monitor.end)
            frames = self._monitor.frames(self._scanned - 1, end)
            levels = activity(model.scaling.changes(frames)[:, model.pipeline.motion]).tolist()
            count = end - self._scanned
            for level in ([0.0] * count + levels)[-count:]:  # frames that are no longer kept count as rest
                if motion := self._endpointer.push(level, level >= model.endpoints.stillness):
                    self._waiting.append(motion)
            self._scanned = end
