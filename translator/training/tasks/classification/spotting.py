"""Spotting: a label for each position of a window that slides over a stream."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from translator.corpora.labels import Run, runs_of
from translator.corpora.splits import Fold
from translator.errors import InputError
from translator.features.fitting import fit_stream
from translator.features.specification import Frames, StreamFeatures
from translator.models.encoders import is_causal
from translator.models.encoders.conv import KERNEL
from translator.models.shape import Shape
from translator.plan import Plan
from translator.recipe import Recipe
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.scoring.labels import Decision, EventScore, score_events
from translator.search.events import EventRules
from translator.signal import Signal
from translator.text.tokenizer import Tokenizer
from translator.training.examples import UNSCORED, Dataset, Durations, Example
from translator.training.sampling import Sampler
from translator.training.tasks.base import Decisions, Splits
from translator.training.tasks.classification.discriminant import LdaSettings
from translator.training.tasks.classification.sampler import WindowSampler, excerpt_frames
from translator.training.tasks.classification.task import (
    ClassificationTask,
    class_names,
    downsampled_rate,
    labelled_example,
    receptive_field,
)
from translator.training.tasks.classification.windows import majorities
from translator.transcript import Segment
from translator.utterance import Utterance

_FRAMES_A_WINDOW = 14
_MOST_SMOOTHING, _MOST_SHORTEST = 0.2, 0.5  # seconds; more would make live results late


class SpottingTask(ClassificationTask):
    # The many windows of a take show more of how a sign varies than one summary of it does.
    lda = LdaSettings(selectivity=1.5, shrinkage=1.0)
    reject, rejected_share = 0.7, 0.2  # an event needs only some of its windows
    longest_row = 10_000_000  # it learns from excerpts

    def fit_stream(
        self, recipe: Recipe, name: str, signals: Sequence[Signal], unused: Collection[str]
    ) -> StreamFeatures:
        return fit_stream(name, recipe.streams[name], signals, unused, by_noise=True)

    def durations(
        self, recipe: Recipe, tokenizer: Tokenizer, texts: Sequence[tuple[float, str]]
    ) -> Durations:
        window, longest = recipe.window.seconds or 0, max(seconds for seconds, _ in texts)
        if window > longest:
            cause = f"the window of {window:g} s outlasts the recordings ({longest:.3g} s at most)."
            raise InputError.at(recipe.manifest or "", f"{cause} `window` is in seconds, not in frames.")
        return Durations(window, window, window)

    def frame_rate(self, recipe: Recipe, durations: Durations, rate: float) -> float:
        """The published networks have sizes in frames, which are meant at the files' own rate."""
        if recipe.model.front_end != "linear" or recipe.model.encoder == "conv1d":
            return rate
        return downsampled_rate(rate, durations.token, _FRAMES_A_WINDOW)

    def prepare(
        self,
        recipe: Recipe,
        fold: Fold,
        tokenizer: Tokenizer,
        durations: Durations,
        frame_rate: float,
        frames: Sequence[Frames],
    ) -> tuple[Plan, Splits]:
        hop = recipe.window.hop or max(1, round(durations.token * frame_rate / 3)) / frame_rate
        recipe = recipe.but(window=recipe.window.but(hop=hop))
        plan, splits = super().prepare(recipe, fold, tokenizer, durations, frame_rate, frames)
        # Smoothing and the shortest event follow from how brief the training events are.
        events = [run.end - run.start for example in splits[0] for run in example.runs if run.label]
        brief = float(np.quantile(events, 0.1))
        smoothing, shortest = min(_MOST_SMOOTHING, brief / 8), min(_MOST_SHORTEST, brief / 4)
        return Plan.resolve(
            plan, window={"smoothing": round(smoothing, 3), "shortest": round(shortest, 3)}
        ), splits

    def example(self, plan: Plan, classes: dict[str, int], row: Utterance, frames: Frames) -> Example:
        runs = _runs(plan, row, len(frames))
        labels = [classes.get(name, UNSCORED) for name in majorities(runs, plan, len(frames))]
        return labelled_example(row, frames, labels, runs)

    def count_examples(self, plan: Plan, lengths: Sequence[int]) -> int:
        return sum(-(-length // excerpt_frames(plan)) for length in lengths)

    def shape(self, dataset: Dataset) -> Shape:
        plan, streams, seen = dataset.plan, is_causal(dataset.plan.model), receptive_field(dataset.plan)
        if streams:
            _check_streaming_window(plan, seen)
        lookahead = min(seen - 1, plan.frames(plan.model.lookahead))
        return replace(super().shape(dataset), pooled=not streams, window=seen, lookahead=lookahead)

    def sampler(self, dataset: Dataset, shape: Shape) -> Sampler:
        return WindowSampler(dataset, shape)

    def with_threshold(self, model: Model, reject: float) -> Model:
        plan = Plan.resolve(model.recipe)
        lag = (plan.window.smoothing or 0) * plan.features.frame_rate
        rules = EventRules(
            follow=1 / (1 + lag),
            threshold=reject,
            shortest=max(1, plan.frames(plan.window.shortest)),
            delay=round((plan.window_frames - 1) / 2 + lag),
        )
        return super().with_threshold(replace(model, events=rules), reject)

    def trim_labels(self, model: Model, example: Example, probabilities: Frames) -> Example:
        """A take has one label, but often begins and ends at rest. At least a third of it is the sign."""
        assert example.labels is not None
        signing = np.flatnonzero(probabilities.argmax(axis=1))
        if model.recipe.labels.column or not len(signing) or example.labels.max() <= 0:
            return example
        labels, first, end = example.labels.copy(), signing[0], signing[-1] + 1
        wider = max(0, len(labels) // 3 - (end - first)) // 2
        labels[: max(0, first - wider)] = labels[end + wider :] = UNSCORED
        return replace(example, labels=labels)

    def decide(
        self,
        model: Model,
        rows: Sequence[Utterance],
        standardized: Sequence[Frames],
        segments: Sequence[Sequence[Segment]],
    ) -> Decisions:
        """A window's decision is the likeliest class, before any smoothing or rejection."""
        plan, head, names = Plan.resolve(model.recipe), head_of(model), class_names(model.tokenizer)
        decisions, events = [], EventScore()
        for row, frames, found in zip(rows, standardized, segments, strict=True):
            runs = _runs(plan, row, len(frames))
            references, probabilities = (
                majorities(runs, plan, len(frames)),
                np.exp(head.emissions(frames).log_probs),
            )
            best, surest = probabilities.argmax(axis=1), probabilities.max(axis=1).astype(float).round(4)
            decisions += [
                Decision(row.id, row.signer, references[frame], names[best[frame]], float(surest[frame]))
                for frame in self.scored_windows(plan, len(frames))
            ]
            start = runs[0].start  # a transcript counts time from the row's own start
            events += score_events(
                [(run.start - start, run.end - start, run.label) for run in runs],
                [(segment.start, segment.end, segment.text) for segment in found],
            )
        return Decisions(decisions, events)

    def scored_windows(self, plan: Plan, frames: int) -> NDArray[np.intp]:
        """Those that lie wholly in the recording, one every hop."""
        return np.arange(plan.window_frames - 1, frames, plan.hop_frames)


def _runs(plan: Plan, row: Utterance, frames: int) -> list[Run]:
    if plan.labels.column:
        return runs_of(plan, row)
    start = row.start or 0.0
    return [Run(start, start + frames / plan.features.frame_rate, row.text or "")]


def _check_streaming_window(plan: Plan, frames: int) -> None:
    if plan.features.length:
        raise InputError("`features.length` is not for a streaming window: set features.frame_rate.")
    kernels = plan.model.kernels if plan.model.encoder == "conv1d" else [KERNEL] * plan.model.layers
    if frames < (least := 1 + sum(kernel - 1 for kernel in kernels)):
        raise InputError(
            f"The window holds {frames} frames, and this network needs {least}. "
            "Lengthen it, raise features.frame_rate, or take fewer layers or shorter kernels."
        )
