"""The tables of a classifier's report. One that would have nothing to show has no rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from translator.report.cells import bound_cells, percent_cell, spread
from translator.report.contents import Assessment, Cell, Report, Table
from translator.report.scored import UNNAMED, grouped, natural_order
from translator.scoring.labels import Decision, LabelScore, score_labels

NULL = "(rest)"
BASELINE_NAMES = {
    "lda": "LDA",
    "logistic": "Logistic regression",
    "svm": "SVM",
    "naive_bayes": "Naive Bayes",
    "tree": "Decision tree",
    "forest": "Random forest",
    "extra_trees": "Extra trees",
    "boosting": "Gradient boosting",
    "vote": "Vote of naive Bayes, tree and SVM",
}
_FIGURES = ("Accuracy (%)", "Low", "High", "Macro F1 (%)")
_BOUNDS = "Low and High bound the 95% interval of accuracy."
_THRESHOLDS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
_LARGEST_MATRIX = 200  # classes a side


def label_tables(report: Report, assessment: Assessment) -> list[Table]:
    decisions, folds = assessment.decisions, {row.id: row.fold for row in report.rows}
    has_folds = any(row.fold != row.signer for row in report.rows)
    return [
        _summary(assessment),
        _baselines(assessment),
        _by_group("signer", grouped(decisions, lambda d: d.signer), assessment),
        _by_group("fold", grouped(decisions, lambda d: folds[d.id]) if has_folds else {}, assessment),
        _classes(assessment),
        _mistakes(assessment),
        _confusion_matrix(assessment),
        _rejection(assessment),
        _signer_quality(assessment),
        _recording_quality(assessment),
    ]


def _figures(score: LabelScore) -> list[Cell]:
    return [percent_cell(score.accuracy), *bound_cells(score.accuracy_interval), percent_cell(score.macro_f1)]


def _summary(assessment: Assessment) -> Table:
    header, row = (
        [assessment.unit.capitalize() + "s", *_FIGURES],
        [len(assessment.decisions), *_figures(assessment.score)],
    )
    if events := assessment.events:
        header += ["Signs", "Found", "False events", "Minutes"]
        row += [events.expected, events.found, events.false, round(events.seconds / 60, 2)]
    return Table(
        "summary", f"Over all {assessment.unit}s. {_BOUNDS}", header, [row] if assessment.decisions else []
    )


def _baselines(assessment: Assessment) -> Table:
    scores = {BASELINE_NAMES[name]: score for name, score in assessment.baselines.items()}
    ranked = sorted(
        {"This network": assessment.score, **scores}.items(), key=lambda item: -(item[1].accuracy or 0)
    )
    caption = f"All trained on the same rows and tested on the same {assessment.unit}s. {_BOUNDS}"
    if "vote" in assessment.baselines:
        count = sum(decision.disputed for decision in assessment.decisions)
        caption += f" The three voters all disagreed on {count:,}, which went to the SVM."
    rows = [(name, *_figures(score)) for name, score in ranked if scores]
    return Table("baselines", caption, ("Model", *_FIGURES), rows)


def _by_group(kind: str, groups: Mapping[str, Sequence[Decision]], assessment: Assessment) -> Table:
    best = [assessment.best_baseline] if assessment.best_baseline else []
    scores = {name: score_labels(group) for name, group in groups.items()} if len(groups) > 1 else {}
    order = ""
    if kind == "signer":
        scores, order = (
            dict(sorted(scores.items(), key=lambda item: item[1].accuracy or 0)),
            ", the worst first",
        )
    rows = []
    for name, score in scores.items():
        baselines = [percent_cell(score_labels(groups[name], baseline).accuracy) for baseline in best]
        rows.append((name, score.decisions, *_figures(score), *baselines))
    header = (
        kind.capitalize(),
        f"{assessment.unit.capitalize()}s",
        *_FIGURES,
        *(f"{BASELINE_NAMES[b]} (%)" for b in best),
    )
    variation = spread(kind, "accuracy", (score.accuracy for score in scores.values()))
    return Table(f"{kind}s", f"Accuracy by {kind}{order}. {_BOUNDS}{variation}", header, rows)


def _classes(assessment: Assessment) -> Table:
    rows = [
        (label or NULL, score.examples, *map(percent_cell, (score.precision, score.recall, score.f1)))
        for label, score in sorted(assessment.score.classes.items(), key=lambda item: item[1].f1)
    ]
    header = ("Class", f"{assessment.unit.capitalize()}s", "Precision (%)", "Recall (%)", "F1 (%)")
    return Table("classes", "Each class, the lowest F1 first.", header, rows)


def _no_label(assessment: Assessment) -> str:
    """What an empty hypothesis means. A window is judged before rejection, and a recording after it."""
    if assessment.events:
        return NULL
    return "(rest or rejected)" if "" in assessment.score.classes else "(rejected)"


def _mistakes(assessment: Assessment) -> Table:
    counts = Counter((d.reference, d.hypothesis) for d in assessment.decisions if d.reference != d.hypothesis)
    rows = [
        (
            reference or NULL,
            hypothesis or _no_label(assessment),
            count,
            assessment.score.classes[reference].examples,
        )
        for (reference, hypothesis), count in counts.most_common()
    ]
    caption = "Confused classes. Out of: how often the class occurs in the references."
    return Table("mistakes", caption, ("Reference", "Hypothesis", "Count", "Out of"), rows)


def _confusion_matrix(assessment: Assessment) -> Table:
    counts = Counter((d.reference, d.hypothesis) for d in assessment.decisions)
    labels = sorted(
        {label for pair in counts for label in pair}, key=lambda label: (not label, natural_order(label))
    )
    labels = labels if 1 < len(labels) <= _LARGEST_MATRIX else []
    references = [label for label in labels if label or "" in assessment.score.classes]
    return Table(
        "confusion_matrix",
        "How often each reference class (row) came out as each hypothesis (column).",
        ("Reference", *(label or _no_label(assessment) for label in labels)),
        [(ours or NULL, *(counts[ours, label] for label in labels)) for ours in references],
    )


def _rejection(assessment: Assessment) -> Table:
    given = [decision for decision in assessment.decisions if decision.hypothesis]
    rows = []
    for threshold in _THRESHOLDS if given else ():
        kept = [decision for decision in given if decision.confidence >= threshold]
        right = sum(d.hypothesis == d.reference for d in kept) / len(kept) if kept else None
        rows.append((threshold, percent_cell(1 - len(kept) / len(given)), percent_cell(right)))
    caption = (
        "Of the windows that were given a label: the accuracy above each threshold. An event opens where "
        "the smoothed probability reaches decoding.reject."
        if assessment.events
        else "Of the recordings that were given a label: what a higher decoding.reject would do."
    )
    return Table("rejection", caption, ("Threshold", "Rejected (%)", "Accuracy if accepted (%)"), rows)


def _signer_quality(assessment: Assessment) -> Table:
    signers = grouped(assessment.quality, lambda take: take.signer)
    margins = {name: np.array([take.margin for take in takes]) for name, takes in signers.items()}
    rows = [
        (signer, len(values), f"{values.mean():.2f}", percent_cell(float(np.mean(values < 0))))
        for signer, values in sorted(margins.items(), key=lambda item: -item[1].mean())
    ]
    caption = (
        "Signers by how distinct and repeatable their signs are, the best first; from all rows, without the "
        "network. A take's margin is 1 at the centre of its signer's other takes of that sign, and below 0, "
        "or doubtful, where it lies nearer to another of their signs."
    )
    return Table("signer_quality", caption, ("Signer", "Takes", "Mean margin", "Doubtful (%)"), rows)


def _recording_quality(assessment: Assessment) -> Table:
    rows = [
        (q.id, q.signer or UNNAMED, q.label, q.nearest, f"{q.margin:.2f}")
        for q in sorted(assessment.quality, key=lambda quality: quality.margin)
    ]
    caption = (
        "Takes by their margin, the worst first. Look at the first few for a wrong label or a loose sensor."
    )
    return Table("recording_quality", caption, ("Id", "Signer", "Label", "Nearest other", "Margin"), rows)
