"""The transformer encoder."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.models.decoder import split_heads
from translator.models.dropout import ChannelDropout
from translator.models.encoders.base import Encoder, EncoderOutput
from translator.models.positions import sinusoids
from translator.models.shape import Shape
from translator.recipe import ModelSettings

_NEIGHBOURS = 9


class TransformerEncoder(Encoder):
    """Positions enter twice: as sinusoids, and through a convolution that shows each frame its neighbours.

    Without the second, a corpus of a few thousand utterances is too small to learn what comes before what.
    """

    def __init__(self, width: int, layers: int, heads: int, dropout: float) -> None:
        super().__init__(width)
        self.neighbours = nn.Conv2d(width, width, (_NEIGHBOURS, 1), padding="same", groups=width)
        self.layers = nn.ModuleList(_Layer(width, heads, dropout) for _ in range(layers))
        self.norm = nn.LayerNorm(width)

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        times = torch.arange(frames.shape[1], device=frames.device)
        padding = times >= lengths[:, None]
        frames = frames.masked_fill(padding[..., None], 0.0)
        local = self.neighbours(frames[:, :, None].permute(0, 3, 1, 2))[..., 0].transpose(1, 2)
        hidden = middle = frames + local.relu() + 0.5 * sinusoids(times, frames.shape[2])
        for number, layer in enumerate(self.layers):
            hidden = layer(hidden, ~padding)
            if number == (len(self.layers) - 1) // 2:
                middle = hidden
        return EncoderOutput(self.norm(hidden), middle)


class _Layer(nn.Module):
    """As nn.TransformerEncoderLayer with norms first, which takes twice as long to train on a CPU."""

    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads = heads
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.merge = nn.Linear(width, width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, 2 * width),
            nn.ReLU(inplace=True),
            nn.Linear(2 * width, width),
        )
        self.dropout = ChannelDropout(dropout)

    def forward(self, frames: Tensor, valid: Tensor) -> Tensor:
        queries, keys, values = split_heads(self.project(frames).float(), 3 * self.heads).chunk(3, dim=1)
        with torch.autocast(frames.device.type, enabled=False):  # a CPU's attention is slow in bfloat16
            context = functional.scaled_dot_product_attention(queries, keys, values, valid[:, None, None])
        frames = frames + self.dropout(self.merge(context.transpose(1, 2).flatten(2)))
        return frames + self.dropout(self.feed_forward(frames))


def build(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
    return TransformerEncoder(width, shape.layers, settings.heads, settings.dropout)
