"""Shallow fusion with an n-gram model over words, letters or subwords.

The empty text scores zero. Few models have seen one, and its rarity would turn rest into words.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from translator.errors import InputError
from translator.search.scorer import Scorer
from translator.search.spelling import LetterScorer, Spelling, fold, report_unusable
from translator.text.ngram import END, START, UNKNOWN, Ngram, NgramModel
from translator.text.words import WORD_START, is_punctuation

_LN_10 = math.log(10)
_SPACES = (WORD_START, "<space>", "<sp>", "|", "_")  # as the field's tools write one in a model of letters
_BEGINNING: Ngram = (START,)


def ngram_scorer(spelling: Spelling, model: NgramModel, weight: float, listed: Iterable[str] = ()) -> Scorer:
    """The scorer that fits the model's units. `listed` are folded words that it may lack but should allow."""
    units = [unit for unit in model.unigrams if not (unit.startswith("<") and unit.endswith(">"))]
    if not units:
        raise InputError.at(model.source, "the language model has no words.")
    if any(unit.startswith(WORD_START) and len(unit) > 1 for unit in units):
        if spelling.kind != "subwords":
            cause = f"the language model is over subwords, but the model writes {spelling.kind}."
            raise InputError.at(model.source, f"{cause} Estimate one over words.")
        return _SubwordScorer(spelling, model, weight, units)
    if not spelling.whole_words and all(len(unit) == 1 for unit in units):
        return _CharacterScorer(spelling, model, weight, units)
    return _WordScorer(spelling, model, weight, units, listed)


class _Caseless:
    """Matches case exactly if both models distinguish it, and otherwise takes the likeliest casing."""

    def __init__(self, spelling: Spelling, model: NgramModel, units: Iterable[str]) -> None:
        self.model = model
        self._cased = spelling.cased
        self.forms: dict[str, list[str]] = {}
        for unit in units:
            self.forms.setdefault(_key(unit), []).append(unit)

    def step(self, history: Ngram, unit: str) -> tuple[float, Ngram]:
        forms = self.forms.get(unit.casefold())
        if forms is None and is_punctuation(unit.lstrip(WORD_START)):
            return 0.0, history  # many models are estimated from text without punctuation
        if forms is None:
            return self.model.step(history, UNKNOWN)
        if len(forms) == 1:
            return self.model.step(history, forms[0])
        if self._cased and unit in forms:
            return self.model.step(history, unit)
        return max(self.model.step(history, form) for form in forms)

    def end(self, history: Ngram) -> float:
        return 0.0 if history == _BEGINNING else self.model.step(history, END)[0]


def _key(unit: str) -> str:
    return WORD_START * unit.startswith(WORD_START) + fold(unit)


# The history; the open word, or None once it can be no word of the model; its look-ahead score.
_WordState = tuple[Ngram, str | None, float]


class _WordScorer(LetterScorer[_WordState]):
    """Unigram look-ahead: an unfinished word is scored as its likeliest completion.

    An out-of-vocabulary word costs `<unk>` and each of its letters, or a whole sentence could pass as one.
    """

    def __init__(
        self, spelling: Spelling, model: NgramModel, weight: float, units: list[str], listed: Iterable[str]
    ) -> None:
        super().__init__(spelling.exact, weight * _LN_10)
        self._units = _Caseless(spelling, model, units)
        usable = spelling.usable(self._units.forms, "words of the language model", model.source)
        self._letter = 0.0 if spelling.whole_words else -math.log10(len(spelling.units) + 1)
        self._words = dict.fromkeys(spelling.units if spelling.whole_words else listed, model.unknown)
        self._words |= dict.fromkeys(spelling.punctuation, 0.0)
        self._words |= {
            word: max(model.unigrams[form] for form in self._units.forms[word]) for word in usable
        }
        self._likeliest: dict[str, float] = {}
        for word, value in sorted(self._words.items(), key=lambda item: item[1]):
            self._likeliest |= {word[:end]: value for end in range(1, len(word) + 1)}

    def start(self) -> _WordState:
        return _BEGINNING, "", 0.0

    def _read(self, state: _WordState, letter: str) -> tuple[float, _WordState]:
        history, word, lookahead = state
        if word is None:
            return (0.0, (history, "", 0.0)) if letter == " " else (self._letter, state)
        if letter != " ":
            word += letter
            if (best := self._likeliest.get(word.casefold())) is not None:
                return best - lookahead, (history, word, best)
        elif not word:
            return 0.0, state
        elif word.casefold() in self._words:
            score, history = self._units.step(history, word)
            return score - lookahead, (history, "", 0.0)
        score, history = self._units.model.step(history, UNKNOWN)
        return score + len(word) * self._letter - lookahead, (history, "" if letter == " " else None, 0.0)

    def _end(self, state: _WordState) -> float:
        score, (history, _, _) = self._read(state, " ")
        return score + self._units.end(history)


class _CharacterScorer(LetterScorer[tuple[Ngram, bool]]):
    """The state is the history, and whether a word is open. A model with no space scores each word apart."""

    def __init__(self, spelling: Spelling, model: NgramModel, weight: float, units: list[str]) -> None:
        super().__init__(spelling.exact, weight * _LN_10)
        self._space = next((space for space in _SPACES if space in model.unigrams), None)
        self._units = _Caseless(spelling, model, (unit for unit in units if unit != self._space))
        spelling.usable(self._units.forms, "letters of the language model", model.source)
        # Some tools close every word with the space, the last one too.
        self._closes = self._space is not None and (self._space, END) in model.probabilities

    def start(self) -> tuple[Ngram, bool]:
        return _BEGINNING, False

    def _read(self, state: tuple[Ngram, bool], letter: str) -> tuple[float, tuple[Ngram, bool]]:
        history, in_word = state
        if letter != " ":
            score, history = self._units.step(history, letter)
            return score, (history, True)
        if not in_word:
            return 0.0, state
        if self._space is None:
            return self._units.end(history), self.start()
        score, history = self._units.model.step(history, self._space)
        return score, (history, False)

    def _end(self, state: tuple[Ngram, bool]) -> float:
        score, (history, _) = self._read(state, " ") if self._closes else (0.0, state)
        return score + self._units.end(history)


class _SubwordScorer:
    ceiling = 0.0

    def __init__(self, spelling: Spelling, model: NgramModel, weight: float, units: list[str]) -> None:
        self._pieces = [text.replace(" ", WORD_START) for text in spelling.exact]
        self._weight = weight * _LN_10
        self._units = _Caseless(spelling, model, units)
        known = {piece.casefold() for piece in self._pieces}
        unusable = [forms[0] for key, forms in self._units.forms.items() if key not in known]
        report_unusable(unusable, len(self._units.forms), "subwords of the language model", model.source)

    def start(self) -> Ngram:
        return _BEGINNING

    def step(self, state: Ngram, token: int) -> tuple[float, Ngram]:
        score, state = self._units.step(state, self._pieces[token])
        return self._weight * score, state

    def finish(self, state: Ngram) -> float:
        return self._weight * self._units.end(state)
