"""Detects input that is unlike the training data, and names the channels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from translator.errors import located, some
from translator.features.specification import Frames, Pipeline

_RIDGE = 0.05
_MARGIN = 3.0  # times the most that training showed, in mean square: a new signer must pass
_POOLED = 10  # utterances in a row that stand for a long recording
_FEWEST_FRAMES = 8
_LARGEST = 1e3  # deviations; keeps the squares finite


@dataclass(frozen=True, eq=False)
class InputStatistics:
    """Each feature is predicted from the others of its stream. Other units or a swap spoil the prediction."""

    surprise: NDArray[np.float32]  # (features, features): standardised frames to their errors of prediction
    limits: NDArray[np.float32]  # (2, features): the mean square allowed over `lengths` frames
    lengths: NDArray[np.float32]  # (2,): one utterance, and a long recording
    spreads: NDArray[np.float32]  # (2, features): the least and the usual deviation within an utterance

    @classmethod
    def fit(
        cls, pipeline: Pipeline, utterances: Sequence[Frames], held_out: Sequence[Frames]
    ) -> InputStatistics:
        """From standardised frames, in the manifest's order. `held_out` utterances widen the limits."""
        width = utterances[0].shape[1]
        filled = [np.nan_to_num(np.clip(frames, -8, 8)) for frames in utterances]
        counts = np.array([len(frames) for frames in filled])
        covariance = sum((frames.T @ frames for frames in filled), np.zeros((width, width))) / counts.sum()
        surprise = np.zeros((width, width), np.float32)
        for span in pipeline.spans.values():
            block = covariance[span, span]
            precision = np.linalg.inv(block + _RIDGE * np.eye(len(block)))
            surprise[span, span] = precision / np.sqrt(np.diag(precision))
        squares = _prediction_errors(utterances, surprise)
        pooled = [part.mean(axis=0) for part in np.array_split(squares, max(1, len(squares) // _POOLED))]
        limits = _MARGIN * np.maximum([np.quantile(part, 0.995, axis=0) for part in (squares, pooled)], 1)
        if held_out:
            excess = (_prediction_errors(held_out, surprise) / limits[0]).max(axis=1)
            limits *= max(1, 2 * np.quantile(excess, 0.9))
        spreads = np.quantile([frames.std(axis=0) for frames in filled], [0.005, 0.5], axis=0)
        lengths = np.median(counts) * np.array([1, _POOLED])
        return cls(surprise, *(part.astype(np.float32) for part in (limits, lengths, spreads)))

    def widened_for(self, utterances: Sequence[Frames]) -> InputStatistics:
        """The same statistics, with limits that accept the utterances that a model was adapted on."""
        squares = _prediction_errors(utterances, self.surprise)
        shown = _MARGIN * np.array([np.quantile(squares, 0.95, axis=0), squares.mean(axis=0)], np.float32)
        return replace(self, limits=np.maximum(self.limits, shown))


def _prediction_errors(utterances: Sequence[Frames], surprise: NDArray[np.float32]) -> NDArray[np.float32]:
    """(utterances, features): the mean square error of prediction."""
    return np.array(
        [((np.nan_to_num(np.clip(frames, -8, 8)) @ surprise) ** 2).mean(axis=0) for frames in utterances]
    )


class DriftMonitor:
    """Running sums over one recording."""

    def __init__(self, statistics: InputStatistics, pipeline: Pipeline) -> None:
        self.statistics, self.pipeline = statistics, pipeline
        self.counts, self.sums, self.squares, self.errors = np.zeros((4, len(statistics.surprise)))

    def push(self, standardized: Frames) -> None:
        values = np.nan_to_num(np.clip(standardized, -_LARGEST, _LARGEST)).astype(np.float64)
        self.counts += (~np.isnan(standardized)).sum(axis=0)
        self.sums += values.sum(axis=0)
        self.squares += (values**2).sum(axis=0)
        # Clipped as the network's input is, so that an outlier in one channel does not flag all the others.
        errors = np.einsum("ij,jk->ik", np.clip(values, -8, 8), self.statistics.surprise)
        self.errors += (errors**2).sum(axis=0)

    def warnings(self, sources: Mapping[str, str], explained: NDArray[np.bool_]) -> list[str]:
        """The features that are `explained` have had a warning already."""
        statistics, counts = self.statistics, np.maximum(self.counts, 1)
        judged = (self.counts >= _FEWEST_FRAMES) & ~explained
        length = np.interp(np.log(counts), np.log(statistics.lengths), [0, 1])
        excess = self.errors / counts / (statistics.limits[0] * (1 - length) + statistics.limits[1] * length)
        spread = np.sqrt(np.maximum(self.squares / counts - (self.sums / counts) ** 2, 0))
        moving = np.mean(spread > statistics.spreads[1] / 2) >= 0.2
        dead = judged & moving & (spread < statistics.spreads[0] / 5) & (statistics.spreads[0] > 1e-4)
        channels = np.array(self.pipeline.channels)
        warnings = []
        for name, span in self.pipeline.spans.items():
            worst_first = span.start + np.argsort(-excess[span], kind="stable")
            far = dict.fromkeys(channels[i] for i in worst_first if judged[i] and excess[i] > 1)
            flat = [c for c in dict.fromkeys(channels[span]) if dead[span][channels[span] == c].all()]
            if flat:
                cause = (
                    f"next to no change in {some(flat)} while the rest moves. A dead sensor, or other units?"
                )
                warnings.append(located(sources.get(name, name), cause))
            if others := [channel for channel in far if channel not in flat]:
                cause = (
                    f"far from the training data in {some(others)}, so the text may be wrong. "
                    "Other units, a swapped sensor or another device?"
                )
                warnings.append(located(sources.get(name, name), cause))
        return warnings
