"""Finished runs side by side, with a paired test of each against the first. Nothing is decoded again."""

from __future__ import annotations

import csv
import io
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from translator.errors import InputError
from translator.scoring.comparison import Comparison, compare_errors
from translator.scoring.labels import Decision
from translator.spreadsheet import from_spreadsheet_text

_FIGURES = (
    *("wer", "wer_interval", "wer_deviation", "ser", "cer", "words", "sentences"),
    *("accuracy", "accuracy_interval", "accuracy_deviation", "macro_f1", "parameters", "simulated"),
)


@dataclass(frozen=True)
class TestedRow:
    reference: str
    hypothesis: str  # by the first seed
    errors: float  # the mean over the seeds
    size: int  # in words, or in a classifier's decisions


@dataclass(frozen=True)
class FinishedRun:
    folder: Path
    results: Mapping[str, Any]
    rows: Mapping[str, TestedRow]  # by id

    @property
    def name(self) -> str:
        return str(self.folder)

    @property
    def seeds(self) -> int:
        return len(self.results.get("seeds") or [0])


@dataclass(frozen=True)
class PairedTest:
    """Of one run against the first."""

    run: FinishedRun
    shared: Sequence[str]  # the ids that both tested
    conflicts: Sequence[str]  # those of them whose references differ
    same_rows: bool
    errors: Comparison | None  # None without shared rows, or with conflicts


@dataclass(frozen=True)
class RunComparison:
    measure: str  # `accuracy` where all runs are classifiers, else `wer`
    runs: Sequence[FinishedRun]
    tests: Sequence[PairedTest]  # one for each run after the first

    def in_measure(self, errors: Comparison) -> Comparison:
        """For classifiers, turns the error rate and its difference into accuracies."""
        if self.measure == "wer" or errors.wer is None or not errors.difference_interval:
            return errors
        low, high = errors.difference_interval
        gain = 0.0 - (errors.difference or 0.0)
        return replace(errors, wer=1 - errors.wer, difference=gain, difference_interval=(-high, -low))

    def to_json(self) -> dict[str, Any]:
        runs = [
            {"run": run.name, "seeds": run.seeds} | {k: run.results[k] for k in _FIGURES if k in run.results}
            for run in self.runs
        ]
        for figures, test in zip(runs[1:], self.tests, strict=True):
            figures |= {"same_rows": test.same_rows, "shared_rows": len(test.shared), "against": None}
            if test.errors:
                against = self.in_measure(test.errors).to_json()
                figures["against"] = {self.measure: against.pop("wer"), **against}
        return {"measure": self.measure, "runs": runs}


def compare_runs(paths: Sequence[Path]) -> RunComparison:
    found = [run for path in paths for run in _find_runs(path)]
    classifiers = all("accuracy" in results for _, results in found)
    runs = [FinishedRun(folder, results, _rows(folder, results, classifiers)) for folder, results in found]
    tests = [_paired_test(run, runs[0]) for run in runs[1:]]
    return RunComparison("accuracy" if classifiers else "wer", runs, tests)


def _find_runs(path: Path) -> Iterator[tuple[Path, Mapping[str, Any]]]:
    """A folder of ablations gives one run for each combination. A file stands for its folder."""
    folder = path.parent if path.is_file() else path
    if not (file := folder / "results.json").is_file():
        cause = "it has no results.json, so it is no finished run." if path.exists() else "no such folder."
        raise InputError.at(folder, f"{cause} Name folders that `train` or `evaluate` wrote.")
    try:
        results = json.loads(file.read_text("utf-8-sig"))
        tested = "ablations" in results or results["sentences"]
    except (ValueError, KeyError, TypeError):
        raise InputError.at(file, "this is not the results of a run, or it is damaged.") from None
    if not tested:
        raise InputError.at(folder, "this run has no test rows, so there is nothing to compare.")
    if "ablations" not in results:
        yield folder, results
    for name in results.get("ablations", ()):
        yield from _find_runs(folder / "ablations" / name)


def _rows(folder: Path, results: Mapping[str, Any], classifiers: bool) -> dict[str, TestedRow]:
    folders = [folder, *(folder / "seeds" / str(each["seed"]) for each in results.get("seeds", [])[1:])]
    try:
        seeds = [_decided_rows(each, results) if classifiers else _scored_rows(each) for each in folders]
        return {
            name: replace(row, errors=fmean(rows[name].errors for rows in seeds))
            for name, row in seeds[0].items()
        }
    except (ValueError, KeyError, TypeError, csv.Error):
        file = "decisions.json" if classifiers else "tables/utterances.csv"
        raise InputError.at(folder, f"its {file} is damaged, or was changed by another program.") from None


def _scored_rows(folder: Path) -> dict[str, TestedRow]:
    text = (folder / "tables" / "utterances.csv").read_text("utf-8-sig")
    rows = {}
    for row in csv.DictReader(io.StringIO(text)):
        name, reference, hypothesis = (
            from_spreadsheet_text(row[key]) for key in ("Id", "Reference", "Hypothesis")
        )
        rows[name] = TestedRow(reference, hypothesis, int(row["Word errors"]), int(row["Words"]))
    return rows


def _decided_rows(folder: Path, results: Mapping[str, Any]) -> dict[str, TestedRow]:
    """The windows of one recording are not independent, so they are one row."""
    recordings = defaultdict(list)
    for fold in [folder / "folds" / name for name in results.get("folds", ())] or [folder]:
        for fields in json.loads((fold / "decisions.json").read_text("utf-8"))["decisions"]:
            recordings[fields[0]].append(Decision(*fields))
    texts = _scored_rows(folder)
    return {
        name: replace(
            texts[name], errors=sum(d.reference != d.hypothesis for d in decisions), size=len(decisions)
        )
        for name, decisions in recordings.items()
    }


def _paired_test(run: FinishedRun, first: FinishedRun) -> PairedTest:
    shared = [name for name in first.rows if name in run.rows]
    conflicts = [name for name in shared if run.rows[name].reference != first.rows[name].reference]
    same_rows = not conflicts and len(shared) == len(run.rows) == len(first.rows)
    if conflicts or not shared:
        return PairedTest(run, shared, conflicts, same_rows, None)
    scale = run.seeds * first.seeds  # makes whole numbers of the means over seeds
    ours, theirs, sizes = [], [], []
    for name in shared:
        row, baseline = run.rows[name], first.rows[name]
        weight = baseline.size / row.size if row.size else 1  # not 1 where the windows differ
        ours.append(round(scale * weight * row.errors))
        theirs.append(round(scale * baseline.errors))
        sizes.append(scale * baseline.size)
    return PairedTest(run, shared, conflicts, same_rows, compare_errors(ours, theirs, sizes))
