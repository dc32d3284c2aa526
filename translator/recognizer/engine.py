"""A model with its search settings: the interface that `Recognizer`, live and export are built on."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from math import isclose
from numbers import Integral
from pathlib import Path

from translator.errors import InputError, located, some, suggestion
from translator.features.extraction import Extraction, stretch_factors
from translator.formats.loading import EmptySpan, open_streams, split_at_sign_ends
from translator.formats.reader import companion, stem
from translator.recipe import WIDEST_BEAM
from translator.recognizer.heads import HEADS
from translator.recognizer.language import File
from translator.recognizer.model import Model
from translator.recognizer.stream import EngineStream
from translator.signal import Signal, concatenate
from translator.transcript import Event, Transcript
from translator.utterance import Utterance


@dataclass(frozen=True)
class SearchOptions:
    """The options of `translate decode`. What is left open is as the model has it."""

    beam: int | None = None
    nbest: int = 0
    lexicon: File | None = None
    lm: File | None = None
    hotwords: File | None = None

    def __post_init__(self) -> None:
        beam, nbest = 1 if self.beam is None else self.beam, self.nbest
        if not (isinstance(beam, Integral) and isinstance(nbest, Integral)):
            raise InputError(f"`beam` and `nbest` are whole numbers, not {self.beam!r} and {nbest!r}.")
        if not 1 <= (max(1, nbest) if self.beam is None else beam) <= WIDEST_BEAM or nbest < 0:
            raise InputError(f"The beam is from 1 to {WIDEST_BEAM} wide, and so is an n-best list.")
        for name, file in self.files.items():
            if not isinstance(file, str | os.PathLike):
                raise InputError(f"`{name}` is the path of a file, not a {type(file).__name__}.")

    @property
    def files(self) -> dict[str, File]:
        named = {"lexicon": self.lexicon, "lm": self.lm, "hotwords": self.hotwords}
        return {name: file for name, file in named.items() if file is not None}


class Engine:
    def __init__(self, model: Model, options: SearchOptions | None = None) -> None:
        options, head = options or SearchOptions(), HEADS[model.recipe.task]
        if options.files and not head.searches:
            raise InputError("This model is a classifier: it takes no lexicon, language model or hot words.")
        self.model, self.options = model, options
        self.streams = {stream.name: stream for stream in model.pipeline.streams}
        self.offsets = {name: stream.offset for name, stream in self.streams.items() if stream.offset}
        beam = options.beam or max(model.recipe.decoding.beam, options.nbest)
        self.head = head(model, beam, model.language.scorers(model.tokenizer, **options.files), options.nbest)

    def stream(self, hand: str, without: Collection[str], offsets: Mapping[str, float]) -> EngineStream:
        """`offsets` are the start times for chunks that state none."""
        without = [without] if isinstance(without, str) else list(without)
        self.check_names(without)
        for name, stream in self.streams.items():
            if stream.align == "stretch" and name not in without:
                raise InputError(
                    f"This model stretches '{name}' to the length of the whole recording, so it cannot "
                    f"stream. Use `transcribe`, or train with `streams.{name}.align: clock`."
                )
        extraction = Extraction(self.model.pipeline, hand, without)
        return EngineStream(self.head, extraction, partials=True, offsets=offsets)

    def check_names(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self.streams:
                hint = suggestion(name, self.streams)
                raise InputError(f"The model has no stream '{name}', only {some(self.streams)}.{hint}")

    def utterance_of(self, path: Path, named: Mapping[str, File]) -> Utterance:
        first, *others = self.streams
        if first in named:
            raise InputError.at(path, f"this input is the stream '{first}'; only the others can be named.")
        if not path.exists():
            raise InputError.at(path, "no such file.")
        files = {name: Path(named[name]) if name in named else companion(path, name) for name in others}
        return Utterance(stem(path), {first: path, **{name: file for name, file in files.items() if file}})

    def decode_utterance(self, row: Utterance, given: Mapping[str, float]) -> Transcript:
        """`given` has the caller's rates for files that state none."""
        rates = {name: given.get(name, stream.rate) for name, stream in self.streams.items()}
        first, place = next(iter(self.streams)), str(next(iter(row.files.values()), row.id))
        signs = split_at_sign_ends(row, first, rates[first]) if self.head.splits_at_boundaries else [row]
        whole = Transcript(row.id, (), ())
        for sign in signs:
            chunks = open_streams(sign, rates)
            if len(signs) > 1:
                chunks = _on_recording_clock(chunks, (sign.start or 0) - (row.start or 0))
            chunks |= {
                name: _warn_if_rate_differs(chunks[name], rate)
                for name, rate in given.items()
                if name in chunks
            }
            part = self.decode_chunks(chunks, row.id, place, row.hand, whole.warnings)
            whole = Transcript(row.id, (*whole.segments, *part.segments), (*whole.warnings, *part.warnings))
        return whole

    def decode_chunks(
        self,
        chunks: Mapping[str, Iterator[Signal]],
        name: str,
        place: str,
        hand: str,
        reported: Collection[str] = (),
    ) -> Transcript:
        """Decodes one recording. `place` names it in messages. Warnings that were `reported` are left out."""
        pipeline, stretch = self.model.pipeline, {}
        if any(self.streams[stream].align == "stretch" for stream in chunks):
            whole = {stream: concatenate(list(parts)) for stream, parts in chunks.items()}
            stretch = stretch_factors(pipeline, whole)
            chunks = {stream: iter([signal]) for stream, signal in whole.items()}
        without = [stream for stream in self.streams if stream not in chunks]
        extraction = Extraction(pipeline, hand, without, stretch, place)
        stream = EngineStream(self.head, extraction, partials=False, reported=reported)
        events: list[Event] = []
        for stream_name, chunk in _interleave(chunks):
            events += stream.end_stream(stream_name) if chunk is None else stream.feed({stream_name: chunk})
        events += stream.finish()
        return Transcript(name, tuple(event.segment for event in events), stream.warnings)


def _on_recording_clock(streams: Mapping[str, Iterator[Signal]], start: float) -> dict[str, Iterator[Signal]]:
    """One sign's streams on the clock of its recording, without those that have no frames in it."""
    present: dict[str, Iterator[Signal]] = {}
    for name, chunks in streams.items():
        with suppress(EmptySpan):
            present[name] = iter([replace(chunk, start=chunk.start + start) for chunk in chunks])
    return present


def _warn_if_rate_differs(chunks: Iterator[Signal], rate: float) -> Iterator[Signal]:
    """The chunks, with a warning where the file's own rate overrules the one that was given."""
    for chunk in islice(chunks, 1):
        cause = f"the file's own rate of {chunk.rate:g} Hz is used, not the {rate:g} Hz that was given."
        overruled = () if isclose(chunk.rate or rate, rate, rel_tol=0.02) else (located(chunk.source, cause),)
        yield replace(chunk, warnings=(*chunk.warnings, *overruled))
    yield from chunks


def _interleave(chunks: Mapping[str, Iterator[Signal]]) -> Iterator[tuple[str, Signal | None]]:
    """Always the next chunk of the stream that is furthest behind, so that none piles up; None at its end."""
    reached = dict.fromkeys(chunks, -float("inf"))
    while reached:
        name = min(reached, key=reached.__getitem__)
        if (chunk := next(chunks[name], None)) is None:
            del reached[name]
        else:
            reached[name] = chunk.start + (chunk.duration or 0)
        yield name, chunk
