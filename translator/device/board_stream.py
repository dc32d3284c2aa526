"""One recording on a board: chunks of Signal in, Events out, as with Stream."""

from __future__ import annotations

import logging
import math
import struct
from collections.abc import Collection, Mapping

import numpy as np

from translator.device.inputs import Selection, channel_names
from translator.device.protocol import HEADER_BYTES, REQUEST_BYTES, Link, baud_needed, checked_baud
from translator.errors import InputError, located, some, suggestion
from translator.features.extraction import Extraction, misfits
from translator.features.gaps import GapWatch
from translator.features.specification import Pipeline, StreamFeatures
from translator.signal import Signal
from translator.transcript import Event, Segment

_log = logging.getLogger(__name__)
_RECORD = struct.Struct("<BBHI")  # stream, whether it ends here, samples, the first one's number
_EVENT = struct.Struct("<BddfH")  # flags, start, end, confidence, bytes of text
_FINAL, _CUT, _UNKNOWN = 1, 2, 4
_SLICE = 0.1  # seconds of one stream before the others get their turn
_LEAD = 0.25  # seconds that a stream is sent ahead of one that lags
MAX_CHANNELS = (REQUEST_BYTES - HEADER_BYTES - _RECORD.size) // 4


def baud_for(pipeline: Pipeline) -> float:
    """At the rates of training."""
    return baud_needed((len(channel_names(stream)), stream.rate) for stream in pipeline.streams)


class _SendQueue:
    """One stream's samples that the board has not taken yet."""

    def __init__(self, stream: StreamFeatures, first: Signal, left_handed: bool) -> None:
        self.first, self.source, self.rate = first[:0], first.source or stream.name, first.rate or stream.rate
        self.selection = Selection(stream, first, left_handed)
        used = [first.channels[column] for column in self.selection.binding.used]
        self.gaps = GapWatch(self.source, used, self.rate, first.start)
        self.samples = self.selection(first.values[:0])
        self.taken = 0
        self.closed = False  # the board knows that the stream has ended
        if self.samples.shape[1] > MAX_CHANNELS:
            raise InputError.at(
                self.source, f"the protocol carries up to {MAX_CHANNELS:,} channels a stream."
            )

    def add(self, chunk: Signal) -> list[str]:
        if chunk.channels != self.first.channels or (chunk.rate or self.rate) != self.rate:
            raise InputError.at(self.source, "the channels or the rate changed in mid-stream.")
        self.samples = np.concatenate([self.samples, self.selection(chunk.values)])
        return [*chunk.warnings, *self.gaps.push(chunk.values[:, self.selection.binding.used])]

    def time(self, place: int) -> float:
        return self.first.start + (self.taken + place) / self.rate


class BoardStream:
    """Get one from `Board.stream`. Its segments have no `words`."""

    def __init__(
        self, link: Link, pipeline: Pipeline, hand: str, without: Collection[str], timeout: float
    ) -> None:
        self._link, self._pipeline, self._hand, self._timeout = link, pipeline, hand, timeout
        self._streams = {stream.name: stream for stream in pipeline.streams}
        self._without = [without] if isinstance(without, str) else list(without)
        self._check_names(self._without, self._streams)
        self._warnings: dict[str, None] = {}
        plan = self._plan_extraction(self._without)
        self._roles, self._expected = plan.roles, plan.expected
        self._queues: dict[str, _SendQueue] = {}
        self._ended: set[str] = set()
        self._origin: float | None = None  # the time of frame 0, once the board has started
        self._finished = False
        self.state_bytes = 0  # as the board reports it
        link.user = self

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)

    def feed(self, chunks: Mapping[str, Signal] | Signal) -> list[Event]:
        """The next frames of any of the streams, by name. A bare Signal is of the first stream."""
        if self._finished:
            raise InputError("This stream is finished. Get a new one from `Board.stream`.")
        if not isinstance(chunks, Mapping):
            chunks = {self._expected[0]: chunks}
        chunks = {self._roles.get(name, name): chunk for name, chunk in chunks.items()}
        self._check_names(chunks, self._expected)
        for name, chunk in chunks.items():
            if len(chunk) and name not in self._ended:
                if name not in self._queues:
                    queue = self._queues[name] = _SendQueue(self._streams[name], chunk, self._hand == "left")
                    self._warn(misfits(queue.selection.binding, queue.rate, queue.source))
                self._warn(self._queues[name].add(chunk))
        return self._send()

    def end_stream(self, name: str) -> list[Event]:
        """No more of this stream will come."""
        self._ended.add(self._roles.get(name, name))
        return self._send()

    def finish(self) -> list[Event]:
        """Ends the input, and gives the results that were still open."""
        self._finished = True
        self._ended.update(self._expected)
        return self._send()

    def _check_names(self, names: Collection[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                raise InputError(
                    f"no stream '{name}' is expected, only {some(known)}.{suggestion(name, known)}"
                )

    def _plan_extraction(self, without: Collection[str]) -> Extraction:
        """Python's own rules say which streams may be missing, and which change places."""
        plan = Extraction(self._pipeline, self._hand, without)
        self._warn(plan.warnings)
        return plan

    def _warn(self, warnings: Collection[str]) -> None:
        for warning in warnings:
            if warning not in self._warnings:
                self._warnings[warning] = None
                _log.warning("%s", warning)

    def _start(self) -> float:
        missing = [self._roles.get(name, name) for name in self._expected if name not in self._queues]
        self._plan_extraction([*self._without, *missing])
        if baud := self._link.port.baud:
            checked_baud(
                baud_needed((queue.samples.shape[1], queue.rate) for queue in self._queues.values()), baud
            )
        origin, body = self._queues[self._expected[0]].first.start, b""
        for name in self._streams:
            queue = self._queues.get(name)
            clock = (queue.rate, queue.first.start - origin) if queue else (0, 0)
            body += (
                struct.pack("<dd?", *clock, not queue)
                + (queue.selection.orders if queue else "").encode()
                + b"\0"
            )
        (self.state_bytes,) = struct.unpack("<I", self._link.ask(b"S", body, self._timeout))
        return origin

    def _send(self) -> list[Event]:
        if self._link.user is not self:
            raise InputError("A board has one stream at a time, and a newer one has replaced this one.")
        if self._origin is None:
            if not self._queues or not self._ended.union(self._queues).issuperset(self._expected):
                return []
            self._origin = self._start()
        events: list[Event] = []
        refused: set[str] = set()  # streams that must wait until another has caught up
        more = False
        while True:
            body, offered = self._records(refused)
            if not (offered or more):
                return events
            reply = self._link.ask(b"D", body, self._timeout)
            more, ended, *taken = struct.unpack_from(f"<{2 + len(self._streams)}I", reply)
            events += self._events(reply[8 + 4 * len(taken) :], self._origin)
            refused = set() if self._acknowledge(ended, taken) or more or not offered else refused | offered

    def _records(self, refused: Collection[str]) -> tuple[bytes, set[str]]:
        """One request's worth, in the order of time, and the streams that are in it."""
        queues = self._queues
        reached = (
            queue.time(len(queue.samples)) for name, queue in queues.items() if name not in self._ended
        )
        horizon = min(reached, default=math.inf) + _LEAD
        places = {name: 0 for name, queue in queues.items() if not queue.closed and name not in refused}
        body, offered = b"", set()
        while places:
            name = min(places, key=lambda name: queues[name].time(places[name]))
            queue, first = queues[name], places.pop(name)
            room = (REQUEST_BYTES - HEADER_BYTES - len(body) - _RECORD.size) // (4 * queue.samples.shape[1])
            if room < 1:
                break
            part = queue.samples[first : first + min(room, math.ceil(_SLICE * queue.rate))]
            last = name in self._ended and first + len(part) == len(queue.samples)
            if (len(part) and queue.time(first) <= horizon) or (last and not len(part)):
                number = list(self._streams).index(name)
                body += _RECORD.pack(number, last, len(part), (queue.taken + first) % 2**32) + part.tobytes()
                offered.add(name)
                if not last:
                    places[name] = first + len(part)
        return body, offered

    def _acknowledge(self, ended: int, taken: list[int]) -> bool:
        """Drops the samples that the board has taken. True if it made any progress."""
        progress = False
        for number, name in enumerate(self._streams):
            if queue := self._queues.get(name):
                count, closed = (taken[number] - queue.taken) % 2**32, bool(ended >> number & 1)
                progress |= count > 0 or closed != queue.closed
                queue.samples, queue.taken, queue.closed = queue.samples[count:], queue.taken + count, closed
        return progress

    def _events(self, content: bytes, origin: float) -> list[Event]:
        events = []
        while content:
            flags, start, end, confidence, length = _EVENT.unpack_from(content)
            text, content = (
                content[_EVENT.size :][:length].decode(errors="replace"),
                content[_EVENT.size + length :],
            )
            segment = Segment(
                origin + start, origin + end, text, confidence, (), unknown=bool(flags & _UNKNOWN)
            )
            events.append(Event(bool(flags & _FINAL), segment))
            if flags & _CUT and flags & _FINAL:
                cause = f"the utterance at {origin + start:.1f} s outgrew the board's buffers: it may be cut."
                self._warn([located(self._link.port.name, cause)])
        return events
