"""The published classifier for ARM boards: plain convolutions over time, each followed by a ReLU."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.models.conv_encoder import History, held_past_end
from translator.models.dropout import ChannelDropout


class Conv1dEncoder(nn.Module):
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
        super().__init__()
        self.span, self.lookahead, self.width = span, lookahead, span * filters[-1]
        self.layers = nn.ModuleList(map(nn.Conv1d, (features, *filters), filters, kernels))
        self.reaches = [kernel - 1 for kernel in (*kernels, span)]
        self.dropout = ChannelDropout(dropout)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        output = self.step(held_past_end(frames, lengths, self.lookahead), None)[0][:, self.lookahead :]
        return output, output

    def step(self, frames: Tensor, history: History | None) -> tuple[Tensor, History]:
        """As `ConvEncoder.step`. Before its first frame, each layer's input is taken to stand still."""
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
