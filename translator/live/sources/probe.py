"""Listens to a source for a few seconds, for `translate inspect`."""

from __future__ import annotations

import logging
import re
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from translator.errors import InputError, located
from translator.live.sources.connection import RateMeter, rate_warning
from translator.live.sources.source import Source, SourceStats
from translator.live.sources.urls import parse_source
from translator.signal import Signal, concatenate

_log = logging.getLogger(__name__)
_LISTENING = 3.0  # seconds from the first frame
_WAITING = 10.0  # seconds for the first frame
_MOST_VALUES = 5_000_000


def is_device(given: str) -> bool:
    """Whether this is `-` or a URL, and not a file's name."""
    url = re.match(r"(?:[\w-]+=)?(?:-$|stdin:|(?!file:)[A-Za-z][\w+]+://)", given)
    return bool(url) and not Path(given).exists()


def listen(url: str) -> tuple[Signal, dict[str, Any]]:
    """The frames, at the stated rate or else the measured one, and the facts that only a device has."""
    source = parse_source(url)
    _log.info("Listening to %s for %g s. Move every sensor.", source.label, _LISTENING)
    stats, meter = SourceStats(), RateMeter(time.monotonic())
    try:
        chunks = _collect(source, stats, meter)
    except OSError as error:
        raise InputError.at(source.label, error.strerror or str(error)) from None
    if not chunks:
        raise InputError.at(
            source.label, stats.trouble or "no frames came. Is the device on, and sending here?"
        )
    signal, measured = concatenate(chunks), None if source.ends else meter.rate()
    stated, warnings = source.rate_of(signal), list(stats.warnings)
    if stated and measured and (cause := rate_warning(stated, measured)):
        warnings.append(cause)
    if stats.skipped:
        warnings.append(f"garbled lines or packets skipped: {stats.skipped:,}.")
    measured = measured and round(measured, 1)
    messages = (*signal.warnings, *(located(source.label, warning) for warning in warnings))
    return (
        replace(signal, rate=stated or measured, source=source.label, warnings=messages),
        {"measured_rate": measured, "skipped": stats.skipped, "format": stats.layout},
    )


def _collect(source: Source, stats: SourceStats, meter: RateMeter) -> list[Signal]:
    chunks: list[Signal] = []
    deadline = None
    with closing(source.connect(stats)) as readings:
        for reading in readings:
            now = time.monotonic()
            deadline = deadline or now + _WAITING
            if isinstance(reading, Signal):
                if not chunks or chunks[-1].channels != reading.channels:
                    chunks, deadline = [], deadline if chunks else now + _LISTENING
                    meter.reset()
                chunks.append(reading)
                meter.count(len(reading), now)
            if now > deadline or (chunks and meter.frames * len(chunks[0].channels) > _MOST_VALUES):
                break
    return chunks
