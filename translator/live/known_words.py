"""Matches a typed correction to the words that a model can write."""

from __future__ import annotations

from translator.text.tokenizer import Tokenizer
from translator.text.words import is_punctuation, join_words, split_words

_MOST_SUGGESTIONS = 5000  # words that a page is sent


def known_words(tokenizer: Tokenizer, lexicon: str) -> list[str]:
    """For suggestions. A model that spells knows whole words only from its lexicon."""
    words = tokenizer.tokens[1:] if tokenizer.kind in ("words", "labels") else lexicon.splitlines()
    return [word for word in words if not is_punctuation(word)][:_MOST_SUGGESTIONS]


def in_known_spelling(text: str, tokenizer: Tokenizer) -> str:
    """Words get the model's upper and lower case, and punctuation that it never writes is dropped.

    A phone's keyboard adds both by itself. A word that the model does not know stays as it is.
    """
    if tokenizer.covers(text):
        return text
    if tokenizer.kind == "labels":
        matches = [label for label in tokenizer.tokens[1:] if _folded(label) == _folded(text)]
        return matches[0] if len(matches) == 1 else text
    by_folded = {token.casefold(): token for token in tokenizer.tokens[1:]}
    words = []
    for word in split_words(text):
        spellings = (
            word,
            by_folded.get(word.casefold(), word),
            word.lower(),
            word.upper(),
            word.capitalize(),
        )
        if known := next(filter(tokenizer.covers, spellings), None):
            words.append(known)
        elif not is_punctuation(word):
            words.append(word)
    return join_words(words) or text


def _folded(text: str) -> list[str]:
    return [word for word in split_words(text.casefold()) if not is_punctuation(word)]
