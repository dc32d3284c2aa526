"""One user's decoding state."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from translator.errors import InputError
from translator.features.extraction import Extraction
from translator.features.specification import Frames
from translator.recognizer.input_drift import FamiliarityWatch
from translator.recognizer.reading import Reader, segmenter_for
from translator.recognizer.segmenting import Passage
from translator.signal import Signal
from translator.transcript import Event, Segment

_log = logging.getLogger(__name__)


class Stream:
    """Takes chunks of any size. How the input is cut never changes the final results.

    Get one from `Recognizer.stream`. It is for one recording and one thread.
    """

    def __init__(
        self,
        reader: Reader,
        extraction: Extraction,
        *,
        partials: bool,
        offsets: Mapping[str, float] | None = None,
        said: Collection[str] = (),
    ) -> None:
        self._offsets = offsets or {}  # for chunks that state no start; only each stream's first one counts
        self._reader, self._extraction, self._partials = reader, extraction, partials
        self._segmenter = segmenter_for(reader.model)
        self._watch = FamiliarityWatch(reader.model.familiarity, reader.model.pipeline)
        self._shown: Segment | None = None  # the partial result that the caller has
        self._logged = 0
        self._said = set(said)  # warnings that an earlier part of the recording has had
        self._finished = False

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was wrong with the input so far. Each is also logged."""
        return tuple(warning for warning in self._extraction.warnings if warning not in self._said)

    def feed(self, chunks: Mapping[str, Signal] | Signal) -> list[Event]:
        """The next frames of any of the streams, by name. A bare Signal is of the first stream."""
        if self._finished:
            raise InputError("This stream is finished. Get a new one from `Recognizer.stream`.")
        if not isinstance(chunks, Mapping):
            chunks = {self._extraction.expected[0]: chunks}
        moved = {
            name: replace(chunk, start=self._offsets[name])
            for name, chunk in chunks.items()
            if name in self._offsets and isinstance(chunk, Signal) and not chunk.start
        }
        frames = self._extraction.push({**chunks, **moved})
        events = self._finals(self._advance(frames))
        self._log_warnings()
        return events + self._partial() if len(frames) else events

    def _end(self, name: str) -> list[Event]:
        """One of a recording's files has been read to its end."""
        return self._finals(self._advance(self._extraction.push({}, [name])))

    def finish(self) -> list[Event]:
        """Ends the input, and gives the results that were still open."""
        if self._finished:
            return []
        self._finished = True
        passages = self._advance(self._extraction.finish())
        events = self._finals([*passages, *self._segmenter.finish()])
        self._extraction.warnings += self._doubts()
        self._log_warnings()
        return events + self._partial()

    def _doubts(self) -> list[str]:
        """How the input so far is unlike the training data."""
        return self._watch.warnings({name: track.source for name, track in self._extraction.tracks.items()})

    def _advance(self, frames: Frames) -> list[Passage]:
        if not len(frames):
            return []
        standardized = self._reader.model.scaling.standardized(frames)
        self._watch.push(standardized)
        return self._segmenter.push(standardized)

    def _finals(self, passages: Sequence[Passage]) -> list[Event]:
        readings = (self._reader.final(passage, self._extraction.origin or 0.0) for passage in passages)
        events = [Event(True, reading.segment) for reading in readings if reading]
        if events:
            self._shown = None
        return events

    def _partial(self) -> list[Event]:
        passage = self._segmenter.so_far() if self._partials else None
        reading = self._reader.partial(passage, self._extraction.origin or 0.0) if passage else None
        shown, self._shown = self._shown, reading.segment if reading else None
        if self._shown:
            return [] if shown and shown.text == self._shown.text else [Event(False, self._shown)]
        # What looked like a sign was none: an empty partial takes it back.
        return [Event(False, Segment(shown.end, shown.end, "", 0.0, ()))] if shown else []

    def _log_warnings(self) -> None:
        for warning in self._extraction.warnings[self._logged :]:
            if warning not in self._said:
                _log.warning("%s", warning)
        self._logged = len(self._extraction.warnings)
