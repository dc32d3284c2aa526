"""What a program gives to a recognizer, as Signals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from translator.errors import InputError, some
from translator.features.specification import StreamFeatures
from translator.format_settings import ReadSettings
from translator.formats.memory import (
    KINDS,
    DataFrameStream,
    applicable_format,
    array_signal,
    dataframe_sheet,
    is_dataframe,
)
from translator.formats.reader import read_sheet
from translator.signal import Signal

SignalLike = Any  # a Signal, an array (frames, channels) or a pandas DataFrame


def as_signal(
    stream: StreamFeatures, format: ReadSettings, samples: SignalLike, expected: str = KINDS
) -> Signal:
    if isinstance(samples, Signal):
        return samples
    if is_dataframe(samples):
        sheet = dataframe_sheet(stream.name, samples)
        return read_sheet(Path(stream.name), sheet, applicable_format(format, sheet, stream.layout))
    signal = array_signal(f"The stream '{stream.name}'", samples, expected)
    if not stream.joints:
        return replace(signal, source=stream.name)
    if len(signal.channels) != len(stream.layout):
        cause = (
            f"the array has {len(signal.channels)} columns, but the training files had {len(stream.layout)}"
        )
        raise InputError.at(stream.name, f"{cause}: {some(stream.layout)}. A Signal can name its channels.")
    return Signal(stream.layout, signal.values, source=stream.name)  # joints are found by name only


class ChunkConverter:
    """Converts the chunks of one Stream. A DataFrame's clock runs on from one chunk to the next."""

    def __init__(self, streams: Mapping[str, StreamFeatures], formats: Mapping[str, ReadSettings]) -> None:
        self._streams, self._formats = streams, formats
        self._tables: dict[str, DataFrameStream] = {}

    def push(self, chunks: Mapping[str, SignalLike]) -> dict[str, Signal]:
        signals = {name: self._signal(name, chunk) for name, chunk in chunks.items()}
        return {name: signal for name, signal in signals.items() if signal is not None}

    def finish(self) -> dict[str, Signal]:
        """The rows that were held back."""
        signals = {name: table.finish() for name, table in self._tables.items()}
        return {name: signal for name, signal in signals.items() if signal is not None}

    def _signal(self, name: str, chunk: SignalLike) -> Signal | None:
        if is_dataframe(chunk):
            if name not in self._tables:
                self._tables[name] = DataFrameStream(name, self._formats[name], self._streams[name].layout)
            return self._tables[name].push(chunk)
        if name in self._tables:
            raise InputError.at(name, "this stream began with a DataFrame, so every chunk must be one.")
        return as_signal(self._streams[name], self._formats[name], chunk)
