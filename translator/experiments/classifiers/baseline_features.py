"""What the classical baselines see: statistics of the same samples that the network gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from translator.corpora.manifest.reader import Utterance
from translator.features.derived import Correlations, Statistics
from translator.features.extraction import extract
from translator.features.fitting import narrowed
from translator.features.operations import Filter, Log, Rms
from translator.features.specification import Pipeline, StreamFeatures
from translator.features.statistics import AMPLITUDES, STATISTICS, Array
from translator.recipe import Recipe
from translator.training.reading import load_row

_FOR_EMG = ("rms", "mav", "wl", "zc", "ssc")
_FOR_MOTION = ("mean", "deviation", "minimum", "maximum", "wl", "dct")
_AT_ONCE = 1 << 22  # values


class BaselineFeatures:
    def __init__(self, recipe: Recipe, pipeline: Pipeline) -> None:
        self.recipe, self.frame_rate = recipe, pipeline.frame_rate
        self.parts = [(stream, _at_native_rate(recipe, pipeline, stream)) for stream in pipeline.streams]
        window, back, ahead = (
            seconds or 0 for seconds in (recipe.window.seconds, recipe.model.lookback, recipe.model.lookahead)
        )
        # Seconds from a window's end. What the network sees beside the window, the baselines get as well.
        spans = [(-window, 0.0), (-back, -window), (0.0, ahead)]
        self.spans = [spans[0], *(span for span in spans[1:] if span[1] - span[0] > 1 / self.frame_rate)]

    def __call__(self, row: Utterance, frames: NDArray[np.intp] | None) -> NDArray[np.float32]:
        """A vector for each window that ends with one of `frames`, or else one for the whole row."""
        recording, columns = load_row(self.recipe, row), []
        for stream, pipeline in self.parts:
            samples = extract(pipeline, recording)[0][:, pipeline.spans[stream.name]].T
            if frames is None:
                columns.append(self._describe(stream, samples[None]))
                continue
            for first, end in self.spans:
                ends = np.round(((frames + 1) / self.frame_rate + end) * stream.rate).astype(np.intp)
                within = np.arange(-max(1, round((end - first) * stream.rate)), 0)
                places = np.clip(ends[:, None] + within, 0, samples.shape[1] - 1)
                parts = np.array_split(places, min(len(places), 1 + places.size * len(samples) // _AT_ONCE))
                columns.append(
                    np.concatenate([self._describe(stream, samples[:, p].swapaxes(0, 1)) for p in parts])
                )
        return np.concatenate(columns, axis=1).astype(np.float32)

    def _describe(self, stream: StreamFeatures, windows: Array) -> Array:
        """`(windows, channels, samples)` to `(windows, values)`."""
        is_emg = np.isin(stream.features, stream.emg)[_raw_features(stream)]
        chosen, values = self.recipe.baselines.statistics, []
        if not is_emg.all():
            values += _statistics(windows[:, ~is_emg], chosen or _FOR_MOTION, None)
        if is_emg.any():
            emg = windows[:, is_emg] - windows[:, is_emg].mean(axis=2, keepdims=True)
            logarithms = [step for step in stream.operations if isinstance(step, Log)]
            floors = logarithms[-1].floors  # an earlier one is of columns that were recorded as envelopes
            values += _statistics(emg, chosen or _FOR_EMG, np.array(floors)[: emg.shape[1], None] / 4)
        return np.concatenate([value.reshape(len(windows), -1) for value in values], axis=1)


def _statistics(windows: Array, names: Sequence[str], floors: Array | None) -> list[Array]:
    values = [(name, STATISTICS[name](windows)) for name in names]
    return [
        np.log(value + floors) if floors is not None and name in AMPLITUDES else value
        for name, value in values
    ]


def _raw_features(stream: StreamFeatures) -> list[int]:
    """The features that are not statistics already."""
    steps = (step for step in stream.derivations if isinstance(step, Statistics | Correlations))
    made = {column for step in steps for column in step.outputs}
    return [column for column in range(len(stream.features)) if column not in made]


def _at_native_rate(recipe: Recipe, pipeline: Pipeline, stream: StreamFeatures) -> Pipeline:
    """The stream's samples without an envelope, on the first stream's clock. The others keep one feature."""
    span = pipeline.spans[stream.name]
    kept = {
        *(span.start + column for column in _raw_features(stream)),
        *(other.start for other in pipeline.spans.values()),
    }
    # The filter also removes signal, so it is kept only where the recipe states mains hum.
    dropped = (Rms, Log) if recipe.streams[stream.name].mains else (Rms, Log, Filter)
    streams = tuple(
        replace(each, operations=tuple(step for step in each.operations if not isinstance(step, dropped)))
        for each in narrowed(pipeline, kept).streams
    )
    return Pipeline(streams, stream.rate)
