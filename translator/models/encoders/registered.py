"""A user's own torch module as an encoder."""

from __future__ import annotations

from collections.abc import Callable

from torch import Tensor, nn

from translator.arguments import check_type
from translator.errors import InputError
from translator.models.encoders.base import Encoder, EncoderOutput


class RegisteredEncoder(Encoder):
    def __init__(self, name: str, build: Callable[[int], nn.Module], width: int) -> None:
        super().__init__(width)
        self.name, self.module = name, build(width)
        check_type(
            f"What `build` returns for the encoder '{name}'", self.module, nn.Module, "a torch.nn.Module"
        )
        if any(map(nn.parameter.is_lazy, self.module.parameters())):
            raise InputError(f"The encoder '{name}' has lazy layers. Give each layer the size of its input.")

    def forward(self, frames: Tensor, lengths: Tensor) -> EncoderOutput:
        memory = self.module(frames, lengths)
        check_type(f"The output of the encoder '{self.name}'", memory, Tensor, "one tensor")
        if memory.shape != frames.shape:
            raise InputError(
                f"The encoder '{self.name}' must keep the shape (batch, time, width) of its input, "
                f"{tuple(frames.shape)}, but it returned {tuple(memory.shape)}."
            )
        return EncoderOutput(memory, memory)
