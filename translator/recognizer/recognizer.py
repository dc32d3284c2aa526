"""A loaded model, ready to decode files, signals and live streams."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.arguments import File, as_path, check_type
from translator.errors import InputError, InputTypeError
from translator.formats.memory import KINDS
from translator.recognizer.engine import Engine, SearchOptions
from translator.recognizer.inputs import SignalLike, as_signal
from translator.recognizer.model import Model
from translator.recognizer.stream import Stream
from translator.signal import Recording
from translator.transcript import Transcript
from translator.utterance import Utterance

Source = File | SignalLike | Mapping[str, SignalLike] | Recording | Utterance
_SOURCES = "a path, an array (frames, channels), a pandas DataFrame, a Signal, or a dict of the last three"


class Recognizer:
    """Read-only, so one serves any number of streams and threads. Get one from `translator.load`."""

    def __init__(self, model: Model, **options: Any) -> None:
        check_type(
            "A Recognizer comes from `translator.load(path)`. Its `model`", model, Model, "a loaded model"
        )
        self._engine = Engine(model, SearchOptions(**options))

    @property
    def streams(self) -> tuple[str, ...]:
        """The names of the streams that the model takes. The first sets the clock."""
        return tuple(self._engine.streams)

    @property
    def tokens(self) -> tuple[str, ...]:
        """The token of each column of `log_probs`. The first is the CTC blank, or the null class."""
        return self._engine.model.tokenizer.tokens

    @property
    def frame_rate(self) -> float | None:
        """The rows a second of `log_probs` and `embeddings`. None if the model gives one row a recording."""
        return self._engine.head.emission_rate

    def stream(self, *, hand: str = "right", without: Collection[str] = ()) -> Stream:
        """A Stream waits for all of the model's streams, except those named in `without`."""
        check_type("`without`", without, Iterable, "a list of stream names")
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
        """Decodes a whole recording: a file, an array (frames, channels), a DataFrame or a Signal.

        Several streams go in a dict. A file's other streams are found beside it, or named in `streams`.
        `offsets` are the seconds at which streams start, and `rates` are for input that states none.
        """
        return self._engine.decode(*self._resolve(source, streams, offsets, rates, hand))

    def log_probs(
        self,
        source: Source,
        *,
        streams: Mapping[str, File] | None = None,
        offsets: Mapping[str, float] | None = None,
        rates: Mapping[str, float] | None = None,
        hand: str | None = None,
    ) -> NDArray[np.float32]:
        """`(frames, tokens)`: natural logarithms, before any search. It takes what `transcribe` takes."""
        return self._engine.emissions(*self._resolve(source, streams, offsets, rates, hand)).log_probs

    def embeddings(
        self,
        source: Source,
        *,
        streams: Mapping[str, File] | None = None,
        offsets: Mapping[str, float] | None = None,
        rates: Mapping[str, float] | None = None,
        hand: str | None = None,
    ) -> NDArray[np.float32]:
        """`(frames, width)`: the input of the network's output layer, for each row of `log_probs`."""
        return self._engine.emissions(*self._resolve(source, streams, offsets, rates, hand)).memory

    def _resolve(
        self,
        source: Source,
        streams: Mapping[str, File] | None,
        offsets: Mapping[str, float] | None,
        rates: Mapping[str, float] | None,
        hand: str | None,
    ) -> tuple[Utterance | Recording, Mapping[str, float]]:
        """The source with the options applied, and the rates. Files become an Utterance."""
        engine = self._engine
        streams = self._by_stream("streams", streams, "paths")
        offsets, rates = (
            self._by_stream("offsets", offsets, "seconds"),
            self._by_stream("rates", rates, "hertz"),
        )
        _check_numbers(offsets, rates)
        if isinstance(source, str | os.PathLike):
            files = {name: as_path(f"streams[{name!r}]", file) for name, file in streams.items()}
            source = engine.utterance_of(Path(source), files)
        elif streams:
            raise InputError("`streams` names files, so it goes with a file, not with signals.")
        if isinstance(source, Utterance):
            source = replace(source, offsets={**engine.offsets, **source.offsets, **offsets})
        else:
            source = self._recording(source, offsets, rates)
        return replace(source, hand=hand or source.hand), rates

    def _by_stream(self, name: str, given: Mapping[str, Any] | None, values: str) -> Mapping[str, Any]:
        check_type(f"`{name}`", given or {}, Mapping, f"a dict of {values} by stream name")
        self._engine.check_names(given or {})
        return given or {}

    def _recording(self, source: Any, offsets: Mapping[str, float], rates: Mapping[str, float]) -> Recording:
        expected = KINDS
        if isinstance(source, Mapping):
            source = Recording(source)
        elif not isinstance(source, Recording):
            source, expected = Recording({self.streams[0]: source}), _SOURCES
        check_type("A Recording's `streams`", source.streams, Mapping, "a dict of Signals by stream name")
        self._engine.check_names(source.streams)
        signals, formats = {}, self._engine.model.recipe.formats
        for name, samples in source.streams.items():
            stream = self._engine.streams[name]
            signal = as_signal(stream, formats[name], samples, expected)
            start = offsets.get(name, signal.start or stream.offset)
            signals[name] = replace(signal, rate=signal.rate or rates.get(name, stream.rate), start=start)
        return replace(source, streams=signals)


def _check_numbers(offsets: Mapping[str, float], rates: Mapping[str, float]) -> None:
    for name, number in (*offsets.items(), *rates.items()):
        cause = f"The offset and the rate of '{name}' must be numbers, not {number!r}."
        if not isinstance(number, Real):
            raise InputTypeError(cause)
        if not isfinite(number):
            raise InputError(cause)


def engine_of(recognizer: Recognizer) -> Engine:
    """For use inside the toolkit. It is a function, so that it is not a public member of the class."""
    return recognizer._engine


def load(
    path: File,
    *,
    beam: int | None = None,
    nbest: int = 0,
    lexicon: File | None = None,
    lm: File | None = None,
    hotwords: File | None = None,
    lm_weight: float | None = None,
    insertion_bonus: float | None = None,
    unknown_word_penalty: float | None = None,
    hotword_bonus: float | None = None,
) -> Recognizer:
    """Opens a model file, or the one in a run folder. The options are those of `translate decode`."""
    return Recognizer(
        Model.open(as_path("`path`", path)),
        beam=beam,
        nbest=nbest,
        lexicon=lexicon,
        lm=lm,
        hotwords=hotwords,
        lm_weight=lm_weight,
        insertion_bonus=insertion_bonus,
        unknown_word_penalty=unknown_word_penalty,
        hotword_bonus=hotword_bonus,
    )
