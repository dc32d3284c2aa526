"""From features `(batch, time, features)` to the encoder's width. `hop` frames in make one frame out."""

from __future__ import annotations

import torch
from torch import Tensor, nn

_FILTERS = (8, 16)


class LinearFrontEnd(nn.Module):
    hop = 1

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.projection = nn.Linear(features, width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return self.projection(frames), lengths


class WindowFrontEnd(nn.Module):
    """The published one: a 3x3 CNN with batch norm embeds each window of frames by channels as a picture."""

    def __init__(self, features: int, width: int, window: int, hop: int) -> None:
        super().__init__()
        self.window, self.hop = window, hop
        layers: list[nn.Module] = []
        for inputs, filters in zip((1, *_FILTERS), _FILTERS, strict=False):
            # Neighbouring channels are different joints, so only time is strided and pooled.
            convolution = nn.Conv2d(inputs, filters, 3, stride=(2, 1), padding=1, bias=False)
            layers += [convolution, nn.BatchNorm2d(filters), nn.ReLU(inplace=True)]
        self.cnn = nn.Sequential(*layers, nn.AdaptiveAvgPool2d((2, None)), nn.Flatten())
        self.projection = nn.Linear(2 * _FILTERS[-1] * features, width)
        self.norm = nn.LayerNorm(width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """Each window is centred on its hop; past either end of an utterance, the edge frame is held."""
        counts = -(-lengths // self.hop)
        real = torch.arange(int(counts.max()), device=frames.device) < counts[:, None]
        utterance, number = real.nonzero(as_tuple=True)  # padding is kept out of the batch statistics
        within = torch.arange(self.window, device=frames.device) - (self.window - self.hop) // 2
        times = torch.minimum(
            (number[:, None] * self.hop + within).clamp(min=0), lengths[utterance, None] - 1
        )
        pictures = frames[utterance[:, None], times][..., None].permute(0, 3, 1, 2)
        embedded = self.norm(self.projection(self.cnn(pictures)))
        output = embedded.new_zeros(*real.shape, embedded.shape[1])
        return output.index_put((utterance, number), embedded), counts
