"""A model with its search settings: the interface that `Recognizer`, live and export are built on."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from math import isclose
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from translator.arguments import File, check_type
from translator.errors import InputError, located, some, suggestion
from translator.features.extraction import Extraction, stretch_factors
from translator.formats.loading import EmptySpan, open_streams, split_at_sign_ends
from translator.formats.reader import companion, stem
from translator.recipe import SEARCH_WEIGHTS, WIDEST_BEAM
from translator.recognizer.encoding import Emissions
from translator.recognizer.heads import HEADS
from translator.recognizer.language import Language
from translator.recognizer.model import Model
from translator.recognizer.stream import EngineStream
from translator.signal import Recording, Signal, concatenate
from translator.transcript import Event, Transcript
from translator.utterance import Utterance

_log = logging.getLogger(__name__)
Chunks = Mapping[str, Iterator[Signal]]  # by stream


@dataclass(frozen=True)
class SearchOptions:
    """The options of `translate decode`. Where one is None, the model's setting is used."""

    beam: int | None = None
    nbest: int = 0
    lexicon: File | None = None
    lm: File | None = None
    hotwords: File | None = None
    lm_weight: float | None = None
    insertion_bonus: float | None = None
    unknown_word_penalty: float | None = None
    hotword_bonus: float | None = None

    def __post_init__(self) -> None:
        check_type("`beam`", self.beam, Integral | None, "a whole number")
        check_type("`nbest`", self.nbest, Integral, "a whole number")
        beam = max(1, self.nbest) if self.beam is None else self.beam
        if not 1 <= beam <= WIDEST_BEAM or self.nbest < 0:
            raise InputError(
                f"The beam width and the length of an n-best list must be from 1 to {WIDEST_BEAM}."
            )
        for name, file in self.files.items():
            check_type(f"`{name}`", file, str | os.PathLike, "the path of a file")
        for name in SEARCH_WEIGHTS:
            check_type(f"`{name}`", getattr(self, name), Real | None, "a number")

    @property
    def files(self) -> dict[str, Any]:
        named = {"lexicon": self.lexicon, "lm": self.lm, "hotwords": self.hotwords}
        return {name: file for name, file in named.items() if file is not None}

    @property
    def weights(self) -> dict[str, Any]:
        return {name: float(weight) for name in SEARCH_WEIGHTS if (weight := getattr(self, name)) is not None}


class Engine:
    def __init__(self, model: Model, options: SearchOptions | None = None) -> None:
        options, head = options or SearchOptions(), HEADS[model.recipe.task]
        if (options.files or options.weights) and not head.searches:
            raise InputError(
                "This model is a classifier: it takes no lexicon, language model, hotwords or search weights."
            )
        self.model, self.options = model, options
        self.streams = {stream.name: stream for stream in model.pipeline.streams}
        self.offsets = {name: stream.offset for name, stream in self.streams.items() if stream.offset}
        beam = options.beam or max(model.recipe.decoding.beam, options.nbest)
        scorers = model.language.scorers(model.tokenizer, **options.files, **options.weights)
        self.head = head(model, beam, scorers, options.nbest)
        _warn_of_unused_weights(model.language, options)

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
            check_type("The name of a stream", name, str, "a string")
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

    def decode(self, source: Utterance | Recording, rates: Mapping[str, float]) -> Transcript:
        """`rates` are the caller's, for files that state none."""
        events: list[Event] = []
        warnings: list[str] = []
        for extraction, chunks in self._extractions(source, rates):
            stream = EngineStream(self.head, extraction, partials=False, reported=warnings)
            for name, chunk in _interleave(chunks):
                events += stream.end_stream(name) if chunk is None else stream.feed({name: chunk})
            events += stream.finish()
            warnings += stream.warnings
        return Transcript(source.id, tuple(event.segment for event in events), tuple(warnings))

    def emissions(self, source: Utterance | Recording, rates: Mapping[str, float]) -> Emissions:
        """The network's output for the whole source, without endpointing."""
        parts = [Emissions.empty(self.model.network)]
        warnings: list[str] = []
        for extraction, chunks in self._extractions(source, rates):
            pushed = [
                extraction.push({}, [name]) if chunk is None else extraction.push({name: chunk})
                for name, chunk in _interleave(chunks)
            ]
            if len(frames := np.concatenate([*pushed, extraction.finish()])):
                parts.append(self.head.emissions(self.model.scaling.standardized(frames)))
            warnings += extraction.warnings
        for warning in dict.fromkeys(warnings):
            _log.warning("%s", warning)
        return Emissions.concatenate(parts)

    def _extractions(
        self, source: Utterance | Recording, rates: Mapping[str, float]
    ) -> Iterator[tuple[Extraction, Chunks]]:
        """A new feature extraction with its input: one for the source, or one for each sign that it marks."""
        recordings: Iterable[Chunks]
        if isinstance(source, Utterance):
            place, recordings = str(next(iter(source.files.values()), source.id)), self._read(source, rates)
        else:
            place, recordings = source.id, [{name: iter([signal]) for name, signal in source.streams.items()}]
        for chunks in recordings:
            stretch = {}
            if any(self.streams[name].align == "stretch" for name in chunks):
                whole = {name: concatenate(list(parts)) for name, parts in chunks.items()}
                stretch = stretch_factors(self.model.pipeline, whole)
                chunks = {name: iter([signal]) for name, signal in whole.items()}
            without = [name for name in self.streams if name not in chunks]
            yield Extraction(self.model.pipeline, source.hand, without, stretch, place), chunks

    def _read(self, row: Utterance, given: Mapping[str, float]) -> Iterator[Chunks]:
        rates = {name: given.get(name, stream.rate) for name, stream in self.streams.items()}
        first, formats, signs = next(iter(self.streams)), self.model.recipe.formats, [row]
        if self.head.splits_at_boundaries:
            signs = split_at_sign_ends(row, first, rates[first], formats)
        for sign in signs:
            chunks = open_streams(sign, rates, formats)
            if len(signs) > 1:
                chunks = _on_recording_clock(chunks, (sign.start or 0) - (row.start or 0))
            for name in given.keys() & chunks.keys():
                chunks[name] = _warn_if_rate_differs(chunks[name], given[name])
            yield chunks


def _warn_of_unused_weights(language: Language, options: SearchOptions) -> None:
    for name, needed, present in (
        ("lm_weight", "a language model", options.lm or language.arpa),
        ("unknown_word_penalty", "a lexicon", options.lexicon or language.lexicon),
        ("hotword_bonus", "hotwords", options.hotwords),
    ):
        if options.weights.get(name) and not present:
            _log.warning("%s has no effect without %s.", name, needed)


def _on_recording_clock(streams: Chunks, start: float) -> dict[str, Iterator[Signal]]:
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


def _interleave(chunks: Chunks) -> Iterator[tuple[str, Signal | None]]:
    """Always the next chunk of the stream that is furthest behind, so that none piles up; None at its end."""
    reached = dict.fromkeys(chunks, -float("inf"))
    while reached:
        name = min(reached, key=reached.__getitem__)
        if (chunk := next(chunks[name], None)) is None:
            del reached[name]
        else:
            reached[name] = chunk.start + (chunk.duration or 0)
        yield name, chunk
