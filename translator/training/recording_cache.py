"""Keeps short recordings in memory. For them, opening and checking a file costs far more than its values."""

from __future__ import annotations

import os
from collections.abc import Callable

from translator.signal import Recording
from translator.utterance import Utterance

_LARGEST_RECORDING = 128 << 10  # bytes
_CAPACITY = 256 << 20
_OVERHEAD = 4 << 10  # about what a recording takes beside its values


class RecordingCache:
    """When it is full, the oldest recordings go. A file that has changed is read again."""

    def __init__(self) -> None:
        self._recordings: dict[str, Recording] = {}
        self._bytes = 0

    def get(self, row: Utterance, settings: object, load: Callable[[], Recording]) -> Recording:
        """`settings` is all else that `load` depends on."""
        try:
            files = [(name, file, _version(file.stat())) for name, file in row.files.items()]
        except OSError:
            return load()  # which says what is wrong
        key = repr((row.id, row.hand, row.start, row.end, row.offsets, files, settings))
        if (recording := self._recordings.get(key)) is None:
            recording = load()
            if _size(recording) <= _LARGEST_RECORDING:
                self._recordings[key] = recording
                self._bytes += _size(recording)
            while self._bytes > _CAPACITY:
                self._bytes -= _size(self._recordings.pop(next(iter(self._recordings))))
        return recording


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


def _size(recording: Recording) -> int:
    return _OVERHEAD + sum(signal.values.nbytes for signal in recording.streams.values())
