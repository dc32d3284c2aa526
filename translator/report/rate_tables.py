"""The tables of a report. One that would have nothing to show has no rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from translator.report.cells import bound_cells, percent_cell, spread, visible
from translator.report.contents import Cell, OtherSystem, Report, Table
from translator.report.label_tables import label_tables
from translator.report.scored import ScoredReport, ScoredUtterance, compared, natural_order, pooled
from translator.report.wording import p_value
from translator.scoring.alignment import Operation
from translator.scoring.rates import Score
from translator.text.words import join_words

_RATES = ("WER (%)", "SER (%)", "CER (%)", "Sub", "Del", "Ins")
_BOUNDS = ("Low", "High")
_LARGEST_MATRIX = 40  # words or characters a side


def all_tables(scored: ScoredReport) -> list[Table]:
    standard, given = named_tables(scored)
    return [table for table in (*standard.values(), *given) if table.rows]


def named_tables(scored: ScoredReport) -> tuple[dict[str, Table], list[Table]]:
    """The standard tables by name, and the extra ones. Each name is unique and safe as a file name."""
    report = scored.report
    standard = _rate_tables(scored) if report.assessment is None else label_tables(report, report.assessment)
    standard += [_utterances(scored), _adaptation(report)]
    taken = {table.name for table in standard if table.rows}
    given = []
    for table in report.tables:
        name = _unique_name(table.name, taken)
        taken.add(name)
        given.append(replace(table, name=name, simulated=report.simulated or table.simulated))
    return {table.name: replace(table, simulated=report.simulated) for table in standard}, given


def _rate_tables(scored: ScoredReport) -> list[Table]:
    folds_are_signers = all(u.row.fold == u.row.signer for u in scored.utterances)
    return [
        _summary(scored),
        _comparison(scored),
        _differences(scored),
        _by_group("signer", scored.grouped(lambda u: u.row.signer)),
        _by_group("fold", {} if folds_are_signers else scored.grouped(lambda u: u.row.fold)),
        _by_group("expression", scored.grouped(lambda u: u.row.expression)),
        _by_sentence(scored),
        _substitutions(scored),
        _deletions_or_insertions(scored, "deletion"),
        _deletions_or_insertions(scored, "insertion"),
        _confusion_matrix(scored),
    ]


def _unique_name(wanted: str, taken: Collection[str]) -> str:
    stem = re.sub(r"[^\w-]+", "_", wanted.lower())[:50].strip("_-") or "table"
    names = [stem, *(f"{stem}_{copy}" for copy in range(2, len(taken) + 2))]
    return next(name for name in names if name not in taken)


def _summary(scored: ScoredReport) -> Table:
    rates = scored.rates if scored.utterances else []
    return Table(
        "summary",
        "Error rates over all utterances. Low and High bound the 95% interval.",
        ("Measure", "Rate (%)", *_BOUNDS),
        [(name, percent_cell(rate), *bound_cells(interval)) for name, rate, interval in rates],
    )


def _comparison(scored: ScoredReport) -> Table:
    signers = scored.grouped(lambda u: u.row.signer)
    groups = [("All", scored.utterances), *(signers.items() if len(signers) > 1 else ())]
    rows = []
    for name, utterances in groups if scored.comparison else ():
        test = compared(utterances)
        rates = map(percent_cell, (pooled(utterances, interval=False).wer, test.wer, test.difference))
        bounds = bound_cells(test.difference_interval)
        rows.append((name, *rates, *bounds, test.better, test.worse, p_value(test)))
    other = scored.report.against or OtherSystem("", ())
    caption = (
        f"The WER of A ({other.our_name}) minus that of B ({other.name}), in points; Low and High bound its "
        "95% interval. Better and Worse count the utterances in which A makes fewer and more errors. "
        "The p values are two-sided, and not corrected for the number of rows."
    )
    header = ("Signer", "A (%)", "B (%)", "Difference", *_BOUNDS, "Better", "Worse", "p")
    return Table("comparison", caption, header, rows)


def _differences(scored: ScoredReport) -> Table:
    other = scored.report.against or OtherSystem("", ())
    rows = [
        (u.row.id, u.row.reference, u.row.hypothesis, text, u.words.errors, u.other.errors)
        for u, text in zip(scored.utterances, other.hypotheses, strict=False)
        if u.other and u.other.hypothesis != u.words.hypothesis
    ]
    return differences_table("differences", other.our_name, other.name, rows)


def differences_table(
    name: str, first: str, second: str, rows: Sequence[tuple[str, str, str, str, float, float]]
) -> Table:
    caption = f"The utterances on which A ({first}) and B ({second}) differ, the largest gap in errors first."
    header = ("Id", "Reference", "Hypothesis A", "Hypothesis B", "Errors A", "Errors B")
    return Table(name, caption, header, sorted(rows, key=lambda row: -abs(row[4] - row[5])))


def _by_group(kind: str, groups: Mapping[str, Sequence[ScoredUtterance]]) -> Table:
    scores = {name: pooled(utterances) for name, utterances in groups.items()} if len(groups) > 1 else {}
    order = ""
    if kind == "signer":
        scores, order = (
            dict(sorted(scores.items(), key=lambda item: -(item[1].wer or 0))),
            ", the worst first",
        )
    rows = []
    for name, score in scores.items():
        wer, *others = _rates(score)
        rows.append((name, score.sentences, score.words, wer, *bound_cells(score.wer_interval), *others))
    caption = f"Errors by {kind}{order}. Low and High bound the 95% interval of WER."
    if kind != "expression":
        caption += spread(kind, "WER", (score.wer for score in scores.values()))
    header = (kind.capitalize(), "Utterances", "Words", _RATES[0], *_BOUNDS, *_RATES[1:])
    return Table(f"{kind}s", caption, header, rows)


def _by_sentence(scored: ScoredReport) -> Table:
    groups = scored.grouped(lambda u: join_words(u.words.reference))
    worst_first = sorted(groups, key=lambda text: -sum(u.errors for u in groups[text]))
    scores = {text: pooled(groups[text], interval=False) for text in worst_first if len(groups) > 1}
    return Table(
        "sentences",
        "Errors by reference text, most errors first.",
        ("Reference", "Utterances", *_RATES),
        [(text, score.sentences, *_rates(score)) for text, score in scores.items()],
    )


def _utterances(scored: ScoredReport) -> Table:
    rows = scored.report.rows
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
            for u in scored.utterances
        ],
    )


def _substitutions(scored: ScoredReport) -> Table:
    return Table(
        "substitutions",
        f"{scored.unit.capitalize()}s that were substituted. Out of: how often each is in the references.",
        ("Reference", "Hypothesis", "Count", "Out of"),
        _edits(scored, "substitution"),
    )


def _deletions_or_insertions(scored: ScoredReport, operation: Operation) -> Table:
    done, side = ("deleted", "references") if operation == "deletion" else ("inserted", "hypotheses")
    unit = scored.unit.capitalize()
    caption = f"{unit}s that were {done}. Out of: how often each is in the {side}."
    return Table(f"{operation}s", caption, (unit, "Count", "Out of"), _edits(scored, operation))


def _edits(scored: ScoredReport, operation: Operation) -> list[Sequence[Cell]]:
    """An edit's words, its count, and how often its first word occurs on that side."""
    occurrences: Counter[str | None] = Counter()
    for pair, count in scored.pairs.items():
        occurrences[pair.hypothesis if operation == "insertion" else pair.reference] += count
    edits = sorted(
        (-count, [word for word in (pair.reference, pair.hypothesis) if word is not None])
        for pair, count in scored.pairs.items()
        if pair.operation == operation
    )
    return [(*map(visible, words), -count, occurrences[words[0]]) for count, words in edits]


def _confusion_matrix(scored: ScoredReport) -> Table:
    counts = {(pair.reference, pair.hypothesis): count for pair, count in scored.pairs.items()}
    words = sorted({word for pair in counts for word in pair if word is not None}, key=natural_order)
    if len(words) > _LARGEST_MATRIX or not any(pair.operation == "substitution" for pair in scored.pairs):
        words = []
    axis = [*words, None] if words else []
    return Table(
        "confusion_matrix",
        f"How often each reference {scored.unit} (row) came out as each hypothesis (column).",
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


def _rates(score: Score) -> list[Cell]:
    return [
        *map(percent_cell, (score.wer, score.ser, score.cer)),
        score.substitutions,
        score.deletions,
        score.insertions,
    ]
