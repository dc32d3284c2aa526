"""Makes each epoch's utterances differ as signers, wearings and sessions do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from translator.features.fitting import matching
from translator.features.specification import Frames
from translator.search.alignment import frames_needed
from translator.text.words import WORD_START, split_words
from translator.training.batches import by_length
from translator.training.dataset import Dataset, Example
from translator.training.rest import Rest, activity_of, stretched
from translator.training.sensors import sensors, vectors
from translator.training.splicing import Splicer

Views = list[list[Example]]  # one batch, worn once or in two ways
T = TypeVar("T")
_POOL = 24  # batches that are augmented, then sorted by length, together
_NEGATIVES = 0.15  # made-up rest and noise for each utterance, as a share of `augmentation.rest`


class Augmenter:
    def __init__(self, dataset: Dataset, rest: Rest, negatives: bool = True) -> None:
        self.dataset, self.rest, self.settings = dataset, rest, dataset.recipe.augmentation
        self.sensors, self.vectors = sensors(dataset.pipeline), vectors(dataset.pipeline)
        features = [feature for stream in dataset.pipeline.streams for feature in stream.features]
        self.flips = [
            list(map(features.index, matching([each], features, "augmentation.flip")))
            for each in self.settings.flip
        ]
        self.optional = [dataset.pipeline.spans[s.name] for s in dataset.pipeline.streams if s.optional]
        self.mean = np.array(dataset.scaling.mean, np.float32)
        self.deviation = np.array(dataset.scaling.deviation, np.float32)
        model, tokenizer = dataset.recipe.model, dataset.tokenizer
        self.hop = model.hop
        # Where texts are single spelled words, nothing in the signal marks a space: endpointing parts them.
        spaced = tokenizer.kind == "characters" and any(len(split_words(e.text)) > 1 for e in dataset.train)
        self.space = (tokenizer.tokens.index(WORD_START),) if spaced else ()
        self.negatives = round(_NEGATIVES * self.settings.rest * len(dataset.train)) if negatives else 0
        self.splicer: Splicer | None = None  # once the network can tell where the tokens are

    def batches(self, size: int, rng: np.random.Generator, passes: int = 1) -> Iterator[tuple[float, Views]]:
        """An epoch's batches, each with the share of the epoch that is done before it."""
        groups = [group for _ in range(passes) for group in self.groups(rng)]
        return self._batched(groups, self.signed, size, rng)

    def _batched(
        self,
        groups: Sequence[T],
        make: Callable[[T, np.random.Generator], Example],
        size: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[float, Views]]:
        views, done = range(2 if self.dataset.recipe.training.consistency else 1), 0
        for pool in np.array_split(np.arange(len(groups)), -(-len(groups) // (_POOL * size))):
            batches = by_length([make(groups[index], rng) for index in pool], size)
            for batch in (batches[index] for index in rng.permutation(len(batches))):
                yield (
                    done / len(groups),
                    [[replace(e, frames=self.worn(e.frames, rng)) for e in batch] for _ in views],
                )
                done += len(batch)

    def groups(self, rng: np.random.Generator) -> list[list[Example]]:
        """Each utterance once, alone or with others of its signer, and an empty group for each negative."""
        by_signer = defaultdict(list)
        for index in rng.permutation(len(self.dataset.train)):
            by_signer[self.dataset.train[index].signer].append(self.dataset.train[index])
        groups: list[list[Example]] = []
        for examples in by_signer.values():
            groups.append(examples[:1])
            for example in examples[1:]:
                if rng.random() < self.settings.join and self._may_follow(groups[-1], example):
                    groups[-1].append(example)
                else:
                    groups.append([example])
        groups += [[] for _ in range(self.negatives)]
        return [groups[index] for index in rng.permutation(len(groups))]

    def signed(self, group: Sequence[Example], rng: np.random.Generator) -> Example:
        """As the group might have been signed on another day, in one go."""
        if not group:
            like = self.dataset.train[int(rng.integers(len(self.dataset.train)))]
            return Example(self.rest.negative(like.frames, rng), (), ())
        if self.splicer:
            group = [
                self.splicer(each, rng) if rng.random() < self.settings.splice else each for each in group
            ]
        parts: list[Frames] = []
        tokens: tuple[int, ...] = ()
        for example in group:
            frames = self._retimed(example, rng)
            if self._rests(rng):
                frames = np.concatenate([self.rest.held(frames[0], rng, 2), frames])
            if parts:  # no hand jumps from one pose to the next
                steps = int(rng.random() * self.rest.pace / 2)
                parts.append(stretched(np.stack([parts[-1][-1], frames[0]]), steps + 2)[1:-1])
            parts.append(frames)
            if self._rests(rng):
                parts.append(self.rest.held(frames[-1], rng, 2))
            tokens += (self.space if tokens and example.tokens else ()) + (example.tokens or ())
        glossed = all(example.glosses is not None for example in group)
        glosses = tuple(gloss for example in group for gloss in example.glosses or ()) if glossed else None
        frames = np.concatenate(parts)
        for span in self.optional:  # not a matter of wearing: two views must not differ in what can be known
            if rng.random() < self.settings.stream_dropout:
                frames[:, span] = np.nan
        return Example(frames, tokens, glosses)

    def _may_follow(self, group: Sequence[Example], example: Example) -> bool:
        one_long_hold = not self.rest.stillness and group[-1].tokens == example.tokens
        return len(group) < 3 and not one_long_hold

    def _rests(self, rng: np.random.Generator) -> bool:
        return rng.random() < self.settings.rest

    def _retimed(self, example: Example, rng: np.random.Generator) -> Frames:
        frames = example.frames
        if self._rests(rng):  # cut closer to the signing, as endpointing may
            moving = np.flatnonzero(activity_of(self.dataset, frames) >= self.rest.stillness)
            if len(moving):
                spare = max(1, round(self.rest.pace / 2))
                first = rng.integers(max(0, moving[0] - spare) + 1)
                frames = frames[first : rng.integers(min(len(frames), moving[-1] + spare), len(frames) + 1)]
        least = frames_needed(example.tokens or ()) * self.hop
        count = max(1, least, round(len(frames) * self.settings.stretch ** rng.uniform(-1, 1)))
        return stretched(frames, count, self.settings.stretch ** rng.uniform(-0.7, 0.7, 3))

    def worn(self, frames: Frames, rng: np.random.Generator) -> Frames:
        """As another wearing of the device would have measured it."""
        settings, width = self.settings, frames.shape[1]
        for columns in self.flips:
            if rng.random() < 0.5:
                frames = frames.copy()
                frames[:, columns] = -frames[:, columns] - 2 * self.mean[columns] / self.deviation[columns]
        if self.vectors and settings.rotation:
            frames = self._turned(frames, rng)
        gain, offset = rng.standard_normal((2, width), np.float32)
        frames = frames * np.exp(settings.gain * gain) + settings.offset * offset
        frames += 2 * settings.noise * rng.random() * rng.standard_normal(frames.shape, np.float32)
        if len(self.sensors) > 2 and rng.random() < settings.sensor_dropout:
            frames[:, self.sensors[rng.integers(len(self.sensors))]] = 0
        for _ in range(rng.poisson(settings.masking * len(frames) / (self.rest.pace / 4))):
            first = rng.integers(len(frames))
            frames[first : first + 1 + int(rng.random() * self.rest.pace / 2), rng.random(width) < 0.5] = (
                np.nan
            )
        return frames

    def _turned(self, frames: Frames, rng: np.random.Generator) -> Frames:
        axes = rng.normal(0, self.settings.rotation, (len(self.vectors), 3))
        raw = frames * self.deviation + self.mean
        turned = frames.copy()
        for unit, matrix in zip(
            self.vectors, Rotation.from_rotvec(axes, degrees=True).as_matrix(), strict=True
        ):
            columns = np.array(unit)
            turned[:, columns] = (raw[:, columns] @ matrix - self.mean[columns]) / self.deviation[columns]
        return turned
