"""All that training, adaptation and testing need to know about a task."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from translator.corpora.splits import Fold
from translator.features.fitting import matching
from translator.features.specification import Frames, Pipeline, StreamFeatures
from translator.models.network import Network
from translator.models.shape import Shape
from translator.plan import Plan
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.scoring.labels import Decision, EventScore
from translator.search.endpointing import EndpointRules
from translator.signal import Signal
from translator.text.tokenizer import Tokenizer
from translator.text.words import split_words
from translator.training.examples import Dataset, Durations, Example
from translator.training.objective import Objective
from translator.training.reading import LONGEST_UTTERANCE
from translator.training.sampling import Sampler
from translator.transcript import Segment
from translator.utterance import Utterance

CONFIDENT_SHARE = 0.9  # of a model's own results, the share that self-training learns from
SELF_TRAINING_CONFIDENCE = 0.6  # with a lower mean, self-training only makes the errors firm

Splits = tuple[Sequence[Example], Sequence[Example], Sequence[Example]]  # training, validation and test


class AdaptationTargets(NamedTuple):
    examples: list[Example]
    seen: set[int]  # the tokens that they hold
    error: float  # of the model on them, before adapting


class Decisions(NamedTuple):
    labels: list[Decision]
    events: EventScore | None = None


class Calibration(Protocol):
    """What was chosen on validation examples, apart from the weights."""

    def apply(self, model: Model, dataset: Dataset) -> Model:
        """For an uncalibrated model that was trained on this dataset."""


class Calibrated(NamedTuple):
    calibration: Calibration
    model: Model
    segments: list[list[Segment]]  # of each validation example


class Task(ABC):
    adaptation_steps: ClassVar[
        tuple[int, int]
    ]  # for a model that reads the signer well, and for one that cannot
    longest_row: ClassVar[int] = LONGEST_UTTERANCE  # frames

    # The defaults that follow from the data.

    def check_parent(self, recipe: Recipe, parent: Model) -> None:
        """Refuses a model that training cannot start from."""
        return

    def check_settings(self, recipe: Recipe, rows: Sequence[Utterance], pipeline: Pipeline) -> None:
        """Refuses settings that do not suit the training rows or their features, before all are read."""
        features = [feature for stream in pipeline.streams for feature in stream.features]
        for pattern in recipe.augmentation.flip:
            matching([pattern], features, "augmentation.flip")

    def training_texts(self, recipe: Recipe, rows: Sequence[Utterance]) -> list[str]:
        return [row.text or "" for row in rows]

    @abstractmethod
    def fit_stream(
        self, recipe: Recipe, name: str, signals: Sequence[Signal], unused: Collection[str]
    ) -> StreamFeatures:
        """The features of one stream, without the `unused` channels."""

    def select_features(self, recipe: Recipe, pipeline: Pipeline) -> Pipeline:
        """Once all streams are known: the pipeline without the features that would do harm."""
        return pipeline

    @abstractmethod
    def durations(
        self, recipe: Recipe, tokenizer: Tokenizer, texts: Sequence[tuple[float, str]]
    ) -> Durations:
        """From the seconds and the text of some training rows."""

    @abstractmethod
    def frame_rate(self, recipe: Recipe, durations: Durations, rate: float) -> float:
        """`rate` is that of the files."""

    @abstractmethod
    def prepare(
        self,
        recipe: Recipe,
        fold: Fold,
        tokenizer: Tokenizer,
        durations: Durations,
        frame_rate: float,
        frames: Sequence[Frames],
    ) -> tuple[Plan, Splits]:
        """`frames` are the standardised ones of the training, validation and test rows, in that order."""

    @abstractmethod
    def shape(self, dataset: Dataset) -> Shape: ...

    # Training.

    @abstractmethod
    def sampler(self, dataset: Dataset, shape: Shape) -> Sampler: ...

    @abstractmethod
    def objective(self, dataset: Dataset, network: Network) -> Objective: ...

    @abstractmethod
    def endpoint_rules(self, dataset: Dataset, network: Network) -> EndpointRules: ...

    @abstractmethod
    def calibrate(self, model: Model, dataset: Dataset) -> Calibrated:
        """Fits what is left once the weights are trained, on `dataset.valid`."""

    # Adaptation.

    def normalize_signer(
        self, model: Model, frames: Sequence[Frames], rows: Sequence[Utterance] | None
    ) -> Model:
        """Fits the features' scaling to one signer. `frames` are not yet standardised."""
        return model

    @abstractmethod
    def adaptation_targets(
        self, model: Model, standardized: Sequence[Frames], rows: Sequence[Utterance] | None
    ) -> AdaptationTargets:
        """From the rows' texts or, without rows, from the model's own surer results."""

    @abstractmethod
    def adaptation_sampler(self, model: Model, plan: Plan, examples: Sequence[Example]) -> Sampler: ...

    def finish_adaptation(self, model: Model, sampler: Sampler) -> Model:
        """Adapts what is not part of the network."""
        return model

    @abstractmethod
    def recalibrate(self, model: Model, held_out: Sampler) -> Model:
        """Fits the confidence again, on a signer's examples that the weights have not seen."""

    def vocabulary(self, text: str) -> list[str]:
        """The entries that a model must know to write this text."""
        return split_words(text)

    def recording_order(self, rows: Sequence[Utterance]) -> list[Utterance]:
        """Shuffled rows in the order in which a new signer would record them."""
        return list(rows)

    # Assessment.

    def decide(
        self,
        model: Model,
        rows: Sequence[Utterance],
        standardized: Sequence[Frames],
        segments: Sequence[Sequence[Segment]],
    ) -> Decisions | None:
        """A classifier's decisions. None where error rates say all."""
        return None

    def scored_windows(self, plan: Plan, frames: int) -> NDArray[np.intp] | None:
        """The last frame of each window that gets a decision. None where a whole row gets one."""
        return None
