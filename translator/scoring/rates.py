"""Word, sentence and character error rates, pooled over a set of sentences."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

from translator.errors import InputError
from translator.scoring.alignment import Alignment, align
from translator.scoring.bootstrap import Interval, ratio_interval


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
    wer_interval: Interval | None  # 95%
    signers: Mapping[str, Score] = field(default_factory=dict)
    alignments: tuple[Alignment, ...] = field(default=(), repr=False)  # one a sentence, in the order given

    def to_json(self) -> dict[str, Any]:
        return self._figures() | {"signers": {name: part._figures() for name, part in self.signers.items()}}

    def _figures(self) -> dict[str, Any]:
        keys = ("wer", "ser", "cer", "words", "sentences", "substitutions", "deletions", "insertions")
        interval = list(self.wer_interval) if self.wer_interval else None
        return {key: getattr(self, key) for key in keys} | {"wer_interval": interval}


def score(
    references: Iterable[str],
    hypotheses: Iterable[str],
    signers: Iterable[str] | None = None,
    *,
    ignore_punctuation: bool = False,
    ignore_case: bool = False,
) -> Score:
    """Scores each hypothesis against the reference at the same position."""
    references, hypotheses = list(references), list(hypotheses)
    signers = [""] * len(references) if signers is None else list(signers)
    check_lengths(references, hypotheses=hypotheses, signers=signers)
    alignments = [
        align(reference, hypothesis, ignore_punctuation=ignore_punctuation, ignore_case=ignore_case)
        for reference, hypothesis in zip(references, hypotheses, strict=True)
    ]
    by_signer = defaultdict(list)
    for signer, alignment in zip(signers, alignments, strict=True):
        if signer:
            by_signer[signer].append(alignment)
    return replace(pool(alignments), signers={name: pool(by_signer[name]) for name in sorted(by_signer)})


def check_lengths(references: Sized, **others: Sized) -> None:
    for name, given in others.items():
        if len(given) != len(references):
            raise InputError(f"{len(references)} references, but {len(given)} {name}. Give one for each.")


def pool(alignments: Sequence[Alignment], *, interval: bool = True) -> Score:
    """The rates of some sentences together. Without `interval`, the bootstrap's time is saved."""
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
        wer_interval=ratio_interval(zip(errors, words, strict=True)) if interval else None,
        alignments=tuple(alignments),
    )


def ser_interval(alignments: Iterable[Alignment]) -> Interval | None:
    return ratio_interval((int(alignment.errors > 0), 1) for alignment in alignments)


def cer_interval(alignments: Iterable[Alignment]) -> Interval | None:
    return ratio_interval((alignment.character_errors, alignment.characters) for alignment in alignments)


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
