"""A loaded model, ready to decode files, signals and live streams."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

from translator.errors import InputError
from translator.recognizer.engine import Engine, SearchOptions
from translator.recognizer.language import File
from translator.recognizer.model import Model
from translator.recognizer.stream import Stream
from translator.signal import Recording, Signal
from translator.transcript import Transcript
from translator.utterance import Utterance

Source = File | Signal | Recording | Mapping[str, Signal] | Utterance


class Recognizer:
    """Read-only, so one serves any number of streams and threads. Get one from `translator.load`."""

    def __init__(self, model: Model, **options: Any) -> None:
        self._engine = Engine(model, SearchOptions(**options))

    @property
    def streams(self) -> tuple[str, ...]:
        """The names of the streams that the model takes. The first sets the clock."""
        return tuple(self._engine.streams)

    def stream(self, *, hand: str = "right", without: Collection[str] = ()) -> Stream:
        """A Stream waits for all of the model's streams, except those named in `without`."""
        return self._engine.stream(hand, without, self._engine.offsets)

    def transcribe(
        self,
        source: Source,
        *,
        streams: Mapping[str, File] | None = None,
        offsets: Mapping[str, float] | None = None,
        rates: Mapping[str, float] | None = None,
        hand: str | None = None,
    ) -> Transcript:
        """Decodes a whole recording. A file's other streams are found beside it, or named in `streams`.

        `offsets` are the seconds at which streams start, and `rates` are for input that states none.
        """
        located = self._resolve(source, streams or {}, offsets or {}, rates or {}, hand)
        if isinstance(located, Utterance):
            return self._engine.decode_utterance(located, rates or {})
        chunks = {name: iter([signal]) for name, signal in located.streams.items()}
        return self._engine.decode_chunks(chunks, located.id, located.id, located.hand)

    def _resolve(
        self,
        source: Source,
        streams: Mapping[str, File],
        offsets: Mapping[str, float],
        rates: Mapping[str, float],
        hand: str | None,
    ) -> Utterance | Recording:
        """The source with the options applied: files as an Utterance, and signals as a Recording."""
        engine = self._engine
        engine.check_names([*streams, *offsets, *rates])
        for name, number in (*offsets.items(), *rates.items()):
            if not (isinstance(number, Real) and isfinite(number)):
                raise InputError(f"The offset and the rate of '{name}' must be numbers, not {number!r}.")
        if isinstance(source, str | os.PathLike):
            source = engine.utterance_of(Path(source), streams)
        elif streams:
            raise InputError("`streams` names files, so it goes with a file, not with signals.")
        if isinstance(source, Utterance):
            return replace(
                source, offsets={**engine.offsets, **source.offsets, **offsets}, hand=hand or source.hand
            )
        recording = self._recording(source, offsets, rates)
        return replace(recording, hand=hand or recording.hand)

    def _recording(
        self,
        source: Signal | Recording | Mapping[str, Signal],
        offsets: Mapping[str, float],
        rates: Mapping[str, float],
    ) -> Recording:
        if not isinstance(source, Recording):
            source = Recording(source if isinstance(source, Mapping) else {self.streams[0]: source})
        self._engine.check_names(source.streams)
        signals = {}
        for name, signal in source.streams.items():
            if not isinstance(signal, Signal):
                raise InputError(f"Expected a file or a Signal, not a {type(signal).__name__}.")
            stream = self._engine.streams[name]
            start = offsets.get(name, signal.start or stream.offset)
            signals[name] = replace(signal, rate=signal.rate or rates.get(name, stream.rate), start=start)
        return replace(source, streams=signals)


def engine_of(recognizer: Recognizer) -> Engine:
    """For the toolkit's own packages. It is a function, so that it is no public member of the class."""
    return recognizer._engine


def load(
    path: File,
    *,
    beam: int | None = None,
    nbest: int = 0,
    lexicon: File | None = None,
    lm: File | None = None,
    hotwords: File | None = None,
) -> Recognizer:
    """Opens a model file, or the one in a run folder. The options are those of `translate decode`."""
    model = Model.open(path)
    return Recognizer(model, beam=beam, nbest=nbest, lexicon=lexicon, lm=lm, hotwords=hotwords)
