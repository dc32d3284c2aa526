"""Fixed codes that tell attention where a frame or a token lies."""

from __future__ import annotations

import math

import torch
from torch import Tensor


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
