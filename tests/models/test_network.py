import numpy as np
import pytest
import torch
from torch.nn import functional

from translator.models.encoders.conv import ConvEncoder, dilations_for
from translator.models.network import Network
from translator.models.shape import Shape
from translator.recipe import ModelSettings
from translator.recognizer.encoding import BlockEncoder, Emissions

SHAPE = Shape(features=5, tokens=4, layers=2, dilations=(1, 3), lookahead=2)


def network(**settings):
    torch.manual_seed(0)
    return Network(ModelSettings(width=16, window_frames=6, hop_frames=3, **settings), SHAPE).eval()


@pytest.mark.parametrize("front_end", ["linear", "windows"])
@pytest.mark.parametrize("encoder", ["conv", "lstm", "transformer"])
def test_padding_and_batch_mates_change_nothing(encoder, front_end):
    model, frames = network(encoder=encoder, front_end=front_end), torch.randn(2, 20, 5)
    alone = model(frames[:1, :11], torch.tensor([11])).memory[0]
    together = model(frames, torch.tensor([11, 20]))
    assert together.lengths[0] == len(alone) == (4 if front_end == "windows" else 11)
    torch.testing.assert_close(together.memory[0, : len(alone)], alone, atol=1e-5, rtol=0)


def frames_that_reach(model, output):
    frames = torch.randn(1, 40, 5, requires_grad=True)
    model(frames, torch.tensor([40])).memory[0, output, 0].backward()
    reaching = frames.grad[0].abs().sum(dim=1).nonzero()
    return int(reaching.min()), int(reaching.max())


def test_the_conv_encoder_sees_exactly_its_look_back_and_look_ahead():
    assert frames_that_reach(network(), 30) == (30 + 2 - 4 * (1 + 3), 32)


def test_a_one_way_lstm_does_not_see_ahead_and_a_two_way_one_does():
    assert frames_that_reach(network(encoder="lstm", bidirectional=False), 30)[1] == 30
    assert frames_that_reach(network(encoder="lstm"), 30)[1] == 39


def test_folding_time_is_a_dilated_convolution():
    (block,) = ConvEncoder(6, (3,), 0, 0.0).blocks
    frames, history = torch.randn(2, 10, 6), torch.randn(2, 12, 6)
    seen = torch.cat([history, frames], dim=1).transpose(1, 2)
    mixed = functional.conv1d(
        seen, block.depthwise.weight[..., 0], block.depthwise.bias, dilation=3, groups=6
    )
    expected = frames + block.contract(block.expand(block.norm(mixed.transpose(1, 2))).relu())
    torch.testing.assert_close(block.step(frames, history)[0], expected)


@pytest.mark.parametrize("lookback", [10, 60, 300])
def test_dilations_reach_the_look_back_without_much_to_spare(lookback):
    assert lookback <= 4 * sum(dilations_for(lookback, 4)) <= max(16, 1.25 * lookback)


@pytest.mark.parametrize("length", [1, 31, 32, 96, 100])
def test_streaming_gives_what_training_computes_and_the_same_bits_for_any_chunks(length):
    model, frames = network(), np.random.default_rng(0).normal(size=(length, 5)).astype(np.float32)

    def streamed(size):
        encoder = BlockEncoder(model)
        return Emissions.concatenate(
            [*(encoder.push(frames[i : i + size]) for i in range(0, length, size)), encoder.finish()]
        )

    whole = model(torch.tensor(frames)[None], torch.tensor([length])).memory[0].detach()
    np.testing.assert_allclose(streamed(100).memory, whole, atol=1e-5)
    for size in (1, 7):
        np.testing.assert_array_equal(streamed(size).memory, streamed(100).memory)
        np.testing.assert_array_equal(streamed(size).log_probs, streamed(100).log_probs)
