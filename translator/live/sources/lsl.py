"""A numeric stream of Lab Streaming Layer, through pylsl."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from translator.errors import InputError, some
from translator.signal import Signal, numbered_channels

_RESOLVING = 1.0  # seconds
_OPENING = 5.0  # seconds
_BLOCK = 0.02  # seconds a read
_BUFFER = 30  # seconds that the inlet holds
_MOST_CHANNELS = 1000


class Inlet:
    """Later connections go only to the host and source that were found first."""

    def __init__(self, label: str, name: str, source_id: str | None, channels: Sequence[str]) -> None:
        self._label, self._name, self._source_id, self._channels = label, name, source_id, tuple(channels)
        self._host: str | None = None

    def signals(self) -> Generator[Signal | None, None, None]:
        """One connection. None comes once it is open, and whenever there is nothing new."""
        import pylsl  # type: ignore[import-untyped]

        found = self._choose(pylsl.resolve_streams(_RESOLVING))
        if found.channel_format() == pylsl.cf_string or found.channel_count() > _MOST_CHANNELS:
            raise InputError.at(
                self._label, f"only streams of up to {_MOST_CHANNELS:,} numeric channels are read."
            )
        inlet = pylsl.StreamInlet(found, max_buflen=_BUFFER, recover=False)
        try:
            channels, rate = self._names(inlet.info(_OPENING)), found.nominal_srate() or None
            inlet.open_stream(_OPENING)
            yield None
            while True:
                samples, _ = inlet.pull_chunk(_BLOCK)
                yield Signal(channels, np.array(samples, float), rate) if samples else None
        except (pylsl.util.LostError, pylsl.util.TimeoutError):
            raise OSError("the stream was lost.") from None
        finally:
            inlet.close_stream()

    def _choose(self, streams: Sequence[Any]) -> Any:
        named = {each.uid(): each for each in streams if each.name() == self._name}.values()
        chosen = [
            each
            for each in named
            if self._source_id in (None, each.source_id()) and self._host in (None, each.hostname())
        ]
        if not chosen:
            others = sorted({f"{each.name()!r} (source_id {each.source_id()!r})" for each in streams})
            raise OSError("the stream was not found." + (f" There are: {some(others)}." if others else ""))
        if len(chosen) > 1:
            listed = some(sorted(repr(each.source_id()) for each in chosen))
            raise InputError.at(
                self._label, f"several streams have this name. Set source_id= to one of {listed}."
            )
        self._host = chosen[0].hostname()
        return chosen[0]

    def _names(self, info: Any) -> tuple[str, ...]:
        """`channels=`, else the stream's labels if each channel has its own, else numbers."""
        count, labels = info.channel_count(), []
        if self._channels and len(self._channels) != count:
            raise InputError.at(
                self._label, f"channels= has {len(self._channels)} names for {count} channels."
            )
        channel = info.desc().child("channels").child("channel")
        while not channel.empty():
            labels.append(channel.child_value("label"))
            channel = channel.next_sibling("channel")
        labelled = len(labels) == len(set(labels) - {""}) == count
        return self._channels or (tuple(labels) if labelled else numbered_channels(count))
