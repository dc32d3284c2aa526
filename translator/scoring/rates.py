"""Word, sentence and character error rates, pooled over a set of sentences."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from translator.errors import InputError
from translator.scoring.alignment import Alignment, align

_RESAMPLES = 2000


@dataclass(frozen=True)
class Score:
    """Rates are fractions. `wer`, `cer` and `wer_interval` are None where the references hold no words."""

    wer: float | None
    ser: float | None  # None only where there are no sentences
    cer: float | None
    words: int
    sentences: int
    substitutions: int
    deletions: int
    insertions: int
    wer_interval: tuple[float, float] | None  # 95%
    signers: Mapping[str, Score] = field(default_factory=dict)
    alignments: tuple[Alignment, ...] = field(default=(), repr=False)  # one a sentence, in the order given

    def to_json(self) -> dict[str, Any]:
        return self._figures() | {"signers": {name: own._figures() for name, own in self.signers.items()}}

    def _figures(self) -> dict[str, Any]:
        keys = ("wer", "ser", "cer", "words", "sentences", "substitutions", "deletions", "insertions")
        interval = list(self.wer_interval) if self.wer_interval else None
        return {key: getattr(self, key) for key in keys} | {"wer_interval": interval}


def score(
    references: str | Iterable[str],
    hypotheses: str | Iterable[str],
    signers: str | Iterable[str] | None = None,
    *,
    ignore_punctuation: bool = False,
    ignore_case: bool = False,
) -> Score:
    """Scores each hypothesis against the reference at the same position. A bare string is one sentence."""
    references, hypotheses = _texts(references, "references"), _texts(hypotheses, "hypotheses")
    signers = [""] * len(references) if signers is None else _texts(signers, "signers")
    for name, given in (("hypotheses", hypotheses), ("signers", signers)):
        if len(given) != len(references):
            raise InputError(f"{len(references)} references, but {len(given)} {name}. Give one for each.")
    alignments = [
        align(reference, hypothesis, ignore_punctuation=ignore_punctuation, ignore_case=ignore_case)
        for reference, hypothesis in zip(references, hypotheses, strict=True)
    ]
    by_signer = defaultdict(list)
    for signer, alignment in zip(signers, alignments, strict=True):
        if signer:
            by_signer[signer].append(alignment)
    return replace(_pool(alignments), signers={name: _pool(by_signer[name]) for name in sorted(by_signer)})


def _texts(given: str | Iterable[str], name: str) -> list[str]:
    if isinstance(given, Mapping | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(f"The {name} must be a string or a list of strings, not a {type(given).__name__}.")
    texts = [given] if isinstance(given, str) else list(given)
    for position, text in enumerate(texts):
        if not isinstance(text, str):
            raise InputError(f"{name}[{position}] must be a string, not {text!r}.")
    return texts


def _pool(alignments: Sequence[Alignment]) -> Score:
    operations = Counter(pair.operation for alignment in alignments for pair in alignment.pairs)
    errors = [alignment.errors for alignment in alignments]
    words = [len(alignment.reference) for alignment in alignments]
    return Score(
        wer=_ratio(sum(errors), sum(words)),
        ser=_ratio(sum(map(bool, errors)), len(alignments)),
        cer=_ratio(sum(a.character_errors for a in alignments), sum(a.characters for a in alignments)),
        words=sum(words),
        sentences=len(alignments),
        substitutions=operations["substitution"],
        deletions=operations["deletion"],
        insertions=operations["insertion"],
        wer_interval=_interval(errors, words),
        alignments=tuple(alignments),
    )


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _interval(errors: Sequence[int], words: Sequence[int]) -> tuple[float, float] | None:
    """The percentile bootstrap over sentences.

    Sentences with equal counts are interchangeable, so one multinomial draw over the distinct counts is one
    resample. The cost then does not grow with the sentences, and their order cannot change the result.
    """
    if not any(words):
        return None
    counts, sentences = np.unique(np.column_stack([errors, words]), axis=0, return_counts=True)
    draws = np.random.default_rng(0).multinomial(len(words), sentences / len(words), size=_RESAMPLES)
    drawn_errors, drawn_words = (draws @ counts).T
    defined = drawn_words > 0
    low, high = np.quantile(drawn_errors[defined] / drawn_words[defined], [0.025, 0.975])
    return float(low), float(high)
