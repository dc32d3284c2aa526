"""What a report is made from. Rates are fractions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from translator.scoring.labels import Decision, EventScore, LabelScore, score_labels
from translator.scoring.quality import Quality

Cell = str | int | float | None  # None is a figure that is undefined


@dataclass(frozen=True)
class Row:
    """One tested utterance."""

    id: str
    reference: str
    hypothesis: str
    signer: str = ""
    expression: str = ""
    fold: str = ""


@dataclass(frozen=True)
class Curve:
    """One training, so one a fold."""

    name: str
    epochs: Sequence[tuple[int, float, float, float]]  # number, train loss, valid loss, valid errors a token


@dataclass(frozen=True)
class AdaptationPoint:
    utterances: int  # labelled ones that the model was adapted on
    wer: float | None
    cer: float | None
    accuracy: float | None = None  # of a classifier


@dataclass(frozen=True)
class Table:
    name: str  # gives the heading and the files' names: `ablation_study`
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    simulated: bool = False  # a simulated report sets this on all of its tables

    def __post_init__(self) -> None:
        if any(len(row) != len(self.header) for row in self.rows):
            raise ValueError(f"Each row of the table '{self.name}' needs {len(self.header)} cells.")


@dataclass(frozen=True)
class OtherSystem:
    name: str
    hypotheses: Sequence[str]  # one for each of the report's rows
    our_name: str = "this system"


@dataclass(frozen=True)
class Assessment:
    """What a classifier's test gave."""

    decisions: Sequence[Decision]
    events: EventScore | None = None  # of a sliding window
    quality: Sequence[Quality] = ()

    @property
    def unit(self) -> str:
        return "window" if self.events else "recording"

    @cached_property
    def score(self) -> LabelScore:
        return score_labels(self.decisions)

    @cached_property
    def baselines(self) -> dict[str, LabelScore]:
        names = self.decisions[0].baselines if self.decisions else ()
        return {name: score_labels(self.decisions, name) for name in names}

    @property
    def best_baseline(self) -> str | None:
        return max(self.baselines, key=lambda name: self.baselines[name].accuracy or 0, default=None)


@dataclass(frozen=True)
class Report:
    title: str
    rows: Sequence[Row]
    simulated: bool = False
    curves: Sequence[Curve] = ()
    recipe: str = ""  # YAML
    facts: Mapping[str, str] = field(default_factory=dict)  # data, protocol, parameters, versions
    adaptation: Sequence[AdaptationPoint] = ()
    tables: Sequence[Table] = ()
    against: OtherSystem | None = None
    spelled: bool | None = None  # whether to align letters and not words; None lets the texts decide
    ignore_punctuation: bool = False
    ignore_case: bool = False
    assessment: Assessment | None = None
    warnings: Sequence[str] = ()  # why the test may be easier than it seems
    highlights: Sequence[tuple[str, str, str]] = ()  # cards under the title: name, figure and note
    lead: Sequence[str] = ()  # paragraphs under the title
    charts: Mapping[str, Sequence[str]] = field(default_factory=dict)  # markup, by the name of its table
