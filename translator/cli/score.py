"""`translate score`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from translator.scoring.rates import Score
    from translator.scoring.sentences import Side


def command(
    reference: Annotated[
        Path, typer.Argument(help="The true texts: a manifest, id<TAB>text or plain lines.")
    ],
    hypothesis: Annotated[Path, typer.Argument(help="The decoded texts, in any of those forms.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    ignore_punctuation: Annotated[
        bool, typer.Option("--ignore-punctuation", help="Do not count punctuation marks as words.")
    ] = False,
    ignore_case: Annotated[
        bool, typer.Option("--ignore-case", help="Take Deaf and deaf as one word.")
    ] = False,
    subset: Annotated[
        bool, typer.Option("--subset", help="Score only the ids that the hypothesis has.")
    ] = False,
) -> None:
    """Word, sentence and character error rates."""
    from translator.scoring.rates import score
    from translator.scoring.sentences import pair

    pairs = pair(_read(reference), _read(hypothesis), subset=subset)
    result = score(
        [expected.text for expected, _ in pairs],
        [found.text for _, found in pairs],
        [expected.signer or found.signer for expected, found in pairs],
        ignore_punctuation=ignore_punctuation,
        ignore_case=ignore_case,
    )
    print(json.dumps(result.to_json(), ensure_ascii=False) if as_json else _summary(result))


def _read(path: Path) -> Side:
    from translator.corpora.manifest import has_manifest_header, parse_manifest
    from translator.formats.encoding import read_text
    from translator.scoring.sentences import Sentence, Side, parse_lines

    text = read_text(path)  # once, since the path may be a pipe
    if not has_manifest_header(text) and path.suffix.lower() not in (".csv", ".jsonl", ".json"):
        return parse_lines(str(path), text)
    manifest = parse_manifest(path, text, check_files=False)
    has_ids = "id" in manifest.columns or bool(manifest.streams)
    rows = [Sentence(u.text or "", u.id if has_ids else "", u.signer) for u in manifest.utterances]
    return Side(str(path), rows)


def _summary(result: Score) -> str:
    interval = " to ".join(map(_percent, result.wer_interval or ()))
    lines = [
        f"WER {_percent(result.wer):>7}" + (f"  (95% interval {interval})" if interval else ""),
        f"SER {_percent(result.ser):>7}",
        f"CER {_percent(result.cer):>7}",
        f"sentences {result.sentences}, words {result.words}, substitutions {result.substitutions}, "
        f"deletions {result.deletions}, insertions {result.insertions}",
    ]
    if len(result.signers) > 1:
        width = max(map(len, ["signer", *result.signers]))
        lines += ["", f"{'signer':<{width}}  sentences     WER     SER     CER"]
        for name, own in result.signers.items():
            rates = "".join(f"{_percent(rate):>8}" for rate in (own.wer, own.ser, own.cer))
            lines.append(f"{name:<{width}}{own.sentences:>11}{rates}")
    return "\n".join(lines)


def _percent(rate: float | None) -> str:
    return "n/a" if rate is None else f"{rate:.2%}"
