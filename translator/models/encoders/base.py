"""What every encoder offers, and what one that streams offers in addition."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor, nn

from translator.models.layers import Layer
from translator.models.shape import Shape
from translator.recipe import ModelSettings

History = tuple[Tensor, ...]  # for each layer, its latest inputs (batch, frames, width)


class EncoderOutput(NamedTuple):
    memory: Tensor  # (batch, time, width)
    middle: Tensor  # the same from a middle layer, which is still in the order of the signs


class Encoder(nn.Module):
    """Maps `(batch, time, features)` to `(batch, time, width)`. This base class passes its input on."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        return EncoderOutput(frames, frames)


class StreamingEncoder(Encoder):
    """Output frame t has seen the input up to frame t + `lookahead`.

    Before its first frame and after its last, the input is taken to be constant.
    """

    def __init__(self, width: int, lookahead: int) -> None:
        super().__init__(width)
        self.lookahead = lookahead

    def step(self, frames: Tensor, history: History | None) -> tuple[Tensor, History]:
        """One output for each new frame. The first `lookahead` outputs of a stream belong to no frame."""
        raise NotImplementedError

    def export_layers(self, head: nn.Linear) -> list[Layer]:
        """The layers from this encoder's input to the head's logits. The head is the last one."""
        raise NotImplementedError

    def pad_lookahead(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """Appends `lookahead` frames, and fills all padding with each utterance's last frame."""
        times = torch.arange(frames.shape[1] + self.lookahead, device=frames.device)
        held = torch.minimum(times, lengths[:, None] - 1)
        return frames.gather(1, held[..., None].expand(-1, -1, frames.shape[2]))


def build(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
    return Encoder(width)
