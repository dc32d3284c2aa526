"""A report's rows, scored once for all of its tables and figures."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

from translator.report.contents import Report, Row
from translator.scoring.alignment import Alignment, Pair, align
from translator.scoring.bootstrap import Interval
from translator.scoring.comparison import Comparison, compare
from translator.scoring.rates import Score, cer_interval, pool, ser_interval

UNNAMED = "(none)"
Item = TypeVar("Item")


@dataclass(frozen=True)
class ScoredUtterance:
    row: Row
    words: Alignment
    shown: Sequence[Pair]  # of letters where the texts are spelled, else of words
    other: Alignment | None  # by the system that this one is compared with

    @property
    def errors(self) -> int:
        return sum(pair.reference != pair.hypothesis for pair in self.shown)

    @property
    def length(self) -> int:
        return sum(pair.reference is not None for pair in self.shown)


@dataclass(frozen=True)
class ScoredReport:
    report: Report
    utterances: Sequence[ScoredUtterance]
    total: Score
    rates: Sequence[tuple[str, float | None, Interval | None]]  # WER, SER and CER
    unit: str  # of alignments and confusions: `word` or `character`
    pairs: Counter[Pair]  # how often each column occurs in the alignments
    comparison: Comparison | None

    def grouped(self, key: Callable[[ScoredUtterance], str]) -> dict[str, list[ScoredUtterance]]:
        return grouped(self.utterances, key)


def score_report(report: Report) -> ScoredReport:
    aligned = cache(
        partial(align, ignore_punctuation=report.ignore_punctuation, ignore_case=report.ignore_case)
    )
    ours = [aligned(row.reference, row.hypothesis) for row in report.rows]
    others: Sequence[Alignment | None] = [None] * len(ours)
    if report.against:
        texts = zip(report.rows, report.against.hypotheses, strict=True)
        others = [aligned(row.reference, hypothesis) for row, hypothesis in texts]
    spelled = _look_spelled(ours) if report.spelled is None else report.spelled
    utterances = [
        ScoredUtterance(row, words, words.character_pairs() if spelled else words.pairs, other)
        for row, words, other in zip(report.rows, ours, others, strict=True)
    ]
    total = pool(ours)
    return ScoredReport(
        report=report,
        utterances=utterances,
        total=total,
        rates=[
            ("WER", total.wer, total.wer_interval),
            ("SER", total.ser, ser_interval(ours)),
            ("CER", total.cer, cer_interval(ours)),
        ],
        unit="character" if spelled else "word",
        pairs=Counter(pair for utterance in utterances for pair in utterance.shown),
        comparison=compared(utterances) if report.against and utterances else None,
    )


def pooled(utterances: Sequence[ScoredUtterance], *, interval: bool = True) -> Score:
    return pool([utterance.words for utterance in utterances], interval=interval)


def compared(utterances: Sequence[ScoredUtterance]) -> Comparison:
    return compare([u.words for u in utterances], [u.other for u in utterances if u.other])


def grouped(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item) or UNNAMED].append(item)
    return {name: groups[name] for name in sorted(groups, key=natural_order)}


def natural_order(name: str) -> list[tuple[int, str]]:
    """Puts `s2` before `s10`."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) if position % 2 else 0, part) for position, part in enumerate(parts)]


def _look_spelled(alignments: Sequence[Alignment]) -> bool:
    """Whether the texts are single words with spelling errors. A classifier's errors are other labels."""
    if max((len(alignment.reference) for alignment in alignments), default=0) != 1:
        return False
    known = {word for alignment in alignments for word in alignment.reference}
    wrong = [
        pair.hypothesis
        for alignment in alignments
        for pair in alignment.pairs
        if pair.operation == "substitution"
    ]
    return bool(wrong) and 2 * sum(word not in known for word in wrong) >= len(wrong)
