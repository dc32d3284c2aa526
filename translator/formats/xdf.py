"""Lab Streaming Layer's .xdf, through pyxdf: one of its streams, on the clock that they all share."""

from __future__ import annotations

import logging
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, some
from translator.format_settings import ReadSettings
from translator.formats.arrays import Sheet
from translator.formats.channels import check_count
from translator.formats.compression import MAX_WHOLE, check_size, opened_on_disk
from translator.formats.rates import snapped
from translator.formats.table.clock import Clock, Timeline, measure_clock
from translator.formats.table.dialect import Column, Kind

_DRIFT = 1e-5  # a measured rate this close to the nominal one is the nominal one


@dataclass(frozen=True, eq=False)
class _Stream:
    name: str
    kind: str  # the stream's type, such as EMG
    channels: list[str]
    nominal_rate: float
    times: NDArray[np.float64]  # seconds on the recorder's clock
    values: NDArray[Any]


def open_xdf(path: Path, settings: ReadSettings) -> Sheet:
    """A stream that starts after the file's first one begins with gaps, so that all have one time axis."""
    streams = _load(path)
    stream = _chosen(path, streams, settings)
    check_count(path, len(stream.channels))
    clock = measure_clock(
        path, Clock(0, "of timestamps", False, 1.0), stream.times, stream.nominal_rate or None
    )
    if not clock.rate:
        raise InputError.at(path, f"the timestamps of the stream {stream.name} give no rate.")
    timeline = Timeline(path, clock, 3600 if settings.max_gap is None else settings.max_gap)
    places = np.cumsum(timeline.lost_before(stream.times, np.arange(1, len(stream.times) + 1), False) + 1) - 1
    rate, start = clock.rate, stream.times[0]
    if len(places) > 100:  # a device's true rate differs from its nominal one, which adds up over a session
        step, start = np.polyfit(places, stream.times, 1)
        rate = (
            snapped(1 / step, (1 - _DRIFT) / step, (1 + _DRIFT) / step)
            if abs(step * rate - 1) < 0.03
            else rate
        )
    lead = max(0.0, (start - min(each.times[0] for each in streams)) * rate)
    check_size(path, int(min(lead + places[-1], 1e18)) * len(stream.channels) * 8, MAX_WHOLE)
    values = np.full((round(lead) + places[-1] + 1, len(stream.channels)), np.nan)
    values[round(lead) + places] = stream.values
    columns = [Column(name, Kind.NUMBERS) for name in stream.channels]
    return Sheet(columns, list(values.T), rate, tuple(timeline.warnings()))


def _load(path: Path) -> list[_Stream]:
    """The streams of numbers that have samples. Markers are left out."""
    import pyxdf

    errors = _Errors(logging.ERROR)
    logger = logging.getLogger("pyxdf")
    logger.handlers, logger.propagate = [errors], False
    with opened_on_disk(path, MAX_WHOLE) as file, warnings.catch_warnings(action="ignore"):
        try:
            # Removing jitter would also close the gaps that lost packets leave.
            loaded = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
            streams = [_stream(each) for each in loaded if isinstance(each["time_series"], np.ndarray)]
        except Exception:  # pyxdf has no one error for a damaged file
            raise InputError.at(path, "not an XDF file, or a damaged one.") from None
    streams = [each for each in streams if each.values.size > 1 and np.isfinite(each.times).all()]
    if not streams:
        raise InputError.at(path, "no stream holds numbers. Was the recording interrupted?")
    if errors.count:
        logging.getLogger(__name__).warning("%s: a damaged part of the file was skipped.", path)
    return [each for each in streams if each.nominal_rate] or streams


class _Errors(logging.Handler):
    """pyxdf reports the damage that it skips only in its log."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def _stream(loaded: dict[str, Any]) -> _Stream:
    info, values = loaded["info"], loaded["time_series"]
    try:
        names = [str(channel["label"][0] or "") for channel in info["desc"][0]["channels"][0]["channel"]]
    except (TypeError, LookupError):
        names = []
    names = names if len(names) == values.shape[1] else [""] * values.shape[1]
    name, kind = (str(next(iter(info[key]), "") or "") for key in ("name", "type"))
    return _Stream(name, kind, names, float(info["nominal_srate"][0]), loaded["time_stamps"], values)


def _chosen(path: Path, streams: list[_Stream], settings: ReadSettings) -> _Stream:
    """By `format.rows`, else by the name of the recipe's stream, else by its `channels`."""
    wanted = (settings.rows or settings.stream).casefold()
    found = [s for s in streams if s.name.casefold() == wanted] or [
        s for s in streams if wanted and s.kind.casefold() == wanted
    ]
    if not (found or settings.rows):
        found = [stream for stream in streams if any(map(settings.selects, stream.channels))] or streams
    if len(found) != 1:
        names = some(f"{stream.name} ({stream.kind})" for stream in streams)
        raise InputError.at(
            path, f"it holds the streams {names}. Name one, as in `format.rows: {streams[0].name}`."
        )
    return found[0]
