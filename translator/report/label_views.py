"""The parts of the page that a classifier has in place of error rates."""

from __future__ import annotations

from collections.abc import Mapping

from translator.report.contents import Assessment, Table
from translator.report.label_tables import BASELINE_NAMES
from translator.report.markup import Markup, joined, tag
from translator.report.table_views import card, downloads, matrix_view, ranked_view, table_view
from translator.report.wording import counted, percent, percent_range

_LARGEST_SHOWN = 64  # classes a side


def label_headline(assessment: Assessment, summary: Table) -> Markup:
    score, unit = assessment.score, assessment.unit
    if not score.accuracy_interval:
        return tag("p", f"No {unit}s were tested.")
    cards = [
        card(
            f"Accuracy of {unit}s",
            percent(score.accuracy),
            f"95% interval {percent_range(score.accuracy_interval)}",
        ),
        card("Macro F1", percent(score.macro_f1), f"over {len(score.classes):,} classes"),
    ]
    if best := assessment.best_baseline:
        cards.append(
            card(
                "Best classical baseline", percent(assessment.baselines[best].accuracy), BASELINE_NAMES[best]
            )
        )
    method = "A recording that was rejected as unsure counts as an error, unless it is rest."
    if events := assessment.events:
        false = f"{events.false_a_minute or 0:.2f} false events a minute"
        cards.insert(0, card("Signs found", f"{events.found:,} of {events.expected:,}", false))
        method = (
            "A window's reference is its majority label, and its hypothesis the likeliest class before "
            "smoothing. An event is false if it has the wrong label, falls in rest, or repeats a sign."
        )
    method += (
        " Intervals come from a Bayesian bootstrap of whole recordings, and are wide where those are few. "
        "They do not cover other signers or another training run."
    )
    signers, recordings = ({getattr(d, key) for d in assessment.decisions} - {""} for key in ("signer", "id"))
    counts = (
        (f"{counted(score.decisions, unit)} of " if events else "")
        + counted(len(recordings), "recording")
        + (f" by {counted(len(signers), 'signer')}." if signers else ".")
    )
    notes = (tag("p", counts), tag("p", method, class_="note"), downloads(summary))
    return joined([tag("div", *cards, class_="cards"), *notes])


def label_sections(tables: Mapping[str, Table]) -> list[tuple[str, str, str]]:
    matrix = tables["confusion_matrix"]
    shown = (
        matrix_view(matrix)
        if len(matrix.rows) <= _LARGEST_SHOWN
        else downloads(matrix, "Download the matrix")
    )
    quality = [
        table_view(tables["signer_quality"]),
        table_view(tables["recording_quality"], first=10, forms=["csv"]),
    ]
    every = (
        downloads(tables["utterances"], "Download every recording's result", ["csv"])
        if tables["utterances"].rows
        else ""
    )
    return [
        ("baselines", "Classical baselines", table_view(tables["baselines"])),
        ("signers", "By signer", ranked_view(tables["signers"], "Accuracy (%)")),
        ("folds", "By fold", table_view(tables["folds"])),
        ("classes", "By class", table_view(tables["classes"], first=12)),
        ("confusions", "Confusions", joined([table_view(tables["mistakes"], first=10), shown, every])),
        ("rejection", "Rejection", table_view(tables["rejection"])),
        ("quality", "Data quality", joined(quality)),
    ]
