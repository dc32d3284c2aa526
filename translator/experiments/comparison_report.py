"""A comparison of runs as text for the terminal, and as a report."""

from __future__ import annotations

from collections.abc import Iterator

import yaml

from translator.errors import some
from translator.experiments.comparison import FinishedRun, PairedTest, RunComparison
from translator.experiments.recipes import leaves
from translator.report.cells import bound_cells, percent_cell, result_cells, result_header
from translator.report.charts import interval_chart
from translator.report.contents import Cell, Report, Table
from translator.report.rate_tables import differences_table
from translator.report.tables import as_text
from translator.report.wording import MEASURES, counted, measures_of, p_value, verdict


def comparison_text(comparison: RunComparison) -> str:
    parts = [as_text(_runs(comparison))]
    if (tests := _tests(comparison)).rows:
        parts.append(f"Against {comparison.runs[0].name}, in points:\n{as_text(tests)}")
    parts.append("\n".join(_conclusions(comparison)))
    return "\n\n".join(filter(None, parts))


def comparison_report(comparison: RunComparison) -> Report:
    runs = _runs(comparison)
    differences = [_differences(test, comparison.runs[0], n) for n, test in enumerate(comparison.tests, 2)]
    return Report(
        title="Comparison of runs",
        rows=(),
        simulated=runs.simulated,
        tables=[runs, _tests(comparison), _settings(comparison), *differences],
        charts={runs.name: [interval_chart(runs, f"{MEASURES[comparison.measure]} (%)")]},
        lead=list(_conclusions(comparison)),
        warnings=[
            f"{run.name}: {cause}" for run in comparison.runs for cause in run.results.get("warnings", ())
        ],
    )


def _runs(comparison: RunComparison) -> Table:
    measures = measures_of(*(run.results for run in comparison.runs))
    seeded, rows = any(run.seeds > 1 for run in comparison.runs), []
    for run in comparison.runs:
        row: list[Cell] = [run.name, len(run.rows), *result_cells(run.results, measures)]
        deviation = percent_cell(run.results.get(f"{comparison.measure}_deviation"))
        rows.append([*row, run.seeds, deviation] if seeded else row)
    header = ["Run", "Rows", *result_header(measures)]
    caption = "Each run on all of its test rows. Low and High bound the 95% interval."
    if seeded:
        header += ["Seeds", "Deviation"]
        caption += " Rates are means over the training seeds, and Deviation is their standard deviation."
    return Table("runs", caption, header, rows, any(run.results.get("simulated") for run in comparison.runs))


def _tests(comparison: RunComparison) -> Table:
    rows = []
    for test in comparison.tests:
        if test.errors:
            gap = comparison.in_measure(test.errors)
            figures = (percent_cell(gap.difference), *bound_cells(gap.difference_interval))
            rows.append((test.run.name, len(test.shared), *figures, gap.better, gap.worse, p_value(gap)))
    caption = (
        f"Each run's {MEASURES[comparison.measure]} minus that of {comparison.runs[0].name}, in points, "
        "on the rows that both tested. Low and High bound its 95% interval. Better and Worse count rows. "
        "The p values are from a two-sided paired permutation test, and not corrected for the number of runs."
    )
    header = ("Run", "Shared rows", "Difference", "Low", "High", "Better", "Worse", "p")
    return Table("paired_tests", caption, header, rows)


def _conclusions(comparison: RunComparison) -> Iterator[str]:
    first = comparison.runs[0]
    for test in comparison.tests:
        if not test.same_rows:
            yield _different_rows(test, first)
        if test.errors:
            yield verdict(test.errors, test.run.name, first.name)
    if any(test.errors and min(test.run.seeds, first.seeds) == 1 for test in comparison.tests):
        yield "One training seed cannot show whether a setting is better: use evaluate --seeds."
    if simulated := [run.name for run in comparison.runs if run.results.get("simulated")]:
        yield f"The figures of {some(simulated)} are from simulated data."


def _different_rows(test: PairedTest, first: FinishedRun) -> str:
    opening = f"{test.run.name} and {first.name} have different test rows, so their rates cannot be compared."
    if test.conflicts:
        return f"{opening} There is no paired test: the references differ for {some(test.conflicts)}."
    if not test.shared:
        return f"{opening} There is no paired test: they share no row."
    return f"{opening} The paired test uses only the {counted(len(test.shared), 'row')} that they share."


def _settings(comparison: RunComparison) -> Table:
    files = [run.folder / "recipe.yaml" for run in comparison.runs]
    recipes = [dict(leaves(yaml.safe_load(file.read_bytes()))) if file.exists() else {} for file in files]
    rows = []
    for key in dict.fromkeys(key for recipe in recipes for key in recipe):
        values = [None if recipe.get(key) is None else str(recipe[key]) for recipe in recipes]
        if len(set(values)) > 1:
            rows.append((key, *values))
    caption = "The settings in which the runs' recipes differ, including those that followed from the data."
    return Table("settings", caption, ("Setting", *(run.name for run in comparison.runs)), rows)


def _differences(test: PairedTest, first: FinishedRun, number: int) -> Table:
    pairs = [(name, test.run.rows[name], first.rows[name]) for name in test.shared] if test.errors else []
    rows = [
        (
            name,
            ours.reference,
            ours.hypothesis,
            theirs.hypothesis,
            round(ours.errors, 2),
            round(theirs.errors, 2),
        )
        for name, ours, theirs in pairs
        if (ours.hypothesis, ours.errors) != (theirs.hypothesis, theirs.errors)
    ]
    return differences_table(f"run_{number}_against_run_1", test.run.name, first.name, rows)
