"""Errors by sign. A sign is a word, a letter or a label, as a model's `units` say."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from translator.text.words import normalize, split_words


@dataclass(frozen=True)
class SignErrors:
    tested: Counter[str]  # how often each sign is in the references
    missed: Counter[str]  # how often each was substituted or deleted
    insertions: int

    @property
    def errors(self) -> int:
        return self.missed.total() + self.insertions

    @property
    def rates(self) -> dict[str, float]:
        """Of the signs that were missed at all."""
        return {sign: round(count / self.tested[sign], 4) for sign, count in self.missed.items()}

    def describe(self) -> str:
        signs, right = self.tested.total(), self.tested.total() - self.missed.total()
        return f"{right} of {signs} signs right, {self.insertions} inserted: {self.errors / signs:.1%} errors"


def signs_of(text: str, units: str) -> list[str]:
    if units == "labels":
        return [normalize(text)] if text.strip() else []
    words = split_words(text)
    return list("".join(words)) if units == "characters" else words


def count_sign_errors(references: Iterable[str], segments: Iterable[Iterable[str]], units: str) -> SignErrors:
    """`segments` has, for each reference, the texts of the segments that were decoded."""
    tested, missed, insertions = Counter[str](), Counter[str](), 0
    for text, decoded in zip(references, segments, strict=True):
        reference = signs_of(text, units)
        hypothesis = [sign for segment in decoded for sign in signs_of(segment, units)]
        tested.update(reference)
        for edit in Levenshtein.editops(reference, hypothesis):
            if edit.tag == "insert":
                insertions += 1
            else:
                missed[reference[edit.src_pos]] += 1
    return SignErrors(tested, missed, insertions)
