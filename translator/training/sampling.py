"""Makes each epoch's batches. A task says what is drawn, and how it is varied in time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from translator.features.specification import Frames
from translator.models.network import Network
from translator.training.augmentation import SensorAugmenter
from translator.training.batches import by_length
from translator.training.checkpoint import TrainingState
from translator.training.examples import Dataset, Example

Views = list[list[Example]]  # one batch, with one or two perturbations of each example
Item = TypeVar("Item")
_POOL = 24  # batches that are augmented, then sorted by length, together


class Sampler(ABC, Generic[Item]):
    def __init__(self, dataset: Dataset) -> None:
        self.dataset, self.settings = dataset, dataset.plan.augmentation
        self.augmenter = SensorAugmenter(dataset)

    @abstractmethod
    def draw(self, rng: np.random.Generator, passes: int) -> list[Item]:
        """What an epoch is made from, in random order. `passes` go through a very small dataset again."""

    @abstractmethod
    def make_example(self, item: Item, rng: np.random.Generator) -> Example:
        """The item as it might have been signed on another day."""

    def perturb(self, frames: Frames, rng: np.random.Generator) -> Frames:
        return self.augmenter.perturb(frames, rng)

    def unaugmented(self, examples: Sequence[Example]) -> list[Example]:
        """The examples in the form that the network takes, as they were recorded."""
        return list(examples)

    def start_epoch(self, network: Network, state: TrainingState) -> None:
        """For a sampler that depends on the network. What it finds goes into the state, for resuming."""
        return

    def batches(self, size: int, rng: np.random.Generator, passes: int = 1) -> Iterator[tuple[float, Views]]:
        """An epoch's batches, each with the share of the epoch that is done before it."""
        items, done = self.draw(rng, passes), 0
        count = 2 if self.dataset.plan.training.consistency else 1
        for pool in np.array_split(np.arange(len(items)), -(-len(items) // (_POOL * size))):
            batches = by_length([self.make_example(items[index], rng) for index in pool], size)
            for batch in (batches[index] for index in rng.permutation(len(batches))):
                views = [
                    [replace(e, frames=self.perturb(e.frames, rng)) for e in batch] for _ in range(count)
                ]
                yield done / len(items), views
                done += len(batch)
