"""Figures as a reader meets them, the same in the terminal and in a report."""

from __future__ import annotations

from translator.scoring.bootstrap import Interval
from translator.scoring.comparison import Comparison


def percent(rate: float | None) -> str:
    return "n/a" if rate is None else f"{rate:.2%}"


def percent_range(interval: Interval) -> str:
    return " to ".join(map(percent, interval))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def difference(comparison: Comparison) -> str:
    if comparison.difference is None or comparison.difference_interval is None:
        return "n/a"
    low, high = (f"{100 * end:+.2f}" for end in comparison.difference_interval)
    return f"{100 * comparison.difference:+.2f} points (95% interval {low} to {high})"


def verdict(comparison: Comparison, ours: str, other: str) -> str:
    p = "p < 0.0001" if comparison.p_value < 0.0001 else f"p = {comparison.p_value:.3g}"
    if not comparison.significant:
        return f"The difference is not significant at the 5% level ({p})."
    winner = ours if comparison.extra_errors < 0 else other
    return f"The difference is significant at the 5% level ({p}): {winner} makes fewer errors."
