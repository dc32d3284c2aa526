"""How far a pooled rate might move with other sentences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

RESAMPLES = 2000

Interval = tuple[float, float]


def ratio_interval(sentences: Iterable[tuple[int, int]]) -> Interval | None:
    """The 95% percentile bootstrap of sum(part) / sum(whole), from one (part, whole) a sentence.

    Sentences with equal counts are interchangeable, so one multinomial draw over the distinct counts is one
    resample. The cost then does not grow with the sentences, and their order cannot change the result.
    """
    tally = Counter(sentences)
    if not any(whole for _, whole in tally):
        return None
    counts = sorted(tally)
    shares = np.array([tally[count] for count in counts]) / tally.total()
    draws = np.random.default_rng(0).multinomial(tally.total(), shares, size=RESAMPLES)
    parts, wholes = (draws @ np.array(counts)).T
    ratios = np.sort(parts[wholes > 0] / wholes[wholes > 0])
    # np.quantile gives the same, but imports numpy.ma, which `score` would wait for.
    low, high = np.interp([0.025, 0.975], np.linspace(0, 1, len(ratios)), ratios)
    return float(low), float(high)
