"""Keeps recognition going while devices come and go, the user pauses, and models change."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence

from translator.device.board_stream import BoardStream
from translator.features.binding import other_side
from translator.live.models import ActiveModel
from translator.live.sources.feed import FeedItem
from translator.live.sources.ring_buffer import RingBuffer
from translator.live.sources.synchronization import Chunk, Dropout
from translator.recognizer.stream import EngineStream
from translator.signal import Signal
from translator.transcript import Event, Segment

_log = logging.getLogger(__name__)
_DRIFT_CHECK_AT = 3  # captions, after which input that is unlike the training data gets a warning
_REPLAYED = 20.0  # seconds that a new stream goes back at most, unless an utterance is open for longer


class LiveDecoder:
    """A stream cannot take a device back, or change its model. So it is then dropped, and a new one decodes
    the buffer again from the end of the last caption: the sentence in progress is not lost.
    """

    def __init__(
        self,
        buffer: RingBuffer,
        hand: str,
        calibrated: Callable[[Mapping[str, Signal]], Mapping[str, Signal]],
    ) -> None:
        self._buffer, self._hand, self._calibrated = buffer, hand, calibrated
        self._stream: EngineStream | BoardStream | None = None
        self._lost: set[str] = set()  # the streams that the open one does without
        self._partial: Segment | None = None
        self._finals = 0
        self.needed: set[str] = set()  # the streams without which there are no captions
        self.since = -math.inf  # everything before this time has been captioned, or must not be
        self.began = -math.inf  # the open stream's first frame

    @property
    def open(self) -> bool:
        return self._stream is not None

    def use(self, model: ActiveModel) -> list[Event]:
        """Raises InputError, and changes nothing, if the model cannot take these sources."""
        pipeline = model.pipeline
        given, first = self._buffer.feed.devices.keys(), pipeline.streams[0].name
        without = [stream.name for stream in pipeline.streams if stream.name not in given]
        trial = model.recognizer.stream(hand=self._hand, without=without)
        if self._stream:
            trial.feed(self._calibrated(self._buffer.cut(self._buffer.end() - 0.2)))
        self._model, self._without = model, without
        clocks = {first, other_side(first) if self._hand == "left" else first}
        needed = {s.name for s in pipeline.streams if s.name in clocks or not s.optional}
        # Another stream's file may end before the first one does, as it may in `decode`.
        devices = self._buffer.feed.devices
        self.needed = {first} | {name for name in needed & given if not devices[name].source.file}
        return self._reopen() if self._stream else []

    def connect(self) -> list[Event]:
        """Raises OSError while the board does not answer."""
        self._model.stream(self._hand, self._without)
        return []

    def take(self, item: FeedItem) -> list[Event]:
        """The item is in the ring buffer already."""
        if isinstance(item, Chunk):
            if self._stream and item.stream not in self._lost:
                return self._track(self._stream.feed(self._calibrated({item.stream: item.signal})))
            return self._reopen() if self._buffer.running and not self.needed & self._buffer.stopped else []
        if not isinstance(item, Dropout):  # the end of a sign; a file is split only where `decode` splits it
            replayed = self._buffer.feed.devices[self._buffer.feed.first].source.file
            return [] if replayed and not self._model.engine.head.splits_at_boundaries else self.close()
        if item.stream in self.needed:
            return self.close()
        if not self._stream or item.stream in self._lost:
            return []
        self._lost.add(item.stream)
        return self._track(self._stream.end_stream(item.stream))

    def close(self) -> list[Event]:
        """Ends the open utterance. The next stream begins where the buffer now ends."""
        events = self._track(self._stream.finish()) if self._stream else []
        self._stream, self.since = None, max(self.since, self._buffer.end())
        return events

    def take_unread(self) -> list[Segment]:
        """Signing that a fault of the input has left without a caption."""
        return self._stream.take_unread() if isinstance(self._stream, EngineStream) else []

    def drop(self) -> list[Event]:
        """Gives up a stream that has failed. The next one decodes the open utterance again."""
        self._stream = None
        return self._retract_partial()

    def _reopen(self) -> list[Event]:
        back = min(self._buffer.end() - _REPLAYED, self._partial.start - 1 if self._partial else math.inf)
        self.began = max(self.since, back)
        signals = self._buffer.cut(self.began)
        if self._buffer.feed.first not in signals:
            return self.drop()
        stream = self._model.stream(self._hand, self._without)
        events = stream.feed(self._calibrated(signals))
        self._stream, self._lost = stream, set(self._buffer.stopped)
        for name in self._lost:
            events += stream.end_stream(name)
        return self._track(events) or self._retract_partial()

    def _retract_partial(self) -> list[Event]:
        shown, self._partial = self._partial, None
        return [Event(False, Segment(shown.end, shown.end, "", 0.0, ()))] if shown else []

    def _track(self, events: Sequence[Event]) -> list[Event]:
        for event in events:
            self._partial = event.segment if event.segment.text and not event.final else None
            if event.final:
                self.since, self._finals = max(self.since, event.segment.end), self._finals + 1
                if self._finals == _DRIFT_CHECK_AT and isinstance(self._stream, EngineStream):
                    for warning in self._stream.drift_warnings():
                        _log.warning("%s", warning)
        return list(events)
