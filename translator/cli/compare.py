"""`translate compare`."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from translator.cli.score import check_report_path

_log = logging.getLogger(__name__)


def command(
    runs: Annotated[
        list[Path], typer.Argument(help="Folders of `train` or `evaluate`. The first is the baseline.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Also write a report, with the rows and settings that differ."
        ),
    ] = None,
) -> None:
    """Show finished runs side by side, with paired tests against the first."""
    from translator.experiments.comparison import compare_runs
    from translator.experiments.comparison_report import comparison_report, comparison_text
    from translator.report.page import write_report

    comparison = compare_runs(runs)
    if report:
        check_report_path(
            report, [page for run in comparison.runs for page in run.folder.glob("report.html")]
        )
        write_report(report, comparison_report(comparison))
        _log.info("Wrote %s", report)
    if not as_json:
        print(comparison_text(comparison))
        return
    for test in comparison.tests:
        if not test.same_rows:
            _log.warning("%s and %s have different test rows.", test.run.name, comparison.runs[0].name)
    print(json.dumps(comparison.to_json(), ensure_ascii=False))
