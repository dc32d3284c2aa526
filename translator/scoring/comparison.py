"""Whether two systems that decoded the same sentences differ by more than chance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from translator.scoring.alignment import Alignment
from translator.scoring.bootstrap import RESAMPLES, Interval, quantile, resampled_sums

_LEVEL = 0.05
_DIGITS = 9  # of a p value; rounding in the Fourier transform blurs those beyond


@dataclass(frozen=True)
class Comparison:
    """Rates are fractions, and None where the references hold no words."""

    wer: float | None  # the other system's
    difference: float | None  # this system's WER minus the other's: below zero, this one is better
    difference_interval: Interval | None  # 95%
    p_value: float  # two-sided
    better: int  # sentences in which this system makes fewer errors
    worse: int
    extra_errors: int  # this system's errors minus the other's

    @property
    def significant(self) -> bool:
        return self.p_value < _LEVEL

    def to_json(self) -> dict[str, Any]:
        interval = list(self.difference_interval) if self.difference_interval else None
        keys = ("wer", "difference", "difference_interval", "p_value", "better", "worse")
        return {key: getattr(self, key) for key in keys} | {"difference_interval": interval}


def compare(ours: Sequence[Alignment], others: Sequence[Alignment]) -> Comparison:
    """Both sides hold the same references in the same order."""
    words = [len(alignment.reference) for alignment in ours]
    return compare_errors([each.errors for each in ours], [each.errors for each in others], words)


def compare_errors(ours: Sequence[int], others: Sequence[int], sizes: Sequence[int]) -> Comparison:
    """From each utterance's errors by both systems, and its size in words or in decisions."""
    differences = [our - other for our, other in zip(ours, others, strict=True)]
    total, p_value = sum(sizes), _permutation_p(differences)
    return Comparison(
        wer=sum(others) / total if total else None,
        difference=sum(differences) / total if total else None,
        difference_interval=_interval(differences, sizes, p_value < _LEVEL) if total else None,
        p_value=p_value,
        better=sum(difference < 0 for difference in differences),
        worse=sum(difference > 0 for difference in differences),
        extra_errors=sum(differences),
    )


def _interval(differences: Sequence[int], sizes: Sequence[int], significant: bool) -> Interval:
    """A paired Bayesian bootstrap. Each end allows for one more utterance with a typical difference its way.

    Where all differences have one size, it excludes zero just when the sign test is significant. Otherwise
    the two can disagree in a close case, and then the exact test decides on which side of zero an end lies.
    """
    rng = np.random.default_rng(0)
    gaps, totals = resampled_sums(Counter(zip(differences, sizes, strict=True)), rng)
    typical = np.mean([abs(difference) for difference in differences if difference] or [1])
    weight = rng.standard_exponential(RESAMPLES)
    lows, highs = ((gaps + sign * typical * weight) / (totals + np.mean(sizes) * weight) for sign in (-1, 1))
    low, high = quantile(lows, _LEVEL / 2), quantile(highs, 1 - _LEVEL / 2)
    if not significant:
        return min(low, 0.0), max(high, 0.0)
    if sum(differences) < 0:
        return low, min(high, float(highs[highs < 0].max()))
    return max(low, float(lows[lows > 0].min())), high


def _permutation_p(differences: Sequence[int]) -> float:
    """The share of all ways to swap the systems within sentences that leave a gap at least this wide.

    A swap flips the sign of one difference d, so the gap's characteristic function is the product of
    cos(d t). Its inverse transform is the exact distribution, with no sampling.
    """
    gap = abs(sum(differences))
    if not gap:
        return 1.0
    size = 2 * sum(map(abs, differences)) + 1  # every gap there can be; the negative ones wrap around
    angles = 2 * np.pi * np.fft.rfftfreq(size)
    spectrum = np.ones_like(angles)
    for magnitude, sentences in sorted(Counter(map(abs, differences)).items()):
        spectrum *= np.cos(magnitude * angles) ** sentences
    tails = np.fft.irfft(spectrum, size)[gap : size - gap + 1].sum()
    return max(round(float(tails), _DIGITS), 10.0**-_DIGITS)
