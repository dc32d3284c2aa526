"""The transformer encoder."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from translator.models.dropout import ChannelDropout
from translator.models.positions import sinusoids

_NEIGHBOURS = 9


class TransformerEncoder(nn.Module):
    """Positions enter twice: as sinusoids, and through a convolution that shows each frame its neighbours.

    Without the second, a corpus of a few thousand utterances is too small to learn what comes before what.
    """

    def __init__(self, width: int, layers: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.neighbours = nn.Conv2d(width, width, (_NEIGHBOURS, 1), padding="same", groups=width)
        # Dropout inside attention would rule out torch's fused kernel, so it is applied between layers.
        self.layers = nn.ModuleList(
            nn.TransformerEncoderLayer(width, heads, 2 * width, 0.0, batch_first=True, norm_first=True)
            for _ in range(layers)
        )
        self.dropout = ChannelDropout(dropout)
        self.norm = nn.LayerNorm(width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """The output, and that of a middle layer, each `(batch, time, width)`."""
        times = torch.arange(frames.shape[1], device=frames.device)
        padding = times >= lengths[:, None]
        frames = frames.masked_fill(padding[..., None], 0.0)
        local = self.neighbours(frames[:, :, None].permute(0, 3, 1, 2))[..., 0].transpose(1, 2)
        hidden = middle = frames + local.relu() + 0.5 * sinusoids(times, frames.shape[2])
        for number, layer in enumerate(self.layers):
            hidden = layer(self.dropout(hidden), src_key_padding_mask=padding)
            if number == (len(self.layers) - 1) // 2:
                middle = hidden
        return self.norm(hidden), middle
