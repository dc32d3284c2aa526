import pytest
import torch

from translator.errors import InputError
from translator.models.lstm_decoder import LstmDecoder
from translator.models.positions import AlignmentPrior
from translator.models.transformer_decoder import TransformerDecoder

DECODERS = {
    "attention": lambda: LstmDecoder(7, 6, 16, 2, 0.1, attention=True),
    "published": lambda: LstmDecoder(7, 6, 16, 2, 0.1, attention=False),
    "transformer": lambda: TransformerDecoder(7, 6, 16, 2, 4, 0.1),
}
PREVIOUS = torch.tensor([[0, 3, 3, 1], [0, 2, 6, 5], [0, 1, 4, 4]])


@pytest.fixture(params=DECODERS)
def decoder(request):
    torch.manual_seed(0)
    return DECODERS[request.param]().eval()


def test_padding_never_changes_a_result(decoder):
    memory, lengths = torch.randn(3, 9, 6), torch.tensor([9, 4, 0])
    memory[1, 4:] = memory[2] = torch.nan
    together = decoder(memory, lengths, PREVIOUS)
    for row, length in enumerate(lengths):
        alone = decoder(memory[row, None, :length], length[None], PREVIOUS[row, None])
        torch.testing.assert_close(together[row], alone[0])


def test_steps_with_the_cache_equal_teacher_forcing(decoder):
    memory, lengths = torch.randn(3, 9, 6), torch.tensor([9, 4, 1])
    state, steps = decoder.start(memory, lengths), []
    for tokens in PREVIOUS.split([1, 2, 1], dim=1):
        logits, state = decoder.step(state, tokens)
        steps.append(logits)
    torch.testing.assert_close(torch.cat(steps, dim=1), decoder(memory, lengths, PREVIOUS))


def test_rows_of_one_utterance_share_its_memory(decoder):
    memory, lengths, rows = torch.randn(2, 9, 6), torch.tensor([5, 9]), torch.tensor([0, 0, 0, 1, 1, 1])
    logits, _ = decoder.step(decoder.start(memory, lengths).select(rows), PREVIOUS.repeat(2, 1))
    torch.testing.assert_close(logits, decoder(memory[rows], lengths[rows], PREVIOUS.repeat(2, 1)))


def test_the_order_of_the_frames_matters(decoder):
    memory, lengths = torch.randn(3, 9, 6), torch.tensor([9, 9, 9])
    change = decoder(memory, lengths, PREVIOUS) - decoder(memory.flip(1), lengths, PREVIOUS)
    assert change.abs().max() > 1e-3


def test_a_memory_may_have_any_length(decoder):
    assert decoder(torch.randn(1, 20_000, 6), torch.tensor([20_000]), PREVIOUS[:1]).isfinite().all()


def test_every_parameter_learns(decoder):
    decoder(torch.randn(3, 9, 6), torch.tensor([9, 4, 0]), PREVIOUS).square().sum().backward()
    assert all(0 < parameter.grad.abs().max() < torch.inf for parameter in decoder.parameters())


def test_heads_must_divide_the_width():
    with pytest.raises(InputError, match="multiple of its 3 heads"):
        TransformerDecoder(7, 6, 16, 1, 3, 0.0)


def test_pace_steers_each_token_to_its_own_frame_and_then_to_the_end():
    pace = AlignmentPrior(memory_width=1, heads=2)
    pace.worth.weight.data.fill_(40.0)
    pace.worth.bias.data.fill_(-20.0)
    signs = torch.tensor([[0.0, 1, 0, 0, 1, 1, 0, 1]])  # the last frame is padding
    places = pace.places(signs[..., None], torch.arange(8)[None] < 7)
    assert pace.bias(places, torch.arange(4)[None]).argmax(dim=-1).tolist() == [[[1, 4, 5, 8]] * 2]
