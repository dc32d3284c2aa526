"""The streaming encoder: causal dilated convolutions, so each frame costs only its own new column."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.models.dropout import ChannelDropout

KERNEL = 5
History = tuple[Tensor, ...]  # for each block, its latest inputs (batch, reach, width)


def dilations_for(lookback: int, layers: int) -> tuple[int, ...]:
    """Dilations that grow geometrically until the layers together see `lookback` frames into the past."""
    for tenths in range(10, 10 * KERNEL + 1):
        dilations = tuple(round((tenths / 10) ** layer) for layer in range(layers))
        if (KERNEL - 1) * sum(dilations) >= lookback:
            break
    return dilations


def dilations_within(lookback: int, layers: int) -> tuple[int, ...]:
    """Those that see as far as they can, but no further than `lookback`, unless undilated layers do."""
    room = max(layers, lookback // (KERNEL - 1))
    dilations = list(dilations_for((KERNEL - 1) * room, layers))
    while sum(dilations) > room:
        dilations[dilations.index(max(dilations))] -= 1
    return tuple(dilations)


def held_past_end(frames: Tensor, lengths: Tensor, more: int) -> Tensor:
    """`more` frames longer, with each utterance's last frame in all that follow it."""
    times = torch.arange(frames.shape[1] + more, device=frames.device)
    held = torch.minimum(times, lengths[:, None] - 1)
    return frames.gather(1, held[..., None].expand(-1, -1, frames.shape[2]))


class ConvEncoder(nn.Module):
    """Output frame t has seen the input up to frame t + `lookahead`.

    Before its first frame and after its last, the input is taken to stand still.
    """

    def __init__(self, width: int, dilations: Sequence[int], lookahead: int, dropout: float) -> None:
        super().__init__()
        self.lookahead = lookahead
        self.blocks = nn.ModuleList(_Block(width, dilation, dropout) for dilation in dilations)
        self.norm = nn.LayerNorm(width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """The output, and that of a middle layer, each `(batch, time, width)`."""
        hidden = middle = held_past_end(frames, lengths, self.lookahead)
        for number, block in enumerate(self.blocks):
            hidden, _ = block(hidden, None)
            if number == (len(self.blocks) - 1) // 2:
                middle = hidden
        return self.norm(hidden[:, self.lookahead :]), middle[:, self.lookahead :]

    def step(self, frames: Tensor, history: History | None) -> tuple[Tensor, History]:
        """One output for each new frame. The first `lookahead` outputs of a stream belong to no frame."""
        after = []
        for number, block in enumerate(self.blocks):
            frames, kept = block(frames, history[number] if history else None)
            after.append(kept)
        return self.norm(frames), tuple(after)


class _Block(nn.Module):
    def __init__(self, width: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.dilation, self.reach = dilation, (KERNEL - 1) * dilation
        self.depthwise = nn.Conv2d(width, width, (KERNEL, 1), groups=width)
        self.norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, 2 * width)
        self.contract = nn.Linear(2 * width, width)
        self.dropout = ChannelDropout(dropout)

    def forward(self, frames: Tensor, history: Tensor | None) -> tuple[Tensor, Tensor]:
        batch, time, width = frames.shape
        if history is None:
            history = frames[:, :1].expand(-1, self.reach, -1)
        seen = torch.cat([history, frames, frames.new_zeros(batch, -time % self.dilation, width)], dim=1)
        # Folding time into rows of `dilation` frames makes the convolution a plain one, channels last,
        # which a CPU trains ten times faster than a dilated Conv1d.
        folded = seen.view(batch, -1, self.dilation, width).permute(0, 3, 1, 2)
        mixed = self.depthwise(folded).permute(0, 2, 3, 1).reshape(batch, -1, width)[:, :time]
        change = self.contract(functional.relu(self.expand(self.norm(mixed)), inplace=True))
        return frames + self.dropout(change), seen[:, time : time + self.reach]
