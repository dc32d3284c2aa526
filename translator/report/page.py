"""`report.html`: one file that loads nothing and runs no script."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path

from translator.report.alignment_views import alignments_view
from translator.report.charts import Line, chart_title, error_chart, line_chart
from translator.report.contents import Report, Table
from translator.report.label_views import label_headline, label_sections
from translator.report.markup import Markup, isolated, joined, tag
from translator.report.rate_tables import named_tables
from translator.report.scored import ScoredReport, score_report
from translator.report.table_views import card, downloads, matrix_view, ranked_view, table_view
from translator.report.wording import counted, difference, percent, percent_range, verdict
from translator.storage import write_text

_FIRST_WARNINGS = 3
_RATE_NAMES = {"WER": "Word error rate", "SER": "Sentence error rate", "CER": "Character error rate"}
_SIMULATED = (
    " These figures come from simulated recordings, in whole or in part. "
    "They do not show how well the system reads real people's signing."
)


def write_report(path: Path, report: Report) -> None:
    write_text(path, render_page(report))


def render_page(report: Report) -> str:
    scored = score_report(report)
    tables, given = named_tables(scored)
    sections = [section for section in _sections(scored, tables, given) if section[2]]
    links = (tag("a", heading, href=f"#{name}") for name, heading, _ in sections)
    heading = [tag("h1", isolated(report.title)), _notices(report)]
    if report.highlights:
        heading.append(tag("div", *(card(*texts) for texts in report.highlights), class_="cards"))
    heading += [tag("p", text) for text in report.lead]
    body = tag(
        "body",
        tag("header", *heading, _headline(scored, tables["summary"])),
        tag("nav", *links, aria_label="Sections"),
        tag("main", *(tag("section", tag("h2", heading), view, id=name) for name, heading, view in sections)),
    )
    return f"<!DOCTYPE html>\n{tag('html', _head(report), body, lang='en')}\n"


def _notices(report: Report) -> Markup:
    notices = [tag("p", tag("b", "Simulated data."), _SIMULATED, class_="notice")] if report.simulated else []
    if causes := [tag("li", isolated(cause)) for cause in dict.fromkeys(report.warnings)]:
        parts = [tag("b", "The figures may be too good."), tag("ul", *causes[:_FIRST_WARNINGS])]
        if more := causes[_FIRST_WARNINGS:]:
            parts.append(tag("details", tag("summary", counted(len(more), "more warning")), tag("ul", *more)))
        notices.append(tag("div", *parts, class_="notice"))
    return joined(notices)


def _head(report: Report) -> Markup:
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", chart_title(report.title, report.simulated)),
        tag("style", Markup(resources.files("translator.report").joinpath("style.css").read_text("utf-8"))),
    )


def _sections(
    scored: ScoredReport, tables: Mapping[str, Table], given: Sequence[Table]
) -> list[tuple[str, str, str]]:
    """Each one's anchor, heading and contents, which are empty where there is nothing to show."""
    report = scored.report
    adaptation = ("adaptation", "Adaptation", _adaptation(report, tables["adaptation"]))
    closing = [("training", "Training", _training(report)), ("setup", "Setup", _setup(report))]
    extra = []
    for table, named in zip(report.tables, given, strict=True):
        heading = (table.name[:1].upper() + table.name[1:]).replace("_", " ")
        charts = _side_by_side(*map(Markup, report.charts.get(table.name, ())))
        extra.append((f"table-{named.name}", heading, joined([charts, table_view(named)])))
    if report.assessment:
        return [*extra, *label_sections(tables), adaptation, *closing]
    return [
        ("comparison", "Comparison", _comparison(scored, tables)),
        *extra,
        ("signers", "By signer", ranked_view(tables["signers"], "WER (%)")),
        ("folds", "By fold", table_view(tables["folds"])),
        ("expressions", "By expression", table_view(tables["expressions"])),
        adaptation,
        ("sentences", "By sentence", table_view(tables["sentences"], first=12)),
        ("alignments", "Alignments", _alignments(scored, tables["utterances"])),
        ("confusions", "Confusions", _confusions(tables)),
        *closing,
    ]


def _headline(scored: ScoredReport, summary: Table) -> Markup:
    if scored.report.assessment:
        return label_headline(scored.report.assessment, summary)
    if not scored.utterances:
        return Markup() if scored.report.tables else tag("p", "No utterances were tested.")
    total, report = scored.total, scored.report
    cards = (
        card(
            f"{_RATE_NAMES[name]} ({name})",
            percent(rate),
            f"95% interval {percent_range(interval)}" if interval else "no reference words",
        )
        for name, rate, interval in scored.rates
    )
    signers = {row.signer for row in report.rows} - {""}
    counts = (
        counted(total.sentences, "utterance")
        + (f" by {counted(len(signers), 'signer')}" if signers else "")
        + f", {counted(total.words, 'word')}: {counted(total.substitutions, 'substitution')}, "
        + f"{counted(total.deletions, 'deletion')} and {counted(total.insertions, 'insertion')}."
    )
    method = (
        "Rates are pooled over all utterances. "
        + ("Punctuation is ignored" if report.ignore_punctuation else "A punctuation mark counts as a word")
        + (", and case is ignored. " if report.ignore_case else ", and case matters. ")
        + "Intervals come from a Bayesian bootstrap of the utterances. They do not cover other signers or "
        + "another training run."
    )
    notes = (tag("p", counts), tag("p", method, class_="note"), downloads(summary))
    return joined([tag("div", *cards, class_="cards"), *notes])


def _comparison(scored: ScoredReport, tables: Mapping[str, Table]) -> Markup:
    test, other = scored.comparison, scored.report.against
    if not test or not other:
        return Markup()
    rates = (
        f"A, {other.our_name}, has a WER of {percent(scored.total.wer)}. B, {other.name}, has "
        f"{percent(test.wer)}. The difference is {difference(test)}. The test is a paired permutation."
    )
    parts = [tag("p", tag("b", verdict(test, other.our_name, other.name))), tag("p", rates)]
    return joined([*parts, table_view(tables["comparison"]), table_view(tables["differences"], first=12)])


def _adaptation(report: Report, table: Table) -> Markup:
    points = sorted(report.adaptation, key=lambda point: point.utterances)
    lines = [
        Line("WER", [(point.utterances, _hundredfold(point.wer)) for point in points]),
        Line("CER", [(point.utterances, _hundredfold(point.cer)) for point in points]),
    ]
    if report.assessment:
        lines = [Line("Error", [(point.utterances, 100 - _hundredfold(point.accuracy)) for point in points])]
    chart = line_chart(
        chart_title("Error (%)", report.simulated), "Labelled utterances", lines, from_zero=True
    )
    return _side_by_side(chart, table_view(table))


def _alignments(scored: ScoredReport, utterances: Table) -> Markup:
    if not scored.utterances:
        return Markup()
    return joined([alignments_view(scored), downloads(utterances, "Download every utterance", ["csv"])])


def _confusions(tables: Mapping[str, Table]) -> Markup:
    lists = [
        tag("div", tag("h3", name.capitalize()), table_view(tables[name], first=10))
        for name in ("substitutions", "deletions", "insertions")
        if tables[name].rows
    ]
    return joined(
        [tag("div", *lists, class_="lists") if lists else "", matrix_view(tables["confusion_matrix"])]
    )


def _training(report: Report) -> Markup:
    train = [Line(c.name, [(number, loss) for number, loss, _, _ in c.epochs]) for c in report.curves]
    valid = [Line(c.name, [(number, loss) for number, _, loss, _ in c.epochs]) for c in report.curves]
    errors = [
        Line(c.name, [(number, _hundredfold(rate)) for number, *_, rate in c.epochs]) for c in report.curves
    ]
    charts = {"Training loss": train, "Validation loss": valid}
    if len(report.curves) == 1:
        charts = {"Loss": [Line("training", train[0].points), Line("validation", valid[0].points)]}
    views = [
        line_chart(chart_title(title, report.simulated), "Epoch", lines) for title, lines in charts.items()
    ]
    title = "Validation errors (%)" if report.assessment else "Validation token errors (%)"
    return _side_by_side(*views, error_chart(chart_title(title, report.simulated), "Epoch", errors))


def _setup(report: Report) -> Markup:
    facts = [joined([tag("dt", name), tag("dd", isolated(str(fact)))]) for name, fact in report.facts.items()]
    recipe = [tag("h3", "Recipe"), tag("pre", report.recipe)] if report.recipe else []
    return joined([tag("dl", *facts) if facts else "", *recipe])


def _side_by_side(*views: Markup) -> Markup:
    return tag("div", *views, class_="side-by-side") if any(views) else Markup()


def _hundredfold(rate: float | None) -> float:
    return math.nan if rate is None else 100 * rate
