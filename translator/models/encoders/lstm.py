"""The LSTM encoder, one way or both."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from translator.models.dropout import ChannelDropout
from translator.models.encoders.base import Encoder, EncoderOutput
from translator.models.shape import Shape
from translator.recipe import ModelSettings


class LstmEncoder(Encoder):
    def __init__(self, width: int, layers: int, bidirectional: bool, dropout: float) -> None:
        super().__init__(width)
        hidden = width // 2 if bidirectional else width

        def stack(count: int) -> nn.ModuleList:
            return nn.ModuleList(nn.LSTM(width, hidden, batch_first=True) for _ in range(count))

        self.forwards, self.backwards = stack(layers), stack(layers if bidirectional else 0)
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(layers))
        self.dropout = ChannelDropout(dropout)

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        # Each utterance is reversed within its own length, as packed sequences are slow on a CPU.
        times = torch.arange(frames.shape[1], device=frames.device)
        backwards = torch.where(times < lengths[:, None], lengths[:, None] - 1 - times, times)[..., None]

        def reverse(values: Tensor) -> Tensor:
            return values.gather(1, backwards.expand(-1, -1, values.shape[2]))

        middle = frames
        for number, norm in enumerate(self.norms):
            change = self.forwards[number](frames)[0]
            if self.backwards:
                change = torch.cat([change, reverse(self.backwards[number](reverse(frames))[0])], dim=2)
            frames = norm(frames + self.dropout(change))
            if number == (len(self.norms) - 1) // 2:
                middle = frames
        return EncoderOutput(frames, middle)


def build(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
    return LstmEncoder(width, shape.layers, settings.bidirectional, settings.dropout)
