"""The model file: safetensors, with all that decoding needs as JSON in its header. No torch here."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from translator.errors import InputError
from translator.storage import write_bytes

FORMAT_VERSION = 1
_KEY = "translator"
_PARTS = ("recipe", "features", "tokenizer", "network", "provenance")


@dataclass(frozen=True, eq=False)
class ModelFile:
    weights: Mapping[str, NDArray[Any]]
    parts: Mapping[str, Any]  # JSON, by the name of the part that it rebuilds

    def summary(self) -> dict[str, Any]:
        recipe, features = self.parts["recipe"], self.parts["features"]
        return {
            "format_version": FORMAT_VERSION,
            "units": recipe["units"],
            "tokens": self.parts["network"]["tokens"],
            "encoder": recipe["model"]["encoder"],
            "decoder": recipe["model"]["decoder"],
            "frame_rate": features["frame_rate"],
            "streams": {
                stream["name"]: {key: stream[key] for key in ("rate", "optional", "joints", "columns")}
                for stream in features["streams"]
            },
            **self.parts["provenance"],
        }


def write_model(path: Path, model: ModelFile) -> None:
    header = {"format_version": FORMAT_VERSION, "checksum": _checksum(model.weights), **model.parts}
    metadata = {_KEY: json.dumps(header, allow_nan=False)}
    write_bytes(path, safetensors.numpy.save(dict(model.weights), metadata))


def read_model(path: str | os.PathLike[str]) -> ModelFile:
    """Of a model file, or of the run folder that holds one."""
    if (inside := Path(path) / "model.safetensors").is_file():
        path = inside
    if not Path(path).is_file():
        cause = "a folder, not a model file." if Path(path).is_dir() else "no such model file."
        raise InputError.at(path, cause)
    try:
        with safetensors.safe_open(os.fspath(path), "np") as file:
            parts = json.loads((file.metadata() or {})[_KEY])
            version, checksum = parts.pop("format_version"), parts.pop("checksum", None)
            newer = version > FORMAT_VERSION
            weights = {} if newer else {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, KeyError, ValueError, TypeError, AttributeError):
        cause = "not a model file, or one that was cut short. `translate train` writes model.safetensors."
        raise InputError.at(path, cause) from None
    if newer:
        cause = f"model format {version} is newer than this release reads ({FORMAT_VERSION}). Upgrade it."
        raise InputError.at(path, cause)
    if checksum != _checksum(weights) or any(part not in parts for part in _PARTS):
        raise InputError.at(path, "the model file is damaged. Copy it again from where it was trained.")
    return ModelFile(weights, parts)


def _checksum(weights: Mapping[str, NDArray[Any]]) -> int:
    checksum = 0
    for name in sorted(weights):
        checksum = zlib.crc32(np.ascontiguousarray(weights[name]).tobytes(), checksum)
    return checksum
