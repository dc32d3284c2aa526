"""Compiles the search's scorers into one finite automaton, so that C needs none of their logic."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from translator.errors import InputError
from translator.search.scorer import Scorer, combined
from translator.text.ngram import Ngram, NgramModel

MAX_ARCS = 1_000_000  # 12 bytes each
MAX_CONTEXTS = 300_000


@dataclass(frozen=True)
class Automaton:
    """Context 0 is the empty text's. Each context's commonest move is its `fallback`, and needs no arcs."""

    ceiling: float = 0.0
    # The first arc, the number of arcs, where and at what score other tokens lead, and the score of ending.
    contexts: list[tuple[int, int, int, float, float]] = field(default_factory=list)
    arcs: list[tuple[int, int, float]] = field(default_factory=list)  # token, next context, score


def compile_scorers(scorers: Sequence[Scorer], tokens: int, ngrams: NgramModel | None) -> Automaton:
    """`ngrams` is the language model among the scorers, if there is one."""
    if not scorers:
        return Automaton()
    scorer, histories = combined(scorers), _histories(ngrams)
    automaton, states = Automaton(scorer.ceiling), [scorer.start()]
    numbers = {_key(states[0], histories): 0}
    for state in states:  # which grows
        moves = []
        for token in range(1, tokens):
            score, after = scorer.step(state, token)
            number = numbers.setdefault(_key(after, histories), len(states))
            if number == len(states):
                states.append(after)
            moves.append((number, score))
        ((fallback, _),) = Counter(moves).most_common(1)
        arcs = [(token, *move) for token, move in enumerate(moves, 1) if move != fallback]
        automaton.contexts.append((len(automaton.arcs), len(arcs), *fallback, scorer.finish(state)))
        automaton.arcs.extend(arcs)
        if len(automaton.arcs) > MAX_ARCS or len(states) > MAX_CONTEXTS:
            raise InputError(
                f"The lexicon and language model make over {MAX_ARCS:,} arcs or {MAX_CONTEXTS:,} states: "
                "too many to export. Use fewer words, or a lower order (`decoding.ngram: 2` in the recipe)."
            )
    return automaton


def _histories(ngrams: NgramModel | None) -> set[Ngram]:
    """The n-gram histories that the language model distinguishes from their suffixes."""
    if ngrams is None:
        return set()
    known = {ngram[:end] for ngram in ngrams.probabilities for end in range(1, len(ngram))}
    return known | {ngram[:end] for ngram in ngrams.backoffs for end in range(1, len(ngram) + 1)}


def _key(state: Any, histories: Collection[Ngram]) -> Any:
    """Equal for states that score alike. A tuple of texts is a history: it is cut to its known suffix."""
    if not isinstance(state, tuple | list):
        return state
    if isinstance(state, tuple) and all(isinstance(part, str) for part in state):
        while len(state) > 1 and state not in histories:
            state = state[1:]
        return state
    return tuple(_key(part, histories) for part in state)
