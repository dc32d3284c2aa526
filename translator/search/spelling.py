"""Maps tokens to their letters, so that one scorer serves words, characters and subwords."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Sequence
from typing import Generic, TypeVar

from translator.errors import InputError, located, some
from translator.text.tokenizer import Tokenizer
from translator.text.words import WORD_START, is_punctuation, normalize

log = logging.getLogger(__name__)

State = TypeVar("State")


def fold(text: str) -> str:
    """The form in which texts are compared: case makes no difference."""
    return normalize(text).casefold()


class Spelling:
    """What a model can write. Every field except `exact` is case-folded."""

    def __init__(self, tokenizer: Tokenizer) -> None:
        self.kind = tokenizer.kind
        self.whole_words = tokenizer.kind == "words"
        # A token that is a whole word closes it at once, so that it is scored without waiting for the next.
        self.exact = tuple(
            f"{piece[1:]} " if self.whole_words else piece.replace(WORD_START, " ")
            for piece in tokenizer.pieces
        )
        self.written = tuple(text.casefold() for text in self.exact)
        self.cased = all(any(map(case, "".join(self.exact))) for case in (str.islower, str.isupper))
        text = "".join(self.written)
        self.units = frozenset(text.split() if self.whole_words else text.replace(" ", ""))
        self.punctuation = frozenset(filter(is_punctuation, self.units))

    def lacks(self, phrase: str) -> list[str]:
        """The words or letters of a folded phrase that the model has no token for."""
        needed = phrase.split() if self.whole_words else phrase.replace(" ", "")
        return [unit for unit in needed if unit not in self.units]

    def usable(self, entries: Iterable[str], what: str, source: str) -> list[str]:
        """The folded entries that the model can write. The rest are reported."""
        lacking = {entry: self.lacks(entry) for entry in entries}
        unusable = [entry for entry, units in lacking.items() if units]
        units = dict.fromkeys(unit for entry in unusable for unit in lacking[entry])
        report_unusable(unusable, len(lacking), what, source, () if list(units) == unusable else units)
        return [entry for entry, units in lacking.items() if not units]


def report_unusable(
    unusable: Collection[str], count: int, what: str, source: str, lacking: Iterable[str] = ()
) -> None:
    """A warning that counts and shows them, or an error if nothing else is left."""
    if not unusable:
        return
    shown = some(repr(entry[:40]) for entry in unusable)
    because = f" It has no token for {units}." if (units := some(repr(unit[:40]) for unit in lacking)) else ""
    if len(unusable) == count:
        cause = f"the model can write none of the {count:,} {what}: {shown}.{because}"
        raise InputError.at(source, f"{cause} Was the file made for another model?")
    cause = f"the model cannot write {len(unusable):,} of the {count:,} {what}, which are left out: {shown}."
    log.warning("%s", located(source, cause + because))


class LetterScorer(Generic[State]):
    """A Scorer that reads letters. A space ends a word; one that follows no word must change nothing."""

    ceiling = 0.0

    def __init__(self, written: Sequence[str], weight: float) -> None:
        self._written = written
        self._weight = weight

    def step(self, state: State, token: int) -> tuple[float, State]:
        total = 0.0
        for letter in self._written[token]:
            score, state = self._read(state, letter)
            total += score
        return self._weight * total, state

    def finish(self, state: State) -> float:
        return self._weight * self._end(state)

    def _read(self, state: State, letter: str) -> tuple[float, State]:
        raise NotImplementedError

    def _end(self, state: State) -> float:
        return self._read(state, " ")[0]
