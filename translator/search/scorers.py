"""Builds a search's scorers from a user's files and the search weights."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from translator.errors import InputError
from translator.formats.encoding import read_batches, read_text
from translator.search.ngram_scorers import ngram_scorer
from translator.search.scorer import InsertionScorer, Scorer, bonus
from translator.search.spelling import Spelling, fold
from translator.search.word_scorers import HotwordScorer, LexiconScorer
from translator.text.arpa import parse_arpa
from translator.text.lexicon import WordList, parse_hotwords, parse_lexicon
from translator.text.ngram import NgramModel, estimate
from translator.text.tokenizer import Tokenizer
from translator.text.words import is_punctuation, split_words

__all__ = [
    "Scorer",
    "SearchWeights",
    "bonus",
    "build_scorers",
    "estimate_language_model",
    "read_hotwords",
    "read_language_model",
    "read_lexicon",
]

_MAX_WEIGHT = 100
_KENLM_BINARY = b"mmap lm "


@dataclass(frozen=True)
class SearchWeights:
    """In natural logarithms: a bonus of 2.3 makes a text ten times as likely. Zero turns a scorer off."""

    lm_weight: float = 0.5  # times the language model's log-probability
    insertion_bonus: float = 0.0  # for each token
    unknown_word_penalty: float = 10.0  # for each word outside the lexicon
    hotword_bonus: float = 5.0  # for each hotword

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            least = -_MAX_WEIGHT if name == "insertion_bonus" else 0
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            if not (is_number and least <= value <= _MAX_WEIGHT):
                raise InputError(f"{name} must be a number from {least} to {_MAX_WEIGHT}, not {value!r}.")

    def to_json(self) -> dict[str, float]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> SearchWeights:
        """A weight that is missing has its default, and one of a later version is ignored."""
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})


def read_lexicon(path: str | os.PathLike[str]) -> WordList:
    return parse_lexicon(read_text(path), os.fspath(path))


def read_hotwords(path: str | os.PathLike[str]) -> WordList:
    return parse_hotwords(read_text(path), os.fspath(path))


def read_language_model(path: str | os.PathLike[str]) -> NgramModel:
    """An ARPA file, plain or gzipped."""
    if Path(path).is_file():
        with Path(path).open("rb") as file:
            if file.read(len(_KENLM_BINARY)) == _KENLM_BINARY:
                raise InputError.at(
                    path, "this is a KenLM binary. Give the ARPA file that it was built from."
                )
    return parse_arpa((line for batch in read_batches(path) for line in batch.lines), os.fspath(path))


def estimate_language_model(texts: Iterable[str], tokenizer: Tokenizer, *, order: int) -> NgramModel:
    """Over the model's own units, which suits words that the texts lack."""
    return estimate([[tokenizer.tokens[token] for token in tokenizer.encode(text)] for text in texts], order)


def build_scorers(
    tokenizer: Tokenizer,
    weights: SearchWeights,
    *,
    lexicon: Iterable[str] | None = None,
    language_model: NgramModel | None = None,
    hotwords: Iterable[str] | None = None,
) -> list[Scorer]:
    """Build them once: any number of searches can share them. Hotwords count as words of the lexicon."""
    return list(named_scorers(tokenizer, weights, lexicon, language_model, hotwords).values())


def named_scorers(
    tokenizer: Tokenizer,
    weights: SearchWeights,
    lexicon: Iterable[str] | None,
    language_model: NgramModel | None,
    hotwords: Iterable[str] | None,
) -> dict[str, Scorer]:
    """Each scorer that has its input and a weight other than zero, by the name of that weight."""
    spelling = Spelling(tokenizer)
    phrases: list[str] = []
    words: list[str] = []
    if hotwords is not None:
        entries = (_phrase(spelling, entry) for entry in hotwords)
        phrases = spelling.usable(filter(None, entries), "hotwords", _source(hotwords))
    if lexicon is not None:
        entries = (fold(word) for entry in lexicon for word in split_words(entry) if not is_punctuation(word))
        words = spelling.usable(entries, "words of the lexicon", _source(lexicon))
    listed = [*words, *" ".join(phrases).split()]

    scorers: dict[str, Scorer] = {}
    if words and weights.unknown_word_penalty:
        scorers["unknown_word_penalty"] = LexiconScorer(spelling, listed, weights.unknown_word_penalty)
    if language_model is not None and weights.lm_weight:
        scorers["lm_weight"] = ngram_scorer(spelling, language_model, weights.lm_weight, listed)
    if phrases and weights.hotword_bonus:
        scorers["hotword_bonus"] = HotwordScorer(spelling, phrases, weights.hotword_bonus)
    if weights.insertion_bonus:
        scorers["insertion_bonus"] = InsertionScorer(spelling.written, weights.insertion_bonus)
    return scorers


def _phrase(spelling: Spelling, entry: str) -> str:
    """As the model would write it: `Dr. Lee` loses its full stop if the model has none."""
    words = map(fold, split_words(entry))
    return " ".join(word for word in words if word in spelling.punctuation or not is_punctuation(word))


def _source(entries: Iterable[str]) -> str:
    return entries.source if isinstance(entries, WordList) else ""
