"""From a manifest's row to its signals, on one clock and cut to the row's span."""

from __future__ import annotations

import os
import threading
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import count, pairwise
from pathlib import Path

import numpy as np
from cachetools import LRUCache, cached

from translator.errors import InputError, located
from translator.format_settings import FormatSettings
from translator.formats.reader import first_lost_frame, joined, read, read_chunks, sign_ends
from translator.signal import Recording, Signal
from translator.utterance import Utterance

Formats = Mapping[str, FormatSettings]  # by stream
_GUESSED: Formats = {}
# Many rows can be spans of one long file, which is then not read again for each of them.
_chunks: LRUCache[tuple[_ChunkedFile, int], Signal] = LRUCache(
    256 << 20, lambda chunk: chunk.values.nbytes + 1024
)
_lock = threading.RLock()
_OVERRUN = 0.5  # seconds by which a span may outlast its file before that is worth a warning


class EmptySpan(InputError):
    """A stream has no frames between a row's start and end."""


def load_recording(
    utterance: Utterance, rates: Mapping[str, float | None], formats: Formats = _GUESSED
) -> Recording:
    """All of the row's streams. `rates` gives the rate of a stream whose file states none."""
    streams = {}
    for stream, path in utterance.files.items():
        if _is_span(utterance):
            streams[stream] = joined(_span(utterance, stream, rates.get(stream), formats.get(stream)))
        else:
            signal = read(path, formats.get(stream))
            start = utterance.offsets.get(stream, 0.0)
            streams[stream] = replace(signal, rate=signal.rate or rates.get(stream), start=start)
    return Recording(streams, id=utterance.id, hand=utterance.hand)


def open_streams(
    utterance: Utterance, rates: Mapping[str, float | None], formats: Formats = _GUESSED
) -> dict[str, Iterator[Signal]]:
    """The frames of `load_recording` in chunks, in memory that does not grow with the files' length."""
    chunks = _span if _is_span(utterance) else _whole
    return {name: chunks(utterance, name, rates.get(name), formats.get(name)) for name in utterance.files}


def split_at_sign_ends(
    utterance: Utterance, stream: str, rate: float, formats: Formats = _GUESSED
) -> list[Utterance]:
    """A row for each sign, where boundary marks separate several in this stream's file."""
    ends = sign_ends(Path(utterance.files[stream]), formats.get(stream)) if stream in utterance.files else ()
    times = (utterance.offsets.get(stream, 0.0) + frame / rate for frame in ends)
    (first, last), half = utterance.span, 0.5 / rate
    edges = [utterance.start, *(time for time in times if first + half < time < last - half), utterance.end]
    return [replace(utterance, start=start, end=end) for start, end in pairwise(edges)]


def _is_span(utterance: Utterance) -> bool:
    begins_early = utterance.start is not None and any(offset < 0 for offset in utterance.offsets.values())
    return bool(utterance.start) or utterance.end is not None or begins_early


def _whole(
    utterance: Utterance, stream: str, rate: float | None, format: FormatSettings | None
) -> Iterator[Signal]:
    frames = 0
    for chunk in read_chunks(utterance.files[stream], format):
        rate = chunk.rate or rate
        yield replace(
            chunk, rate=rate, start=utterance.offsets.get(stream, 0.0) + (frames / rate if rate else 0)
        )
        frames += len(chunk)


def _span(
    utterance: Utterance, stream: str, rate: float | None, format: FormatSettings | None
) -> Iterator[Signal]:
    """The frames nearest to the span's start and end bound it."""
    path = Path(utterance.files[stream])
    if not path.is_file():
        raise InputError.at(path, "no such file.")
    file = _chunked_file(path, format)
    rate = file.rate() or rate
    if not rate:
        cause = f"no rate is stated, so '{utterance.id}' cannot be cut by start and end."
        raise InputError.at(path, f"{cause} Give the stream '{stream}' a rate in the recipe.")
    offset = utterance.offsets.get(stream, 0.0)
    lead = offset - (utterance.start or 0.0)  # above zero where the stream begins within the span
    first = max(0, round(-lead * rate))
    stop = None if utterance.end is None else round((utterance.end - offset) * rate)
    frames = 0
    held = None  # the last chunk waits, to carry the warning of a file that ends early
    for chunk in file.frames(first, stop):
        if held is not None:
            yield held
        held = replace(chunk, rate=rate, start=max(0.0, lead) + frames / rate)
        frames += len(chunk)
    if held is None:
        span = f"{utterance.start or 0:g} s to " + ("the end" if stop is None else f"{utterance.end:g} s")
        known = f" The file ends at {offset + file.length / rate:g} s." if file.length is not None else ""
        raise EmptySpan.at(path, f"no frames lie in '{utterance.id}', {span}.{known} Are those seconds?")
    if stop is not None and stop - first - frames > _OVERRUN * rate:
        ends = offset + (first + frames) / rate
        cause = f"the file ends at {ends:g} s, but '{utterance.id}' runs to {utterance.end:g} s."
        held = replace(held, warnings=(*held.warnings, located(path, cause)))
    yield replace(held, warnings=(*held.warnings, *file.jump_warnings(first + frames, rate)))


class _ChunkedFile:
    """A file that is read only as far as needed, and read again only for chunks that have left the cache."""

    def __init__(self, path: Path, format: FormatSettings | None) -> None:
        self.length: int | None = None  # frames, once the end has been seen
        self._path, self._format = path, format
        self._rate: float | None = None
        self._ends: list[int] = []  # for each chunk seen so far, the frames up to its end
        self._reader: Iterator[tuple[int, Signal]] | None = None
        self._next = 0
        self._has_gaps = False

    def rate(self) -> float | None:
        if not self._ends:
            self._chunk(0)
        return self._rate

    def frames(self, first: int, stop: int | None) -> Iterator[Signal]:
        for index in count(bisect_right(self._ends, first)):
            begin = self._ends[index - 1] if index else 0
            if (stop is not None and begin >= stop) or (chunk := self._chunk(index)) is None:
                return
            values = chunk.values[max(0, first - begin) : None if stop is None else stop - begin]
            if len(values):
                yield replace(chunk, values=values.copy())

    def jump_warnings(self, stop: int, rate: float) -> list[str]:
        """After a jump of the clock, times that were counted in rows would cut other frames."""
        is_settled = self._format is not None and self._format.max_gap is not None
        if is_settled or not self._has_gaps or self._first_lost is None or self._first_lost >= stop:
            return []
        cause = (
            f"the time jumps at {self._first_lost / rate:g} s, and `start` and `end` include the lost time."
        )
        advice = "If they count only the rows, as in release 0.1, set `format.max_gap: 0`."
        return [located(self._path, f"{cause} {advice} `format.max_gap: 60` confirms this reading.")]

    @cached_property
    def _first_lost(self) -> int | None:
        return first_lost_frame(self._path, self._format)

    def _chunk(self, index: int) -> Signal | None:
        with _lock:
            if (self, index) in _chunks:
                return _chunks[self, index]
            if self.length is not None and index >= len(self._ends):
                return None
            # Taken while in use, so that a reader that fails is not mistaken later for one that has ended.
            reader, self._reader = self._reader, None
            if reader is None or index < self._next:
                reader = enumerate(read_chunks(self._path, self._format))
            for position, chunk in reader:
                self._keep(position, chunk)
                if position == index:
                    self._reader, self._next = reader, index + 1
                    return chunk
            self.length = self._ends[-1] if self._ends else 0
            return None

    def _keep(self, index: int, chunk: Signal) -> None:
        if index == len(self._ends):
            self._ends.append(len(chunk) + (self._ends[-1] if self._ends else 0))
            self._rate = self._rate or chunk.rate
            self._has_gaps |= bool(np.isnan(chunk.values[:, :1]).any())
        if _chunks.getsizeof(chunk) <= _chunks.maxsize:
            _chunks[self, index] = chunk


def _file_identity(path: Path, format: FormatSettings | None) -> tuple[object, ...]:
    """Includes the process, because a forked process must not share its parent's open files."""
    status = path.stat()
    return os.getpid(), path.absolute(), status.st_ino, status.st_mtime_ns, status.st_size, format


@cached(LRUCache(64), key=_file_identity, lock=_lock)
def _chunked_file(path: Path, format: FormatSettings | None) -> _ChunkedFile:
    return _ChunkedFile(path, format)
