"""The model file: safetensors, with all that decoding needs as JSON in its header. No torch here."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from translator.errors import InputError
from translator.storage import model_in, write_bytes

FORMAT_VERSION = 2  # release 0.1 wrote format 1, which has fewer recipe keys, operations and tensors
_KEY = "translator"
_PARTS = ("recipe", "features", "tokenizer", "network", "provenance")
MAX_BYTES = 4 << 30
_FRAMES = 100_000  # five times the longest utterance
# What a header may state, by part and key. Each of these sets the size of a buffer.
_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "features": {"frame_rate": (0.01, 2000), "rate": (1e-6, 1e9), "seconds": (0, 10)},
    "network": {
        **dict.fromkeys(("features", "tokens"), (1, 1_000_000)),
        "summarised": (0, 1_000_000),
        "exemplars": (0, 10_000),
        **dict.fromkeys(("dilations", "stride"), (1, _FRAMES)),
        **dict.fromkeys(("lookahead", "window", "length"), (0, _FRAMES)),
        **dict.fromkeys(("layers", "branches"), (0, 256)),
    },
    "endpoints": {
        **dict.fromkeys(("trailing_rest", "trailing_blank", "longest"), (1, 20 * _FRAMES)),
        "margin": (0, _FRAMES),
    },
    "events": dict.fromkeys(("shortest", "delay"), (0, 20 * _FRAMES)),
}


@dataclass(frozen=True, eq=False)
class ModelFile:
    weights: Mapping[str, NDArray[Any]]
    parts: Mapping[str, Any]  # JSON, by the name of the part that it rebuilds
    version: int = FORMAT_VERSION  # of the file that it was read from

    def recipe(self) -> dict[str, Any]:
        """Release 0.1 stored no `format`. Its streams get one with which files give the channels of then."""
        recipe, streams = self.parts["recipe"], dict(self.parts["recipe"]["streams"])
        for stream in self.parts["features"]["streams"]:
            streams[stream["name"]] = {"format": {"trained_on": stream["layout"]}, **streams[stream["name"]]}
        return {**recipe, "streams": streams}

    def summary(self) -> dict[str, Any]:
        recipe, features = self.parts["recipe"], self.parts["features"]
        return {
            "format_version": self.version,
            "units": recipe["units"],
            "tokens": self.parts["network"]["tokens"],
            "encoder": recipe["model"]["encoder"],
            "decoder": "classifier" if recipe["units"] == "labels" else recipe["model"]["decoder"],
            "frame_rate": features["frame_rate"],
            "streams": {stream["name"]: self._stream_summary(stream) for stream in features["streams"]},
            **{key: value for key, value in self.parts["provenance"].items() if key != "enrolment"},
        }

    def _stream_summary(self, stream: Mapping[str, Any]) -> dict[str, Any]:
        facts = {key: stream[key] for key in ("rate", "optional", "joints", "columns")}
        stated = self.parts["recipe"]["streams"][stream["name"]].get("format") or {}
        format = {key: value for key, value in stated.items() if key != "trained_on"}
        return {**facts, "format": format} if format else facts


def write_model(path: Path, model: ModelFile) -> None:
    header = {"format_version": model.version, "checksum": _checksum(model.weights), **model.parts}
    metadata = {_KEY: json.dumps(header, allow_nan=False)}
    write_bytes(path, safetensors.numpy.save(dict(model.weights), metadata))


def read_model(path: str | os.PathLike[str]) -> ModelFile:
    """Reads a model file, or the one in a run folder."""
    if Path(path).is_dir():
        path = model_in(Path(path))
    if not Path(path).is_file():
        cause = "a folder, not a model file." if Path(path).is_dir() else "no such model file."
        raise InputError.at(path, cause)
    if Path(path).stat().st_size > MAX_BYTES:
        raise InputError.at(
            path, f"over {MAX_BYTES >> 30} GB, which is larger than any model of this toolkit."
        )
    try:
        with safetensors.safe_open(os.fspath(path), "np") as file:
            parts = json.loads((file.metadata() or {})[_KEY])
            version, checksum = parts.pop("format_version"), parts.pop("checksum", None)
            newer = version > FORMAT_VERSION
            weights = {} if newer else {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, KeyError, ValueError, TypeError, AttributeError, RecursionError):
        cause = "not a model file, or one that was cut short. `translate train` writes model.safetensors."
        raise InputError.at(path, cause) from None
    if newer:
        cause = f"model format {version} is newer than this release reads ({FORMAT_VERSION}). Upgrade it."
        raise InputError.at(path, cause)
    model = ModelFile(weights, parts, version)
    if (damage := _damage(model, checksum)) is not None:
        cause = f"the model file is damaged{damage}. Copy it again from where it was trained."
        raise InputError.at(path, cause)
    return model


def _damage(model: ModelFile, checksum: int | None) -> str | None:
    """None for an intact model. Otherwise a detail for the message, which may be empty."""
    try:
        if checksum != _checksum(model.weights) or not model.parts.keys() >= set(_PARTS):
            return ""
        model.summary()  # fails if a key is missing
        return next(_out_of_range(model.parts), None)
    except (LookupError, TypeError, AttributeError, RecursionError):
        return ""


def _out_of_range(parts: Mapping[str, Any]) -> Iterator[str]:
    stated = [(part, parts.get(part), ranges) for part, ranges in _RANGES.items()]
    for stream in parts["features"].get("streams", ()):
        stated.append(("features", stream["operations"], {"columns": (0, len(stream["features"]) - 1)}))
    for part, tree, ranges in stated:
        for key, value in _leaves(tree):
            if key in ranges and not ranges[key][0] <= value <= ranges[key][1]:
                low, high = ranges[key]
                yield f": {part}.{key} is {value}, outside {low:,} to {high:,}"


def _leaves(tree: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with the nearest key above it."""
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _leaves(branch, name)
    elif isinstance(tree, list):
        for branch in tree:
            yield from _leaves(branch, key)
    else:
        yield key, tree


def _checksum(weights: Mapping[str, NDArray[Any]]) -> int:
    checksum = 0
    for name in sorted(weights):
        checksum = zlib.crc32(np.ascontiguousarray(weights[name]).tobytes(), checksum)
    return checksum
