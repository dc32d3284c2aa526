"""What every search returns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Hypothesis:
    tokens: tuple[int, ...]  # without blanks, start or end
    score: float  # natural logarithm; higher is better; the bonus is included
    bonus: float = 0.0  # the share of the score that a lexicon, language model or other scorer gave
