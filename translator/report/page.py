"""`report.html`: one file that loads nothing and runs no script."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path

from translator.report.alignment_views import alignments_view
from translator.report.charts import Line, interval_chart, line_chart
from translator.report.contents import Report, Table
from translator.report.label_views import label_headline, label_sections
from translator.report.markup import Markup, isolated, joined, tag
from translator.report.rate_tables import named_tables
from translator.report.scored import ScoredReport, pooled, score_report
from translator.report.table_views import card, downloads, matrix_view, table_view
from translator.report.wording import counted, difference, percent, percent_range, verdict
from translator.scoring.bootstrap import RESAMPLES
from translator.storage import write_text

_MAX_BARS = 30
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
    notices = [(tag("b", "Simulated data."), _SIMULATED)] if report.simulated else []
    notices += [(tag("b", "The figures may be too good. "), isolated(cause)) for cause in report.warnings]
    notice = joined([tag("p", *parts, class_="notice") for parts in notices])
    body = tag(
        "body",
        tag("header", tag("h1", isolated(report.title)), notice, _headline(scored, tables["summary"])),
        tag("nav", *links, aria_label="Sections"),
        tag("main", *(tag("section", tag("h2", heading), view, id=name) for name, heading, view in sections)),
    )
    return f"<!DOCTYPE html>\n{tag('html', _head(report), body, lang='en')}\n"


def _head(report: Report) -> Markup:
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", _chart_title(report.title, report)),
        tag("style", Markup(resources.files("translator.report").joinpath("style.css").read_text("utf-8"))),
    )


def _sections(
    scored: ScoredReport, tables: Mapping[str, Table], given: Sequence[Table]
) -> list[tuple[str, str, str]]:
    """Each one's anchor, heading and contents, which are empty where there is nothing to show."""
    report = scored.report
    headings = [(table.name[:1].upper() + table.name[1:]).replace("_", " ") for table in report.tables]
    adaptation = ("adaptation", "Adaptation", _adaptation(report, tables["adaptation"]))
    closing = [("training", "Training", _training(report)), ("setup", "Setup", _setup(report))]
    extra = [(f"table-{t.name}", heading, table_view(t)) for t, heading in zip(given, headings, strict=True)]
    if report.assessment:
        return [*extra, *label_sections(tables), adaptation, *closing]
    return [
        ("comparison", "Comparison", _comparison(scored, tables["comparison"])),
        *extra,
        ("signers", "By signer", _signers(scored, tables["signers"])),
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
        + f"Intervals come from {RESAMPLES:,} bootstrap resamples of the utterances. They do not cover "
        + "other signers or another training run, and are too narrow where errors are few."
    )
    notes = (tag("p", counts), tag("p", method, class_="note"), downloads(summary))
    return joined([tag("div", *cards, class_="cards"), *notes])


def _comparison(scored: ScoredReport, table: Table) -> Markup:
    test, other = scored.comparison, scored.report.against
    if not test or not other:
        return Markup()
    rates = f", whose WER is {percent(test.wer)}, the difference is {difference(test)}."
    return joined(
        [
            tag("p", tag("b", verdict(test, "this system", "the other system"))),
            tag(
                "p",
                "Against ",
                tag("code", isolated(other.name)),
                rates,
                " The test is a paired permutation.",
            ),
            table_view(table),
        ]
    )


def _signers(scored: ScoredReport, table: Table) -> Markup:
    if not 0 < len(table.rows) <= _MAX_BARS:
        return table_view(table)
    scores = {name: pooled(group) for name, group in scored.grouped(lambda u: u.row.signer).items()}
    title = _chart_title("WER with its 95% interval", scored.report)
    return joined([interval_chart(title, scores), table_view(table)])


def _adaptation(report: Report, table: Table) -> Markup:
    points = sorted(report.adaptation, key=lambda point: point.utterances)
    lines = [
        Line("WER", [(point.utterances, _hundredfold(point.wer)) for point in points]),
        Line("CER", [(point.utterances, _hundredfold(point.cer)) for point in points]),
    ]
    if report.assessment:
        lines = [Line("Error", [(point.utterances, 100 - _hundredfold(point.accuracy)) for point in points])]
    chart = line_chart(_chart_title("Error (%)", report), "Labelled utterances", lines, from_zero=True)
    return _side_by_side(chart, table_view(table))


def _alignments(scored: ScoredReport, utterances: Table) -> Markup:
    if not scored.utterances:
        return Markup()
    return joined([alignments_view(scored), downloads(utterances, "Download every utterance", ["csv"])])


def _confusions(tables: Mapping[str, Table]) -> Markup:
    lists = (
        tag("div", tag("h3", name.capitalize()), table_view(tables[name], first=10))
        for name in ("substitutions", "deletions", "insertions")
        if tables[name].rows
    )
    return joined([_side_by_side(*lists), matrix_view(tables["confusion_matrix"])])


def _training(report: Report) -> Markup:
    train = [Line(c.name, [(number, loss) for number, loss, _, _ in c.epochs]) for c in report.curves]
    valid = [Line(c.name, [(number, loss) for number, _, loss, _ in c.epochs]) for c in report.curves]
    errors = [
        Line(c.name, [(number, _hundredfold(rate)) for number, *_, rate in c.epochs]) for c in report.curves
    ]
    charts = {"Training loss": train, "Validation loss": valid}
    if len(report.curves) == 1:
        charts = {"Loss": [Line("training", train[0].points), Line("validation", valid[0].points)]}
    charts["Validation errors (%)" if report.assessment else "Validation token errors (%)"] = errors
    return _side_by_side(
        *(line_chart(_chart_title(title, report), "Epoch", lines) for title, lines in charts.items())
    )


def _setup(report: Report) -> Markup:
    facts = [joined([tag("dt", name), tag("dd", isolated(str(fact)))]) for name, fact in report.facts.items()]
    recipe = [tag("h3", "Recipe"), tag("pre", report.recipe)] if report.recipe else []
    return joined([tag("dl", *facts) if facts else "", *recipe])


def _side_by_side(*views: Markup) -> Markup:
    return tag("div", *views, class_="side-by-side") if any(views) else Markup()


def _chart_title(title: str, report: Report) -> str:
    """A chart may be cut out of the page, so each says for itself that its data is simulated."""
    return f"{title}, simulated data" if report.simulated else title


def _hundredfold(rate: float | None) -> float:
    return math.nan if rate is None else 100 * rate
