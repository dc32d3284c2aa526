import itertools

import numpy as np
import pytest

from translator.errors import InputError
from translator.text.ngram import estimate


def test_kneser_ney_as_worked_out_on_paper():
    # Too few counts to estimate discounts, so they are 0.5 for a count of 1 and 1 for a count of 2.
    model = estimate([["a", "b"], ["b"]], 2)
    # Distinct predecessors: a 1, b 2, </s> 1. Half of the mass is spared, for four units with <unk>.
    unigrams = {"a": 0.25, "b": 0.375, "</s>": 0.25, "<unk>": 0.125}
    assert {unit: 10 ** model.probabilities[(unit,)] for unit in unigrams} == pytest.approx(
        unigrams, rel=1e-5
    )
    after = [0.25 + 0.5 * 0.25, 0.5 + 0.5 * 0.375, 0.5 + 0.5 * 0.25]
    assert 10 ** model.score(["a", "b"]) == pytest.approx(np.prod(after), rel=1e-5)
    assert 10 ** model.score(["z"]) == pytest.approx(0.5 * 0.125 * 0.25, rel=1e-5)


def test_discounts_follow_chen_and_goodman():
    # Counts of 1 (a, b, </s>), 2, 3 and 4: Y = 0.6, and the discounts are 0.6, 0.2 and 0.6.
    model = estimate(["abccdddeeee"], 1)
    assert 10 ** model.probabilities[("c",)] == pytest.approx((2 - 0.2) / 12 + 3.2 / 12 / 7, rel=1e-5)


@pytest.mark.parametrize("repeats", [1, 60])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 12])
def test_probabilities_sum_to_one_after_any_history(order, repeats):
    random = np.random.default_rng(0)
    sentences = ["".join(random.choice(list("aaabbcd"), random.integers(0, 7))) for _ in range(60)]
    model = estimate(sentences * repeats, order)
    for before in itertools.chain(*(itertools.product("abdz", repeat=count) for count in range(4))):
        history = ("<s>",)
        for unit in before:
            history = model.step(history, unit)[1]
        total = sum(10 ** model.step(history, unit)[0] for unit in [*"abcd", "</s>", "<unk>"])
        assert total == pytest.approx(1, abs=1e-4)


def test_no_text_is_an_error():
    with pytest.raises(InputError, match="no text"):
        estimate([[]], 3)
