"""Scorers that favour listed words: a lexicon and hotwords. Both take folded entries."""

from __future__ import annotations

from collections.abc import Iterable

from translator.search.spelling import LetterScorer, Spelling


class LexiconScorer(LetterScorer[str | None]):
    """Charges each word outside the lexicon once, at the first letter that shows it. Punctuation is free.

    The state is the word so far, or None once it has been charged.
    """

    def __init__(self, spelling: Spelling, words: Iterable[str], penalty: float) -> None:
        super().__init__(spelling.written, penalty)
        self._words = {"", *words, *spelling.punctuation}
        self._prefixes = {word[:end] for word in self._words for end in range(1, len(word) + 1)}

    def start(self) -> str:
        return ""

    def _read(self, state: str | None, letter: str) -> tuple[float, str | None]:
        if letter == " ":
            return (0.0 if state is None or state in self._words else -1.0), ""
        if state is None:
            return 0.0, None
        state += letter
        return (0.0, state) if state in self._prefixes else (-1.0, None)


class HotwordScorer(LetterScorer[str]):
    """Rewards each whole occurrence of a phrase.

    A partial match earns a share of the bonus, to keep it in the beam, and loses it if the match fails.
    The state is the longest suffix of the text that begins a phrase, with the space before it.
    """

    def __init__(self, spelling: Spelling, phrases: Iterable[str], bonus: float) -> None:
        super().__init__(spelling.written, bonus)
        self.ceiling = max(bonus, 0.0)
        self._phrases = {f" {phrase} " for phrase in phrases}
        self._partial = {"": 0.0, " ": 0.0}
        for phrase in self._phrases:
            for end in range(2, len(phrase)):
                share = (end - 1) / (len(phrase) - 2)
                self._partial[phrase[:end]] = max(share, self._partial.get(phrase[:end], 0.0))

    def start(self) -> str:
        return " "

    def _read(self, state: str, letter: str) -> tuple[float, str]:
        if letter == " " and state.endswith(" "):
            return 0.0, state
        text = state + letter
        endings = [text[first:] for first, character in enumerate(text) if character == " "]
        following = next((ending for ending in endings if ending in self._partial), "")
        completed = sum(ending in self._phrases for ending in endings)
        return completed + self._partial[following] - self._partial[state], following

    def _end(self, state: str) -> float:
        score, state = self._read(state, " ")
        return score - self._partial[state]
