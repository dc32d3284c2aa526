"""A residual CNN over time."""

from __future__ import annotations

from torch import Tensor, nn

from translator.models.dropout import ChannelDropout
from translator.models.encoders.base import Encoder, EncoderOutput
from translator.models.shape import Shape
from translator.recipe import ModelSettings


class ResidualEncoder(Encoder):
    """Each block is two 3-tap convolutions with batch norm around a shortcut. They look only backwards."""

    def __init__(self, width: int, layers: int, dropout: float) -> None:
        super().__init__(width)

        def half() -> list[nn.Module]:
            return [
                nn.ReplicationPad1d((2, 0)),
                nn.Conv1d(width, width, 3, bias=False),
                nn.BatchNorm1d(width),
            ]

        self.blocks = nn.ModuleList(nn.Sequential(*half(), nn.ReLU(), *half()) for _ in range(layers))
        self.dropout = ChannelDropout(dropout)

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        for block in self.blocks:
            frames = (frames + self.dropout(block(frames.mT).mT)).relu()
        return EncoderOutput(frames, frames)


def build(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
    return ResidualEncoder(width, shape.layers, settings.dropout)
