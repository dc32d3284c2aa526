import numpy as np
import pytest
import torch
from torch.nn import functional

from translator.models.discriminant import Discriminant
from translator.models.encoders.conv import dilations_within
from translator.models.ensemble import Ensemble, combine_scores
from translator.models.network import Network
from translator.models.pooling import resampled
from translator.models.shape import Shape
from translator.recipe import ModelSettings
from translator.recognizer.encoding import BlockEncoder, Emissions, WindowEncoder

SMALL = {"width": 8, "window_frames": 6, "hop_frames": 3, "filters": (4, 4), "kernels": (5, 3)}


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        ({}, {"exemplars": 0}),
        ({}, {"exemplars": 6}),
        ({"encoder": "lstm", "front_end": "conv1d", "pooling": "last"}, {}),
        ({"encoder": "residual", "pooling": "mean"}, {}),
        ({"encoder": "conv1d"}, {}),
        ({"encoder": "none", "front_end": "channels", "dense": 8}, {}),
        ({"encoder": "lstm", "front_end": "spectrogram"}, {}),
        ({"encoder": "none", "front_end": "windows", "pooling": "flatten"}, {"length": 16}),
        ({"fusion": "late"}, {"branches": (0, 0, 1, 0, 1)}),
    ],
)
def test_padding_and_batch_mates_change_no_class(settings, shape):
    torch.manual_seed(0)
    shape = dict(shape)
    discriminant = Discriminant(5, 3, shape.pop("exemplars"), True) if "exemplars" in shape else None
    network = Network(ModelSettings(**SMALL, **settings), Shape(5, 4, 2, (1, 2), pooled=True, **shape)).eval()
    for buffer in discriminant.buffers() if discriminant else ():
        if buffer.is_floating_point() and buffer.dim():
            buffer.normal_(0, 0.3)
    frames = torch.randn(2, 24, 5)
    alone = Ensemble(network, discriminant)(frames[:1, :11], torch.tensor([11])).log_probs
    together = Ensemble(network, discriminant)(frames, torch.tensor([11, 20])).log_probs
    assert together.shape == (2, 1, 4)
    assert not torch.allclose(together[0], together[1])
    torch.testing.assert_close(together[:1], alone, atol=1e-5, rtol=0)


def test_the_streaming_conv1d_is_the_published_network_on_each_window():
    network = Network(ModelSettings(encoder="conv1d"), Shape(14, 21, 1, window=20)).eval()
    assert network.size == (14 * 7 + 1) * 94 + (94 * 5 + 1) * 86 + (860 + 1) * 21
    frames, encoder = torch.randn(70, 14), BlockEncoder(network)
    streamed = np.concatenate([encoder.push(part.numpy()).log_probs for part in frames.split(9)])
    hidden = frames.unfold(0, 20, 1)  # (windows, channels, time)
    for layer in network.encoder.layers:
        hidden = functional.conv1d(hidden, layer.weight, layer.bias).relu()
    published = network.ctc(hidden.mT.flatten(1)).log_softmax(dim=1)
    np.testing.assert_allclose(streamed[19:], published.detach(), atol=1e-5)


def test_a_network_that_cannot_stream_is_run_on_the_window_around_every_hop():
    shape = Shape(3, 4, 1, lookahead=2, pooled=True, window=6, stride=3)
    network = Network(ModelSettings(width=8, encoder="lstm"), shape).eval()
    frames, encoder = torch.randn(20, 3), WindowEncoder(Ensemble(network))
    rows = Emissions.concatenate(
        [encoder.push(frames[:7].numpy()), encoder.push(frames[7:].numpy()), encoder.finish()]
    )
    expected = network.log_probs(network(frames[None, 6:12], torch.tensor([6])).memory)[0].detach()
    assert len(rows) == 20
    np.testing.assert_allclose(rows.log_probs[9:12], expected.expand(3, -1), atol=1e-6)


def test_late_branches_do_not_see_each_other():
    shape = Shape(4, 3, 1, (1,), pooled=True, branches=(0, 1, 0, 1))
    network = Network(ModelSettings(width=8, fusion="late", pooling="mean"), shape).eval()
    frames = torch.randn(1, 9, 4, requires_grad=True)
    network(frames, torch.tensor([9])).memory[0, 0, 0].backward()
    assert (frames.grad[0].abs().sum(dim=0) > 0).tolist() == [True, False, True, False]


def test_dilations_use_the_window_and_stay_within_it():
    for lookback in range(12, 125):
        assert lookback - 4 < 4 * sum(dilations_within(lookback, 3)) <= lookback


def test_resampling_spans_each_utterance_from_first_to_last():
    frames = torch.tensor([[0.0, 3, 9, 99], [1, 2, 3, 5]])[..., None]
    expected = [[0, 1.5, 3, 6, 9], [1, 1.75, 2.5, 3.5, 5]]
    assert resampled(frames, torch.tensor([3, 4]), 5)[..., 0].tolist() == expected


def test_the_discriminant_moves_the_signs_and_leaves_the_null_class():
    joined = combine_scores(torch.tensor([0.2, 0.4, 0.4]).log(), torch.tensor([27.0, 1.0]).log() - 50)
    assert joined.exp().tolist() == pytest.approx([0.2, 0.6, 0.2], abs=1e-5)
    averaged = combine_scores(torch.tensor([0.2, 0.6, 0.2]).log(), torch.tensor([9.0, 1.0]).log())
    assert averaged.exp().tolist() == pytest.approx([0.2, 0.6, 0.2], abs=1e-5)
