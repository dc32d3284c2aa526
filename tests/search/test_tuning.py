import numpy as np

from translator.search.prefix import ctc_beam_search
from translator.search.scorers import SearchWeights, build_scorers, estimate_language_model
from translator.search.tuning import tune_weights
from translator.text.tokenizer import train_tokenizer

WORDS = ["cat", "dog", "toad", "goat"]
LETTERS = train_tokenizer("characters", WORDS)
MODEL = estimate_language_model(WORDS * 5, LETTERS, order=5)


def signed(word, rival=None, odds=2.0):
    """Clear letters, but at the second one the token `rival` is `odds` times as likely."""
    probabilities = np.full((2 * len(word), len(LETTERS)), 1e-4)
    probabilities[1::2, 0] = 1
    probabilities[range(0, 2 * len(word), 2), LETTERS.encode(word)] = 1
    if rival is not None:
        probabilities[2, rival] = odds
    return np.log(probabilities / probabilities.sum(axis=1, keepdims=True))


def decoded(emissions, weights, **inputs):
    scorers = build_scorers(LETTERS, weights, **inputs)
    return [LETTERS.decode(ctc_beam_search(each, scorers)[0].tokens) for each in emissions]


def test_a_language_model_that_mends_errors_is_turned_on():
    emissions = [signed(word, LETTERS.tokens.index("c")) for word in WORDS * 3]
    weights = tune_weights(emissions, WORDS * 3, LETTERS, language_model=MODEL)
    assert decoded(emissions, weights, language_model=MODEL) == WORDS * 3


def test_one_mended_error_is_not_enough():
    emissions = [signed("cat", LETTERS.tokens.index("c")), *map(signed, WORDS * 3)]
    weights = tune_weights(emissions, ["cat", *WORDS * 3], LETTERS, language_model=MODEL)
    assert weights == SearchWeights(lm_weight=0)


def test_deletions_raise_the_insertion_bonus():
    emissions = [signed(word, 0) for word in WORDS * 3]
    assert decoded(emissions, tune_weights(emissions, WORDS * 3, LETTERS)) == WORDS * 3


def test_a_lexicon_that_lacks_the_words_is_weakened():
    emissions, lexicon = [signed("cot")] * 8, ["cat"]
    assert decoded(emissions[:1], SearchWeights(), lexicon=lexicon) == ["cat"]
    weights = tune_weights(emissions, ["cot"] * 8, LETTERS, lexicon=lexicon)
    assert decoded(emissions[:1], weights, lexicon=lexicon) == ["cot"]


def test_a_fixed_weight_is_kept_and_the_others_are_tuned_around_it():
    emissions, fixed = [signed(word, 0) for word in WORDS * 3], {"insertion_bonus": -0.3}
    assert tune_weights(emissions, WORDS * 3, LETTERS, fixed=fixed) == SearchWeights(**fixed)
    weights = tune_weights(emissions, WORDS * 3, LETTERS, language_model=MODEL, fixed=fixed)
    assert weights.insertion_bonus == -0.3
    assert decoded(emissions, weights, language_model=MODEL) == WORDS * 3


def test_nothing_to_tune_on_gives_the_defaults():
    assert tune_weights([], [], LETTERS) == SearchWeights()
    assert tune_weights([np.zeros((0, len(LETTERS)))], [""], LETTERS) == SearchWeights()
