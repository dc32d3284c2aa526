import math

import pytest
import torch

from translator.models.lstm_decoder import LstmDecoder
from translator.search.hypothesis import Hypothesis
from translator.search.rescoring import rescore

LOG_PROBS = torch.tensor([[0.5, 0.4, 0.1], [0.6, 0.3, 0.1]]).log()
MEMORY = torch.zeros(2, 4)


@pytest.fixture
def decoder():
    """Whatever came before: the end 0.5, token 1 0.2, token 2 0.3."""
    made = LstmDecoder(3, 4, 8, 1, 0.0, attention=True).eval()
    made.output.weight.data.zero_()
    made.output.bias.data = torch.tensor([0.5, 0.2, 0.3]).log()
    return made


def test_both_heads_and_the_bonus_are_added_and_duplicates_merged(decoder):
    candidates = [Hypothesis((1,), 0), Hypothesis((), 0), Hypothesis((1, 2), 0), Hypothesis((1,), 0, bonus=2)]
    found = rescore(candidates, decoder, MEMORY, LOG_PROBS, ctc_weight=0.3)
    assert [(each.tokens, each.bonus) for each in found] == [((1,), 2), ((), 0), ((1, 2), 0)]
    assert [each.score for each in found] == pytest.approx(
        [
            0.3 * math.log(0.24 + 0.15 + 0.12) + 0.7 * math.log(0.2 * 0.5) + 2,
            0.3 * math.log(0.3) + 0.7 * math.log(0.5),
            0.3 * math.log(0.04) + 0.7 * math.log(0.2 * 0.3 * 0.5),
        ],
        abs=1e-5,
    )


def test_candidates_too_long_for_ctc_come_last_in_the_decoders_order(decoder):
    candidates = [
        Hypothesis((1, 1), 0),
        Hypothesis((2, 2), 0),
        Hypothesis((1, 2, 1), 0),
        Hypothesis((2, 1), 0),
    ]
    found = rescore(candidates, decoder, MEMORY, LOG_PROBS, ctc_weight=0.5)
    assert [each.tokens for each in found] == [(2, 1), (2, 2), (1, 1), (1, 2, 1)]
    alone = rescore(candidates, decoder, MEMORY, LOG_PROBS, ctc_weight=0)
    assert alone[0].score == pytest.approx(math.log(0.3 * 0.3 * 0.5))


def test_no_frames_and_no_candidates(decoder):
    found = rescore(
        [Hypothesis((1,), 0), Hypothesis((), 0)], decoder, MEMORY[:0], LOG_PROBS[:0], ctc_weight=1
    )
    assert found[0] == Hypothesis((), 0.0)
    assert rescore([], decoder, MEMORY, LOG_PROBS, ctc_weight=0.5) == []
    only_empty = rescore([Hypothesis((), 0)], decoder, MEMORY, LOG_PROBS, ctc_weight=1)
    assert only_empty[0].score == pytest.approx(math.log(0.3))
