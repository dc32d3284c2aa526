"""Isolated signs: one label for each recording."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from translator.features.derived import Correlations, Statistics
from translator.features.fitting import fit_stream, narrowed
from translator.features.specification import Frames, Pipeline, StreamFeatures
from translator.models.shape import Shape
from translator.plan import Plan
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.scoring.labels import Decision
from translator.signal import Signal
from translator.training.examples import UNSCORED, Dataset, Durations, Example
from translator.training.sampling import Sampler
from translator.training.tasks.base import Decisions
from translator.training.tasks.classification.calibration import EnsembleWeights
from translator.training.tasks.classification.discriminant import LdaSettings
from translator.training.tasks.classification.normalization import normalized_for
from translator.training.tasks.classification.sampler import RecordingSampler
from translator.training.tasks.classification.task import (
    ClassificationTask,
    class_numbers,
    downsampled_rate,
    labelled_example,
)
from translator.transcript import Segment, text_of
from translator.utterance import Utterance

_FRAMES_A_RECORDING = 30
_FEW_TAKES = 20  # of a label
_FOR_FEW_TAKES_OF_EMG = EnsembleWeights(network=2.0, lda=0.2, kernel=0.04)  # chosen on later sessions


class IsolatedTask(ClassificationTask):
    lda = LdaSettings(selectivity=2.5, shrinkage=3.0)
    reject, rejected_share = 0.25, 0.005

    def fit_stream(
        self, recipe: Recipe, name: str, signals: Sequence[Signal], unused: Collection[str]
    ) -> StreamFeatures:
        """EMG gets running statistics and correlations beside its envelope."""
        settings = recipe.streams[name]
        if settings.correlations is None:
            settings = settings.but(correlations=recipe.model.discriminant)
        return fit_stream(name, settings, signals, unused, by_noise=True, texture=True)

    def select_features(self, recipe: Recipe, pipeline: Pipeline) -> Pipeline:
        """For new signers, EMG beside a motion sensor keeps only its envelope by default.

        Its statistics and correlations tell more of the arm than of the sign, and far outnumber the motion.
        """
        if recipe.training.validate_on != "signers" or not any(map(_measures_motion, pipeline.streams)):
            return pipeline
        kept: list[int] = []
        for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True):
            settings = recipe.streams[stream.name]
            kinds = {Statistics: settings.statistics, Correlations: settings.correlations}
            unasked = [step for step in stream.derivations if kinds.get(type(step), True) is None]
            dropped = {column for step in unasked for column in step.outputs}
            kept += [span.start + column for column in range(len(stream.features)) if column not in dropped]
        selected = narrowed(pipeline, kept)
        lacks_a_branch = recipe.model.fusion == "late" and len(set(selected.branches)) < 2
        return pipeline if lacks_a_branch else selected

    def frame_rate(self, recipe: Recipe, durations: Durations, rate: float) -> float:
        if recipe.model.front_end == "spectrogram":
            return rate
        return downsampled_rate(
            rate, durations.token, recipe.features.length or _FRAMES_A_RECORDING * recipe.model.hop
        )

    def example(self, plan: Plan, classes: dict[str, int], row: Utterance, frames: Frames) -> Example:
        return labelled_example(row, frames, [classes.get(row.text or "", UNSCORED)])

    def count_examples(self, plan: Plan, lengths: Sequence[int]) -> int:
        return len(lengths)

    def sampler(self, dataset: Dataset, shape: Shape) -> Sampler:
        return RecordingSampler(dataset)

    def ensemble_weights(self, model: Model, sampler: Sampler) -> EnsembleWeights:
        """From a few takes of EMG, the discriminant learns where the electrodes sat in that one session."""
        weights, dataset = super().ensemble_weights(model, sampler), sampler.dataset
        has_few_takes = len(dataset.train) < _FEW_TAKES * (len(dataset.tokenizer) - 1)
        is_emg = all(map(_is_emg, model.pipeline.streams))
        if model.discriminant and has_few_takes and is_emg and not dataset.has_new_wearings:
            return EnsembleWeights(*(weights.network * factor for factor in _FOR_FEW_TAKES_OF_EMG))
        return weights

    def normalize_signer(
        self, model: Model, frames: Sequence[Frames], rows: Sequence[Utterance] | None
    ) -> Model:
        classes = class_numbers(model.tokenizer)
        labels = None if rows is None else [classes.get(row.text or "", 0) for row in rows]
        return normalized_for(model, frames, labels)

    def decide(
        self,
        model: Model,
        rows: Sequence[Utterance],
        standardized: Sequence[Frames],
        segments: Sequence[Sequence[Segment]],
    ) -> Decisions:
        decisions = []
        for row, found in zip(rows, segments, strict=True):
            confidence = min((segment.confidence for segment in found), default=0)
            decisions.append(
                Decision(row.id, row.signer, row.text or "", text_of(found), round(confidence, 4))
            )
        return Decisions(decisions)


def _measures_motion(stream: StreamFeatures) -> bool:
    return bool(stream.joints) or any(sensor.kind not in ("ring", "envelope") for sensor in stream.sensors)


def _is_emg(stream: StreamFeatures) -> bool:
    has_electrodes = bool(stream.emg) or any(sensor.kind == "envelope" for sensor in stream.sensors)
    return has_electrodes and not _measures_motion(stream)
