"""The table of encoders. It imports no torch, so that a recipe can be checked against it quickly."""

from __future__ import annotations

import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from translator.arguments import File, check_type, wrong_type
from translator.errors import InputError, some, suggestion
from translator.models.shape import Shape
from translator.recipe import ModelSettings

if TYPE_CHECKING:
    from torch import nn

    from translator.models.encoders.base import Encoder

    Build = Callable[[ModelSettings, Shape, int], Encoder]  # the last argument is the width of the input

ENTRY_POINT = "translator.encoders"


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


_registered: dict[str, EncoderEntry] = {}


def register_encoder(name: str, build: Callable[[int], nn.Module]) -> None:
    """Makes `model.encoder: NAME` available in this process. Registering a name again replaces it.

    `build(width)` returns a torch module. Its `forward(frames, lengths)` maps `(batch, time, width)` to a
    tensor of the same shape. `lengths` holds the number of frames of each utterance; the rest is padding.
    """
    check_type("`name`", name, str, "a string")
    # A module is callable too, but every model needs its own weights.
    if not callable(build) or (hasattr(build, "state_dict") and not isinstance(build, type)):
        raise wrong_type("`build`", "a function or a class that takes the width and makes a module", build)
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"An encoder's name is made of letters, digits, '_', '-' and '.', unlike {name!r}.")
    name = name.lower()  # as in a recipe
    if name in ENCODERS:
        raise InputError(f"The encoder '{name}' is built in and cannot be replaced. Choose another name.")

    def build_encoder(settings: ModelSettings, shape: Shape, width: int) -> Encoder:
        from translator.models.encoders.registered import RegisteredEncoder

        return RegisteredEncoder(name, build, width)

    _registered[name] = EncoderEntry(build_encoder)


def registered_encoders(names: set[str]) -> dict[str, EncoderEntry]:
    """Those of these encoders that are not built in. A worker process passes them to `add_encoders`."""
    return {name: encoder_entry(name) for name in names if name not in ENCODERS}


def add_encoders(entries: dict[str, EncoderEntry]) -> None:
    _registered.update(entries)


def encoder_entry(name: str, source: File = "") -> EncoderEntry:
    """`source` is the model file or the setting that names the encoder, for the error."""
    if name not in ENCODERS and name not in _registered:
        try:
            _register_installed(name)
        except InputError as error:
            raise InputError.at(source, str(error)) from error.__cause__
    return ENCODERS.get(name) or _registered[name]


def _register_installed(name: str) -> None:
    """Imports only what an installed package offers under this name. The name itself is never imported."""
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT)
    offers = {point.value: point for point in installed if point.name.lower() == name}
    if not offers:
        known = [*ENCODERS, *_registered, *sorted(installed.names)]
        raise InputError(
            f"there is no encoder '{name}', only {some(known, 12)}.{suggestion(name, known)} "
            f"If it is a custom encoder, call `translator.register_encoder({name!r}, build)` first, "
            f"or install the package that offers it under the entry point `{ENTRY_POINT}`."
        )
    if len(offers) > 1:
        raise InputError(
            f"several packages offer the encoder '{name}': {some(offers)}. Uninstall all but one."
        )
    (point,) = offers.values()
    try:
        build = point.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the encoder '{name}' cannot be imported from {point.value}: {error}.") from error
    register_encoder(name, build)


def is_causal(settings: ModelSettings) -> bool:
    """Whether the network can take one frame at a time, without running on the earlier frames again."""
    return (
        encoder_entry(settings.encoder).streams
        and settings.front_end == "linear"
        and settings.fusion == "early"
    )
