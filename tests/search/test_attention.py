import itertools

import pytest
import torch

from translator.models.decoder import DecoderState, SentenceDecoder
from translator.models.lstm_decoder import LstmDecoder
from translator.models.transformer_decoder import TransformerDecoder
from translator.search.attention import beam_search, greedy_search

LENGTHS = torch.tensor([6, 2, 0, 4])


class Bigrams(SentenceDecoder):
    """The next token's probabilities are a row of a table."""

    def __init__(self, table):
        super().__init__()
        self.table = torch.tensor(table).log()

    def _read(self, memory, lengths, valid):
        return DecoderState((), ())

    def step(self, state, previous):
        return self.table[previous], state


@pytest.fixture(params=["lstm", "transformer"])
def decoder(request):
    torch.manual_seed(1)
    made = (
        LstmDecoder(4, 5, 8, 1, 0, True) if request.param == "lstm" else TransformerDecoder(4, 5, 8, 2, 2, 0)
    )
    made.output.weight.data *= 4
    return made.eval()


@torch.no_grad()
def likelihood(decoder, memory, tokens):
    logits = decoder(memory[None], torch.tensor([len(memory)]), torch.tensor([[0, *tokens]]))
    return float(logits[0].log_softmax(-1)[range(len(tokens) + 1), [*tokens, 0]].sum())


def test_beam_finds_the_sentence_that_greedy_misses():
    decoder = Bigrams([[0.0, 0.6, 0.4], [0.4, 0.3, 0.3], [0.9, 0.05, 0.05]])
    arguments = (decoder, torch.zeros(1, 3, 1), torch.tensor([3]))
    assert greedy_search(*arguments)[0].tokens == (1,)
    found = beam_search(*arguments, beam=2, length_penalty=0)[0]
    assert [each.tokens for each in found] == [(2,), (1,)]
    assert torch.tensor([each.score for each in found]).exp().tolist() == pytest.approx([0.36, 0.24])


def test_length_normalisation_prefers_the_longer_sentence():
    arguments = (Bigrams([[0.55, 0.45], [0.9, 0.1]]), torch.zeros(1, 3, 1), torch.tensor([3]))
    assert beam_search(*arguments, beam=2, length_penalty=0)[0][0].tokens == ()
    assert beam_search(*arguments, beam=2, length_penalty=1)[0][0].tokens == (1,)


def test_a_decoder_that_never_ends_is_stopped():
    arguments = (Bigrams([[1e-9, 0.9, 0.1]] * 3), torch.zeros(2, 5, 1), torch.tensor([5, 1]))
    assert [len(each.tokens) for each in greedy_search(*arguments)] == [15, 11]
    assert [len(best[0].tokens) for best in beam_search(*arguments, beam=2, length_penalty=1)] == [15, 11]


def test_scores_are_the_likelihoods_of_teacher_forcing(decoder):
    memory = torch.randn(4, 6, 5)
    greedy = greedy_search(decoder, memory, LENGTHS)
    beams = beam_search(decoder, memory, LENGTHS, beam=3, length_penalty=0.7)
    for frames, length, first, best in zip(memory, LENGTHS, greedy, beams, strict=True):
        assert first.score == pytest.approx(likelihood(decoder, frames[:length], first.tokens), abs=1e-4)
        expected = [likelihood(decoder, frames[:length], h.tokens) / (len(h.tokens) + 1) ** 0.7 for h in best]
        assert [each.score for each in best] == pytest.approx(sorted(expected, reverse=True), abs=1e-4)
        assert len({each.tokens for each in best}) == 3


def test_a_batch_equals_its_utterances_one_by_one(decoder):
    memory = torch.randn(4, 6, 5)
    together = beam_search(decoder, memory, LENGTHS, beam=3, length_penalty=1)
    for row, length in enumerate(LENGTHS):
        alone = beam_search(decoder, memory[row, None, :length], length[None], beam=3, length_penalty=1)
        assert [each.tokens for each in together[row]] == [each.tokens for each in alone[0]]


def test_a_beam_of_one_is_greedy(decoder):
    memory = torch.randn(4, 6, 5)
    narrow = beam_search(decoder, memory, LENGTHS, beam=1, length_penalty=0)
    assert [best[0].tokens for best in narrow] == [h.tokens for h in greedy_search(decoder, memory, LENGTHS)]


def test_a_wide_beam_equals_brute_force(decoder):
    memory = torch.randn(1, 3, 5)
    decoder.output.bias.data[0] += 2
    sentences = [tokens for count in range(5) for tokens in itertools.product([1, 2, 3], repeat=count)]
    expected = sorted(sentences, key=lambda tokens: -likelihood(decoder, memory[0], tokens))[:3]
    found = beam_search(decoder, memory, torch.tensor([3]), beam=100, length_penalty=0)[0]
    assert [each.tokens for each in found[:3]] == expected
