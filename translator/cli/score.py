"""`translate score`."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from translator.errors import InputError

if TYPE_CHECKING:
    from translator.corpora.transcripts import Sentence

_log = logging.getLogger(__name__)


class Format(Enum):
    auto = "auto"
    plain = "plain"
    kaldi = "kaldi"
    trn = "trn"


def command(
    reference: Annotated[
        Path, typer.Argument(help="The true texts: a manifest, id<TAB>text, Kaldi, sclite or plain lines.")
    ],
    hypothesis: Annotated[Path, typer.Argument(help="The decoded texts, in any of those forms.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a report with tables and alignments.")
    ] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="OTHER", help="Another system's texts, for a significance test.")
    ] = None,
    ignore_punctuation: Annotated[
        bool, typer.Option("--ignore-punctuation", help="Do not count punctuation marks as words.")
    ] = False,
    ignore_case: Annotated[bool, typer.Option("--ignore-case", help="Ignore upper and lower case.")] = False,
    subset: Annotated[
        bool, typer.Option("--subset", help="Score only the ids that the hypothesis has.")
    ] = False,
    format: Annotated[
        Format,
        typer.Option(help="How to read lines without id<TAB>: Kaldi's `id text`, sclite's `text (id)`."),
    ] = Format.auto,
) -> None:
    """Word, sentence and character error rates."""
    from translator.corpora.transcripts import other_hypotheses, pair, read_transcripts
    from translator.report.wording import comparison_summary, summary
    from translator.scoring.alignment import align
    from translator.scoring.comparison import compare
    from translator.scoring.rates import score

    inputs = {"Reference": reference, "Hypothesis": hypothesis} | ({"Against": against} if against else {})
    if report:
        check_report_path(report, inputs.values())
    references, hypotheses, *other_file = read_transcripts(list(inputs.values()), format.value)
    pairs = pair(references, hypotheses, subset=subset)
    others = other_hypotheses(pairs, references, other_file[0], subset=subset) if against else []
    rules = {"ignore_punctuation": ignore_punctuation, "ignore_case": ignore_case}
    texts = [expected.text for expected, _ in pairs]
    signers = [expected.signer or found.signer for expected, found in pairs]
    result = score(texts, [found.text for _, found in pairs], signers, **rules)
    figures, lines = result.to_json(), summary(result)
    if against:
        aligned = [align(text, other.text, **rules) for text, other in zip(texts, others, strict=True)]
        comparison = compare(result.alignments, aligned)
        figures["against"] = comparison.to_json()
        lines += ["", *comparison_summary(comparison, str(hypothesis), str(against))]
    if _simulated(pairs):
        lines.append("These figures are from simulated data.")
    if report:
        _write_report(report, inputs, pairs, others, **rules)
    print(json.dumps(figures, ensure_ascii=False) if as_json else "\n".join(lines))


def _simulated(pairs: Iterable[tuple[Sentence, Sentence]]) -> bool:
    return any(expected.simulated or found.simulated for expected, found in pairs)


def check_report_path(report: Path, inputs: Iterable[Path]) -> None:
    if report.exists() and any(report.samefile(path) for path in inputs):
        raise InputError.at(report, "this is one of the inputs. Give --report another name.")
    if report.is_dir():
        raise InputError.at(report, f"this is a folder. Name a file, such as {report / 'report.html'}.")
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError.at(report, "a report is a web page. Give --report a name that ends in .html.")


def _write_report(
    path: Path,
    inputs: Mapping[str, Path],
    pairs: Sequence[tuple[Sentence, Sentence]],
    others: Sequence[Sentence],
    *,
    ignore_punctuation: bool,
    ignore_case: bool,
) -> None:
    from importlib.metadata import version

    from translator.report.contents import OtherSystem, Report, Row
    from translator.report.page import write_report

    rows = [
        Row(
            id=expected.id or found.id or f"sentence {number}",
            reference=expected.text,
            hypothesis=found.text,
            signer=expected.signer or found.signer,
            expression=expected.expression or found.expression,
        )
        for number, (expected, found) in enumerate(pairs, 1)
    ]
    other_texts = [other.text for other in others]
    facts = {role: str(file) for role, file in inputs.items()}
    facts["Versions"] = ", ".join(f"{name} {version(name)}" for name in ("sign-translator", "jiwer", "numpy"))
    report = Report(
        title=f"Scores of {inputs['Hypothesis'].name}",
        rows=rows,
        simulated=_simulated(pairs),
        facts=facts,
        against=OtherSystem(facts["Against"], other_texts, facts["Hypothesis"]) if others else None,
        ignore_punctuation=ignore_punctuation,
        ignore_case=ignore_case,
    )
    write_report(path, report)
    _log.info("Wrote %s", path)
