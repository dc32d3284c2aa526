"""Reads a fold's recordings once, and keeps only their frames."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from math import isclose
from typing import TypeVar

import numpy as np

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError, located
from translator.features.extraction import extract
from translator.features.specification import Frames, Pipeline
from translator.formats.loading import load_recording
from translator.formats.reader import read_chunks
from translator.recipe import Recipe
from translator.signal import Recording
from translator.training.progress import progress
from translator.training.recording_cache import RecordingCache

_log = logging.getLogger(__name__)
_SURVEYED = 120  # recordings
_MOST_WARNINGS = 8
LONGEST_UTTERANCE = 20_000  # frames
T = TypeVar("T")
_recordings = RecordingCache()


def survey(recipe: Recipe, rows: Sequence[Utterance]) -> list[tuple[Utterance, Recording]]:
    """An even sample of the rows, with some of every stream, to settle channels and rates by."""
    chosen = _survey_rows(recipe, rows)
    results = list(zip(chosen, _each(lambda row: load_row(recipe, row), chosen), strict=True))
    readable = [(row, result) for row, result in results if not isinstance(result, InputError)]
    problems = [_problem(row, result) for row, result in results if isinstance(result, InputError)]
    for stream in recipe.streams:
        if not any(stream in recording.streams for _, recording in readable):
            cause = f"no training row has a readable file for the stream '{stream}'."
            raise InputError.listing(recipe.manifest or "", [cause, *problems])
    return readable


def _survey_rows(recipe: Recipe, rows: Sequence[Utterance]) -> list[Utterance]:
    chosen = {row.id: row for row in _evenly([row for row in rows if row.text], _SURVEYED)}
    for stream in recipe.streams:
        if not any(stream in row.files for row in chosen.values()):
            chosen |= {row.id: row for row in _evenly([row for row in rows if stream in row.files], 20)}
    return list(chosen.values())


def read_frames(
    recipe: Recipe, pipeline: Pipeline, rows: Sequence[Utterance], longest: int = LONGEST_UTTERANCE
) -> list[Frames]:
    """Each row's frames. One error lists all the rows that cannot be read."""

    def frames_of(row: Utterance) -> tuple[Frames, list[str]]:
        frames, warnings = extract(pipeline, load_row(recipe, row))
        if not 0 < len(frames) <= longest:
            cause = f"{len(frames):,} frames; an utterance has 1 to {longest:,}."
            raise InputError.at(row.id, f"{cause} Cut a long recording into rows with `start` and `end`.")
        if row.has_words_after(seconds := len(frames) / pipeline.frame_rate):
            cause = f"its word_times go past the end of its {seconds:.3g} s, so they are not used."
            warnings = [*warnings, located(row.id, f"{cause} They must be in seconds.")]
        return frames, warnings

    frames, problems, warnings = [], [], []
    with progress("Reading") as report:
        for number, (row, result) in enumerate(zip(rows, _each(frames_of, rows), strict=True), 1):
            report(number, len(rows))
            if isinstance(result, InputError):
                problems.append((row.line or 0, _problem(row, result)))
            else:
                frames.append(result[0])
                warnings += result[1]
    if problems:
        raise InputError.listing(recipe.manifest or "", [problem for _, problem in sorted(problems)])
    warnings = list(dict.fromkeys(warnings))
    for warning in warnings[:_MOST_WARNINGS]:
        _log.warning("%s", warning)
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        _log.warning("%s", located(recipe.manifest or "", f"{more} more warnings about its recordings."))
    return frames


def with_stated_rates(recipe: Recipe, pipeline: Pipeline, rows: Sequence[Utterance]) -> Pipeline:
    """If any file is read at the recipe's rate, so must the model read it, whatever most files' rate is."""
    streams = []
    for stream in pipeline.streams:
        stated = recipe.streams[stream.name].rate
        if stated and not isclose(stated, stream.rate):
            files = dict.fromkeys(row.files[stream.name] for row in rows if stream.name in row.files)
            if not all(next(read_chunks(file, recipe.formats[stream.name])).rate for file in files):
                stream = replace(stream, rate=stated)
        streams.append(stream)
    return replace(pipeline, streams=tuple(streams))


def load_row(recipe: Recipe, row: Utterance) -> Recording:
    """Short recordings are kept: the survey, the baselines, the test and other folds all read them again."""
    offsets = {name: stream.offset for name, stream in recipe.streams.items() if stream.offset}
    rates = {name: stream.rate for name, stream in recipe.streams.items()}
    row = replace(row, offsets={**offsets, **row.offsets})
    formats = recipe.formats
    return _recordings.get(row, (rates, formats), lambda: load_recording(row, rates, formats))


def _problem(row: Utterance, error: InputError) -> str:
    return f"line {row.line}: {error}" if row.line else str(error)


def _evenly(rows: Sequence[Utterance], count: int) -> list[Utterance]:
    """The same rows, whatever the manifest's order."""
    ordered = sorted(rows, key=lambda row: row.id)
    return [ordered[index] for index in np.random.default_rng(0).permutation(len(rows))[:count]]


def _each(work: Callable[[Utterance], T], rows: Iterable[Utterance]) -> Iterator[T | InputError]:
    for row in rows:
        try:
            yield work(row)
        except InputError as error:
            yield error
