"""What rest looks like in a corpus, and made-up rest and noise for corpora that recorded none."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.search.endpointing import activity
from translator.training.examples import Dataset, Example


@dataclass(frozen=True)
class Rest:
    stillness: float  # the activity below which the signer is still; 0 where stillness can be a sign
    token_frames: float

    @classmethod
    def of(cls, dataset: Dataset) -> Rest:
        signed = [example for example in dataset.train if example.tokens]
        if _holds_are_signs(signed, dataset.pipeline.motion):
            return cls(0.0, dataset.token_frames)
        levels = np.concatenate(
            [activity_of(dataset, example.frames)[1:] for example in signed] + [np.zeros(1)]
        )
        return cls(float(0.2 * np.quantile(levels, 0.75)), dataset.token_frames)

    def held(self, frame: Frames, rng: np.random.Generator, most: float) -> Frames:
        """Up to `most` tokens' time of standing still in one pose."""
        return np.repeat(frame[None], 1 + int(rng.random() * most * self.token_frames), axis=0)

    def negative(self, like: Frames, rng: np.random.Generator) -> Frames:
        """Something that is no sign: a pose held, or noise about it, from white to slow."""
        pose = like[0] * (rng.random() > 0.15)  # a later frame may be a sign that is held
        frames = self.held(pose, rng, 6)
        if self.stillness and rng.random() < 0.5:
            return frames
        knots = rng.standard_normal(
            (2 + int(len(frames) / self.token_frames ** rng.random()), frames.shape[1])
        )
        size = rng.uniform(0.05 if self.stillness else 0.7, 1.5)
        return frames + stretched(size * knots.astype(np.float32), len(frames))


def activity_of(dataset: Dataset, frames: Frames) -> NDArray[np.floating]:
    return activity(dataset.scaling.changes(frames)[:, dataset.pipeline.motion])


def stretched(frames: Frames, count: int, warp: NDArray[np.floating] | None = None) -> Frames:
    """`count` frames from first to last. `warp` gives the relative speeds of equal parts of them."""
    places = _even_places(count)
    if warp is not None:
        ends = np.array([0, *accumulate(warp.tolist())])
        places = np.interp(places, _even_places(len(ends)), ends / ends[-1])
    places = places * (len(frames) - 1)
    before = places.astype(np.intp)
    share = (places - before).astype(np.float32)[:, None]
    earlier = frames.take(before, axis=0)
    return earlier + (frames.take(before + 1, axis=0, mode="clip") - earlier) * share


@lru_cache(maxsize=1024)
def _even_places(count: int) -> NDArray[np.floating]:
    return np.linspace(0, 1, count)


def _holds_are_signs(signed: list[Example], motion: list[int]) -> bool:
    """Whether many recordings are one handshape, held from first frame to last, as alphabets are recorded."""
    by_signer = defaultdict(list)
    for example in signed:
        by_signer[example.signer].append(example)
    held = 0
    for examples in by_signer.values():
        frames = [np.nan_to_num(np.clip(example.frames[:, motion], -8, 8)) for example in examples]
        overall = np.concatenate(frames).var(axis=0).sum()
        held += sum(
            len(example.tokens or ()) == 1 and take.var(axis=0).sum() < 0.2 * overall
            for example, take in zip(examples, frames, strict=True)
        )
    return held > 0.2 * len(signed)
