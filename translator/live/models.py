"""The model in use, where it runs, and the others that a client may switch to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from translator.device.board import Board
from translator.device.board_stream import BoardStream
from translator.errors import InputError, some
from translator.features.specification import Pipeline
from translator.recognizer.engine import Engine
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer, engine_of
from translator.recognizer.stream import EngineStream


@dataclass
class ActiveModel:
    name: str
    recognizer: Recognizer
    port: str | None = None  # of the board that decodes in its place
    _board: Board | None = None

    @property
    def engine(self) -> Engine:
        return engine_of(self.recognizer)

    @property
    def model(self) -> Model:
        return self.engine.model

    @property
    def pipeline(self) -> Pipeline:
        return self.model.pipeline

    @property
    def layouts(self) -> dict[str, Sequence[str]]:
        return {stream.name: stream.layout for stream in self.pipeline.streams}

    def stream(self, hand: str, without: Collection[str]) -> EngineStream | BoardStream:
        """A board that was lost or reset is connected again."""
        if not self.port:
            return self.engine.stream(hand, without, offsets={})  # the feed has aligned the streams
        try:
            if self._board:
                self._board.meter()
        except OSError:
            self.close()
        self._board = self._board or Board.open(self.model, self.port)
        return self._board.stream(hand=hand, without=without)

    def close(self) -> None:
        if self._board:
            self._board.close()
        self._board = None


@dataclass(frozen=True)
class ModelCatalog:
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

    def load(self, name: str) -> ActiveModel:
        if not self.folders:
            raise InputError("The board runs the model that was exported to it. Export the new one.")
        if name not in (files := self.files()):
            raise InputError(f"There is no such model, only {some(files) or 'the one in use'}.")
        return ActiveModel(name, self.read(files[name]))
