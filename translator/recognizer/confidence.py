"""Turns the evidence for a word into the probability that it is right."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
from numpy.typing import NDArray

_SURE = 1e-4
_PRIOR_STRENGTH = 2.0


@dataclass(frozen=True)
class Evidence:
    token: float  # the CTC probability of the word's weakest token
    agreement: float  # the share of the n-best list's probability that has the word at this place


@dataclass(frozen=True)
class Confidence:
    """A logistic model over the log odds of the evidence."""

    weights: tuple[float, ...] = (0.3, 0.5, 0.0)

    def __call__(self, evidence: Sequence[Evidence]) -> list[float]:
        return np.exp(-np.logaddexp(0, -_design(evidence) @ self.weights)).tolist()  # the logistic function

    @classmethod
    def fit(
        cls, evidence: Sequence[Evidence], right: Sequence[bool], old: Confidence | None = None
    ) -> Confidence:
        """Drawn toward the `old` weights or the default: a good model leaves few errors to learn from."""
        from scipy.optimize import minimize

        design, signs, prior = _design(evidence), np.where(right, 1.0, -1.0), np.array((old or cls()).weights)

        def loss(weights: NDArray[np.float64]) -> float:
            misfit = np.logaddexp(0, -signs * (design @ weights)).sum()
            return float(misfit + _PRIOR_STRENGTH * ((weights - prior) ** 2 @ [1, 1, 0.1]))

        return cls(tuple(minimize(loss, prior, bounds=[(0, None), (0, None), (None, None)]).x.tolist()))


def agreements(sentences: Sequence[Sequence[str]], scores: Sequence[float]) -> list[float]:
    """For each word of the first sentence, the share of all sentences' probability that has it too."""
    shares = np.zeros(len(sentences[0]))
    probabilities = np.exp(np.array(scores) - np.logaddexp.reduce(scores))
    for sentence, probability in zip(sentences, probabilities, strict=True):
        for first, _, size in SequenceMatcher(None, sentences[0], sentence, False).get_matching_blocks():
            shares[first : first + size] += probability
    return shares.tolist()


def _design(evidence: Sequence[Evidence]) -> NDArray[np.float64]:
    probabilities = np.array([(word.token, word.agreement) for word in evidence]).reshape(-1, 2)
    clipped = np.clip(probabilities, _SURE, 1 - _SURE)
    return np.column_stack([np.log(clipped / (1 - clipped)), np.ones(len(evidence))])
