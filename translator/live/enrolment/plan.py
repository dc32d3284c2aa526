"""Chooses the prompts of an enrolment: a minimum set cover to adapt on, and a few more to test on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from translator.live.enrolment.vocabulary import Vocabulary
from translator.live.recorder.prompts import Prompt
from translator.scoring.signs import signs_of

TEST = "test"  # the `split` of the takes that are only measured on
_SOLVING = 5.0  # seconds, after which the best cover so far is taken
_FEWEST_TESTS = 5
_TEST_SHARE = 0.25  # of the takes that are adapted on


def plan_enrolment(
    vocabulary: Vocabulary,
    fitted: Sequence[str],
    tested: Sequence[str],
    *,
    repeats: int,
    tests: int | None,
    again: Collection[str] = (),
) -> list[Prompt]:
    """The prompts that are left after the takes with the texts `fitted` and `tested`.

    The signs in `again` get at least one more take, and are the first to be tested.
    """
    counts = Counter(sign for text in fitted for sign in set(signs_of(text, vocabulary.units)))
    needs = {sign: max(repeats - counts[sign], int(sign in again)) for sign in vocabulary.signs}
    cover = _hardest_first(vocabulary, minimum_cover(vocabulary.sentences, needs))
    fitted = [*fitted, *(prompt.text for prompt in cover)]
    if tests is None:
        tests = max(_FEWEST_TESTS, round(_TEST_SHARE * len(fitted)))
    return [*cover, *_test_prompts(vocabulary, tests - len(tested), fitted, tested, again)]


def minimum_cover(sentences: Mapping[Prompt, frozenset[str]], needs: Mapping[str, int]) -> list[Prompt]:
    """The fewest takes in which each sign occurs as often as `needs` says. A sentence may be repeated."""
    rows = {sign: row for row, sign in enumerate(sign for sign, need in needs.items() if need > 0)}
    useful = [prompt for prompt, signs in sentences.items() if signs & rows.keys()]
    if not useful:
        return []
    contains = lil_array((len(rows), len(useful)))
    for column, prompt in enumerate(useful):
        contains[[rows[sign] for sign in sentences[prompt] & rows.keys()], column] = 1
    solve = partial(
        milp,
        np.ones(len(useful)),
        constraints=LinearConstraint(contains.tocsr(), lb=[needs[sign] for sign in rows]),
        integrality=np.ones(len(useful)),
        bounds=Bounds(0, max(needs.values())),
    )
    solution = solve(options={"time_limit": _SOLVING})
    if solution.x is None:  # on a slow machine, the first cover that is found will do
        solution = solve(options={"mip_rel_gap": 1})
    return [prompt for prompt, takes in zip(useful, solution.x, strict=True) for _ in range(round(takes))]


def _hardest_first(vocabulary: Vocabulary, prompts: Sequence[Prompt]) -> list[Prompt]:
    """Each prompt has the hardest sign among those with the fewest takes, so an early stop loses least."""
    left, ordered, takes = list(prompts), [], Counter[str]()
    ranks = {sign: rank for rank, sign in enumerate(vocabulary.signs)}
    while left:
        best = min(left, key=lambda each: min((takes[s], ranks[s]) for s in vocabulary.sentences[each]))
        left.remove(best)
        ordered.append(best)
        takes.update(vocabulary.sentences[best])
    return ordered


def _test_prompts(
    vocabulary: Vocabulary, count: int, fitted: Sequence[str], tested: Sequence[str], again: Collection[str]
) -> list[Prompt]:
    """Greedily, those with the most signs that have no test yet. Then new sentences, then harder ones."""
    tests = Counter(sign for text in tested for sign in signs_of(text, vocabulary.units))
    ranks = {sign: rank for rank, sign in enumerate(vocabulary.signs)}
    used, chosen = Counter([*fitted, *tested]), []

    def merit(prompt: Prompt) -> tuple[int, ...]:
        signs = vocabulary.sentences[prompt]
        untested = {sign for sign in signs if not tests[sign]}
        return (
            len(untested.intersection(again)),
            len(untested),
            -used[prompt.text],
            -min(map(ranks.__getitem__, signs)),
        )

    for _ in range(count):
        best = max(vocabulary.sentences, key=merit)
        chosen.append(replace(best, split=TEST))
        tests.update(vocabulary.sentences[best])
        used[best.text] += 1
    return chosen
