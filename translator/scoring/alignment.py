"""Aligns a hypothesis with its reference, word by word."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

import jiwer
from rapidfuzz.distance import Levenshtein

from translator.text.words import is_punctuation, split_words

Operation = Literal["correct", "substitution", "deletion", "insertion"]


@dataclass(frozen=True)
class Pair:
    """One column of an alignment. A deletion has no hypothesis word, an insertion no reference word."""

    reference: str | None
    hypothesis: str | None

    @property
    def operation(self) -> Operation:
        if self.reference is None:
            return "insertion"
        if self.hypothesis is None:
            return "deletion"
        return "correct" if self.reference == self.hypothesis else "substitution"


@dataclass(frozen=True)
class Alignment:
    pairs: tuple[Pair, ...]
    characters: int  # in the reference's words, with one space between each two
    character_errors: int

    @property
    def reference(self) -> list[str]:
        return [pair.reference for pair in self.pairs if pair.reference is not None]

    @property
    def hypothesis(self) -> list[str]:
        return [pair.hypothesis for pair in self.pairs if pair.hypothesis is not None]

    @property
    def errors(self) -> int:
        return sum(pair.reference != pair.hypothesis for pair in self.pairs)

    def count(self, operation: Operation) -> int:
        return sum(pair.operation == operation for pair in self.pairs)

    def character_pairs(self) -> tuple[Pair, ...]:
        """The character alignment of the same two texts, as CER counts them."""
        reference, hypothesis = " ".join(self.reference), " ".join(self.hypothesis)
        if reference == hypothesis:
            return tuple(Pair(character, character) for character in reference)
        (chunks,) = jiwer.process_characters(reference, hypothesis).alignments
        return _columns(reference, hypothesis, chunks)


def align(
    reference: str, hypothesis: str, *, ignore_punctuation: bool = False, ignore_case: bool = False
) -> Alignment:
    """The alignment with the fewest edits, each kind of edit costing the same."""
    expected, found = (
        _scored_words(text, ignore_punctuation, ignore_case) for text in (reference, hypothesis)
    )
    characters = len(" ".join(expected))
    if expected == found:
        return Alignment(tuple(Pair(word, word) for word in expected), characters, 0)
    edits = Levenshtein.distance(" ".join(expected), " ".join(found))
    (chunks,) = jiwer.process_words(" ".join(expected), " ".join(found)).alignments
    return Alignment(_columns(expected, found, chunks), characters, edits)


def _scored_words(text: str, ignore_punctuation: bool, ignore_case: bool) -> list[str]:
    words = split_words(text.casefold() if ignore_case else text)
    return [word for word in words if not is_punctuation(word)] if ignore_punctuation else words


def _columns(
    reference: Sequence[str], hypothesis: Sequence[str], chunks: Sequence[jiwer.AlignmentChunk]
) -> tuple[Pair, ...]:
    return tuple(
        Pair(*words)
        for chunk in chunks
        for words in zip_longest(
            reference[chunk.ref_start_idx : chunk.ref_end_idx],
            hypothesis[chunk.hyp_start_idx : chunk.hyp_end_idx],
        )
    )
