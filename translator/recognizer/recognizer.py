"""A loaded model, ready to decode files, signals and live streams."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import isclose, isfinite
from numbers import Integral, Real
from pathlib import Path

from translator.errors import InputError, located, some, suggestion
from translator.features.extraction import Extraction, stretch_factors
from translator.formats.loading import EmptySpan, open_streams, split_at_sign_ends
from translator.formats.reader import companion, stem
from translator.recipe import WIDEST_BEAM
from translator.recognizer.language import File
from translator.recognizer.model import Model
from translator.recognizer.reading import Reader
from translator.recognizer.stream import Stream
from translator.signal import Recording, Signal, concatenate
from translator.transcript import Event, Transcript
from translator.utterance import Utterance


class Recognizer:
    """Read-only, so one serves any number of streams and threads. Get one from `translator.load`."""

    def __init__(
        self,
        model: Model,
        *,
        beam: int | None = None,
        nbest: int = 0,
        lexicon: File | None = None,
        lm: File | None = None,
        hotwords: File | None = None,
    ) -> None:
        if not all(isinstance(number, Integral) for number in (beam or 1, nbest)):
            raise InputError(f"`beam` and `nbest` are whole numbers, not {beam!r} and {nbest!r}.")
        for name, file in (("lexicon", lexicon), ("lm", lm), ("hotwords", hotwords)):
            if not isinstance(file, str | os.PathLike | None):
                raise InputError(f"`{name}` is the path of a file, not a {type(file).__name__}.")
        width = max(model.recipe.decoding.beam, nbest) if beam is None else beam
        if not 1 <= width <= WIDEST_BEAM or nbest < 0:
            raise InputError(f"The beam is from 1 to {WIDEST_BEAM} wide, and so is an n-best list.")
        if model.recipe.units == "labels" and (lexicon or lm or hotwords):
            raise InputError("This model is a classifier: it takes no lexicon, language model or hot words.")
        self._model = model
        self._streams = {stream.name: stream for stream in model.pipeline.streams}
        self._offsets = {name: stream.offset for name, stream in self._streams.items() if stream.offset}
        scorers = model.language.scorers(model.tokenizer, lexicon=lexicon, lm=lm, hotwords=hotwords)
        self._reader = Reader(model, width, scorers, nbest)

    @property
    def streams(self) -> tuple[str, ...]:
        """The names of the streams that the model takes. The first sets the clock."""
        return tuple(self._streams)

    def stream(self, *, hand: str = "right", without: Collection[str] = ()) -> Stream:
        """A Stream waits for all of the model's streams, but for those named in `without`."""
        return self._stream(hand, without, self._offsets)

    def _stream(self, hand: str, without: Collection[str], offsets: Mapping[str, float]) -> Stream:
        without = [without] if isinstance(without, str) else list(without)
        self._check_names(without)
        if stretched := [n for n, s in self._streams.items() if s.align == "stretch" and n not in without]:
            raise InputError(
                f"This model stretches '{stretched[0]}' to the length of the whole recording, so it cannot "
                f"stream. Use `transcribe`, or train with `streams.{stretched[0]}.align: clock`."
            )
        extraction = Extraction(self._model.pipeline, hand, without)
        return Stream(self._reader, extraction, partials=True, offsets=offsets)

    def transcribe(
        self,
        source: File | Signal | Recording | Mapping[str, Signal] | Utterance,
        *,
        streams: Mapping[str, File] | None = None,
        offsets: Mapping[str, float] | None = None,
        rates: Mapping[str, float] | None = None,
        hand: str | None = None,
    ) -> Transcript:
        """Decodes a whole recording. A file's other streams are found beside it, or named in `streams`.

        `offsets` are the seconds at which streams start, and `rates` are for input that states none.
        """
        streams, offsets, given = streams or {}, offsets or {}, rates or {}
        self._check_names([*streams, *offsets, *given])
        for name, number in (*offsets.items(), *given.items()):
            if not (isinstance(number, Real) and isfinite(number)):
                raise InputError(f"The offset and the rate of '{name}' must be numbers, not {number!r}.")
        rates = {name: given.get(name, stream.rate) for name, stream in self._streams.items()}
        if isinstance(source, str | os.PathLike):
            source = self._utterance(Path(source), streams)
        elif streams:
            raise InputError("`streams` names files, so it goes with a file, not with signals.")
        if isinstance(source, Utterance):
            offsets = {**self._offsets, **source.offsets, **offsets}
            return self._decode_row(replace(source, offsets=offsets, hand=hand or source.hand), rates, given)
        if not isinstance(source, Recording):
            source = Recording(source if isinstance(source, Mapping) else {self.streams[0]: source})
        self._check_names(source.streams)
        chunks = {}
        for name, signal in source.streams.items():
            if not isinstance(signal, Signal):
                raise InputError(f"Expected a file or a Signal, not a {type(signal).__name__}.")
            start = offsets.get(name, signal.start or self._streams[name].offset)
            chunks[name] = iter([replace(signal, rate=signal.rate or rates[name], start=start)])
        return self._decode(chunks, source.id, source.id, hand or source.hand)

    def _check_names(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self._streams:
                hint = suggestion(name, self._streams)
                raise InputError(f"The model has no stream '{name}', only {some(self._streams)}.{hint}")

    def _utterance(self, path: Path, named: Mapping[str, File]) -> Utterance:
        first, *others = self._streams
        if first in named:
            raise InputError.at(path, f"this input is the stream '{first}'; only the others can be named.")
        if not path.exists():
            raise InputError.at(path, "no such file.")
        files = {name: Path(named[name]) if name in named else companion(path, name) for name in others}
        return Utterance(stem(path), {first: path, **{name: file for name, file in files.items() if file}})

    def _decode_row(
        self, row: Utterance, rates: Mapping[str, float], given: Mapping[str, float]
    ) -> Transcript:
        first, place = self.streams[0], str(next(iter(row.files.values()), row.id))
        signs = split_at_sign_ends(row, first, rates[first]) if self._model.takes_single_signs else [row]
        whole = Transcript(row.id, (), ())
        for sign in signs:
            chunks = open_streams(sign, rates)
            if len(signs) > 1:
                chunks = _within(chunks, (sign.start or 0) - (row.start or 0))
            chunks |= {name: _told(chunks[name], rate) for name, rate in given.items() if name in chunks}
            part = self._decode(chunks, row.id, place, row.hand, whole.warnings)
            whole = Transcript(row.id, (*whole.segments, *part.segments), (*whole.warnings, *part.warnings))
        return whole

    def _decode(
        self,
        chunks: Mapping[str, Iterator[Signal]],
        name: str,
        place: str,
        hand: str,
        said: Collection[str] = (),
    ) -> Transcript:
        """The warnings that have been `said` are not given again."""
        pipeline, stretch = self._model.pipeline, {}
        if any(self._streams[stream].align == "stretch" for stream in chunks):
            whole = {stream: concatenate(list(parts)) for stream, parts in chunks.items()}
            stretch = stretch_factors(pipeline, whole)
            chunks = {stream: iter([signal]) for stream, signal in whole.items()}
        without = [stream for stream in self._streams if stream not in chunks]
        extraction = Extraction(pipeline, hand, without, stretch, place)
        stream = Stream(self._reader, extraction, partials=False, said=said)
        events: list[Event] = []
        for stream_name, chunk in _in_step(chunks):
            events += stream._end(stream_name) if chunk is None else stream.feed({stream_name: chunk})
        events += stream.finish()
        return Transcript(name, tuple(event.segment for event in events), stream.warnings)


def _within(streams: Mapping[str, Iterator[Signal]], start: float) -> dict[str, Iterator[Signal]]:
    """One sign's streams on the clock of its recording, without those that have no frames in it."""
    present: dict[str, Iterator[Signal]] = {}
    for name, chunks in streams.items():
        with suppress(EmptySpan):
            present[name] = iter([replace(chunk, start=chunk.start + start) for chunk in chunks])
    return present


def _told(chunks: Iterator[Signal], rate: float) -> Iterator[Signal]:
    """With a warning where the file's own rate overrules the one that was given."""
    for chunk in islice(chunks, 1):
        cause = f"the file's own rate of {chunk.rate:g} Hz is used, not the {rate:g} Hz that was given."
        overruled = () if isclose(chunk.rate or rate, rate, rel_tol=0.02) else (located(chunk.source, cause),)
        yield replace(chunk, warnings=(*chunk.warnings, *overruled))
    yield from chunks


def _in_step(chunks: Mapping[str, Iterator[Signal]]) -> Iterator[tuple[str, Signal | None]]:
    """Always the next chunk of the stream that is furthest behind, so that none piles up; None at its end."""
    reached = dict.fromkeys(chunks, -float("inf"))
    while reached:
        name = min(reached, key=reached.__getitem__)
        if (chunk := next(chunks[name], None)) is None:
            del reached[name]
        else:
            reached[name] = chunk.start + (chunk.duration or 0)
        yield name, chunk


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
