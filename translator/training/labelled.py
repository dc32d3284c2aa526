"""A classifier's batches: whole recordings, or excerpts of streams with a target for each window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from translator.features.specification import Frames
from translator.models.network import Shape
from translator.training.augmentation import Augmenter, Views
from translator.training.auto_config import EXAMPLES_AN_EPOCH, excerpt_frames
from translator.training.dataset import Dataset, Example
from translator.training.discriminating import variation
from translator.training.rest import Rest, stretched
from translator.training.windows import UNSCORED, window_frames

_NEGATIVES = 0.1  # made-up noise for each example, as a share of `augmentation.rest`
_TRIMMED = 0.12  # the most that is cut from either end of a recording
_MOST_VALIDATED = 4000

Place = tuple[Example, int]  # with the frame at which an excerpt's targets begin


class LabelAugmenter(Augmenter):
    def __init__(self, dataset: Dataset, rest: Rest, shape: Shape) -> None:
        super().__init__(dataset, rest)
        self.shape, self.step = shape, excerpt_frames(dataset.recipe)
        self.noise = _NEGATIVES * self.settings.rest
        self.examples = [*dataset.train, *dataset.unlabelled]
        self.variation = self.settings.variation * self._variation()

    def batches(self, size: int, rng: np.random.Generator, passes: int = 1) -> Iterator[tuple[float, Views]]:
        places: list[Place] = []
        while len(places) < EXAMPLES_AN_EPOCH:
            own = self._places(self.examples, rng)
            places += [own[index] for index in rng.permutation(len(own))]
        return self._batched(places, self._varied, size, rng)

    def plain(self, examples: Sequence[Example]) -> list[Example]:
        """As they were recorded, for validation."""
        if not self.shape.window:
            return list(examples)
        places = self._places(examples, None)
        return [self._excerpt(*place, 1.0) for place in places[:: 1 + len(places) // _MOST_VALIDATED]]

    def worn(self, frames: Frames, rng: np.random.Generator) -> Frames:
        return (
            super().worn(frames, rng) + rng.standard_normal(len(self.variation), np.float32) @ self.variation
        )

    def _variation(self) -> Frames:
        """From whole recordings, or from the windows that hold one sign throughout."""
        means, classes = [], []
        for example in self.dataset.train:
            assert example.labels is not None
            size = window_frames(self.dataset.recipe) if self.shape.window else len(example.frames)
            for first in range(0, len(example.frames) - size + 1, size):
                labels = example.labels[first : first + size + size // 2]  # majorities trail by half
                if labels.min() == labels.max() > 0:
                    means.append(
                        np.nan_to_num(np.clip(example.frames[first : first + size], -8, 8)).mean(axis=0)
                    )
                    classes.append(labels[0])
        return (
            variation(np.array(means), np.array(classes))
            if means
            else np.zeros((0, len(self.mean)), np.float32)
        )

    def _places(self, examples: Sequence[Example], rng: np.random.Generator | None) -> list[Place]:
        if not self.shape.window:
            return [(example, 0) for example in examples]
        places = []
        for example in examples:
            count = len(example.frames)
            phase = int(rng.integers(min(self.step, count))) if rng else 0
            first = phase if self.shape.pooled or not phase else phase - self.step
            if self.shape.pooled and not rng:  # a held edge has no spread, and would skew a discriminant
                first = min(self.shape.window - self.shape.lookahead, count) - 1
            places += [(example, frame) for frame in range(first, count, self.step)]
        return places

    def _varied(self, place: Place, rng: np.random.Generator) -> Example:
        example, first = place
        speed = self.settings.stretch ** rng.uniform(-1, 1)
        if self.shape.window:
            example = self._excerpt(example, first, speed)
        elif self.settings.stretch > 1:
            count = len(example.frames)
            before, after = (rng.random(2) * _TRIMMED * count).astype(int)
            warp = self.settings.stretch ** rng.uniform(-0.7, 0.7, 3)
            frames = stretched(example.frames[before : count - after], max(1, round(count / speed)), warp)
            example = replace(example, frames=frames)
        assert example.labels is not None
        if rng.random() < self.noise:
            nothing = np.minimum(example.labels, 0)
            return replace(example, frames=self._noise(example.frames, rng), labels=nothing)
        frames = example.frames.copy()
        for span in self.optional:
            if rng.random() < self.settings.stream_dropout:
                frames[:, span] = np.nan
        return replace(example, frames=frames)

    def _excerpt(self, example: Example, first: int, speed: float) -> Example:
        """Targets from frame `first` on, with all that the network sees of them. The edges are held."""
        assert example.labels is not None
        shape, last = self.shape, len(example.frames) - 1
        back, targets = shape.window - 1 - shape.lookahead, 1 if shape.pooled else self.step
        places = first + speed * np.arange(-back, targets + shape.lookahead)
        held = np.clip(places, 0, last)
        before = held.astype(np.intp)
        share = (held - before).astype(np.float32)[:, None]
        frames = example.frames[before] * (1 - share) + example.frames[np.minimum(before + 1, last)] * share
        labels = np.where(places == held, example.labels[held.round().astype(np.intp)], UNSCORED)
        labels[:back] = labels[back + targets :] = UNSCORED
        return replace(example, frames=frames, labels=labels[back : back + 1] if shape.pooled else labels)

    def _noise(self, like: Frames, rng: np.random.Generator) -> Frames:
        """What no hand does: every channel on its own, from white to slow."""
        knots = rng.standard_normal((2 + int(len(like) ** rng.uniform(0.4, 1)), like.shape[1]), np.float32)
        return stretched(np.float32(rng.uniform(1, 3)) * knots, len(like))
