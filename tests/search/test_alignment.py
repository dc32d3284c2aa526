import itertools

import numpy as np
import pytest

from translator.search.alignment import TokenSpan, align
from translator.search.ctc import ctc_greedy


def peaked(path):
    return np.log(np.eye(3, dtype=np.float32)[path] * 0.7 + 0.1)


def test_greedy_merges_repeats_unless_a_blank_parts_them():
    found = ctc_greedy(peaked([1, 1, 0, 1, 2]))
    assert found.tokens == (1, 1, 2)
    assert found.score == pytest.approx(5 * np.log(0.8))
    assert ctc_greedy(np.zeros((0, 3))).tokens == ()


def test_spans_follow_the_peaks():
    spans = align(peaked([0, 1, 1, 0, 1, 2]), [1, 1, 2])
    assert [(span.first, span.end) for span in spans] == [(1, 3), (4, 5), (5, 6)]
    assert [span.probability for span in spans] == pytest.approx([0.8] * 3)


@pytest.mark.parametrize("tokens", [[1], [2, 2], [1, 2, 1], [1, 1, 1], [1, 2, 2, 1]])
def test_the_path_is_the_best_of_all(tokens):
    log_probs = np.log(np.random.default_rng(3).dirichlet(np.ones(3), size=5))
    paths = [
        p
        for p in itertools.product(range(3), repeat=5)
        if [t for t, _ in itertools.groupby(p) if t] == tokens
    ]
    found = np.zeros(5, int)
    for token, span in zip(tokens, align(log_probs, tokens), strict=True):
        found[span.first : span.end] = token
    assert tuple(found) == max(paths, key=lambda path: log_probs[range(5), path].sum())


def test_tokens_that_do_not_fit_are_spread_evenly():
    spans = align(peaked([1, 2]), [1, 1, 2, 2])
    assert [(span.first, span.end) for span in spans] == [(0, 1), (0, 1), (1, 2), (1, 2)]
    assert align(np.zeros((0, 3)), [1]) == [TokenSpan(0, 0, 0.0)]
    assert align(peaked([1]), []) == []


def test_a_token_that_the_frames_rule_out_still_gets_a_span():
    log_probs = np.array([[0.0, -np.inf], [0.0, -np.inf]])
    assert [span.probability for span in align(log_probs, [1])] == [0.0]
