"""A fold, ready to learn from: fitted features, a tokeniser, and each row's frames and tokens."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from translator.corpora.labels import Run, answer_channels, runs_of
from translator.corpora.manifest.reader import Utterance
from translator.corpora.manifest.table import column_key
from translator.corpora.splits import Fold
from translator.errors import InputError, located, some
from translator.features.fitting import fit_scaling, fit_stream, informative, narrowed, usual_rate
from translator.features.specification import Frames, Pipeline, Scaling, StreamFeatures
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.search.alignment import frames_needed
from translator.signal import Signal
from translator.text.tokenizer import Tokenizer, train_tokenizer
from translator.text.words import split_words
from translator.training.auto_config import Pace, filled_in, filled_in_for_labels, frame_rate_for
from translator.training.leakage import warn_of_leaks, warn_of_unknown_words
from translator.training.reading import read_frames, survey, with_stated_rates
from translator.training.windows import UNSCORED, majorities

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Example:
    frames: Frames  # standardised; NaN where a stream is absent
    tokens: tuple[int, ...] | None  # None for a validation text that the tokeniser cannot spell
    glosses: tuple[int, ...] | None = None
    signer: str = ""
    text: str = ""
    # For a classifier: one class, or with a sliding window one for each frame. `tokens` then holds one.
    labels: NDArray[np.intp] | None = None
    runs: Sequence[Run] = ()  # with a sliding window
    domain: int = 0  # for an adversary

    @property
    def targets(self) -> int:
        """What its loss is a sum over: the tokens and the end of the text, or one label."""
        return len(self.tokens or ()) + 1 if self.labels is None else 1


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
    test: Sequence[Example] = ()  # of a classifier, whose windows are scored from them
    leaks: Sequence[str] = ()  # why the test may be easier than it seems
    order: int = 0  # changes when the order of the rows does, on which the batches depend

    @property
    def unlabelled(self) -> list[Example]:
        """The test rows without their labels, where the recipe adapts to them."""
        if self.recipe.training.adversary != "test":
            return []
        blind = [np.full(len(e.frames) if self.recipe.window.seconds else 1, UNSCORED) for e in self.test]
        return [
            Example(e.frames, (0,), labels=own, domain=1) for e, own in zip(self.test, blind, strict=True)
        ]

    @property
    def domains(self) -> int:
        return (
            1 + max(e.domain for e in (*self.train, *self.unlabelled))
            if self.recipe.training.adversary
            else 0
        )


def build_dataset(recipe: Recipe, fold: Fold) -> Dataset:
    """All that is fitted here sees the training rows alone. Test rows are only checked to be readable."""
    texts = [row.text or "" for row in fold.train]
    if recipe.labels.column:
        texts = [run.label for row in fold.train for run in runs_of(recipe, row)]
    tokenizer = train_tokenizer(recipe.units, texts, recipe.subwords)
    parent = Model.open(recipe.init) if recipe.init else None
    if parent and parent.recipe.units == "labels" != recipe.units:
        raise InputError.at(
            recipe.init or "", "this is a classifier, which only another classifier can start from."
        )
    pipeline, pace = _plan(recipe, fold.train, tokenizer, parent)
    rows = [*fold.train, *fold.valid, *fold.test]
    frames = read_frames(recipe, pipeline, rows)
    pipeline = with_stated_rates(recipe, pipeline, rows)
    order = zlib.crc32("\n".join(row.id for row in rows).encode())
    fingerprint = fold.checksum_with(recipe, recipe.init)
    leaks = warn_of_leaks(recipe.manifest or "", fold, pipeline, frames)
    if recipe.units != "labels":
        del frames[len(fold.train) + len(fold.valid) :]
    if parent:
        scaling = parent.scaling
    else:
        kept = informative(pipeline, frames[: len(fold.train)])
        pipeline, frames = narrowed(pipeline, kept), [each[:, kept] for each in frames]
        scaling = fit_scaling(pipeline, frames[: len(fold.train)], recipe.features.differences)
    if recipe.units == "labels":
        recipe = filled_in_for_labels(
            recipe, pace, pipeline.frame_rate, list(map(len, frames[: len(fold.train)]))
        )
        ends = [len(fold.train), len(frames) - len(fold.test)]
        own = labelled(recipe, tokenizer, rows, [scaling.standardized(each) for each in frames])
        parts = _with_domains(recipe, own[: ends[0]]), own[ends[0] : ends[1]]
        test = own[ends[1] :]
        return Dataset(
            recipe, pipeline, scaling, tokenizer, pace, 0, *parts, parent, fingerprint, test, leaks, order
        )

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
        fingerprint,
        leaks=leaks,
        order=order,
    )


def labelled(
    recipe: Recipe, tokenizer: Tokenizer, rows: Sequence[Utterance], frames: Sequence[Frames]
) -> list[Example]:
    """A classifier's examples. The recipe is filled in."""
    classes = {label: number for number, label in enumerate(("", *tokenizer.tokens[1:]))}
    examples = []
    for row, own in zip(rows, frames, strict=True):
        names, runs = [row.text or ""], []
        if recipe.window.seconds:
            start = row.start or 0.0
            whole = Run(start, start + len(own) / (recipe.features.frame_rate or 1), names[0])
            runs = runs_of(recipe, row) if recipe.labels.column else [whole]
            names = majorities(runs, recipe, len(own))
        labels = np.array([classes.get(name, UNSCORED) for name in names])
        tokens = None if labels.max() == UNSCORED else (int(labels.max()),)
        examples.append(
            Example(np.ascontiguousarray(own), tokens, None, row.signer, row.text or "", labels, runs)
        )
    return examples


def _with_domains(recipe: Recipe, examples: Sequence[Example]) -> Sequence[Example]:
    if recipe.training.adversary != "signers":
        return examples
    if len(signers := sorted({example.signer for example in examples})) < 2:
        raise InputError("`training.adversary: signers` needs two training signers or more.")
    return [replace(example, domain=signers.index(example.signer)) for example in examples]


def _plan(
    recipe: Recipe, rows: Sequence[Utterance], tokenizer: Tokenizer, parent: Model | None
) -> tuple[Pipeline, Pace]:
    sample = survey(recipe, rows)
    label, takes = ("", "") if parent else answer_channels(recipe, sample[0][0])
    answers = {column_key(name) for name in (label, takes, recipe.labels.column, recipe.labels.takes) if name}
    streams = []
    for number, (name, settings) in enumerate(recipe.streams.items()):
        signals = [recording.streams[name] for _, recording in sample if name in recording.streams]
        if parent:
            stream = parent.pipeline.streams[number]
            stream = replace(stream, rate=usual_rate(signals) or stream.rate)
        else:
            # Another device's logger may write the labels too, but not in the same place.
            channels = {c for signal in signals if signal.named or not number for c in signal.channels}
            unused = {channel for channel in channels if column_key(channel) in answers}
            stream = _fitted(recipe, name, signals, unused)
            stream = stream if number else replace(stream, label=label, takes=takes)
        optional = number > 0 and recipe.augmentation.stream_dropout > 0
        streams.append(replace(stream, optional=optional, offset=settings.offset))
        if stream.emg:
            _log.info("Taking as raw EMG: %s.", some(stream.emg))
    first = streams[0]
    timed = [
        (
            len(signal) / (signal.rate or first.rate),
            *(
                (1, 1)
                if recipe.units == "labels"
                else (len(tokenizer.encode(row.text)), len(split_words(row.text)))
            ),
        )
        for row, recording in sample
        if row.text and split_words(row.text) and (signal := recording.streams.get(first.name))
    ]
    if not timed:
        raise InputError.at(recipe.manifest or "", f"no row has both a text and frames of '{first.name}'.")
    pace = Pace.of(*zip(*timed, strict=True))
    if seconds := recipe.window.seconds:
        if seconds > (longest := max(duration for duration, *_ in timed)):
            cause = f"the window of {seconds:g} s outlasts the recordings ({longest:.3g} s at most)."
            raise InputError.at(recipe.manifest or "", f"{cause} `window` is in seconds, not in frames.")
        pace = Pace(seconds, seconds, seconds)
    frame_rate = recipe.features.frame_rate or frame_rate_for(pace, first.rate, recipe)
    return Pipeline(tuple(streams), frame_rate), pace


def _fitted(recipe: Recipe, name: str, signals: Sequence[Signal], unused: Collection[str]) -> StreamFeatures:
    """A classifier of whole recordings derives more from EMG. A sliding one keeps to what a board has."""
    settings, classifies = recipe.streams[name], recipe.units == "labels"
    whole = classifies and not recipe.window.seconds
    if settings.correlations is None:
        settings = settings.but(correlations=whole and recipe.model.discriminant)
    return fit_stream(name, settings, signals, unused, by_noise=classifies, texture=whole)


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
