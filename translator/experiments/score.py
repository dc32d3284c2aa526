"""`translator.score`: error rates of sentences, or of the files that `translate score` reads."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from translator.corpora.transcripts import LineFormat, Sentence, pair, read_transcripts
from translator.errors import InputTypeError
from translator.scoring import rates

_log = logging.getLogger(__name__)
Texts = str | Iterable[str]


def score(
    references: Texts | os.PathLike[str],
    hypotheses: Texts | os.PathLike[str],
    signers: Texts | None = None,
    *,
    ignore_punctuation: bool = False,
    ignore_case: bool = False,
    format: LineFormat = "auto",
) -> rates.Score:
    """Scores each hypothesis against the reference at the same position. A string is one sentence.

    A `Path` is read as by `translate score --format FORMAT`. Two files with ids are paired by id.
    """
    names = None if signers is None else _strings(signers, "signers", "a string or a list of strings")
    if isinstance(references, os.PathLike) and isinstance(hypotheses, os.PathLike):
        pairs = pair(*read_transcripts([Path(references), Path(hypotheses)], format))
    else:
        expected, found = (
            _sentences(references, "references", format),
            _sentences(hypotheses, "hypotheses", format),
        )
        rates.check_lengths(expected, hypotheses=found)
        pairs = list(zip(expected, found, strict=True))
    return rates.score(
        [reference.text for reference, _ in pairs],
        [hypothesis.text for _, hypothesis in pairs],
        [reference.signer or hypothesis.signer for reference, hypothesis in pairs]
        if names is None
        else names,
        ignore_punctuation=ignore_punctuation,
        ignore_case=ignore_case,
    )


def _sentences(given: Texts | os.PathLike[str], name: str, format: LineFormat) -> Sequence[Sentence]:
    if isinstance(given, os.PathLike):
        return read_transcripts([Path(given)], format)[0].sentences
    if isinstance(given, str) and os.path.isfile(given):  # noqa: PTH113 (Path.is_file fails on long names)
        _log.warning(
            "%s: %r is scored as one sentence. To read that file, pass Path(%r).", name, given, given
        )
    texts = _strings(given, name, "a string, a list of strings or a Path")
    return [Sentence(text) for text in texts]


def _strings(given: object, name: str, expected: str) -> list[str]:
    if isinstance(given, str):
        return [given]
    is_table = getattr(given, "ndim", 1) != 1  # iterating a DataFrame would give its column names
    if is_table or isinstance(given, Mapping | set | frozenset | bytes) or not isinstance(given, Iterable):
        raise InputTypeError(f"The {name} must be {expected}, not a {type(given).__name__}.")
    texts = list(given)
    for position, text in enumerate(texts):
        if not isinstance(text, str):
            raise InputTypeError(f"{name}[{position}] must be a string, not {text!r}.")
    return texts
