"""From a fold's rows to its dataset: features, a tokeniser, the plan and the examples."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from translator.corpora.labels import answer_channels
from translator.corpora.manifest.table import column_key
from translator.corpora.splits import Fold
from translator.errors import InputError, some
from translator.features.fitting import fit_scaling, informative, narrowed, usual_rate
from translator.features.specification import Pipeline, StreamFeatures
from translator.features.wearing import Take, with_sensors
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.signal import Recording, Signal
from translator.text.tokenizer import train_tokenizer
from translator.text.words import split_words
from translator.training.examples import Dataset
from translator.training.leakage import warn_of_leaks
from translator.training.reading import read_frames, survey, with_stated_rates
from translator.training.tasks import task_of
from translator.training.tasks.base import Task
from translator.training.wearings import wearings_of
from translator.utterance import Utterance

_log = logging.getLogger(__name__)

Sample = Sequence[tuple[Utterance, Recording]]


def build_dataset(recipe: Recipe, fold: Fold, fingerprint: int = 0) -> Dataset:
    """All that is fitted here sees the training rows alone."""
    task, parent = task_of(recipe), Model.open(recipe.init) if recipe.init else None
    if parent:
        task.check_parent(recipe, parent)
    tokenizer = train_tokenizer(recipe.units, task.training_texts(recipe, fold.train), recipe.subwords)
    sample, wearings = survey(recipe, fold.train), wearings_of(fold.train)
    streams = _fit_streams(task, recipe, sample, wearings, parent)
    durations = task.durations(recipe, tokenizer, _timed_texts(recipe, streams[0], sample))
    pipeline = Pipeline(
        streams, recipe.features.frame_rate or task.frame_rate(recipe, durations, streams[0].rate)
    )
    if not parent:
        pipeline = task.select_features(recipe, pipeline)

    task.check_settings(recipe, fold.train, pipeline)
    rows, count = [*fold.train, *fold.valid, *fold.test], len(fold.train)
    frames = read_frames(recipe, pipeline, rows, task.longest_row)
    pipeline = with_stated_rates(recipe, pipeline, rows)
    leaks = warn_of_leaks(recipe.manifest or "", fold, pipeline, frames)
    if parent:
        scaling = parent.scaling
    else:
        kept = informative(pipeline, frames[:count])
        pipeline, frames = narrowed(pipeline, kept), [row[:, kept] for row in frames]
        scaling = fit_scaling(pipeline, frames[:count], recipe.features.differences)
    frames = [np.ascontiguousarray(scaling.standardized(row)) for row in frames]
    plan, (train, valid, test) = task.prepare(recipe, fold, tokenizer, durations, pipeline.frame_rate, frames)
    return Dataset(
        plan,
        pipeline,
        scaling,
        tokenizer,
        durations,
        train,
        valid,
        test,
        parent=parent,
        fingerprint=fingerprint,
        order=zlib.crc32("\n".join(row.id for row in rows).encode()),
        leaks=leaks,
    )


def _fit_streams(
    task: Task, recipe: Recipe, sample: Sample, wearings: Mapping[str, str], parent: Model | None
) -> tuple[StreamFeatures, ...]:
    label, takes = ("", "") if parent else answer_channels(recipe, sample[0][0])
    label_keys = {
        column_key(name) for name in (label, takes, recipe.labels.column, recipe.labels.takes) if name
    }
    streams: list[StreamFeatures] = []
    for number, (name, settings) in enumerate(recipe.streams.items()):
        signals = [recording.streams[name] for _, recording in sample if name in recording.streams]
        if parent:
            stream = parent.pipeline.streams[number]
            stream = replace(stream, rate=usual_rate(signals) or stream.rate)
        else:
            # Another device's logger may write the labels too, but not at the same position.
            comparable = [signal for signal in signals if signal.named or number == 0]
            stream = task.fit_stream(recipe, name, signals, _channels_among(label_keys, comparable))
            stream = with_sensors(stream, settings, _takes(sample, name, wearings))
        optional = number > 0 and recipe.augmentation.stream_dropout > 0
        streams.append(replace(stream, optional=optional, offset=settings.offset))
        if stream.emg:
            _log.info("Taking as raw EMG: %s.", some(stream.emg))
    if not parent:
        streams[0] = replace(streams[0], label=label, takes=takes)
    return tuple(streams)


def _takes(sample: Sample, stream: str, wearings: Mapping[str, str]) -> list[Take]:
    return [
        Take(recording.streams[stream], wearings.get(row.id, ""), row.hand == "left")
        for row, recording in sample
        if stream in recording.streams
    ]


def _channels_among(keys: Collection[str], signals: Sequence[Signal]) -> set[str]:
    channels = {channel for signal in signals for channel in signal.channels}
    return {channel for channel in channels if column_key(channel) in keys}


def _timed_texts(recipe: Recipe, stream: StreamFeatures, sample: Sample) -> list[tuple[float, str]]:
    """The duration in seconds and the text of each signed row."""
    timed = [
        (len(signal) / (signal.rate or stream.rate), row.text)
        for row, recording in sample
        if row.text and split_words(row.text) and (signal := recording.streams.get(stream.name))
    ]
    if not timed:
        raise InputError.at(recipe.manifest or "", f"no row has both a text and frames of '{stream.name}'.")
    return timed
