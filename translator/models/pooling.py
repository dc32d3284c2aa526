"""From an encoder's frames to the one vector that a class is read from."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from translator.recipe import ModelSettings


class Pooling(nn.Module):
    """`(batch, time, width)` to `(batch, 1, self.width)`. Only `flatten` needs the number of `frames`."""

    def __init__(self, settings: ModelSettings, width: int, frames: int) -> None:
        super().__init__()
        self.kind = settings.pooling
        pooled = width * {"statistics": 3, "flatten": frames}.get(self.kind, 1)
        self.width = settings.dense or pooled
        dense = [nn.Linear(pooled, settings.dense), nn.ReLU()] if settings.dense else []
        self.dense = nn.Sequential(*dense, nn.Dropout(settings.dropout))

    def forward(self, memory: Tensor, lengths: Tensor) -> Tensor:
        return self.dense(self._pooled(memory.float(), lengths))[:, None]

    def _pooled(self, memory: Tensor, lengths: Tensor) -> Tensor:
        if self.kind == "flatten":
            return memory.flatten(1)
        if self.kind == "last":
            return memory[torch.arange(len(memory)), lengths - 1]
        real = (torch.arange(memory.shape[1], device=memory.device) < lengths[:, None])[..., None]
        mean = (memory * real).sum(dim=1) / lengths[:, None]
        if self.kind == "mean":
            return mean
        variance = (((memory - mean[:, None]) * real) ** 2).sum(dim=1) / lengths[:, None]
        highest = memory.masked_fill(~real, -torch.inf).amax(dim=1)
        return torch.cat([mean, (variance + 1e-4).sqrt(), highest], dim=1)


def resampled(frames: Tensor, lengths: Tensor, count: int) -> Tensor:
    """Each utterance stretched or squeezed to `count` frames, from its first to its last."""
    last = (lengths - 1)[:, None]
    places = torch.linspace(0, 1, count, device=frames.device) * last
    before, rows = places.long(), torch.arange(len(frames), device=frames.device)[:, None]
    return frames[rows, before].lerp(frames[rows, (before + 1).minimum(last)], (places - before)[..., None])
