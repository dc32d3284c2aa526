"""Which model a command takes when none is named."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from translator.errors import InputError
from translator.storage import model_in

_log = logging.getLogger(__name__)


def choose_model(named: Path | None, inputs: Sequence[Path]) -> Path:
    if named:
        return model_in(named)
    from_environment = os.environ.get("TRANSLATE_MODEL")
    beside = {file.resolve(): file for path in inputs for file in _models_in(path.parent)}
    for candidates, reason in (
        ([model_in(Path(from_environment))] if from_environment else [], "from TRANSLATE_MODEL"),
        (list(beside.values()), "beside the input"),
        (sorted(Path("runs").glob("*/model.safetensors")), "under runs/"),
    ):
        if len(candidates) > 1:
            listed = "".join(f"\n  {candidate}" for candidate in candidates)
            raise InputError(f"There are several models {reason}. Choose one with --model:{listed}")
        if candidates:
            _log.info("Using the model %s, %s.", candidates[0], reason)
            return candidates[0]
    raise InputError(
        "No model was found beside the input or under runs/. "
        "Name one with --model or TRANSLATE_MODEL, or make one with `translate train`."
    )


def _models_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.safetensors") if path.name != "checkpoint.safetensors")
