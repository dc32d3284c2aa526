"""A few training takes of each token, which a model keeps to learn new signs without forgetting."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from translator.features.specification import Frames

_STEPS = 15  # in a deviation
_ABSENT = -128


class Take(NamedTuple):
    frames: Frames  # standardised
    targets: NDArray[np.integer]  # the tokens of a text, one label, or a label for each frame


@dataclass(frozen=True, eq=False)
class Rehearsal:
    frames: NDArray[np.int8]  # (frames, features) of all takes
    targets: NDArray[np.int32]
    lengths: NDArray[np.int32]  # (takes, 2): each one's frames and targets

    @classmethod
    def of(cls, takes: Sequence[Take]) -> Rehearsal:
        frames, targets = map(np.concatenate, zip(*takes, strict=True))
        steps = np.nan_to_num(np.clip(np.round(frames * _STEPS), -127, 127), nan=_ABSENT)
        lengths = np.array([(len(take.frames), len(take.targets)) for take in takes], np.int32)
        return cls(steps.astype(np.int8), targets.astype(np.int32), lengths)

    def __iter__(self) -> Iterator[Take]:
        frames = np.where(self.frames == _ABSENT, np.nan, self.frames / _STEPS).astype(np.float32)
        ends = self.lengths.cumsum(axis=0)[:-1]
        return map(Take, np.split(frames, ends[:, 0]), np.split(self.targets, ends[:, 1]))
