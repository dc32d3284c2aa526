import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from translator.search.prefix import PrefixSearch, ctc_beam_search
from translator.search.scorers import SearchWeights, bonus, build_scorers, estimate_language_model
from translator.text.ngram import estimate
from translator.text.tokenizer import train_tokenizer

TEXTS = ["ab a", "ab ab", "b a", "ab"]


def emissions(seed, frames, vocabulary):
    return np.log(np.random.default_rng(seed).dirichlet(np.full(vocabulary, 0.5), size=frames))


def all_scorers(kind, over_words=False):
    tokenizer = train_tokenizer(kind, TEXTS, size=5)
    words = [text.split() for text in TEXTS]
    model = estimate(words, 2) if over_words else estimate_language_model(TEXTS, tokenizer, order=2)
    weights = SearchWeights(0.7, 0.4, 2.0, 1.5)
    return tokenizer, build_scorers(
        tokenizer, weights, lexicon=["ab"], language_model=model, hotwords=["b a"]
    )


def brute_force(log_probs):
    texts = defaultdict(float)
    for path in itertools.product(range(log_probs.shape[1]), repeat=len(log_probs)):
        tokens = tuple(token for token, _ in itertools.groupby(path) if token)
        texts[tokens] += np.exp(log_probs[range(len(path)), path].sum())
    return {tokens: np.log(probability) for tokens, probability in texts.items()}


@pytest.mark.parametrize("seed", range(3))
def test_equals_brute_force(seed):
    log_probs = emissions(seed, 6, 3)
    found = ctc_beam_search(log_probs, beam=1000, prune=False)
    assert {each.tokens: each.score for each in found} == pytest.approx(brute_force(log_probs))


@pytest.mark.parametrize("over_words", [False, True])
@pytest.mark.parametrize("kind", ["words", "characters", "subwords"])
def test_equals_brute_force_with_every_scorer(kind, over_words):
    tokenizer, scorers = all_scorers(kind, over_words)
    log_probs = emissions(4, 5, len(tokenizer))
    expected = {tokens: score + bonus(scorers, tokens) for tokens, score in brute_force(log_probs).items()}
    found = ctc_beam_search(log_probs, scorers, beam=5000, prune=False)
    assert {each.tokens: each.score for each in found} == pytest.approx(expected)
    assert [each.score for each in found] == pytest.approx(sorted(expected.values(), reverse=True))
    assert [each.bonus for each in found] == pytest.approx([bonus(scorers, each.tokens) for each in found])


@pytest.mark.parametrize("beam", [1, 2, 5])
def test_a_narrow_beam_equals_the_textbook_search(beam):
    log_probs = emissions(beam, 40, 5)
    prefixes = {(): (1.0, 0.0)}
    for frame in np.exp(log_probs):
        following = defaultdict(lambda: np.zeros(2))
        for prefix, (blank, held) in prefixes.items():
            following[prefix] += ((blank + held) * frame[0], held * frame[prefix[-1]] if prefix else 0)
            for token in range(1, 5):
                following[(*prefix, token)][1] += (blank + held * (prefix[-1:] != (token,))) * frame[token]
        prefixes = dict(sorted(following.items(), key=lambda item: -item[1].sum())[:beam])
    found = ctc_beam_search(log_probs, beam=beam, prune=False)
    assert {h.tokens: h.score for h in found} == pytest.approx(
        {p: np.log(v.sum()) for p, v in prefixes.items()}
    )


@given(st.lists(st.integers(0, 300), max_size=6))
def test_any_chunking_gives_the_same_result(cuts):
    tokenizer, scorers = all_scorers("characters")
    log_probs = emissions(0, 300, len(tokenizer)).astype(np.float32)
    log_probs[np.random.default_rng(0).random(300) < 0.5] = [0, -20, -20, -20]
    search = PrefixSearch(scorers, beam=3)
    for chunk in np.split(log_probs, sorted(cuts)):
        search.advance(chunk)
        search.finish()
    assert search.finish() == ctc_beam_search(log_probs, scorers, beam=3)


def test_certain_frames_and_a_repeat_across_a_blank():
    search = PrefixSearch()
    search.advance(np.where(np.eye(3)[[1, 1, 0, 1]], 0.0, -np.inf))
    assert (search.best().tokens, search.best().score) == ((1, 1), pytest.approx(0))


def test_no_frames_give_the_empty_text():
    assert [(h.tokens, h.score) for h in ctc_beam_search(np.zeros((0, 4)), all_scorers("words")[1])] == [
        ((), 0)
    ]


def test_a_long_input_does_not_underflow():
    path = [1, 0, 2, 0] * 2000
    best = ctc_beam_search(np.log(np.eye(3)[path] * 0.85 + 0.05), beam=2)[0]
    assert best.tokens == (1, 2) * 2000
    assert 8000 * np.log(0.9) < best.score < 0


@pytest.mark.parametrize("seed", range(5))
def test_pruning_keeps_the_best_text_of_peaked_frames(seed):
    random = np.random.default_rng(seed)
    logits = random.normal(0, 2, (80, 6)) + np.outer(random.random(80) < 0.7, [14, 0, 0, 0, 0, 0])
    log_probs = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
    pruned, full = ctc_beam_search(log_probs)[0], ctc_beam_search(log_probs, prune=False)[0]
    assert (pruned.tokens, pruned.score) == (full.tokens, pytest.approx(full.score, abs=0.05))
