"""The signals behind the latest captions, held in memory until a correction asks for one to be saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from cachetools import FIFOCache

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError, some
from translator.features.binding import Binding
from translator.features.specification import Pipeline
from translator.formats.reader import read_chunks
from translator.live.recorder.takes import TakeStore
from translator.signal import Signal
from translator.text.tokenizer import Tokenizer

MARGIN = 0.5  # seconds kept on either side of a caption
_MOST_BYTES = 16 << 20
_MOST_CAPTIONS = 100


class Corrections:
    def __init__(self, takes: TakeStore) -> None:
        self._takes = takes
        self._held: FIFOCache[int, Mapping[str, Signal]] = FIFOCache(_MOST_BYTES, _cost)
        self._saved: dict[int, Utterance] = {}

    def check(self, pipeline: Pipeline) -> None:
        """Refuses a manifest whose takes the model cannot read: they are from another device."""
        files, streams = self._takes.latest(), {stream.name: stream for stream in pipeline.streams}
        try:
            if files and pipeline.streams[0].name not in files:
                raise InputError(f"They have no stream '{pipeline.streams[0].name}'.")
            for name in files.keys() & streams.keys():
                Binding(streams[name], next(read_chunks(files[name])), False)
        except InputError as error:
            cause = f"its takes do not fit this model, so name another manifest for --corrections. {error}"
            raise InputError.at(self._takes.manifest, cause) from None

    def hold(self, caption: int, signals: Mapping[str, Signal]) -> None:
        self._held[caption] = signals

    def forget(self) -> None:
        self._held.clear()

    def save(self, caption: int, columns: Mapping[str, str]) -> list[Utterance]:
        """Gives all of the signer's rows, or none if the signals are gone. For one thread."""
        if caption in self._saved and any(row.id == self._saved[caption].id for row in self._takes.rows()):
            self._takes.relabel(self._saved[caption], columns)
        elif signals := self._held.get(caption):
            self._saved[caption] = self._takes.add(signals, columns)
        else:
            return []
        return [row for row in self._takes.rows() if row.signer == self._saved[caption].signer]


def saved_reply(text: str, rows: Sequence[Utterance], tokenizer: Tokenizer) -> str:
    """Only the takes that the model can write count, since `adapt` leaves the others out."""
    usable = sum(tokenizer.covers(row.text or "") for row in rows)
    progress = f"The signer now has {usable} {'take' if usable == 1 else 'takes'} to adapt on."
    if tokenizer.covers(text):
        return f"Saved. {progress}"
    unknown = [word for word in text.split() if not tokenizer.covers(word)] or [text]
    return f"Saved, but the model does not know {some(unknown)}, and must be taught it. {progress}"


def _cost(signals: Mapping[str, Signal]) -> int:
    """Bytes. The lower bound limits the number of captions, and the upper one lets any caption fit."""
    size = sum(signal.values.nbytes for signal in signals.values())
    return min(max(size, _MOST_BYTES // _MOST_CAPTIONS), _MOST_BYTES)
