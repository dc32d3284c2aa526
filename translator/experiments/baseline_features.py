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
        self.parts = [(stream, _at_own_rate(recipe, pipeline, stream)) for stream in pipeline.streams]
        window, back, ahead = (
            own or 0 for own in (recipe.window.seconds, recipe.model.lookback, recipe.model.lookahead)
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
                columns.append(self._described(stream, samples[None]))
                continue
            for first, end in self.spans:
                ends = np.round(((frames + 1) / self.frame_rate + end) * stream.rate).astype(np.intp)
                within = np.arange(-max(1, round((end - first) * stream.rate)), 0)
                places = np.clip(ends[:, None] + within, 0, samples.shape[1] - 1)
                parts = np.array_split(places, min(len(places), 1 + places.size * len(samples) // _AT_ONCE))
                columns.append(
                    np.concatenate([self._described(stream, samples[:, p].swapaxes(0, 1)) for p in parts])
                )
        return np.concatenate(columns, axis=1).astype(np.float32)

    def _described(self, stream: StreamFeatures, windows: Array) -> Array:
        """`(windows, channels, samples)` to `(windows, values)`."""
        is_emg = np.isin(stream.features, stream.emg)[_plain(stream)]
        chosen, values = self.recipe.baselines.statistics, []
        if not is_emg.all():
            values += _statistics(windows[:, ~is_emg], chosen or _FOR_MOTION, None)
        if is_emg.any():
            emg = windows[:, is_emg] - windows[:, is_emg].mean(axis=2, keepdims=True)
            floors = next(step.floors for step in stream.operations if isinstance(step, Log))
            values += _statistics(emg, chosen or _FOR_EMG, np.array(floors)[: emg.shape[1], None] / 4)
        return np.concatenate([own.reshape(len(windows), -1) for own in values], axis=1)


def _statistics(windows: Array, names: Sequence[str], floors: Array | None) -> list[Array]:
    values = [(name, STATISTICS[name](windows)) for name in names]
    return [
        np.log(own + floors) if floors is not None and name in AMPLITUDES else own for name, own in values
    ]


def _plain(stream: StreamFeatures) -> list[int]:
    """The features that are not statistics already."""
    steps = (step for step in stream.derivations if isinstance(step, Statistics | Correlations))
    made = {column for step in steps for column in step.outputs}
    return [column for column in range(len(stream.features)) if column not in made]


def _at_own_rate(recipe: Recipe, pipeline: Pipeline, stream: StreamFeatures) -> Pipeline:
    """The stream's samples without an envelope, on the first stream's clock. The others keep one feature."""
    span = pipeline.spans[stream.name]
    kept = {
        *(span.start + column for column in _plain(stream)),
        *(own.start for own in pipeline.spans.values()),
    }
    # Hum is worth the band that a filter takes away only where the recipe says that there is some.
    dropped = (Rms, Log) if recipe.streams[stream.name].mains else (Rms, Log, Filter)
    streams = tuple(
        replace(own, operations=tuple(step for step in own.operations if not isinstance(step, dropped)))
        for own in narrowed(pipeline, kept).streams
    )
    return Pipeline(streams, stream.rate)
