"""Dropout for sequences."""

from __future__ import annotations

import torch
from torch import Tensor, nn


class ChannelDropout(nn.Module):
    """Drops the same channels at every frame of `(batch, time, channels)`.

    Neighbouring frames are so alike that they would stand in for one another, and a mask for each frame
    takes a quarter of a CPU's training time.
    """

    def __init__(self, share: float) -> None:
        super().__init__()
        self.share = share

    def forward(self, frames: Tensor) -> Tensor:
        if not (self.training and self.share):
            return frames
        kept = torch.rand(len(frames), 1, frames.shape[2], device=frames.device) >= self.share
        return frames * (kept.to(frames.dtype) / (1 - self.share))
