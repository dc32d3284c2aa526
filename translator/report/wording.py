"""Formats scores as text, the same in the terminal and in a report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from translator.scoring.bootstrap import Interval
from translator.scoring.comparison import Comparison
from translator.scoring.rates import Score

MEASURES = {"wer": "WER", "ser": "SER", "cer": "CER", "accuracy": "Accuracy", "macro_f1": "Macro F1"}


def measures_of(*results: Mapping[str, Any]) -> tuple[str, ...]:
    """The keys of results.json that runs are judged by, the main one first."""
    return ("accuracy", "macro_f1") if all("accuracy" in each for each in results) else ("wer", "ser", "cer")


def new_signer_sentence(results: Mapping[str, Any]) -> str:
    """What a run's `new_signer` says, or that it has none."""
    estimate = results.get("new_signer") or {}
    if (rate := estimate.get("accuracy", estimate.get("wer"))) is None:
        return (
            "On a new signer: this data cannot tell, and the error may be many times higher. "
            "It takes three signers or more, and validation on some whom the weights have not seen."
        )
    figure = f"{'an accuracy' if 'accuracy' in estimate else 'a WER'} of about {rate:.0%}"
    simulated = "simulated " if results["simulated"] else ""
    signers = counted(len(estimate["signers"]), f"{simulated}training signer")
    unless = ", unless the model of --init was trained on other takes of theirs"
    unseen = f"whom the weights had not seen{unless if estimate.get('from_init') else ''}"
    return f"On a new signer, expect {figure}: measured on {signers} {unseen}."


def summary(result: Score) -> list[str]:
    interval = f"  (95% interval {percent_range(result.wer_interval)})" if result.wer_interval else ""
    lines = [
        f"WER {percent(result.wer):>7}{interval}",
        f"SER {percent(result.ser):>7}",
        f"CER {percent(result.cer):>7}",
        f"sentences {result.sentences}, words {result.words}, substitutions {result.substitutions}, "
        f"deletions {result.deletions}, insertions {result.insertions}",
    ]
    if len(result.signers) > 1:
        width = max(map(len, ["signer", *result.signers]))
        lines += ["", f"{'signer':<{width}}  sentences     WER     SER     CER"]
        for name, score in result.signers.items():
            rates = "".join(f" {percent(rate):>7}" for rate in (score.wer, score.ser, score.cer))
            lines.append(f"{name:<{width}}{score.sentences:>11}{rates}")
    return lines


def comparison_summary(comparison: Comparison, ours: str, other: str) -> list[str]:
    return [
        f"Against {other}, whose WER is {percent(comparison.wer)}:",
        f"difference {difference(comparison)}",
        f"better in {counted(comparison.better, 'sentence')}, worse in {comparison.worse:,}",
        verdict(comparison, ours, other),
    ]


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


def p_value(comparison: Comparison) -> str:
    return "<0.0001" if comparison.p_value < 0.0001 else f"{comparison.p_value:.4f}"


def p_text(comparison: Comparison) -> str:
    return f"p = {p_value(comparison)}".replace("= <", "< ")


def verdict(comparison: Comparison, ours: str, other: str) -> str:
    p = p_text(comparison)
    if not comparison.significant:
        return f"The difference between {ours} and {other} is not significant at the 5% level ({p})."
    winner, loser = (ours, other) if comparison.extra_errors < 0 else (other, ours)
    return f"The difference is significant at the 5% level ({p}): {winner} makes fewer errors than {loser}."
