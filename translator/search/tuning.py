"""Chooses the search weights on validation data.

A few searches gather candidates for each utterance. Their scores are linear in the weights, so a whole grid
of weights can rank them with no further search. A search with the winner checks it, and adds candidates for
the next round, as in minimum error rate training.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import Levenshtein

from translator.search.hypothesis import Hypothesis
from translator.search.prefix import BEAM, ctc_beam_search
from translator.search.scorer import Scorer, bonus
from translator.search.scorers import SearchWeights, named_scorers
from translator.text.ngram import NgramModel
from translator.text.tokenizer import Tokenizer
from translator.text.words import split_words

_GRID = {
    "lm_weight": (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5),
    "insertion_bonus": (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0),
    "unknown_word_penalty": (0.0, 1.0, 2.0, 4.0, 7.0, 10.0, 15.0, 20.0, 30.0),
}
_MAX_FRAMES = 25_000  # larger validation sets are subsampled, which bounds the time
_CANDIDATES = 8  # of each search
_STANDARD_ERRORS = 2.0  # the gain that counts as more than chance
_FIRST_SEARCHES = (SearchWeights(0.0, 0.0, 0.0, 0.0), SearchWeights(0.75, 1.0, 20.0), SearchWeights(1.5, 0.0))
_ROUNDS = 4


def tune_weights(
    emissions: Sequence[NDArray[np.floating]],
    references: Sequence[str],
    tokenizer: Tokenizer,
    *,
    lexicon: Iterable[str] | None = None,
    language_model: NgramModel | None = None,
    beam: int = BEAM,
    fixed: Mapping[str, float] | None = None,
) -> SearchWeights:
    """The weights with the lowest sum of WER and CER, if they beat the neutral ones by more than chance.

    The neutral weights are the defaults with the language model off. A weight whose scorer is not given
    keeps its default, for a file that a user brings later. The `fixed` weights keep their values throughout.
    """
    fixed = fixed or {}
    neutral = replace(SearchWeights() if language_model is None else SearchWeights(lm_weight=0.0), **fixed)
    units = named_scorers(tokenizer, SearchWeights(1, 1, 1, 1), lexicon, language_model, None)

    def scorers(weights: SearchWeights) -> list[Scorer]:
        return [_Weighted(units[name], weight) for name in units if (weight := getattr(weights, name))]

    validation = _Validation(emissions, references, tokenizer, beam)
    if not len(validation) or units.keys() <= fixed.keys():
        return neutral
    costs = {neutral: validation.search(scorers(neutral))}
    if np.count_nonzero(costs[neutral]) <= _STANDARD_ERRORS**2:  # no gain on so few could be significant
        return neutral
    for weights in _FIRST_SEARCHES:
        validation.search(scorers(replace(weights, **fixed)))
    grid = _grid(neutral, [name for name in units if name not in fixed])
    table = _table(grid, list(units))
    for _ in range(_ROUNDS):
        chosen = grid[int(validation.rerank(list(units.values()), table).round(9).argmin())]
        if chosen in costs:
            break
        costs[chosen] = validation.search(scorers(chosen))
    best = min(costs, key=lambda weights: costs[weights].sum())
    return best if beyond_chance(costs[neutral] - costs[best]) else neutral


def beyond_chance(gains: NDArray[np.floating]) -> bool:
    """Whether the sum of per-utterance gains is significant, by an approximate sign-flip test."""
    return bool(gains.sum() > _STANDARD_ERRORS * np.linalg.norm(gains))


def _table(grid: Sequence[SearchWeights], names: Sequence[str]) -> NDArray[np.floating]:
    return np.array([[getattr(weights, name) for name in names] for weights in grid])


def _grid(neutral: SearchWeights, names: Sequence[str]) -> list[SearchWeights]:
    """Nearest the neutral weights first, so that the smallest change wins a tie."""

    def distance(weights: SearchWeights) -> float:
        return sum(abs(getattr(weights, name) - getattr(neutral, name)) / _GRID[name][-1] for name in names)

    points = itertools.product(*(_GRID[name] for name in names))
    return sorted(
        (replace(neutral, **dict(zip(names, point, strict=True))) for point in points), key=distance
    )


@dataclass(frozen=True)
class _Weighted:
    scorer: Scorer
    weight: float

    @property
    def ceiling(self) -> float:
        return max(self.weight * self.scorer.ceiling, 0.0)

    def start(self) -> Any:
        return self.scorer.start()

    def step(self, state: Any, token: int) -> tuple[float, Any]:
        score, state = self.scorer.step(state, token)
        return self.weight * score, state

    def finish(self, state: Any) -> float:
        return self.weight * self.scorer.finish(state)


class _Validation:
    """The utterances, and the candidates that searches have found for each."""

    def __init__(
        self,
        emissions: Sequence[NDArray[np.floating]],
        references: Sequence[str],
        tokenizer: Tokenizer,
        beam: int,
    ) -> None:
        pairs = list(zip(emissions, references, strict=True))
        order = np.random.default_rng(0).permutation(len(pairs))
        lengths = np.array([len(pairs[index][0]) for index in order])
        kept = [pairs[index] for index in order[lengths.cumsum() - lengths < _MAX_FRAMES]]
        self._emissions = [log_probs for log_probs, _ in kept]
        self._references = [" ".join(split_words(text)) for _, text in kept]
        self._tokenizer, self._beam = tokenizer, beam
        self._likelihoods: list[dict[tuple[int, ...], float]] = [{} for _ in kept]
        self._words = max(1, sum(len(text.split()) for text in self._references))
        self._characters = max(1, sum(map(len, self._references)))
        self._cost = cache(self._error_rates)

    def __len__(self) -> int:
        return len(self._emissions)

    def search(self, scorers: Sequence[Scorer]) -> NDArray[np.floating]:
        """Each utterance's cost with these scorers. The candidates are kept."""
        best: list[Hypothesis] = []
        for log_probs, likelihoods in zip(self._emissions, self._likelihoods, strict=True):
            found = ctc_beam_search(log_probs, scorers, beam=self._beam)
            best.append(found[0])
            for each in found[:_CANDIDATES]:
                # Pruning loses paths, so the highest value is the most exact.
                likelihoods[each.tokens] = max(each.score - each.bonus, likelihoods.get(each.tokens, -np.inf))
        return np.array(
            [self._cost(text, each.tokens) for text, each in zip(self._references, best, strict=True)]
        )

    def rerank(self, units: Sequence[Scorer], grid: NDArray[np.floating]) -> NDArray[np.floating]:
        """The total cost for each row of `grid`, which weights the scorers in `units`."""
        costs = np.zeros(len(grid))
        for reference, likelihoods in zip(self._references, self._likelihoods, strict=True):
            candidates = list(likelihoods)
            bonuses = np.array([[bonus([scorer], tokens) for tokens in candidates] for scorer in units])
            winners = (grid @ bonuses + list(likelihoods.values())).argmax(axis=1)
            for winner in np.unique(winners):
                costs[winners == winner] += self._cost(reference, candidates[winner])
        return costs

    def _error_rates(self, reference: str, tokens: tuple[int, ...]) -> float:
        """An utterance's share of the pooled WER and CER."""
        text = " ".join(word for word, _, _ in self._tokenizer.words(tokens))
        word_errors = Levenshtein.distance(reference.split(), text.split())
        return word_errors / self._words + Levenshtein.distance(reference, text) / self._characters
