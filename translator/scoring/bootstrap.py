"""Confidence intervals for a pooled rate, by the Bayesian bootstrap over utterances.

The plain bootstrap cannot imagine an error that it has not seen, so 14 right of 14 would give 100% to 100%.
Here a prior adds half an utterance that is all wrong, and half of one that is all right. Where every
utterance is a single decision, that gives the Jeffreys interval of a proportion.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 4000

Interval = tuple[float, float]


def ratio_interval(utterances: Iterable[tuple[int, int]]) -> Interval | None:
    """The 95% interval of sum(part) / sum(whole), from one (part, whole) for each utterance."""
    tally = Counter(utterances)
    part, whole = (sum(pair[side] * count for pair, count in tally.items()) for side in (0, 1))
    if not whole:
        return None
    rate, rng = part / whole, np.random.default_rng(0)
    parts, wholes = resampled_sums(tally, rng)
    full, empty = rng.standard_gamma(0.5, (2, RESAMPLES)) * whole / tally.total()
    ratios = (parts + max(1, rate) * full) / (wholes + full + empty)  # insertions can take WER above 1
    return min(rate, quantile(ratios, 0.025)), max(rate, quantile(ratios, 0.975))


def resampled_sums(tally: Counter[tuple[int, int]], rng: np.random.Generator) -> NDArray[np.floating]:
    """The sums of the parts and of the wholes under random weights, `(2, RESAMPLES)`.

    Utterances with equal counts share one draw. The cost then does not grow with their number, and their
    order cannot change the result.
    """
    pairs = sorted(tally)
    weights = rng.standard_gamma([tally[pair] for pair in pairs], (RESAMPLES, len(pairs)))
    return (weights @ np.array(pairs)).T


def quantile(values: NDArray[np.floating], share: float) -> float:
    """np.quantile would import numpy.ma, which slows the start of `score`."""
    return float(np.sort(values)[round(share * (len(values) - 1))])
