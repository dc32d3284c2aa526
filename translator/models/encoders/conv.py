"""The streaming encoder: causal dilated convolutions, so each frame costs only its own new column."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.models.dropout import ChannelDropout
from translator.models.encoders.base import Encoder, EncoderOutput, History, StreamingEncoder
from translator.models.encoders.packing import Packing
from translator.models.layers import Layer, array, linear_layer
from translator.models.shape import Shape
from translator.recipe import ModelSettings

KERNEL = 5
_ROWS_STEP = 64  # packed lengths are rounded up, since the CPU's convolution is compiled anew for each shape


def dilations_for(lookback: int, layers: int) -> tuple[int, ...]:
    """Dilations that grow geometrically until the layers together see `lookback` frames into the past."""
    for tenths in range(10, 10 * KERNEL + 1):
        dilations = tuple(round((tenths / 10) ** layer) for layer in range(layers))
        if (KERNEL - 1) * sum(dilations) >= lookback:
            break
    return dilations


def dilations_within(lookback: int, layers: int) -> tuple[int, ...]:
    """The largest dilations that see no further than `lookback`, or ones if even those see further."""
    room = max(layers, lookback // (KERNEL - 1))
    dilations = list(dilations_for((KERNEL - 1) * room, layers))
    while sum(dilations) > room:
        dilations[dilations.index(max(dilations))] -= 1
    return tuple(dilations)


class ConvEncoder(StreamingEncoder):
    def __init__(self, width: int, dilations: Sequence[int], lookahead: int, dropout: float) -> None:
        super().__init__(width, lookahead)
        self.blocks = nn.ModuleList(_Block(width, dilation, dropout) for dilation in dilations)
        self.norm = nn.LayerNorm(width)

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        packing = Packing(lengths, frames.shape[1], self.lookahead)
        hidden = middle = packing.pack(frames)
        for number, block in enumerate(self.blocks):
            hidden = block(hidden, packing)
            if number == (len(self.blocks) - 1) // 2:
                middle = hidden
        return EncoderOutput(packing.unpack(self.norm(hidden)), packing.unpack(middle))

    def step(self, frames: Tensor, history: History | None) -> tuple[Tensor, History]:
        after = []
        for number, block in enumerate(self.blocks):
            assert isinstance(block, _Block)
            frames, kept = block.step(frames, history[number] if history else None)
            after.append(kept)
        return self.norm(frames), tuple(after)

    def export_layers(self, head: nn.Linear) -> list[Layer]:
        blocks = (block for block in self.blocks if isinstance(block, _Block))
        norm = Layer("norm", self.width, array(self.norm.weight), array(self.norm.bias))
        return [*(layer for block in blocks for layer in block.export_layers()), norm, linear_layer(head)]


class _Block(nn.Module):
    def __init__(self, width: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.dilation, self.reach = dilation, (KERNEL - 1) * dilation
        self.depthwise = nn.Conv2d(width, width, (KERNEL, 1), groups=width)
        self.norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, 2 * width)
        self.contract = nn.Linear(2 * width, width)
        self.dropout = ChannelDropout(dropout)

    def forward(self, rows: Tensor, packing: Packing) -> Tensor:
        seen = packing.add_history(rows, self.reach, _ROWS_STEP * self.dilation)
        change = self._feed_forward(packing.drop_history(self._convolve(seen[None])[0], self.reach))
        if not self.training:
            return rows + change
        kept = self.dropout(change.new_ones(packing.count, 1, change.shape[1]))[:, 0]
        return rows.addcmul(change, kept.index_select(0, packing.utterances))

    def step(self, frames: Tensor, history: Tensor | None) -> tuple[Tensor, Tensor]:
        batch, time, width = frames.shape
        if history is None:
            history = frames[:, :1].expand(-1, self.reach, -1)
        seen = torch.cat([history, frames, frames.new_zeros(batch, -time % self.dilation, width)], dim=1)
        return frames + self._feed_forward(self._convolve(seen)[:, :time]), seen[:, time : time + self.reach]

    def _convolve(self, seen: Tensor) -> Tensor:
        # Folding time into rows of `dilation` frames makes the convolution a plain one, channels last,
        # which a CPU trains ten times faster than a dilated Conv1d.
        folded = seen.unflatten(1, (-1, self.dilation)).permute(0, 3, 1, 2)
        return self.depthwise(folded).permute(0, 2, 3, 1).flatten(1, 2)

    def _feed_forward(self, mixed: Tensor) -> Tensor:
        return self.contract(functional.relu(self.expand(self.norm(mixed)), inplace=True))

    def export_layers(self) -> list[Layer]:
        weights = {name: array(value) for name, value in self.state_dict().items()}
        taps, expand = weights["depthwise.weight"][:, 0, :, 0].T, weights["expand.weight"]
        width = taps.shape[1]
        # The norm's gain and bias fold into the matrix that follows it.
        folded_bias = weights["expand.bias"] + expand @ weights["norm.bias"]
        return [
            Layer("keep", width),
            Layer("depthwise", width, taps, weights["depthwise.bias"], KERNEL, self.dilation),
            Layer("norm", width),
            Layer("conv", width, expand * weights["norm.weight"], folded_bias, relu=True),
            linear_layer(self.contract),
            Layer("add", width),
        ]


def build(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
    return ConvEncoder(width, shape.dilations, 0 if shape.pooled else shape.lookahead, settings.dropout)
