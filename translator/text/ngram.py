"""A back-off n-gram language model, and its estimation by interpolated modified Kneser-Ney smoothing."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from translator.errors import InputError

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
NEVER = -99.0  # how ARPA files write the logarithm of zero

Ngram = tuple[str, ...]

_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


@dataclass(frozen=True)
class NgramModel:
    """Its units may be words, letters or subwords. All numbers are base-10 logarithms, as in ARPA files."""

    order: int
    probabilities: Mapping[Ngram, float] = field(repr=False)
    backoffs: Mapping[Ngram, float] = field(repr=False)
    source: str = field(default="", compare=False)  # the file, for messages

    @cached_property
    def unigrams(self) -> dict[str, float]:
        """The units that a text can hold: all but the start, end and unknown marks."""
        units = {ngram[0]: value for ngram, value in self.probabilities.items() if len(ngram) == 1}
        return {unit: value for unit, value in units.items() if unit not in (START, END, UNKNOWN)}

    @cached_property
    def unknown(self) -> float:
        """The value of a unit that the model lacks. Without `<unk>`, a tenth as likely as the rarest."""
        stated = self.probabilities.get((UNKNOWN,), NEVER)
        rarest = min((value for value in self.unigrams.values() if value > NEVER), default=0.0)
        return stated if stated > NEVER else rarest - 1

    def step(self, history: Ngram, unit: str) -> tuple[float, Ngram]:
        """The log-probability of `unit` after `history`, which begins as `(START,)`, and the next history."""
        if (unit,) not in self.probabilities:
            if unit == END:
                return 0.0, ()
            unit = UNKNOWN
        ngram = (*history, unit)[-self.order :]
        following = ngram[1:] if len(ngram) == self.order else ngram
        backed_off = 0.0
        while len(ngram) > 1 and ngram not in self.probabilities:
            backed_off += self.backoffs.get(ngram[:-1], 0.0)
            ngram = ngram[1:]
        return backed_off + (self.unknown if ngram == (UNKNOWN,) else self.probabilities[ngram]), following

    def score(self, sentence: Iterable[str]) -> float:
        """The log-probability of a whole sentence, its end included."""
        total = 0.0
        history: Ngram = (START,)
        for unit in (*sentence, END):
            value, history = self.step(history, unit)
            total += value
        return total


def estimate(sentences: Iterable[Sequence[str]], order: int) -> NgramModel:
    """A model of `sentences`, each a sequence of units. Empty ones are left out."""
    if order < 1:
        raise InputError(f"A language model's order must be at least 1, not {order}.")
    counts = _adjusted_counts(sentences, order)
    if not counts[0]:
        raise InputError("There is no text to estimate a language model from.")
    counts[0].setdefault((UNKNOWN,), 0)
    probabilities: dict[Ngram, float] = {(): 1 / len(counts[0])}
    backoffs: dict[Ngram, float] = defaultdict(float)  # the share that each history leaves to the order below
    for level in counts:
        discounts = (0.0, *_discounts(level.values()))
        totals: Counter[Ngram] = Counter()
        for ngram, count in level.items():
            totals[ngram[:-1]] += count
        for ngram, count in level.items():
            backoffs[ngram[:-1]] += discounts[min(count, 3)] / totals[ngram[:-1]]
        for ngram, count in level.items():
            discounted = (count - discounts[min(count, 3)]) / totals[ngram[:-1]]
            probabilities[ngram] = discounted + backoffs[ngram[:-1]] * probabilities[ngram[1:]]
    longest = sum(map(bool, counts))
    return NgramModel(longest, {(START,): NEVER} | _logarithms(probabilities), _logarithms(backoffs))


def _adjusted_counts(sentences: Iterable[Sequence[str]], order: int) -> list[Counter[Ngram]]:
    """By length. Below the top order, an n-gram counts the distinct units seen before it, if any can be."""
    counts: list[Counter[Ngram]] = [Counter() for _ in range(order)]
    for sentence in filter(len, sentences):
        marked = (START, *sentence, END)
        for end in range(2, len(marked) + 1):
            ngram = marked[max(0, end - order) : end]
            counts[len(ngram) - 1][ngram] += 1
    for shorter in reversed(range(order - 1)):
        counts[shorter].update(ngram[1:] for ngram in counts[shorter + 1])
    return counts


def _discounts(counts: Iterable[int]) -> tuple[float, ...]:
    """For counts of 1, 2 and more, after Chen and Goodman. Few or repeated texts give no estimate."""
    having = Counter(counts)
    if not all(having[count] for count in (1, 2, 3)):
        return _FALLBACK_DISCOUNTS
    ratio = having[1] / (having[1] + 2 * having[2])
    found = tuple(count - (count + 1) * ratio * having[count + 1] / having[count] for count in (1, 2, 3))
    return found if min(found) > 0 else _FALLBACK_DISCOUNTS


def _logarithms(values: Mapping[Ngram, float]) -> dict[Ngram, float]:
    """Rounded as they are written, so that a stored model equals the estimated one."""
    return {ngram: round(math.log10(value), 6) for ngram, value in values.items() if ngram}
