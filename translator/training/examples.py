"""What training works on: examples, and the dataset of one fold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from translator.corpora.labels import Run
from translator.features.specification import Frames, Pipeline, Scaling
from translator.plan import Plan
from translator.recognizer.model import Model
from translator.text.tokenizer import Tokenizer

UNSCORED = -1  # a frame without a target, or with a label that the model lacks


@dataclass(frozen=True, eq=False)
class Example:
    frames: Frames  # standardised; NaN where a stream is absent
    tokens: tuple[int, ...] | None  # None for a validation text that the tokeniser cannot spell
    glosses: tuple[int, ...] | None = None
    signer: str = ""
    text: str = ""
    # For a classifier: one class, or with a sliding window one for each frame. `tokens` then holds one.
    labels: NDArray[np.intp] | None = None
    runs: Sequence[Run] = ()  # with a sliding window
    domain: int = 0  # for an adversary
    id: str = ""  # of its row
    spans: NDArray[np.intp] | None = None  # (tokens, 2): each token's first and end frame, where known
    frame_targets: NDArray[np.intp] | None = None  # a token for each frame, made from the spans

    @property
    def targets(self) -> int:
        """What its loss is a sum over: the tokens and the end of the text, or one label."""
        return len(self.tokens or ()) + 1 if self.labels is None else 1


@dataclass(frozen=True)
class Durations:
    """Typical durations in seconds. The rest around an utterance is shared among its tokens."""

    token: float
    short_token: float
    word: float  # in a sentence; where texts are single words, a token stands in for it

    @classmethod
    def measure(cls, seconds: Sequence[float], tokens: Sequence[int], words: Sequence[int]) -> Durations:
        each = np.array(seconds) / tokens
        token = float(np.median(each))
        word = float(np.median(np.array(seconds) / words)) if max(words) > 1 else token
        return cls(token, float(np.quantile(each, 0.02)), word)


@dataclass(frozen=True, eq=False)
class Dataset:
    plan: Plan
    pipeline: Pipeline
    scaling: Scaling
    tokenizer: Tokenizer
    durations: Durations
    train: Sequence[Example]
    valid: Sequence[Example] = ()
    test: Sequence[Example] = ()  # only of a classifier, whose windows are scored from them
    parent: Model | None = None  # the model that training starts from
    fingerprint: int = 0  # changes when the data does
    order: int = 0  # changes when the order of the rows does, on which the batches depend
    leaks: Sequence[str] = ()  # why the test may be easier than it seems

    @property
    def has_new_wearings(self) -> bool:
        """Whether the validation examples are of other signers or sessions than the training examples."""
        return self.plan.training.validate_on in ("signers", "sessions")

    @property
    def token_frames(self) -> float:
        return self.durations.token * self.pipeline.frame_rate

    def endpoint_frames(self, stated: float | None, found: float) -> int:
        """An endpoint rule's length: the `stated` seconds, or the `found` frames up to ten minutes."""
        rate = self.pipeline.frame_rate
        return max(2, round(stated * rate if stated else min(found, 600 * rate)))
