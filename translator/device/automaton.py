"""Compiles the search's scorers into one finite automaton, so that C needs none of their logic."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from translator.errors import InputError
from translator.search.scorer import Scorer, combined
from translator.search.spelling import Spelling, fold
from translator.text.ngram import Ngram, NgramModel
from translator.text.tokenizer import Tokenizer

MAX_ARCS = 1_000_000  # 12 bytes each
MAX_CONTEXTS = 300_000
MAX_BACKOFFS = 16  # in a row, as in runtime/blob.h

Arc = tuple[int, int, float]  # token, next context, score


class Context(NamedTuple):
    """A token without an arc leads to `fallback`. If the context backs off, it is looked up again there."""

    first_arc: int
    arcs: int
    fallback: int
    fallback_score: float
    ending_score: float
    backs_off: bool


@dataclass(frozen=True)
class Automaton:
    """Context 0 is the empty text's."""

    ceiling: float = 0.0
    contexts: list[Context] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)


def compile_scorers(scorers: Sequence[Scorer], tokenizer: Tokenizer, ngrams: NgramModel | None) -> Automaton:
    """`ngrams` is the language model among the scorers, if there is one."""
    if not scorers:
        return Automaton()
    compiler = _Compiler(combined(scorers), tokenizer, ngrams)
    automaton = Automaton(compiler.scorer.ceiling)
    for state in compiler.states:  # which grows
        backoff = compiler.backing_off(state)
        arcs, fallback, score = backoff or compiler.with_common_fallback(state)
        ending = compiler.scorer.finish(state)
        automaton.contexts.append(
            Context(len(automaton.arcs), len(arcs), fallback, score, ending, bool(backoff))
        )
        automaton.arcs.extend(arcs)
        if len(automaton.arcs) > MAX_ARCS or len(compiler.states) > MAX_CONTEXTS:
            raise InputError(
                f"The lexicon and language model make over {MAX_ARCS:,} arcs or {MAX_CONTEXTS:,} states: "
                "too many to export. Use fewer words, or a lower order (`decoding.ngram: 2` in the recipe)."
            )
    return automaton


class _Compiler:
    def __init__(self, scorer: Scorer, tokenizer: Tokenizer, ngrams: NgramModel | None) -> None:
        self.scorer, self.tokens = scorer, range(1, len(tokenizer))
        self.histories = _histories(ngrams) if ngrams else set()
        self.successors: dict[Ngram, set[int]] = {}
        if ngrams and tokenizer.kind == "words" and ngrams.order <= MAX_BACKOFFS:
            self.successors = _successors(tokenizer, ngrams)
        self.states: list[Any] = []
        self.numbers: dict[Any, int] = {}
        self.number_of(scorer.start())

    def number_of(self, state: Any) -> int:
        """States that score alike share a number: a history is cut to the suffix that the model knows."""
        key = _with_history(state, self._known_suffix)
        if key not in self.numbers:
            self.numbers[key] = len(self.states)
            self.states.append(key)
        return self.numbers[key]

    def _known_suffix(self, history: Ngram) -> Ngram:
        while len(history) > 1 and history not in self.histories:
            history = history[1:]
        return history

    def _arcs(self, state: Any, tokens: Iterable[int]) -> list[Arc]:
        steps = ((token, *self.scorer.step(state, token)) for token in tokens)
        return [(token, self.number_of(following), score) for token, score, following in steps]

    def with_common_fallback(self, state: Any) -> tuple[list[Arc], int, float]:
        """The commonest outcome needs no arcs."""
        arcs = self._arcs(state, self.tokens)
        ((fallback, _),) = Counter(arc[1:] for arc in arcs).most_common(1)
        return [arc for arc in arcs if arc[1:] != fallback], *fallback

    def backing_off(self, state: Any) -> tuple[list[Arc], int, float] | None:
        """For a model of words: arcs only for the n-grams that it lists, as in an ARPA file."""
        found: list[Ngram] = []
        _with_history(state, found.append)
        if not (self.successors and found and found[0]):
            return None
        listed = self.successors.get(found[0], set()) | self.successors[()]
        other = next((token for token in self.tokens if token not in listed), None)
        if other is None:
            return None
        shorter = _with_history(state, lambda history: history[1:])
        weight = self.scorer.step(state, other)[0] - self.scorer.step(shorter, other)[0]
        return self._arcs(state, sorted(listed)), self.number_of(shorter), weight


def _histories(ngrams: NgramModel) -> set[Ngram]:
    """The n-gram histories that the language model distinguishes from their suffixes."""
    known = {ngram[:end] for ngram in ngrams.probabilities for end in range(1, len(ngram))}
    return known | {ngram[:end] for ngram in ngrams.backoffs for end in range(1, len(ngram) + 1)}


def _successors(tokenizer: Tokenizer, ngrams: NgramModel) -> dict[Ngram, set[int]]:
    """The tokens that an n-gram lists after each history. Those that the model lacks stand under `()`."""
    tokens_of = defaultdict(set)
    for token, text in enumerate(Spelling(tokenizer).written[1:], 1):
        tokens_of[text.strip()].add(token)
    known = set(map(fold, ngrams.unigrams))
    successors: dict[Ngram, set[int]] = defaultdict(set)
    successors[()] = {token for word in tokens_of.keys() - known for token in tokens_of[word]}
    for ngram in (*ngrams.probabilities, *_histories(ngrams)):
        if len(ngram) > 1:
            successors[ngram[:-1]] |= tokens_of[fold(ngram[-1])]
    return successors


def _with_history(state: Any, change: Callable[[Ngram], Any]) -> Any:
    """A scorer's state as nested tuples, with its history changed. A tuple of texts is a history."""
    if not isinstance(state, tuple | list):
        return state
    if isinstance(state, tuple) and all(isinstance(part, str) for part in state):
        return change(state)
    return tuple(_with_history(part, change) for part in state)
