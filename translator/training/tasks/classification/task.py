"""What the two classification tasks share."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from translator.corpora.labels import Run, runs_of
from translator.corpora.splits import Fold
from translator.errors import InputError
from translator.features.specification import Frames, Pipeline
from translator.models.discriminant import Discriminant
from translator.models.encoders import encoder_entry
from translator.models.encoders.conv import KERNEL, dilations_within
from translator.models.network import Network
from translator.models.shape import Shape
from translator.plan import Plan
from translator.recipe import Recipe
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.search.endpointing import EndpointRules
from translator.text.tokenizer import Tokenizer
from translator.training.examples import UNSCORED, Dataset, Durations, Example
from translator.training.objective import Objective
from translator.training.rest import Rest
from translator.training.sampling import Sampler
from translator.training.tasks.base import (
    CONFIDENT_SHARE,
    SELF_TRAINING_CONFIDENCE,
    AdaptationTargets,
    Calibrated,
    Splits,
    Task,
)
from translator.training.tasks.classification.calibration import (
    EnsembleWeights,
    fit_weights,
    label_endpoints,
    right_quantile,
    with_weights,
)
from translator.training.tasks.classification.discriminant import (
    LdaSettings,
    adapt_discriminant,
    fit_discriminant,
)
from translator.training.tasks.classification.objective import LabelObjective
from translator.training.tasks.classification.sampler import EXAMPLES_AN_EPOCH
from translator.utterance import Utterance

_NEW_TAKE_SURENESS = 0.8  # a margin: a new take is read less surely than one that was trained on
_EXAMPLES_SEEN = (6_000, 50_000)  # over a whole run
_SELF_TAUGHT_TAKES = 3  # for each class


class ClassificationTask(Task):
    adaptation_steps = (60, 250)
    lda: ClassVar[LdaSettings]
    reject: ClassVar[float]  # the default of `decoding.reject`, or less after validation on new wearings
    rejected_share: ClassVar[float]  # of the right decisions on those, the most that it may reject

    @abstractmethod
    def example(self, plan: Plan, classes: dict[str, int], row: Utterance, frames: Frames) -> Example: ...

    @abstractmethod
    def count_examples(self, plan: Plan, lengths: Sequence[int]) -> int:
        """In one pass over training rows with these numbers of frames."""

    def check_settings(self, recipe: Recipe, rows: Sequence[Utterance], pipeline: Pipeline) -> None:
        super().check_settings(recipe, rows, pipeline)
        _branches(recipe, pipeline)
        if recipe.training.adversary == "signers" and len({row.signer for row in rows}) < 2:
            raise InputError("`training.adversary: signers` needs two training signers or more.")

    def training_texts(self, recipe: Recipe, rows: Sequence[Utterance]) -> list[str]:
        if recipe.labels.column:
            return [run.label for row in rows for run in runs_of(recipe, row)]
        return super().training_texts(recipe, rows)

    def durations(
        self, recipe: Recipe, tokenizer: Tokenizer, texts: Sequence[tuple[float, str]]
    ) -> Durations:
        return Durations.measure([seconds for seconds, _ in texts], [1] * len(texts), [1] * len(texts))

    def prepare(
        self,
        recipe: Recipe,
        fold: Fold,
        tokenizer: Tokenizer,
        durations: Durations,
        frame_rate: float,
        frames: Sequence[Frames],
    ) -> tuple[Plan, Splits]:
        valid, test = len(fold.train), len(fold.train) + len(fold.valid)  # where they begin
        plan = self._plan(recipe, durations, frame_rate, list(map(len, frames[:valid])))
        examples = self.examples(plan, tokenizer, [*fold.train, *fold.valid, *fold.test], frames)
        return plan, (_with_domains(plan, examples[:valid]), examples[valid:test], examples[test:])

    def examples(
        self, plan: Plan, tokenizer: Tokenizer, rows: Sequence[Utterance], frames: Sequence[Frames]
    ) -> list[Example]:
        classes = class_numbers(tokenizer)
        return [self.example(plan, classes, *pair) for pair in zip(rows, frames, strict=True)]

    def _plan(self, recipe: Recipe, durations: Durations, frame_rate: float, lengths: Sequence[int]) -> Plan:
        """By default a classifier sees a usual recording, or exactly its window."""
        draft = Plan.resolve(
            recipe,
            features={"frame_rate": frame_rate},
            model={"layers": 1, "lookback": min(600.0, round(durations.token, 4)), "lookahead": 0.0},
            training={"epochs": 1, "patience": 1},
            decoding={"ngram": 0},
        )
        layers, seen = encoder_entry(recipe.model.encoder).layers, receptive_field(draft)
        if recipe.model.encoder == "conv":
            layers = int(np.clip((seen - 1) // (KERNEL - 1), 1, 3)) + (seen > KERNEL**3)
        examples = self.count_examples(draft, lengths)
        an_epoch = examples * -(-EXAMPLES_AN_EPOCH // examples)
        epochs = recipe.training.epochs or max(4, round(np.clip(15 * examples, *_EXAMPLES_SEEN) / an_epoch))
        return draft.but(
            model=draft.model.but(layers=recipe.model.layers or layers),
            training=draft.training.but(epochs=epochs, patience=recipe.training.patience or epochs),
        )

    def shape(self, dataset: Dataset) -> Shape:
        plan, model = dataset.plan, dataset.plan.model
        return Shape(
            dataset.scaling.width,
            len(dataset.tokenizer),
            model.layers,
            dilations=dilations_within(receptive_field(plan) - 1, model.layers)
            if model.encoder == "conv"
            else (),
            pooled=True,
            stride=plan.hop_frames,
            length=plan.features.length or 0,
            branches=_branches(plan, dataset.pipeline),
        )

    def objective(self, dataset: Dataset, network: Network) -> Objective:
        settings = dataset.plan.training
        if settings.adversary == "test":
            return LabelObjective(network, settings, domains=2 if dataset.test else 1)
        return LabelObjective(
            network, settings, 1 + max(e.domain for e in dataset.train) if settings.adversary else 0
        )

    def endpoint_rules(self, dataset: Dataset, network: Network) -> EndpointRules:
        return label_endpoints(dataset, Rest.of(dataset))

    def calibrate(self, model: Model, dataset: Dataset) -> Calibrated:
        sampler = self.sampler(dataset, model.network.shape)
        fitted = self.complete(model, dataset)
        weights = self.ensemble_weights(fitted, sampler)
        weighted, reject = with_weights(fitted, weights), model.recipe.decoding.reject
        if reject is None:
            reject = self.reject
            if dataset.has_new_wearings:  # its probabilities are lower, and most right labels must still pass
                reject = min(
                    reject, right_quantile(weighted, sampler.unaugmented(dataset.valid), self.rejected_share)
                )
            elif not any(example.text for example in dataset.valid):
                # No validation row shows how sure it is of a sign, so each sign's training takes do.
                for text in {example.text for example in dataset.train} - {""}:
                    takes = sampler.unaugmented([each for each in dataset.train if each.text == text])
                    if sureness := right_quantile(weighted, takes, self.rejected_share):
                        reject = min(reject, round(_NEW_TAKE_SURENESS * sureness, 2))
        calibrated = self.with_threshold(weighted, reject)
        head = head_of(calibrated)
        segments = [head.segments(example.frames) for example in dataset.valid]
        return Calibrated(_Calibration(self, weights, reject), calibrated, segments)

    def ensemble_weights(self, model: Model, sampler: Sampler) -> EnsembleWeights:
        dataset = sampler.dataset
        return fit_weights(model, sampler.unaugmented(dataset.valid), dataset.has_new_wearings)

    def complete(self, model: Model, dataset: Dataset) -> Model:
        """The model with its discriminant, where it has one."""
        shape, settings = model.network.shape, dataset.plan.model
        if not (shape.pooled and settings.discriminant):
            return model
        unfitted = Discriminant(len(model.pipeline.channels), shape.tokens - 1, exemplars=0, rhythm=True)
        examples = self.sampler(dataset, shape).unaugmented(dataset.train)
        return replace(
            model,
            discriminant=fit_discriminant(unfitted, model.scaling, examples, settings.exemplars, self.lda),
        )

    def with_threshold(self, model: Model, reject: float) -> Model:
        return replace(model, recipe=model.recipe.but(decoding=model.recipe.decoding.but(reject=reject)))

    def adaptation_targets(
        self, model: Model, standardized: Sequence[Frames], rows: Sequence[Utterance] | None
    ) -> AdaptationTargets:
        head = head_of(model)
        outputs = [np.exp(head.emissions(frames).log_probs) for frames in standardized]
        if rows is None:
            if not _can_teach_itself(np.concatenate(outputs)):
                return AdaptationTargets([], set(), 0.0)
            examples = _pseudo_labelled(standardized, outputs)
        else:
            examples = self.examples(Plan.resolve(model.recipe), model.tokenizer, rows, standardized)
            examples = [self.trim_labels(model, *pair) for pair in zip(examples, outputs, strict=True)]
        targets = np.concatenate([example.labels for example in examples if example.labels is not None])
        wrong = (np.concatenate(outputs).argmax(axis=1) != targets)[targets != UNSCORED]
        return AdaptationTargets(
            examples, set(targets[targets > 0].tolist()), wrong.sum() / max(1, len(wrong))
        )

    def trim_labels(self, model: Model, example: Example, probabilities: Frames) -> Example:
        """For adaptation: the example without the labels that are probably wrong."""
        return example

    def adaptation_sampler(self, model: Model, plan: Plan, examples: Sequence[Example]) -> Sampler:
        seconds = plan.model.lookback or 1.0  # a window, or a usual recording
        dataset = Dataset(
            plan,
            model.pipeline,
            model.scaling,
            model.tokenizer,
            Durations(seconds, seconds, seconds),
            examples,
        )
        return self.sampler(dataset, model.network.shape)

    def finish_adaptation(self, model: Model, sampler: Sampler) -> Model:
        if not model.discriminant:
            return model
        examples = sampler.unaugmented(sampler.dataset.train)
        return replace(model, discriminant=adapt_discriminant(model.discriminant, model.scaling, examples))

    def recalibrate(self, model: Model, held_out: Sampler) -> Model:
        examples = held_out.unaugmented(held_out.dataset.train)
        return with_weights(model, fit_weights(model, examples, new_wearings=True))

    def vocabulary(self, text: str) -> list[str]:
        return [text]

    def recording_order(self, rows: Sequence[Utterance]) -> list[Utterance]:
        """One take of each class, then a second take of each, and so on."""
        turns: dict[str | None, Iterator[int]] = defaultdict(itertools.count)
        return sorted(rows, key=lambda row: next(turns[row.text]))


@dataclass(frozen=True)
class _Calibration:
    task: ClassificationTask
    weights: EnsembleWeights
    reject: float

    def apply(self, model: Model, dataset: Dataset) -> Model:
        return self.task.with_threshold(
            with_weights(self.task.complete(model, dataset), self.weights), self.reject
        )


def class_names(tokenizer: Tokenizer) -> tuple[str, ...]:
    """The null class is first, and its name is empty."""
    return ("", *tokenizer.tokens[1:])


def class_numbers(tokenizer: Tokenizer) -> dict[str, int]:
    return {label: number for number, label in enumerate(class_names(tokenizer))}


def receptive_field(plan: Plan) -> int:
    """The frames that one of a classifier's outputs depends on."""
    return max(1, plan.frames(plan.model.lookback) + plan.frames(plan.model.lookahead))


def downsampled_rate(rate: float, seconds: float, frames: int) -> float:
    """The whole fraction of `rate` at which `seconds` hold about this many frames."""
    return rate / max(1, int(rate * seconds / frames + 0.25))


def labelled_example(
    row: Utterance, frames: Frames, labels: Sequence[int], runs: Sequence[Run] = ()
) -> Example:
    tokens = None if max(labels) == UNSCORED else (max(labels),)
    return Example(
        np.ascontiguousarray(frames),
        tokens,
        None,
        row.signer,
        row.text or "",
        np.array(labels),
        runs,
        id=row.id,
    )


def _branches(recipe: Recipe, pipeline: Pipeline) -> tuple[int, ...]:
    """For late fusion, each input's branch."""
    if recipe.model.fusion != "late":
        return ()
    if len(set(pipeline.branches)) < 2:
        raise InputError("`model.fusion: late` needs two streams, or a stream with derived features.")
    return pipeline.branches * (2 if recipe.features.differences else 1)


def _with_domains(recipe: Recipe, examples: Sequence[Example]) -> Sequence[Example]:
    if recipe.training.adversary != "signers":
        return examples
    signers = sorted({example.signer for example in examples})
    return [replace(example, domain=signers.index(example.signer)) for example in examples]


def _can_teach_itself(probabilities: Frames) -> bool:
    """With few decisions for each class, or unsure ones, self-training only makes its errors firm."""
    decisions, classes = probabilities.shape
    return (
        decisions >= _SELF_TAUGHT_TAKES * classes
        and probabilities.max(axis=1).mean() >= SELF_TRAINING_CONFIDENCE
    )


def _pseudo_labelled(standardized: Sequence[Frames], outputs: Sequence[Frames]) -> list[Example]:
    threshold = np.quantile(np.concatenate(outputs).max(axis=1), 1 - CONFIDENT_SHARE)
    return [
        Example(
            frames, (0,), labels=np.where(output.max(axis=1) >= threshold, output.argmax(axis=1), UNSCORED)
        )
        for frames, output in zip(standardized, outputs, strict=True)
    ]
