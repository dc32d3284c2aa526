"""Late fusion: groups of features that pass through layers of their own."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn


class Branches(nn.Module):
    """Front ends, or encoders, side by side: each takes its own columns, and their outputs are joined."""

    def __init__(self, parts: Sequence[nn.Module], columns: Sequence[Sequence[int]]) -> None:
        super().__init__()
        self.parts, self.columns = nn.ModuleList(parts), [list(own) for own in columns]

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        outputs = [
            part(frames[..., own], lengths) for part, own in zip(self.parts, self.columns, strict=True)
        ]
        return torch.cat([output for output, _ in outputs], dim=2), outputs[0][1]


class Bypass(nn.Module):
    """In place of a front end or an encoder."""

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return frames, lengths
