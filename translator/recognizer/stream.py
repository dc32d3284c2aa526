"""One user's decoding state."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from translator.arguments import check_type
from translator.errors import InputError, located, some, suggestion
from translator.features.extraction import Extraction
from translator.features.specification import Frames
from translator.recognizer.fault_monitor import FaultMonitor
from translator.recognizer.heads.base import EncodedSegment, Head
from translator.recognizer.input_drift import DriftMonitor
from translator.recognizer.inputs import ChunkConverter, SignalLike
from translator.recognizer.unread_motion import UnreadMotion
from translator.signal import Signal
from translator.transcript import Event, Segment

_log = logging.getLogger(__name__)


class Stream:
    """Takes chunks of any size. How the input is cut never changes the final results.

    Get one from `Recognizer.stream`. It is for one recording and one thread.
    """

    def __init__(
        self,
        head: Head,
        extraction: Extraction,
        *,
        partials: bool,
        offsets: Mapping[str, float] | None = None,
        reported: Collection[str] = (),
    ) -> None:
        self._offsets = offsets or {}  # for chunks that state no start; only each stream's first one counts
        self._head, self._extraction, self._partials = head, extraction, partials
        self._converter = ChunkConverter(extraction.streams, head.model.recipe.formats)
        self._segmenter = head.segmenter()
        self._monitor = DriftMonitor(head.model.input_statistics, head.model.pipeline)
        self._shown: Segment | None = None  # the partial result that the caller has
        self._logged = 0
        self._reported = set(reported)  # warnings that an earlier part of the recording has had
        self._finished = False
        self._faults = FaultMonitor(head.model)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was wrong with the input so far. Each is also logged."""
        return tuple(warning for warning in self._extraction.warnings if warning not in self._reported)

    def feed(self, chunks: Mapping[str, SignalLike] | SignalLike) -> list[Event]:
        """The next frames of any of the streams, by name, or of the first stream alone.

        A chunk is a Signal, an array (frames, channels) or a pandas DataFrame.
        """
        if self._finished:
            raise InputError("This stream is finished. Get a new one from `Recognizer.stream`.")
        if not isinstance(chunks, Mapping):
            chunks = {self._extraction.expected[0]: chunks}
        for name in chunks:
            self._check_name(name)
        frames = self._extract(self._converter.push(chunks))
        events = self._finals(self._advance(frames))
        self._log_warnings()
        return events + self._partial() if len(frames) else events

    def finish(self) -> list[Event]:
        """Ends the input, and gives the results that were still open."""
        if self._finished:
            return []
        self._finished = True
        segments = self._advance(self._extract(self._converter.finish()))
        segments += self._advance(self._extraction.finish())
        events = self._finals([*segments, *self._segmenter.finish()])
        self._extraction.warnings += self._drift_warnings()
        self._log_warnings()
        return events + self._partial()

    def _check_name(self, name: str) -> None:
        check_type("The name of a stream", name, str, "a string")
        if name not in self._extraction.streams:
            expected = self._extraction.expected
            raise InputError(
                f"no stream '{name}' is expected, only {some(expected)}.{suggestion(name, expected)}"
            )

    def _extract(self, signals: Mapping[str, Signal]) -> Frames:
        moved = {
            name: replace(signal, start=self._offsets[name])
            for name, signal in signals.items()
            if name in self._offsets and not signal.start
        }
        return self._extraction.push({**signals, **moved})

    def _drift_warnings(self) -> list[str]:
        """How the input so far is unlike the training data, where no segment has had a more exact warning."""
        sources = {name: track.source for name, track in self._extraction.tracks.items()}
        silent = [each for each in self._faults.of_silent_input() if each not in self._extraction.warnings]
        return silent + self._monitor.warnings(sources, self._faults.explained)

    def _advance(self, frames: Frames) -> list[EncodedSegment]:
        if not len(frames):
            return []
        standardized = self._head.model.scaling.standardized(frames)
        self._monitor.push(standardized)
        self._faults.push(standardized)
        return self._segmenter.push(standardized)

    def _finals(self, segments: Sequence[EncodedSegment]) -> list[Event]:
        events, known = [], self._extraction.warnings
        for encoded in segments:
            if decoded := self._head.decode(encoded, self._extraction.origin or 0.0):
                warnings = self._faults.of_segment(encoded)
                known += [warning for warning in warnings if warning not in known]
                events.append(Event(True, replace(decoded.segment, warnings=warnings)))
                self._shown = None
        return events

    def _partial(self) -> list[Event]:
        encoded = self._segmenter.so_far() if self._partials else None
        decoded = self._head.decode_partial(encoded, self._extraction.origin or 0.0) if encoded else None
        shown, self._shown = self._shown, decoded.segment if decoded else None
        if self._shown:
            return [] if shown and shown.text == self._shown.text else [Event(False, self._shown)]
        # What looked like a sign was none: an empty partial takes it back.
        return [Event(False, Segment(shown.end, shown.end, "", 0.0, ()))] if shown else []

    def _log_warnings(self) -> None:
        """A segment's warning is the same wherever the signal came from, so the log adds the file."""
        source = self._extraction.source
        for warning in self._extraction.warnings[self._logged :]:
            if warning not in self._reported:
                _log.warning("%s", located(source, warning) if warning in self._faults.found else warning)
        self._logged = len(self._extraction.warnings)


class EngineStream(Stream):
    """A Stream with the further calls that file decoding and live captions need."""

    def end_stream(self, name: str) -> list[Event]:
        """One of the recording's streams has ended. The others go on without waiting for it."""
        return self._finals(self._advance(self._extraction.push({}, [name])))

    def drift_warnings(self) -> list[str]:
        return self._drift_warnings()

    @cached_property
    def _unread(self) -> UnreadMotion:
        return UnreadMotion(self._faults)

    def take_unread(self) -> list[Segment]:
        """The motion since the last call that a fault has left without text. Its warnings are logged."""
        origin, rate = self._extraction.origin or 0.0, self._head.model.pipeline.frame_rate
        segments, known = [], self._extraction.warnings
        for motion, warnings in self._unread.take():
            start, end = origin + motion.first / rate, origin + motion.end / rate
            segments.append(Segment(start, end, "", 0.0, (), warnings=warnings))
            known += [warning for warning in warnings if warning not in known]
        self._log_warnings()
        return segments
