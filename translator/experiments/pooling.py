"""Pools the finished folds of an experiment, and puts ablations into one table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from translator.corpora.splits import Fold
from translator.errors import some
from translator.experiments.jobs import Experiment
from translator.experiments.reporting import curve, scores_of, write_pages
from translator.experiments.run_folder import Run, RunFolder
from translator.recipe import Recipe
from translator.report.cells import percent_cell, result_cells
from translator.report.contents import AdaptationPoint, Report, Row, Table
from translator.report.wording import measures_of
from translator.spreadsheet import from_spreadsheet_text

_ABLATION_HEADERS = {
    "wer": ("WER %", "WER low", "WER high", "SER %", "CER %"),
    "accuracy": ("Accuracy %", "Low", "High", "Macro F1 %"),
}


class Pooled(NamedTuple):
    report: Report
    results: dict[str, Any]


def pool(experiment: Experiment) -> Pooled:
    jobs = experiment.jobs
    folds = {job.fold.name: Run(job.folder.path).results for job in jobs}
    first, points = next(iter(folds.values())), _pooled_adaptation(list(folds.values()))
    report = Report(
        title=experiment.folder.path.resolve().name,
        rows=[row for job in jobs for row in _rows(job.fold, job.folder)],
        simulated=first["simulated"],
        curves=[curve(name, results["history"]) for name, results in folds.items()],
        adaptation=points,
        warnings=_grouped_warnings(folds),
    )
    if jobs[0].folder.decisions.exists():
        from translator.experiments.classifiers import assessment  # torch

        report = replace(report, assessment=assessment.pooled([job.folder.decisions for job in jobs]))
    pooled = {
        **scores_of(report),
        **{key: first[key] for key in ("simulated", "parameters", "versions")},
        "warnings": [f"{name}: {cause}" for name, results in folds.items() for cause in results["warnings"]],
        "folds": {name: _main_figures(results) for name, results in folds.items()},
        "new_signer": _pooled_new_signer(folds),
    }
    if points:
        keys = vars(points[0]).keys() & first["adaptation"][0].keys()
        pooled["adaptation"] = [{key: getattr(point, key) for key in sorted(keys)} for point in points]
    if start := jobs[0].start:
        pooled["unadapted"] = _main_figures(Run(start.folder.path).results)
    return Pooled(report, pooled)


def _pooled_new_signer(folds: Mapping[str, Mapping[str, Any]]) -> dict[str, Any] | None:
    """The folds' `new_signer`, with each rate weighted by what it was measured on."""
    if not (estimates := [results["new_signer"] for results in folds.values() if results.get("new_signer")]):
        return None
    pooled: dict[str, Any] = {"signers": sorted({name for each in estimates for name in each["signers"]})}
    pooled["from_init"] = any(each.get("from_init") for each in estimates)
    for rate, size in (("wer", "words"), ("cer", "words"), ("accuracy", "decisions")):
        if rate in estimates[0]:
            pooled[size] = sum(each[size] for each in estimates)
            pooled[rate] = sum((each[rate] or 0) * each[size] for each in estimates) / max(1, pooled[size])
    return pooled


def _grouped_warnings(folds: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Each cause once, led by the folds that have it."""
    names = defaultdict(list)
    for name, results in folds.items():
        for cause in results["warnings"]:
            names[cause].append(name)
    return [f"{some(names[cause])}: {cause}" for cause in names]


def _main_figures(results: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: results[key] for key in ("wer", "ser", "cer", "words", "accuracy", "macro_f1") if key in results
    }


def _rows(fold: Fold, folder: RunFolder) -> list[Row]:
    lines = [line.split("\t", 1) for line in folder.hypotheses.read_text("utf-8").split("\n") if line]
    texts = {from_spreadsheet_text(name): from_spreadsheet_text(text) for name, text in lines}
    return [
        Row(row.id, row.text or "", texts[row.id], row.signer, row.expression, fold.name) for row in fold.test
    ]


def _pooled_adaptation(results: Sequence[Mapping[str, Any]]) -> list[AdaptationPoint]:
    def pooled(points: Sequence[Mapping[str, Any]], rate: str, size: str) -> float | None:
        total = sum(point.get(size, 0) for point in points)
        return sum((point[rate] or 0) * point[size] for point in points) / total if total else None

    return [
        AdaptationPoint(
            points[0]["utterances"],
            pooled(points, "wer", "words"),
            pooled(points, "cer", "characters"),
            pooled(points, "accuracy", "decisions"),
        )
        for points in zip(*(fold["adaptation"] for fold in results if fold.get("adaptation")), strict=True)
    ]


def publish_ablations(recipe: Recipe, runs: Mapping[tuple[str, ...], RunFolder], folder: RunFolder) -> None:
    """`runs` has a finished folder for each combination of choices."""
    results = {choices: Run(run.path).results for choices, run in runs.items()}
    measures, first = measures_of(*results.values()), next(iter(results.values()))
    header = [*recipe.ablations, *_ABLATION_HEADERS[measures[0]]]
    rows = [[*choices, *result_cells(run, measures)] for choices, run in results.items()]
    caption = "Each combination, pooled over its folds, with 95% intervals."
    if "seeds" in first:
        header.append("Deviation")
        caption += (
            f" Rates are means over {len(first['seeds'])} training seeds, with their standard deviation."
        )
        for row, run in zip(rows, results.values(), strict=True):
            row.append(percent_cell(run[f"{measures[0]}_deviation"]))
    report = Report(
        title=folder.path.resolve().name,
        rows=(),
        simulated=any(run["simulated"] for run in results.values()),
        tables=[Table("ablations", caption, header, rows)],
        recipe=folder.recipe.read_text("utf-8"),
        warnings=[cause for run in results.values() for cause in run["warnings"]],
    )
    ablations = {"-".join(choices): run for choices, run in results.items()}
    tables = write_pages(folder, report)
    folder.write_results({"tables": tables, "simulated": report.simulated, "ablations": ablations})
