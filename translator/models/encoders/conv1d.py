"""The published classifier for ARM boards: plain convolutions over time, each followed by a ReLU."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.models.dropout import ChannelDropout
from translator.models.encoders.base import Encoder, EncoderOutput, History, StreamingEncoder
from translator.models.layers import Layer, array, linear_layer
from translator.models.shape import Shape
from translator.recipe import ModelSettings


class Conv1dEncoder(StreamingEncoder):
    """An output is the last layer's latest `span` columns, oldest first: all that a window would give it.

    So a linear head on it is the published dense layer, and a new frame costs one column of each layer.
    """

    def __init__(
        self,
        features: int,
        filters: Sequence[int],
        kernels: Sequence[int],
        dropout: float,
        span: int = 1,
        lookahead: int = 0,
    ) -> None:
        super().__init__(span * filters[-1], lookahead)
        self.span = span
        self.layers = nn.ModuleList(map(nn.Conv1d, (features, *filters), filters, kernels))
        self.reaches = [kernel - 1 for kernel in (*kernels, span)]
        self.dropout = ChannelDropout(dropout)

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        output = self.step(self.pad_lookahead(frames, lengths), None)[0][:, self.lookahead :]
        return EncoderOutput(output, output)

    def step(self, frames: Tensor, history: History | None) -> tuple[Tensor, History]:
        after = []

        def with_past(columns: Tensor, number: int) -> Tensor:
            past = history[number] if history else columns[:, :1].expand(-1, self.reaches[number], -1)
            seen = torch.cat([past, columns], dim=1)
            after.append(seen[:, columns.shape[1] :])
            return seen

        for number, layer in enumerate(self.layers):
            frames = functional.relu(layer(with_past(frames, number).mT).mT)
        seen = with_past(self.dropout(frames), len(self.layers))
        return seen.unfold(1, self.span, 1).mT.flatten(2), tuple(after)

    def export_layers(self, head: nn.Linear) -> list[Layer]:
        return [*map(_convolution, self.layers), linear_layer(head, self.span)]


def _convolution(module: nn.Module) -> Layer:
    weights = {name: array(value) for name, value in module.state_dict().items()}
    outputs, inputs, taps = weights["weight"].shape
    matrix = weights["weight"].transpose(0, 2, 1).reshape(outputs, -1)
    return Layer("conv", inputs, matrix, weights["bias"], taps, relu=True)


def build(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
    if shape.pooled:
        return Conv1dEncoder(width, settings.filters, settings.kernels, settings.dropout)
    span = shape.window - sum(kernel - 1 for kernel in settings.kernels)
    return Conv1dEncoder(width, settings.filters, settings.kernels, settings.dropout, span, shape.lookahead)
