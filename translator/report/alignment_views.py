"""Shows each hypothesis aligned under its reference. An edit is marked by a letter as well as a colour."""

from __future__ import annotations

from collections.abc import Sequence

from translator.report.cells import visible
from translator.report.markup import Markup, direction, isolated, joined, tag
from translator.report.scored import ScoredReport, ScoredUtterance
from translator.report.wording import counted
from translator.scoring.alignment import Pair

_FIRST = 15
_MAX_SHOWN = 500
_MAX_COLUMNS = 20_000  # behind the fold, so that long sessions keep the page quick
_SHORT = 36  # characters; alignments no wider than this stand side by side
_MARKS = {"substitution": "S", "deletion": "D", "insertion": "I"}


def alignments_view(scored: ScoredReport) -> Markup:
    wrong = sorted((u for u in scored.utterances if u.errors), key=lambda u: (-u.errors, u.length))
    if not wrong:
        return tag("p", "Every hypothesis equals its reference.")
    lead = (
        f"Errors in {len(wrong):,} of {counted(len(scored.utterances), 'utterance')}, most errors first, "
        f"aligned by {scored.unit}. The reference is above and the hypothesis below."
    )
    key = (tag("span", tag("b", mark), f" {name}", class_=f"key {name}") for name, mark in _MARKS.items())
    parts = [
        tag("p", lead, class_="note"),
        tag("p", *key, class_="note"),
        _listing(wrong[:_FIRST], scored.unit),
    ]
    if more := _within_column_limit(wrong[_FIRST:_MAX_SHOWN]):
        summary = tag("summary", counted(len(more), "more utterance"))
        parts.append(tag("details", summary, _listing(more, scored.unit)))
    if left := len(wrong[_FIRST + len(more) :]):
        parts.append(tag("p", f"The download has the other {left:,} with errors too.", class_="note"))
    return joined(parts)


def _within_column_limit(utterances: Sequence[ScoredUtterance]) -> Sequence[ScoredUtterance]:
    columns = 0
    for position, utterance in enumerate(utterances):
        columns += len(utterance.shown)
        if columns > _MAX_COLUMNS:
            return utterances[:position]
    return utterances


def _listing(utterances: Sequence[ScoredUtterance], unit: str) -> Markup:
    width = max(sum(_width(pair) + 1 for pair in utterance.shown) for utterance in utterances)
    items = (_utterance(utterance, unit) for utterance in utterances)
    return tag("ol", *items, class_="alignments long" if width > _SHORT else "alignments")


def _width(pair: Pair) -> int:
    return max(len(pair.reference or ""), len(pair.hypothesis or ""))


def _utterance(utterance: ScoredUtterance, unit: str) -> Markup:
    row = utterance.row
    fold = f"fold {row.fold}" if row.fold not in ("", row.signer) else ""
    tally = f"{counted(utterance.errors, 'error')} in {counted(utterance.length, unit)}"
    details = (joined([" · ", isolated(text)]) for text in (row.signer, row.expression, fold, tally) if text)
    return tag(
        "li",
        tag("p", tag("b", isolated(row.id)), *details),
        tag(
            "div",
            *map(_column, utterance.shown),
            class_="columns",
            dir=direction(row.reference or row.hypothesis),
        ),
    )


def _column(pair: Pair) -> Markup:
    words = (tag("span", isolated(visible(word or "∅"))) for word in (pair.reference, pair.hypothesis))
    if pair.operation == "correct":
        return tag("div", *words)
    return tag("div", *words, tag("b", _MARKS[pair.operation]), class_=pair.operation, title=pair.operation)
