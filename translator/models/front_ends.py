"""From features `(batch, time, features)` to the encoder's width. `ModelSettings.hop` frames make one."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from translator.models.encoders.conv1d import Conv1dEncoder

_FILTERS = (8, 16)
_SPECTRUM_FLOOR = 0.1  # of a standardised signal's spectrum


class IdentityFrontEnd(nn.Module):
    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return frames, lengths


class LinearFrontEnd(nn.Module):
    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.projection = nn.Linear(features, width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return self.projection(frames), lengths


class WindowFrontEnd(nn.Module):
    """The published one: a 3x3 CNN with batch norm embeds each window of frames by channels as a picture.

    With `spectra`, the picture is the window's short-time Fourier transform: frequencies by channels.
    """

    def __init__(
        self, features: int, width: int, window: int, hop: int, taper: bool = False, spectra: bool = False
    ) -> None:
        super().__init__()
        self.window, self.hop, self.taper, self.spectra = window, hop, taper or spectra, spectra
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
        windows = frames[utterance[:, None], times]
        if self.taper:
            windows = windows * torch.hann_window(self.window, device=frames.device)[:, None]
        if self.spectra:
            windows = (torch.fft.rfft(windows, dim=1).abs() + _SPECTRUM_FLOOR).log()
        embedded = self.norm(self.projection(self.cnn(windows[..., None].permute(0, 3, 1, 2))))
        output = embedded.new_zeros(*real.shape, embedded.shape[1])
        return output.index_put((utterance, number), embedded), counts


class Conv1dFrontEnd(nn.Module):
    """The convolutions of a CNN-LSTM."""

    def __init__(self, features: int, width: int, filters: Sequence[int], kernels: Sequence[int]) -> None:
        super().__init__()
        self.cnn = Conv1dEncoder(features, filters, kernels, dropout=0)
        self.projection = nn.Linear(filters[-1], width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return self.projection(self.cnn(frames, lengths).memory), lengths


class ChannelFrontEnd(nn.Module):
    """The published one for facial EMG: on each channel alone, convolution, batch norm, ReLU, max pooling."""

    def __init__(self, features: int, width: int, filters: Sequence[int], kernels: Sequence[int]) -> None:
        super().__init__()
        self.cnn, self.hop = nn.Sequential(), 2 ** len(filters)
        for inputs, outputs, kernel in zip((1, *filters), filters, kernels, strict=False):
            # All padding comes first, one frame of it for the pooling, so no output sees past its own time.
            self.cnn += nn.Sequential(
                nn.ReplicationPad1d((kernel, 0)),
                nn.Conv1d(features * inputs, features * outputs, kernel, groups=features, bias=False),
                nn.BatchNorm1d(features * outputs),
                nn.ReLU(inplace=True),
                nn.MaxPool1d(2),
            )
        self.projection = nn.Linear(features * filters[-1], width)

    def forward(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return self.projection(self.cnn(frames.mT).mT), -(-lengths // self.hop)
