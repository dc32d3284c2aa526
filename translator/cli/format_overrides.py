"""`--set format.KEY=VALUE` for a model: its files are then read in another way than it remembers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from translator.cli.inspect_settings import parse_settings
from translator.errors import InputError, some
from translator.format_settings import parse_format
from translator.recognizer.model import Model


def open_with_formats(path: Path, assignments: Sequence[str]) -> Model:
    """A key holds for every stream, or for one as in `streams.emg.format.skip=2`."""
    for assignment in assignments:
        if "format." not in assignment.partition("=")[0]:
            raise InputError(f"--set {assignment}: expected a key of format, as in format.max_gap=0.")
    given, model = parse_settings(assignments).streams, Model.open(path)
    if unknown := given.keys() - {"", *model.recipe.streams}:
        raise InputError(
            f"--set: the model has no stream {some(unknown)}, only {some(model.recipe.streams)}."
        )
    streams = {}
    for name, stream in model.recipe.streams.items():
        changes = given.get("", {}) | given.get(name, {})
        keys = {key.removeprefix("format."): value for key, value in changes.items()}
        streams[name] = stream.but(format=parse_format(stream.format.model_dump() | keys, "--set"))
    return replace(model, recipe=model.recipe.but(streams=streams))
