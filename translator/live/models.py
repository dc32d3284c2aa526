"""The model in use, and the others that a client may switch to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from translator.errors import InputError, some
from translator.features.specification import Pipeline
from translator.live.decoding import Engine
from translator.recognizer.recognizer import Recognizer


@dataclass(frozen=True)
class Loaded:
    name: str
    engine: Engine
    pipeline: Pipeline
    simulated: bool
    covers: Callable[[str], bool]  # whether the model can write a text

    @classmethod
    def of(cls, path: Path, recognizer: Recognizer) -> Loaded:
        model = recognizer._model
        simulated = bool(model.provenance.get("simulated"))
        return cls(path.name, recognizer, model.pipeline, simulated, model.tokenizer.covers)


@dataclass(frozen=True)
class Shelf:
    """Clients choose by name among the models in `folders`. They can never name a path."""

    folders: Sequence[Path]
    read: Callable[[Path], Recognizer]

    def files(self) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for folder in dict.fromkeys(folder.resolve() for folder in self.folders):
            for path in sorted(folder.glob("*.safetensors")):
                if path.name != "checkpoint.safetensors":
                    found[f"{folder.name}/{path.name}" if path.name in found else path.name] = path
        return found

    def load(self, name: str) -> Loaded:
        if name not in (files := self.files()):
            raise InputError(f"There is no such model, only {some(files) or 'the one in use'}.")
        return replace(Loaded.of(files[name], self.read(files[name])), name=name)
