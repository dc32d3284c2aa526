"""A classifier's figures: accuracy, precision, recall and F1, and events found, missed and false."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from translator.scoring.bootstrap import Interval, ratio_interval

Timed = tuple[float, float, str]  # start, end, label
_COLLAR = 0.25  # seconds by which an event may miss its sign and still match it


@dataclass(frozen=True)
class Decision:
    """On one recording, or on one window of it. The null class, and a rejection, are empty."""

    id: str  # of the recording
    signer: str
    reference: str
    hypothesis: str
    confidence: float = 1.0
    baselines: Mapping[str, str] = field(default_factory=dict)  # each classical model's hypothesis
    disputed: bool = False  # the three voters all disagreed

    def by(self, baseline: str | None) -> str:
        return self.baselines[baseline] if baseline else self.hypothesis


@dataclass(frozen=True)
class ClassScore:
    examples: int
    precision: float | None  # None for a class that was never given
    recall: float
    f1: float


@dataclass(frozen=True)
class LabelScore:
    decisions: int
    accuracy: float | None
    accuracy_interval: Interval | None  # 95%, from resampling whole recordings
    macro_f1: float | None  # over the classes of the references
    classes: Mapping[str, ClassScore]

    def to_json(self, classes: bool = False) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if classes or key != "classes"}


def score_labels(decisions: Sequence[Decision], baseline: str | None = None) -> LabelScore:
    expected, given = Counter(d.reference for d in decisions), Counter(d.by(baseline) for d in decisions)
    hits = [d for d in decisions if d.by(baseline) == d.reference]
    right, right_in = Counter(d.reference for d in hits), Counter(d.id for d in hits)
    classes = {
        label: ClassScore(
            count,
            right[label] / given[label] if given[label] else None,
            right[label] / count,
            2 * right[label] / (count + given[label]),
        )
        for label, count in sorted(expected.items())
    }
    return LabelScore(
        len(decisions),
        len(hits) / len(decisions) if decisions else None,
        ratio_interval((right_in[name], count) for name, count in Counter(d.id for d in decisions).items()),
        sum(each.f1 for each in classes.values()) / len(classes) if classes else None,
        classes,
    )


def by_signer(decisions: Iterable[Decision]) -> dict[str, list[Decision]]:
    groups = defaultdict(list)
    for decision in decisions:
        groups[decision.signer].append(decision)
    return groups


@dataclass(frozen=True)
class EventScore:
    expected: int = 0
    found: int = 0
    false: int = 0  # of another label, during rest, or a second one for the same sign
    seconds: float = 0.0

    def __add__(self, other: EventScore) -> EventScore:
        return EventScore(**{key: value + getattr(other, key) for key, value in vars(self).items()})

    @property
    def false_a_minute(self) -> float | None:
        return 60 * self.false / self.seconds if self.seconds else None

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "false_a_minute": self.false_a_minute}


def score_events(references: Sequence[Timed], hypotheses: Sequence[Timed]) -> EventScore:
    """Of one recording, which `references` cover, rest included. Each sign can claim one event."""
    waiting = [reference for reference in references if reference[2]]
    expected = len(waiting)
    for start, end, label in hypotheses:
        overlaps = {sign: min(end, sign[1]) - max(start, sign[0]) for sign in waiting if sign[2] == label}
        if overlaps and max(overlaps.values()) > -_COLLAR:
            waiting.remove(max(overlaps, key=overlaps.__getitem__))
    found = expected - len(waiting)
    return EventScore(expected, found, len(hypotheses) - found, references[-1][1] - references[0][0])
