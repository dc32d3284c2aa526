"""What tells attention where a frame or a token lies."""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_PADDING = -1.0


def sinusoids(positions: Tensor, width: int) -> Tensor:
    """`(...)` to `(..., width)`: sines, then cosines, at 1 down to 1/10,000 radians a position."""
    half = (width + 1) // 2
    speeds = torch.exp(torch.arange(half, device=positions.device) * (-math.log(10_000.0) / half))
    angles = positions[..., None] * speeds
    return torch.cat([angles.sin(), angles.cos()], dim=-1)[..., :width]


def progress(lengths: Tensor, frames: int, width: int) -> Tensor:
    """`(batch, frames, width)`: how far through its utterance each frame is, whatever the signer's speed.

    Component k is a cosine that makes k + 1 half turns over the utterance.
    """
    share = (torch.arange(frames, device=lengths.device) + 0.5) / lengths[:, None]
    return torch.cos(share[..., None] * (math.pi * torch.arange(1, width + 1, device=lengths.device)))


class AlignmentPrior(nn.Module):
    """Learns how much of a token each frame is worth, and steers token n to where the sum reaches n.

    From frame positions alone, a decoder needs far more data to keep order and to tell one sign from the same
    sign twice. Each head has its own pull: the weakest starts near none, so that translation can reorder.
    """

    def __init__(self, memory_width: int, heads: int) -> None:
        super().__init__()
        self.worth = nn.Linear(memory_width, 1)
        nn.init.constant_(self.worth.bias, -2.5)  # about 13 frames a token
        self.log_pull = nn.Parameter(torch.linspace(4**0.5, 0.02**0.5, heads).square().log())

    def places(self, memory: Tensor, valid: Tensor) -> Tensor:
        """`(batch, time + 1)`: each frame's place in tokens, -1 for padding, then the end's."""
        worth = self.worth(memory)[..., 0].sigmoid() * valid
        middles = (worth.cumsum(dim=1) - worth / 2).masked_fill(~valid, _PADDING)
        return torch.cat([middles, worth.sum(dim=1, keepdim=True) + 0.5], dim=1)

    def bias(self, places: Tensor, written: Tensor) -> Tensor:
        """`(batch, heads, queries, time + 1)` for queries that follow `written` `(rows, tokens)` tokens."""
        distances = (written.reshape(len(places), 1, -1, 1) + 0.5 - places[:, None, None]).abs()
        bias = -self.log_pull.exp()[:, None, None] * distances
        return bias.masked_fill(places[:, None, None] == _PADDING, -math.inf)


def with_end(frames: Tensor) -> Tensor:
    """`(batch, time, width)` and one more frame, of zeros, where attention rests once all is written."""
    return functional.pad(frames, (0, 0, 0, 1))
