"""The table of encoders. It imports no torch, so that a recipe can be checked against it quickly."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from translator.errors import InputError, some, suggestion
from translator.models.shape import Shape
from translator.recipe import ModelSettings

if TYPE_CHECKING:
    from translator.models.encoders.base import Encoder

    Build = Callable[[ModelSettings, Shape, int], Encoder]  # the last argument is the width of the input


@dataclass(frozen=True)
class EncoderEntry:
    build: Build
    layers: int = 1  # the default depth
    inherited: tuple[str, ...] = ()  # its own keys of `model`, which `--init` takes from the parent model
    streams: bool = False  # it is a StreamingEncoder
    labels_only: bool = False  # it cannot be trained with CTC
    projects: bool = False  # its first layer takes the place of the linear front end


def _module(name: str) -> Build:
    """The function `build` of a module in this package, which is imported on first use."""
    return lambda *arguments: pkgutil.resolve_name(f"{__name__}.{name}:build")(*arguments)


ENCODERS = {
    "conv": EncoderEntry(_module("conv"), layers=4, streams=True),
    "lstm": EncoderEntry(_module("lstm"), layers=2, inherited=("bidirectional",)),
    "transformer": EncoderEntry(_module("transformer"), layers=3),
    "conv1d": EncoderEntry(_module("conv1d"), streams=True, labels_only=True, projects=True),
    "residual": EncoderEntry(_module("residual"), layers=3, labels_only=True),
    "none": EncoderEntry(_module("base"), labels_only=True),
}


def encoder_entry(name: str) -> EncoderEntry:
    if name not in ENCODERS:
        raise InputError(
            f"there is no encoder '{name}', only {some(ENCODERS, 12)}.{suggestion(name, ENCODERS)}"
        )
    return ENCODERS[name]


def is_causal(settings: ModelSettings) -> bool:
    """Whether the network can take one frame at a time, without running on the earlier frames again."""
    return (
        encoder_entry(settings.encoder).streams
        and settings.front_end == "linear"
        and settings.fusion == "early"
    )
