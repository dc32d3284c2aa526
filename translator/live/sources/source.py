"""A source of frames, and how a transport's bytes and a decoder make one."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from translator.errors import InputError
from translator.format_settings import FormatSettings
from translator.live.sources.lines import SignEnd
from translator.live.sources.transports import Bytes, Interruption, Skipped
from translator.signal import Signal

# One connection. None comes first, once it is open, and then whenever there is nothing new.
Readings = Generator[Signal | SignEnd | Interruption | None, None, None]
_MOST_WARNINGS = 3
_READ_INTERVAL = 0.004  # seconds between reads, so that a fast device is not read line by line
_PAUSE = 5  # empty reads after which a decoder gives up what it holds


@dataclass
class SourceStats:
    """What a source reports besides its frames."""

    skipped: int = 0
    trouble: str = ""  # why no frames come
    recoverable: bool = False  # a device has given frames, so a fault is shown and does not end the run
    layout: Mapping[str, Any] | None = None  # of a device's lines, once it is known
    warnings: list[str] = field(default_factory=list)  # the first few different reasons for skipping

    def note(self, skipped: Skipped) -> None:
        self.skipped, self.trouble = self.skipped + 1, skipped.cause
        if skipped.cause not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(skipped.cause)


@dataclass(frozen=True)
class Source:
    stream: str  # empty until it is named
    label: str  # for messages
    connect: Callable[[SourceStats], Readings] = field(repr=False)
    default_stream: str = "sensors"
    rate: float | None = None  # from `rate=`; a rate that a file states takes precedence
    offset: float | None = None  # seconds added to the times of its frames
    ends: bool = False  # else it is connected again whenever it stops
    file: Path | None = None
    clocked: bool = False  # `rate=` is a request, and the frames state the rate that the hardware chose
    connector: Callable[[FormatSettings], Callable[[SourceStats], Readings]] | None = field(
        default=None, repr=False
    )

    def with_format(self, format: FormatSettings) -> Source:
        """The source as a model's stream reads it."""
        return replace(self, connect=self.connector(format)) if self.connector else self

    def rate_of(self, signal: Signal) -> float | None:
        return signal.rate if self.clocked else self.rate or signal.rate


class _Decoder(Protocol):
    trouble: str

    @property
    def skipped(self) -> int: ...
    def push(self, received: bytes) -> Sequence[Signal | SignEnd]: ...
    def flush(self) -> Sequence[Signal | SignEnd]: ...


class _Decoding:
    """One connection's decoder. Once a source has given frames, a wrong device is a fault, not an error."""

    def __init__(self, new_decoder: Callable[[], _Decoder], stats: SourceStats) -> None:
        self._new_decoder, self._stats = new_decoder, stats
        self.restart()

    def restart(self) -> None:
        self._decoder, self._counted = self._new_decoder(), 0

    def push(self, received: bytes) -> Sequence[Signal | SignEnd | Interruption]:
        return self._reported(partial(self._decoder.push, received))

    def flush(self) -> Sequence[Signal | SignEnd | Interruption]:
        return self._reported(self._decoder.flush)

    def _reported(
        self, step: Callable[[], Sequence[Signal | SignEnd]]
    ) -> Sequence[Signal | SignEnd | Interruption]:
        stats, decoder = self._stats, self._decoder
        try:
            readings = step()
        except InputError as error:
            if not stats.recoverable:
                raise
            stats.trouble = str(error).partition(": ")[2] or str(error)
            self.restart()
            return [Interruption("silent", stats.trouble)]
        stats.skipped, self._counted = stats.skipped + decoder.skipped - self._counted, decoder.skipped
        stats.trouble = decoder.trouble or ("" if readings else stats.trouble)
        stats.layout = getattr(decoder, "layout", None)
        return readings


def decoded(
    transport: Callable[[], Bytes], new_decoder: Callable[[], _Decoder], stats: SourceStats
) -> Readings:
    decoding, idle = _Decoding(new_decoder, stats), 0
    with closing(transport()) as connection:
        try:
            for received in connection:
                if isinstance(received, Skipped):
                    stats.note(received)
                elif isinstance(received, Interruption):
                    yield from (*decoding.flush(), received)
                    decoding.restart()
                else:
                    idle = 0 if received else idle + 1
                    readings = decoding.flush() if idle == _PAUSE else decoding.push(received)
                    yield from readings if readings else (None,)
                    time.sleep(_READ_INTERVAL)
        except OSError:
            yield from decoding.flush()
            raise
    yield from (*decoding.push(b"\n"), *decoding.flush())
