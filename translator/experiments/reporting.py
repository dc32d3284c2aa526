"""Scores a run's hypotheses and writes its results, its report and its tables."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from translator.experiments.recipes import as_yaml
from translator.experiments.run_folder import RunFolder
from translator.recipe import Recipe
from translator.report.contents import Curve, Report
from translator.report.page import write_report
from translator.report.tables import write_tables
from translator.scoring.rates import score
from translator.storage import write_text
from translator.transcript import tsv_line


def publish(folder: RunFolder, recipe: Recipe, report: Report, results: Mapping[str, Any]) -> None:
    """`results` are the keys that results.json has beside the scores of the report's rows."""
    rows = report.rows
    tested = score(
        [row.reference for row in rows], [row.hypothesis for row in rows], [row.signer for row in rows]
    )
    facts = {
        **report.facts,
        "Data": str(recipe.data or recipe.manifest or f"simulated task {recipe.simulation.task}"),
        "Protocol": recipe.protocol.kind,
        "Parameters": f"{results['parameters']:,}",
        "Versions": ", ".join(f"{name} {number}" for name, number in results["versions"].items()),
    }
    report = replace(report, recipe=as_yaml(recipe), facts=facts, simulated=results["simulated"])
    write_text(folder.hypotheses, "".join(tsv_line(row.id, row.hypothesis) for row in rows))
    write_report(folder.path / "report.html", report)
    write_tables(folder.path / "tables", report)
    write_text(
        folder.results, json.dumps({**tested.to_json(), **results}, indent=1, ensure_ascii=False) + "\n"
    )
    folder.write_recipe(recipe)


def curve(name: str, history: Sequence[Mapping[str, Any]]) -> Curve:
    return Curve(name, [(e["number"], e["train_loss"], e["valid_loss"], e["valid_errors"]) for e in history])
