"""Keeps recognition going while devices come and go, the user pauses, and models change."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence

from translator.device.board_stream import BoardStream
from translator.features.binding import other_side
from translator.live.models import Loaded
from translator.live.sources.feed import News
from translator.live.sources.ring_buffer import Tape
from translator.live.sources.synchronization import Break, Piece
from translator.recognizer.stream import EngineStream
from translator.signal import Signal
from translator.transcript import Event, Segment

_log = logging.getLogger(__name__)
_JUDGED_AT = 3  # captions, after which input that is unlike the training data is warned of
_REHEARD = 20.0  # seconds that a new stream goes back at most, unless an utterance is open for longer


class Decoding:
    """A stream cannot take a device back, or change its model. So it is then dropped, and a new one hears
    the tape again from the end of the last caption: the sentence in progress is not lost.
    """

    def __init__(
        self, tape: Tape, hand: str, calibrated: Callable[[Mapping[str, Signal]], Mapping[str, Signal]]
    ) -> None:
        self._tape, self._hand, self._calibrated = tape, hand, calibrated
        self._stream: EngineStream | BoardStream | None = None
        self._lost: set[str] = set()  # the streams that the open one does without
        self._partial: Segment | None = None
        self._finals = 0
        self.needed: set[str] = set()  # the streams without which there are no captions
        self.since = -math.inf  # all before this time has been captioned, or must not be
        self.began = -math.inf  # the open stream's first frame

    @property
    def open(self) -> bool:
        return self._stream is not None

    def use(self, model: Loaded) -> list[Event]:
        """Raises InputError, and changes nothing, if the model cannot take these sources."""
        pipeline = model.pipeline
        given, first = self._tape.feed.devices.keys(), pipeline.streams[0].name
        without = [stream.name for stream in pipeline.streams if stream.name not in given]
        trial = model.recognizer.stream(hand=self._hand, without=without)
        if self._stream:
            trial.feed(self._calibrated(self._tape.cut(self._tape.end() - 0.2)))
        self._model, self._without = model, without
        clocks = {first, other_side(first) if self._hand == "left" else first}
        needed = {s.name for s in pipeline.streams if s.name in clocks or not s.optional}
        # Another stream's file may end before the first one does, as it may in `decode`.
        devices = self._tape.feed.devices
        self.needed = {first} | {name for name in needed & given if not devices[name].source.file}
        return self._reopen() if self._stream else []

    def reach(self) -> list[Event]:
        """Raises OSError while the board does not answer."""
        self._model.stream(self._hand, self._without)
        return []

    def take(self, news: News) -> list[Event]:
        """The tape has the news already."""
        if isinstance(news, Piece):
            if self._stream and news.stream not in self._lost:
                return self._noted(self._stream.feed(self._calibrated({news.stream: news.signal})))
            return self._reopen() if self._tape.running and not self.needed & self._tape.stopped else []
        if not isinstance(news, Break):  # the end of a sign; a file is parted only as `decode` parts it
            replayed = self._tape.feed.devices[self._tape.feed.first].source.file
            return [] if replayed and not self._model.engine.head.splits_at_boundaries else self.close()
        if news.stream in self.needed:
            return self.close()
        if not self._stream or news.stream in self._lost:
            return []
        self._lost.add(news.stream)
        return self._noted(self._stream.end_stream(news.stream))

    def close(self) -> list[Event]:
        """Ends the open utterance. The next stream begins where the tape now ends."""
        events = self._noted(self._stream.finish()) if self._stream else []
        self._stream, self.since = None, max(self.since, self._tape.end())
        return events

    def drop(self) -> list[Event]:
        """Gives up a stream that has failed. The next one hears the open utterance again."""
        self._stream = None
        return self._taken_back()

    def _reopen(self) -> list[Event]:
        back = min(self._tape.end() - _REHEARD, self._partial.start - 1 if self._partial else math.inf)
        self.began = max(self.since, back)
        heard = self._tape.cut(self.began)
        if self._tape.feed.first not in heard:
            return self.drop()
        stream = self._model.stream(self._hand, self._without)
        events = stream.feed(self._calibrated(heard))
        self._stream, self._lost = stream, set(self._tape.stopped)
        for name in self._lost:
            events += stream.end_stream(name)
        return self._noted(events) or self._taken_back()

    def _taken_back(self) -> list[Event]:
        shown, self._partial = self._partial, None
        return [Event(False, Segment(shown.end, shown.end, "", 0.0, ()))] if shown else []

    def _noted(self, events: Sequence[Event]) -> list[Event]:
        for event in events:
            self._partial = event.segment if event.segment.text and not event.final else None
            if event.final:
                self.since, self._finals = max(self.since, event.segment.end), self._finals + 1
                if self._finals == _JUDGED_AT and isinstance(self._stream, EngineStream):
                    for warning in self._stream.drift_warnings():
                        _log.warning("%s", warning)
        return list(events)
