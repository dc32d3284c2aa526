"""A classifier's batches: whole recordings, or excerpts of streams with a target for each window."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from translator.features.specification import Frames
from translator.models.encoders import is_causal
from translator.models.shape import Shape
from translator.plan import Plan
from translator.training.examples import UNSCORED, Dataset, Example
from translator.training.rest import stretched
from translator.training.sampling import Sampler
from translator.training.tasks.classification.discriminant import within_class_variation

EXAMPLES_AN_EPOCH = 600  # at least: a small corpus is gone through several times
_NEGATIVES = 0.1  # made-up noise for each example, as a share of `augmentation.rest`
_TRIMMED = 0.12  # the most that is cut from either end of a recording
_MOST_VALIDATED = 4000

Position = tuple[Example, int]  # with the frame at which an excerpt's targets begin


def excerpt_frames(plan: Plan) -> int:
    """The frames between two examples. A network that streams learns from every window in between."""
    return 2 * plan.window_frames if is_causal(plan.model) else plan.hop_frames


class LabelSampler(Sampler[Position]):
    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset)
        self.examples = list(dataset.train)
        if dataset.plan.training.adversary == "test":  # it sees the test rows, without their labels
            for example in dataset.test:
                assert example.labels is not None
                self.examples.append(
                    Example(example.frames, (0,), labels=np.full_like(example.labels, UNSCORED), domain=1)
                )
        self.variation = self.settings.variation * self._variation()

    @abstractmethod
    def positions(self, examples: Sequence[Example], rng: np.random.Generator) -> list[Position]: ...

    @abstractmethod
    def stretch(self, position: Position, speed: float, rng: np.random.Generator) -> Example: ...

    @abstractmethod
    def frames_seen(self, example: Example) -> int:
        """The frames of this example that one label is for."""

    def draw(self, rng: np.random.Generator, passes: int) -> list[Position]:
        drawn: list[Position] = []
        while len(drawn) < EXAMPLES_AN_EPOCH:
            positions = self.positions(self.examples, rng)
            drawn += [positions[index] for index in rng.permutation(len(positions))]
        return drawn

    def make_example(self, item: Position, rng: np.random.Generator) -> Example:
        example = self.stretch(item, self.settings.stretch ** rng.uniform(-1, 1), rng)
        assert example.labels is not None
        if rng.random() < _NEGATIVES * self.settings.rest:
            return replace(example, frames=_noise(example.frames, rng), labels=np.minimum(example.labels, 0))
        example = replace(example, frames=self.augmenter.resize(example.frames, rng))
        frames = self.exchange_sensors(example, rng)
        return replace(example, frames=self.augmenter.drop_streams(frames, rng))

    def exchange_sensors(self, example: Example, rng: np.random.Generator) -> Frames:
        return example.frames

    def perturb(self, frames: Frames, rng: np.random.Generator) -> Frames:
        return (
            super().perturb(frames, rng)
            + rng.standard_normal(len(self.variation), np.float32) @ self.variation
        )

    def _variation(self) -> Frames:
        """From whole recordings, or from the windows that hold one sign throughout."""
        means, classes = [], []
        for example in self.dataset.train:
            assert example.labels is not None
            size = self.frames_seen(example)
            for first in range(0, len(example.frames) - size + 1, size):
                labels = example.labels[first : first + size + size // 2]  # majorities trail by half
                if labels.min() == labels.max() > 0:
                    means.append(
                        np.nan_to_num(np.clip(example.frames[first : first + size], -8, 8)).mean(axis=0)
                    )
                    classes.append(labels[0])
        if not means:
            return np.zeros((0, len(self.dataset.scaling.mean)), np.float32)
        return within_class_variation(np.array(means), np.array(classes))


class RecordingSampler(LabelSampler):
    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset)
        self.takes: dict[tuple[int, ...] | None, list[Frames]] = defaultdict(list)  # of each label
        for example in dataset.train:
            self.takes[example.tokens].append(example.frames)

    def exchange_sensors(self, example: Example, rng: np.random.Generator) -> Frames:
        """One signer's arm with another's fingers, so that the network cannot go by who signs."""
        frames, share = example.frames, self.settings.exchange
        if not (share and example.text) or rng.random() < 0.5:
            return frames
        takes = self.takes[example.tokens]
        exchanged = rng.random(len(self.augmenter.sensors)) < 2 * share
        other = stretched(takes[rng.integers(len(takes))], len(frames))
        return np.where(exchanged[self.augmenter.sensor_of], other, frames)

    def positions(self, examples: Sequence[Example], rng: np.random.Generator) -> list[Position]:
        return [(example, 0) for example in examples]

    def frames_seen(self, example: Example) -> int:
        return len(example.frames)

    def stretch(self, position: Position, speed: float, rng: np.random.Generator) -> Example:
        example, count = position[0], len(position[0].frames)
        if self.settings.stretch == 1:
            return example
        before, after = (rng.random(2) * _TRIMMED * count).astype(int)
        warp = self.settings.stretch ** rng.uniform(-0.7, 0.7, 3)
        return replace(
            example,
            frames=stretched(example.frames[before : count - after], max(1, round(count / speed)), warp),
        )


class WindowSampler(LabelSampler):
    def __init__(self, dataset: Dataset, shape: Shape) -> None:
        super().__init__(dataset)
        self.shape, self.step = shape, excerpt_frames(dataset.plan)

    def positions(self, examples: Sequence[Example], rng: np.random.Generator) -> list[Position]:
        positions = []
        for example in examples:
            first = int(rng.integers(min(self.step, len(example.frames))))
            if first and not self.shape.pooled:
                first -= self.step
            positions += [(example, frame) for frame in range(first, len(example.frames), self.step)]
        return positions

    def frames_seen(self, example: Example) -> int:
        return self.dataset.plan.window_frames

    def stretch(self, position: Position, speed: float, rng: np.random.Generator) -> Example:
        return self._excerpt(*position, speed)

    def unaugmented(self, examples: Sequence[Example]) -> list[Example]:
        positions, shape = [], self.shape
        for example in examples:
            count = len(example.frames)
            # A window that is padded with its edge frame has no spread, and would skew a discriminant.
            first = min(shape.window - shape.lookahead, count) - 1 if shape.pooled else 0
            positions += [(example, frame) for frame in range(first, count, self.step)]
        return [
            self._excerpt(*position, 1.0) for position in positions[:: 1 + len(positions) // _MOST_VALIDATED]
        ]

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


def _noise(like: Frames, rng: np.random.Generator) -> Frames:
    """A negative example that no hand makes: every channel on its own, from white noise to slow noise."""
    knots = rng.standard_normal((2 + int(len(like) ** rng.uniform(0.4, 1)), like.shape[1]), np.float32)
    return stretched(np.float32(rng.uniform(1, 3)) * knots, len(like))
