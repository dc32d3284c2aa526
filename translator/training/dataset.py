"""A fold, ready to learn from: fitted features, a tokeniser, and each row's frames and tokens."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from translator.corpora.manifest import Utterance
from translator.corpora.splits import Fold
from translator.errors import InputError, located, some
from translator.features.fitting import fit_scaling, fit_stream, informative, narrowed
from translator.features.specification import Frames, Pipeline, Scaling
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.search.alignment import frames_needed
from translator.text.tokenizer import Tokenizer, train_tokenizer
from translator.text.words import split_words
from translator.training.fairness import warn_of_leaks, warn_of_unknown_words
from translator.training.reading import read_frames, survey
from translator.training.timing import Pace, filled_in, frame_rate_for

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Example:
    frames: Frames  # standardised; NaN where a stream is absent
    tokens: tuple[int, ...] | None  # None for a validation text that the tokeniser cannot spell
    glosses: tuple[int, ...] | None = None
    signer: str = ""
    text: str = ""


@dataclass(frozen=True, eq=False)
class Dataset:
    recipe: Recipe  # filled in
    pipeline: Pipeline
    scaling: Scaling
    tokenizer: Tokenizer
    pace: Pace
    glosses: int  # the size of the gloss head, or 0
    train: Sequence[Example]
    valid: Sequence[Example]
    parent: Model | None = None  # the model that training starts from
    fingerprint: int = 0  # changes when the data does


def build_dataset(recipe: Recipe, fold: Fold) -> Dataset:
    """All that is fitted here sees the training rows alone. Test rows are only checked to be readable."""
    tokenizer = train_tokenizer(recipe.units, [row.text or "" for row in fold.train], recipe.subwords)
    parent = Model.open(recipe.init) if recipe.init else None
    pipeline, pace = _plan(recipe, fold.train, tokenizer, parent)
    frames = read_frames(recipe, pipeline, [*fold.train, *fold.valid, *fold.test])
    warn_of_leaks(recipe.manifest or "", fold, pipeline, frames)
    del frames[len(fold.train) + len(fold.valid) :]
    if parent:
        scaling = parent.scaling
    else:
        kept = informative(pipeline, frames[: len(fold.train)])
        pipeline, frames = narrowed(pipeline, kept), [each[:, kept] for each in frames]
        scaling = fit_scaling(pipeline, frames[: len(fold.train)], recipe.features.differences)

    names = sorted({gloss for row in fold.train for gloss in row.gloss.split()})
    glosses = {name: number for number, name in enumerate(names, 1) if recipe.training.gloss_weight}
    examples = [
        Example(
            np.ascontiguousarray(scaling.standardized(own)),
            tuple(tokenizer.encode(row.text or "")) if tokenizer.covers(row.text or "") else None,
            _gloss_numbers(row, glosses),
            row.signer,
            row.text or "",
        )
        for row, own in zip([*fold.train, *fold.valid], frames, strict=True)
    ]
    train = _long_enough(recipe, fold.train, examples[: len(fold.train)])
    warn_of_unknown_words(recipe.manifest or "", fold, tokenizer)
    recipe = filled_in(recipe, pace, pipeline.frame_rate, len(train))
    gloss_head = len(glosses) + 1 if glosses else 0
    return Dataset(
        recipe,
        pipeline,
        scaling,
        tokenizer,
        pace,
        gloss_head,
        train,
        examples[len(fold.train) :],
        parent,
        fold.checksum,
    )


def _plan(
    recipe: Recipe, rows: Sequence[Utterance], tokenizer: Tokenizer, parent: Model | None
) -> tuple[Pipeline, Pace]:
    sample = survey(recipe, rows)
    streams = []
    for number, (name, settings) in enumerate(recipe.streams.items()):
        signals = [recording.streams[name] for _, recording in sample if name in recording.streams]
        stream = parent.pipeline.streams[number] if parent else fit_stream(name, settings, signals)
        optional = number > 0 and recipe.augmentation.stream_dropout > 0
        streams.append(replace(stream, optional=optional, offset=settings.offset))
        if stream.emg:
            _log.info("Taking as raw EMG: %s.", some(stream.emg))
    first = streams[0]
    timed = [
        (
            len(signal) / (signal.rate or first.rate),
            len(tokenizer.encode(row.text)),
            len(split_words(row.text)),
        )
        for row, recording in sample
        if row.text and split_words(row.text) and (signal := recording.streams.get(first.name))
    ]
    if not timed:
        raise InputError.at(recipe.manifest or "", f"no row has both a text and frames of '{first.name}'.")
    pace = Pace.of(*zip(*timed, strict=True))
    frame_rate = recipe.features.frame_rate or frame_rate_for(pace, first.rate, recipe)
    return Pipeline(tuple(streams), frame_rate), pace


def _gloss_numbers(row: Utterance, glosses: dict[str, int]) -> tuple[int, ...] | None:
    names = row.gloss.split()
    known = glosses and all(name in glosses for name in names) and (names or not row.text)
    return tuple(glosses[name] for name in names) if known else None


def _long_enough(recipe: Recipe, rows: Sequence[Utterance], examples: Sequence[Example]) -> list[Example]:
    hop = recipe.model.hop
    fits = [-(-len(example.frames) // hop) >= frames_needed(example.tokens or ()) for example in examples]
    if short := [row.id for row, fit in zip(rows, fits, strict=True) if not fit]:
        cause = f"{len(short)} training rows have fewer frames than their text has tokens: {some(short)}."
        if not any(fit and example.tokens for fit, example in zip(fits, examples, strict=True)):
            raise InputError.at(recipe.manifest or "", f"{cause} Raise features.frame_rate.")
        _log.warning("%s", located(recipe.manifest or "", f"{cause} They are skipped."))
    return [example for example, fit in zip(examples, fits, strict=True) if fit]
