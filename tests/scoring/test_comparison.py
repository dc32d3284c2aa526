import itertools
import random

import numpy as np
import pytest
from scipy import stats

from translator.scoring.alignment import align
from translator.scoring.comparison import compare, compare_errors
from translator.scoring.rates import cer_interval, ser_interval


def system(errors, words=5):
    return [align("a " * words, "x " * wrong + "a " * (words - wrong)) for wrong in errors]


def scipy_interval(parts, wholes):
    def ratio(parts, wholes, axis):
        return parts.sum(axis) / wholes.sum(axis)

    data = (np.array(parts), np.array(wholes))
    return stats.bootstrap(data, ratio, paired=True, method="percentile", random_state=1).confidence_interval


@pytest.mark.parametrize("seed", range(20))
def test_the_p_value_equals_trying_every_swap(seed):
    generator = random.Random(seed)
    ours, others = ([generator.randint(0, most) for _ in range(1 + seed % 11)] for most in (3, 5))
    swaps = list(itertools.product(*((a - b, b - a) for a, b in zip(ours, others, strict=True))))
    as_wide = sum(abs(sum(swap)) >= abs(sum(ours) - sum(others)) for swap in swaps)
    assert compare(system(ours), system(others)).p_value == pytest.approx(as_wide / len(swaps), abs=1e-9)


def test_single_errors_give_the_sign_test_at_any_size():
    right, wrong = system([0, 1])
    result = compare([right] * 10_200 + [wrong] * 9_800, [wrong] * 10_200 + [right] * 9_800)
    assert result.p_value == pytest.approx(stats.binomtest(10_200, 20_000).pvalue, abs=1e-9)
    assert (result.better, result.worse, result.difference) == (10_200, 9_800, -400 / 100_000)


def test_a_vanishing_p_value_is_never_zero():
    assert compare(system([0] * 100), system([2] * 100)).p_value == 1e-9


def test_the_interval_is_paired():
    generator = random.Random(0)
    ours = [generator.randint(0, 4) for _ in range(300)]
    gaps = [generator.randint(0, 1) for _ in ours]
    result = compare(system(np.add(ours, gaps)), system(ours))
    assert result.difference_interval == pytest.approx(scipy_interval(gaps, [5] * 300), abs=0.002)


def test_a_system_does_not_differ_from_itself():
    result = compare(system([1, 0, 3]), system([1, 0, 3]))
    low, high = result.difference_interval
    assert (result.difference, result.p_value) == (0, 1)
    assert low == -high < 0


def test_the_interval_excludes_zero_just_when_the_difference_is_significant():
    generator, verdicts = random.Random(0), set()
    for _ in range(200):
        count = generator.randint(1, 14)
        ours, others = (
            [generator.randint(0, most) for _ in range(count)] for most in generator.sample([2, 5], 2)
        )
        result = compare_errors(ours, others, [5] * count)
        low, high = result.difference_interval
        assert low <= result.difference <= high
        assert result.significant == (high < 0 or low > 0)
        verdicts.add(result.significant)
    assert verdicts == {True, False}


def test_insertions_into_rest_are_tested_without_a_rate():
    result = compare([align("", "")] * 6, [align("", "x")] * 6)
    assert (result.wer, result.difference, result.difference_interval) == (None, None, None)
    assert result.p_value == 2 / 64


def test_sentence_and_character_intervals_agree_with_scipy():
    errors = random.Random(0).choices(range(4), k=400)
    wrong = [int(count > 0) for count in errors]
    assert ser_interval(system(errors)) == pytest.approx(scipy_interval(wrong, [1] * 400), abs=0.006)
    assert cer_interval(system(errors)) == pytest.approx(scipy_interval(errors, [9] * 400), abs=0.002)
