"""Scores a run's hypotheses and writes its results, its report and its tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from translator.experiments.recipes import as_yaml
from translator.experiments.run_folder import Run, RunFolder
from translator.recipe import Recipe
from translator.report.contents import Assessment, Curve, Report
from translator.report.page import write_report
from translator.report.tables import write_tables
from translator.report.wording import new_signer_sentence
from translator.scoring.labels import by_signer, score_labels
from translator.scoring.rates import score
from translator.storage import write_text
from translator.transcript import tsv_line


def publish(folder: RunFolder, recipe: Recipe, report: Report, results: Mapping[str, Any]) -> None:
    """`results` are the keys that results.json has beside the scores of the report's rows."""
    facts = {
        **report.facts,
        "Data": str(recipe.data or recipe.manifest or f"simulated task {recipe.simulation.task}"),
        "Protocol": recipe.protocol.kind,
        "Parameters": f"{results['parameters']:,}",
        "Versions": ", ".join(f"{name} {number}" for name, number in results["versions"].items()),
    }
    if recipe.training.adversary == "test":
        facts["Adaptation"] = (
            "Trained with the test recordings, without their labels. The baselines were not."
        )
    if "unadapted" in results:
        facts["Pretraining"] = f"On {', '.join(recipe.protocol.pretrain_on)}; see pretraining/report.html."
    report = replace(report, recipe=as_yaml(recipe), facts=facts, simulated=results["simulated"])
    report = replace(report, lead=[new_signer_sentence(results), *report.lead])
    report = replace(report, warnings=report.warnings or results["warnings"])
    write_text(folder.hypotheses, "".join(tsv_line(row.id, row.hypothesis) for row in report.rows))
    tables = write_pages(folder, report)
    folder.write_results({**scores_of(report), **results, "tables": tables})
    folder.write_recipe(recipe)


def scores_of(report: Report) -> dict[str, Any]:
    rows = report.rows
    scores = score(
        [r.reference for r in rows], [r.hypothesis for r in rows], [r.signer for r in rows]
    ).to_json()
    return with_label_figures(scores, report.assessment) if report.assessment else scores


def write_pages(folder: RunFolder, report: Report) -> list[str]:
    """Gives the names of the tables' files, by which the next run here knows the ones to remove."""
    write_report(folder.report, report)
    names = [path.name for path in write_tables(folder.tables, report)]
    with suppress(OSError, ValueError):  # there may be no earlier results
        stale = set(Run(folder.path).results.get("tables", ())) - set(names)
        for path in folder.tables.iterdir():
            if path.name in stale:
                path.unlink()
    return names


def with_label_figures(figures: Mapping[str, Any], assessment: Assessment) -> dict[str, Any]:
    """A classifier's figures beside the error rates of its transcripts."""
    decisions = by_signer(assessment.decisions)
    signers = {
        name: scores | score_labels(decisions[name]).to_json() for name, scores in figures["signers"].items()
    }
    baselines = {name: scores.to_json() for name, scores in assessment.baselines.items()}
    if "vote" in baselines:
        baselines["vote"]["disputed"] = sum(decision.disputed for decision in assessment.decisions)
    return {
        **figures,
        **assessment.score.to_json(classes=True),
        "signers": signers,
        **({"baselines": baselines} if baselines else {}),
        **({"events": assessment.events.to_json()} if assessment.events else {}),
    }


def curve(name: str, history: Sequence[Mapping[str, Any]]) -> Curve:
    return Curve(name, [(e["number"], e["train_loss"], e["valid_loss"], e["valid_errors"]) for e in history])
