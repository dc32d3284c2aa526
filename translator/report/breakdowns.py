"""The tables of a report. One that would have nothing to show has no rows."""

from __future__ import annotations

import re
import statistics
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from translator.report.cells import bound_cells, percent_cell, visible
from translator.report.contents import Cell, Report, Table
from translator.report.findings import Findings, Scored, compared, natural_order, pooled
from translator.report.label_tables import label_tables
from translator.scoring.alignment import Operation
from translator.scoring.rates import Score
from translator.scoring.wording import p_value
from translator.text.words import join_words

_RATES = ("WER (%)", "SER (%)", "CER (%)", "Sub", "Del", "Ins")
_BOUNDS = ("Low", "High")
_LARGEST_MATRIX = 40  # words or characters a side


def all_tables(findings: Findings) -> list[Table]:
    own, given = named_tables(findings)
    return [table for table in (*own.values(), *given) if table.rows]


def named_tables(findings: Findings) -> tuple[dict[str, Table], list[Table]]:
    """The report's own tables by name, and those it was given. Each name is fit for a file, and unique."""
    report = findings.report
    own = _rate_tables(findings) if report.assessment is None else label_tables(report, report.assessment)
    own += [_utterances(findings), _adaptation(report)]
    taken = {table.name for table in own if table.rows}
    given = []
    for table in report.tables:
        name = _free_name(table.name, taken)
        taken.add(name)
        given.append(replace(table, name=name, simulated=report.simulated or table.simulated))
    return {table.name: replace(table, simulated=report.simulated) for table in own}, given


def _rate_tables(findings: Findings) -> list[Table]:
    folds_are_signers = all(u.row.fold == u.row.signer for u in findings.utterances)
    return [
        _summary(findings),
        _comparison(findings),
        _by_group("signer", findings.grouped(lambda u: u.row.signer)),
        _by_group("fold", {} if folds_are_signers else findings.grouped(lambda u: u.row.fold)),
        _by_group("expression", findings.grouped(lambda u: u.row.expression)),
        _by_sentence(findings),
        _substitutions(findings),
        _lone_words(findings, "deletion"),
        _lone_words(findings, "insertion"),
        _confusion_matrix(findings),
    ]


def _free_name(wanted: str, taken: Collection[str]) -> str:
    stem = re.sub(r"[^\w-]+", "_", wanted.lower())[:50].strip("_-") or "table"
    names = [stem, *(f"{stem}_{copy}" for copy in range(2, len(taken) + 2))]
    return next(name for name in names if name not in taken)


def _summary(findings: Findings) -> Table:
    rates = findings.rates if findings.utterances else []
    return Table(
        "summary",
        "Error rates over all utterances. Low and High bound the 95% bootstrap interval.",
        ("Measure", "Rate (%)", *_BOUNDS),
        [(name, percent_cell(rate), *bound_cells(interval)) for name, rate, interval in rates],
    )


def _comparison(findings: Findings) -> Table:
    signers = findings.grouped(lambda u: u.row.signer)
    groups = [("All", findings.utterances), *(signers.items() if len(signers) > 1 else ())]
    rows = []
    for name, utterances in groups if findings.comparison else ():
        test = compared(utterances)
        rates = map(percent_cell, (pooled(utterances, interval=False).wer, test.wer, test.difference))
        bounds = bound_cells(test.difference_interval)
        rows.append((name, *rates, *bounds, test.better, test.worse, p_value(test)))
    caption = (
        "This system's WER minus the other's, in points; Low and High bound its 95% interval. Better and "
        "Worse count utterances. The p values are two-sided, and not corrected for the number of rows."
    )
    header = ("Signer", "WER (%)", "Other (%)", "Difference", *_BOUNDS, "Better", "Worse", "p")
    return Table("comparison", caption, header, rows)


def _by_group(kind: str, groups: Mapping[str, Sequence[Scored]]) -> Table:
    scores = {name: pooled(utterances) for name, utterances in groups.items()} if len(groups) > 1 else {}
    rows = []
    for name, own in scores.items():
        wer, *others = _rates(own)
        rows.append((name, own.sentences, own.words, wer, *bound_cells(own.wer_interval), *others))
    caption = f"Errors by {kind}. Low and High bound the 95% bootstrap interval of WER."
    rates = [own.wer for own in scores.values() if own.wer is not None]
    if len(rates) > 1 and kind != "expression":
        mean, deviation = statistics.mean(rates), statistics.stdev(rates)
        caption += f" The mean of the {kind}s' WERs is {mean:.2%}, with a standard deviation of "
        caption += f"{100 * deviation:.2f} points."
    header = (kind.capitalize(), "Utterances", "Words", _RATES[0], *_BOUNDS, *_RATES[1:])
    return Table(f"{kind}s", caption, header, rows)


def _by_sentence(findings: Findings) -> Table:
    groups = findings.grouped(lambda u: join_words(u.words.reference))
    worst_first = sorted(groups, key=lambda text: -sum(u.errors for u in groups[text]))
    scores = {text: pooled(groups[text], interval=False) for text in worst_first if len(groups) > 1}
    return Table(
        "sentences",
        "Errors by reference text, most errors first.",
        ("Reference", "Utterances", *_RATES),
        [(text, own.sentences, *_rates(own)) for text, own in scores.items()],
    )


def _utterances(findings: Findings) -> Table:
    rows = findings.report.rows
    known = [key for key in ("signer", "fold", "expression") if any(getattr(row, key) for row in rows)]
    keys = ["id", *known, "reference", "hypothesis"]
    return Table(
        "utterances",
        "Every utterance, in the order tested.",
        (*map(str.capitalize, keys), "Words", "Word errors", "Character errors"),
        [
            (
                *(getattr(u.row, key) for key in keys),
                *(len(u.words.reference), u.words.errors, u.words.character_errors),
            )
            for u in findings.utterances
        ],
    )


def _substitutions(findings: Findings) -> Table:
    return Table(
        "substitutions",
        f"{findings.unit.capitalize()}s taken for others. Out of: how often the references hold each.",
        ("Reference", "Hypothesis", "Count", "Out of"),
        _edits(findings, "substitution"),
    )


def _lone_words(findings: Findings, operation: Operation) -> Table:
    done, side = ("left out", "references") if operation == "deletion" else ("added", "hypotheses")
    unit = findings.unit.capitalize()
    caption = f"{unit}s {done}. Out of: how often the {side} hold each."
    return Table(f"{operation}s", caption, (unit, "Count", "Out of"), _edits(findings, operation))


def _edits(findings: Findings, operation: Operation) -> list[Sequence[Cell]]:
    """An edit's words, its count, and how often its first word occurs on that side."""
    held: Counter[str | None] = Counter()
    for pair, count in findings.pairs.items():
        held[pair.hypothesis if operation == "insertion" else pair.reference] += count
    edits = sorted(
        (-count, [word for word in (pair.reference, pair.hypothesis) if word is not None])
        for pair, count in findings.pairs.items()
        if pair.operation == operation
    )
    return [(*map(visible, words), -count, held[words[0]]) for count, words in edits]


def _confusion_matrix(findings: Findings) -> Table:
    counts = {(pair.reference, pair.hypothesis): count for pair, count in findings.pairs.items()}
    words = sorted({word for pair in counts for word in pair if word is not None}, key=natural_order)
    if len(words) > _LARGEST_MATRIX or not any(pair.operation == "substitution" for pair in findings.pairs):
        words = []
    axis = [*words, None] if words else []
    return Table(
        "confusion_matrix",
        f"How often each reference {findings.unit} (row) came out as each hypothesis (column).",
        ("Reference", *("(deleted)" if word is None else visible(word) for word in axis)),
        [
            ("(inserted)" if ours is None else visible(ours), *(counts.get((ours, word), 0) for word in axis))
            for ours in axis
        ],
    )


def _adaptation(report: Report) -> Table:
    points = sorted(report.adaptation, key=lambda point: point.utterances)
    if report.assessment:
        rows = [(point.utterances, percent_cell(point.accuracy)) for point in points]
        caption = "Accuracy after adapting on a number of labelled recordings."
        return Table("adaptation", caption, ("Recordings", "Accuracy (%)"), rows)
    return Table(
        "adaptation",
        "Errors after adapting on a number of labelled utterances.",
        ("Utterances", "WER (%)", "CER (%)"),
        [(point.utterances, percent_cell(point.wer), percent_cell(point.cer)) for point in points],
    )


def _rates(own: Score) -> list[Cell]:
    return [*map(percent_cell, (own.wer, own.ser, own.cer)), own.substitutions, own.deletions, own.insertions]
