"""Late fusion: groups of features that pass through layers of their own."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from translator.models.encoders.base import Encoder, EncoderOutput


class FrontEndBranches(nn.Module):
    """Front ends side by side: each takes its own columns, and their outputs are concatenated."""

    def __init__(self, parts: Sequence[nn.Module], columns: Sequence[list[int]]) -> None:
        super().__init__()
        self.parts, self.columns = nn.ModuleList(parts), columns

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        pairs = zip(self.parts, self.columns, strict=True)
        outputs, new_lengths = zip(
            *(part(frames[..., columns], lengths) for part, columns in pairs), strict=True
        )
        return torch.cat(outputs, dim=2), new_lengths[0]


class EncoderBranches(Encoder):
    """Encoders side by side, one for each of the front ends, whose outputs have these `widths`."""

    def __init__(self, parts: Sequence[Encoder], widths: Sequence[int]) -> None:
        super().__init__(sum(part.width for part in parts))
        self.parts, self.widths = nn.ModuleList(parts), list(widths)

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        pairs = zip(self.parts, frames.split(self.widths, dim=2), strict=True)
        memory = torch.cat([part(columns.contiguous(), lengths).memory for part, columns in pairs], dim=2)
        return EncoderOutput(memory, memory)
