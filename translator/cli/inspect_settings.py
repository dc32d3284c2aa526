"""The settings with which `translate inspect` reads: a recipe's, and those of `--set` and `--rate`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from translator.errors import InputError, suggestion
from translator.format_settings import ReadSettings, format_value, parse_format
from translator.storage import bundled

_KEYS = ("rate", "channels", "exclude", "encoding", "format")
_ALL = ""  # as a stream's name: every stream


@dataclass(frozen=True)
class Settings:
    streams: dict[str, dict[str, Any]] = field(default_factory=dict)  # by name: values by dotted key
    encoding: str | None = None  # of the manifest, or of a single recording
    manifest: Path | None = None  # of a recipe

    def rate(self, stream: str = _ALL) -> float | None:
        return self._of(stream).get("rate")

    def format(self, stream: str = _ALL) -> ReadSettings:
        given = self._of(stream)
        keys = {key.removeprefix("format."): value for key, value in given.items() if "." in key}
        keys = keys if stream else {"encoding": self.encoding, **keys}
        choice = {key: given[key] for key in ("channels", "exclude") if key in given}
        return ReadSettings.of(parse_format(keys, "--set"), stream=stream, **choice)

    def _of(self, stream: str) -> dict[str, Any]:
        return self.streams.get(_ALL, {}) | self.streams.get(stream, {})


def is_recipe(path: Path) -> bool:
    """A YAML file, or the name of a built-in recipe."""
    built_in = not path.exists() and (bundled("recipes") / f"{path.name}.yaml").is_file()
    return built_in or path.suffix.lower() in (".yaml", ".yml")


def parse_settings(assignments: Sequence[str]) -> Settings:
    """`rate=50` holds for every stream, and `streams.glove.rate=50` for one."""
    streams: dict[str, dict[str, Any]] = {}
    encoding = None
    for assignment in assignments:
        key, equals, text = (part.strip(" ") for part in assignment.partition("="))
        _, stream, key = (
            key.split(".", 2) if key.startswith("streams.") and key.count(".") > 1 else ("", _ALL, key)
        )
        if not equals or key.partition(".")[0] not in _KEYS or ("." in key) != key.startswith("format"):
            cause = "expected rate, channels, exclude, encoding or a key of format, as in format.skip=2."
            raise InputError(f"--set {assignment}: {cause}{suggestion(key, _KEYS[:-1])}")
        if key == "encoding":
            encoding = parse_format({key: text}, "--set").encoding
        else:
            streams.setdefault(stream, {})[key] = _value(key, text)
    return Settings(streams, encoding)


def recipe_settings(path: Path, assignments: Sequence[str]) -> Settings:
    """A key without `streams.NAME.` before it that is a stream's holds for all of the recipe's streams."""
    from translator.experiments.recipes import find_recipe, parse_overrides, read_recipe
    from translator.experiments.sources import stated_manifest

    general = [each for each in assignments if each.startswith(("rate", "channels", "exclude", "format."))]
    overrides = parse_overrides([each for each in assignments if each not in general])
    recipe, shared = read_recipe(find_recipe(path), overrides), parse_settings(general).streams.get(_ALL, {})
    if (manifest := stated_manifest(recipe)) is None:
        advice = "Make one with `translate prepare` or `translate simulate`, and give --set manifest=FILE."
        raise InputError.at(path, f"its corpus has no manifest yet. {advice}")
    streams = {}
    for name, stream in recipe.streams.items():
        stated = {f"format.{key}": value for key, value in stream.format.model_dump().items()}
        streams[name] = (
            {"rate": stream.rate, "channels": stream.channels, "exclude": stream.exclude} | stated | shared
        )
    return Settings(streams, recipe.encoding, manifest)


def _value(key: str, text: str) -> Any:
    if key in ("channels", "exclude"):
        return tuple(format_value("columns", text) or ())
    if key != "rate":
        return format_value(key.removeprefix("format."), text)
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not 0 < rate <= 1e6:
        raise InputError(f"The rate is a number of frames a second, as in 100, not '{text}'.")
    return rate
