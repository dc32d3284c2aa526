"""Reads one source: reconnects, detects silence, and gives the frames a rate and an arrival time."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from math import isclose
from typing import Any, Literal

import numpy as np

from translator.errors import InputError, located
from translator.formats.rates import snapped
from translator.live.sources.lines import SignEnd
from translator.live.sources.source import Source, SourceStats
from translator.live.sources.transports import POLL, Interruption
from translator.signal import Signal, concatenate

_log = logging.getLogger(__name__)
Status = Literal["connecting", "receiving", "silent", "disconnected", "ended"]
SILENCE = 1.0  # seconds without a frame, after which nothing waits for the device
_RETRY = 0.5  # seconds
_MEASURED_OVER = 2.5  # seconds
_SAME_RATE = 0.05  # by which two readings of one time column may differ
_STEP = 0.02  # seconds between the chunks of a replayed file
_LONGEST = 0.5  # seconds of frames in one arrival
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Arrival:
    signal: Signal
    at: float  # when its last frame was there, in seconds since the feed began


@dataclass(frozen=True)
class Stop:
    """No frames for now, or for good if `final`."""

    final: bool = False


Message = Arrival | SignEnd | Stop | Exception


class Device:
    """`run` needs its own thread. The rate is the source's, else `default_rate`, else it is measured."""

    def __init__(self, source: Source, default_rate: float | None, speed: float) -> None:
        self.source, self.stats = source, SourceStats()
        self.status: Status = "connecting"
        self.detail = ""
        self.rate: float | None = None
        self._default_rate, self._speed = default_rate, speed
        self._channels: tuple[str, ...] = ()
        self._rate_warned, self._warnings_logged = False, 0

    def run(self, put: Callable[[Message], None], began: float, stopping: threading.Event) -> None:
        self._put, self._began, self._stopping = put, began, stopping
        try:
            if self.source.file:
                self._replay()
            else:
                self._keep_connected()
            if not self._channels and not stopping.is_set():
                raise InputError.at(self.source.label, self.stats.trouble or "it ended before any frame.")
            self.status, self.detail = "ended", ""
            put(Stop(final=True))
        except Exception as error:  # raised again where the frames are taken
            put(error)

    def described(self) -> dict[str, Any]:
        return {
            "stream": self.source.stream,
            "source": self.source.label,
            "status": self.status,
            "detail": self.detail,
            "rate": self.rate,
            "skipped": self.stats.skipped,
        }

    def _keep_connected(self) -> None:
        while not self._stopping.is_set():
            try:
                self._receive()
                return
            except OSError as error:
                if self.source.ends:
                    raise
                cause = f"{error.strerror.lower()}." if error.strerror else str(error)
                self._set_status("disconnected", cause)
            except InputError as error:
                if not self.stats.recoverable:
                    raise
                self._set_status("disconnected", str(error).removeprefix(f"{self.source.label}: "))
            self._stopping.wait(_RETRY)

    def _receive(self) -> None:
        """One connection."""
        meter, last, quiet = None, 0.0, 0.0
        held: list[Signal] = []  # until the rate is known
        with closing(self.source.connect(self.stats)) as readings:
            for reading in readings:
                now = time.monotonic() - self._began
                meter = meter or RateMeter(now)
                # A stall of this process must not count as silence of the device.
                quiet, last = quiet + min(now - (last or now), 2 * POLL), now
                if self._stopping.is_set():
                    return
                self._log_warnings()
                if isinstance(reading, Signal):
                    quiet = 0.0
                    if held and held[-1].channels != reading.channels:
                        held = []
                    meter.count(len(reading), now)
                    held.append(reading)
                    if self._find_rate(reading, meter):
                        self._deliver(concatenate(held), meter.time(now, self.rate or 1))
                        held = []
                elif isinstance(reading, Interruption):
                    meter, quiet, held = None, 0.0, []
                    self._set_status(reading.status, reading.cause)
                elif reading:
                    self._put(reading)
                elif quiet > SILENCE:
                    meter.reset()
                    held = []
                    self._set_status("silent", self.stats.trouble or "no frames are coming.")
        if held:
            raise self._no_rate()

    def _log_warnings(self) -> None:
        for warning in self.stats.warnings[self._warnings_logged :]:
            _log.warning("%s", located(self.source.label, warning))
            self._warnings_logged += 1

    def _find_rate(self, signal: Signal, meter: RateMeter) -> bool:
        measured = meter.rate()
        stated = self.source.rate_of(signal)
        if stated and self.rate and not isclose(stated, self.rate, rel_tol=_SAME_RATE):
            self._put(Stop())  # the device was reconfigured or replaced
            self.rate = None
        self.rate = self.rate or stated or self._default_rate
        if self.rate is None and measured:
            self.rate = snapped(round(measured, 1), 0.98 * measured, 1.02 * measured)
            _log.info("%s", located(self.source.label, f"measured {self.rate:g} frames a second."))
        if self.rate is None and meter.frames * len(signal.channels) > 2_000_000:
            raise self._no_rate()
        if self.rate and measured and not self._rate_warned and (cause := rate_warning(self.rate, measured)):
            self._rate_warned = True
            _log.warning("%s", located(self.source.label, cause))
        return self.rate is not None

    def _no_rate(self) -> InputError:
        url = f"file:{self.source.file}" if self.source.file else "stdin:" if self.source.ends else ""
        cause = f"no time column gives the rate. State it, as in '{url or self.source.label}?rate=100'."
        return InputError.at(self.source.label, cause)

    def _deliver(self, signal: Signal, at: float) -> None:
        if self._channels and signal.channels != self._channels:
            self._put(Stop())
        self._channels, self.stats.recoverable = signal.channels, not self.source.ends
        self._set_status("receiving", "")
        with np.errstate(invalid="ignore"):
            values = np.where(np.abs(signal.values) <= _LARGEST, signal.values, np.nan)
        signal = replace(signal, values=values, rate=self.rate, source=self.source.label)
        step = max(1, round(_LONGEST * (self.rate or 0)))
        for first in range(0, len(signal), step):
            later = max(0, len(signal) - first - step) / (self.rate or 1)
            self._put(Arrival(signal[first : first + step], at - later + (self.source.offset or 0)))

    def _replay(self) -> None:
        frames = 0
        for chunk in self.source.connect(self.stats):
            if not isinstance(chunk, Signal):
                self._put(SignEnd())
                continue
            if not (rate := chunk.rate or self.source.rate or self._default_rate):
                raise self._no_rate()
            self.rate, step = rate, max(1, round(rate * min(_LONGEST, _STEP * self._speed)))
            for warning in chunk.warnings:
                _log.warning("%s", warning)
            for first in range(0, len(chunk), step):
                part = replace(chunk[first : first + step], warnings=())
                end = (frames + len(part)) / rate
                due = self._began + (end + (self.source.offset or 0)) / self._speed
                # The first frames go at once: they tell the other streams when this one begins.
                if self._stopping.wait(max(0, due - time.monotonic()) if frames else 0):
                    return
                self._deliver(part, end)
                frames += len(part)

    def _set_status(self, status: Status, detail: str) -> None:
        if (status, detail) == (self.status, self.detail):
            return
        if status != "receiving":
            self._put(Stop())
            waiting = " Trying again." if status == "disconnected" else ""
            _log.warning("%s", located(self.source.label, detail + waiting), extra={"transient": True})
        elif self.status != "connecting":
            _log.info("%s", located(self.source.label, "receiving."))
        self.status, self.detail = status, detail


def rate_warning(rate: float, measured: float) -> str | None:
    """Frames that come over five times too fast are a piped recording, not a device."""
    if not 0.15 < abs(measured / rate - 1) < 4:
        return None
    cause = f"about {measured:.0f} frames a second are coming, but they are read as {rate:g}."
    return f"{cause} State the true rate with rate=."


class RateMeter:
    """How fast one connection's frames come."""

    def __init__(self, opened: float) -> None:
        self.frames, self._opened = 0, opened
        self._marks: list[tuple[float, int]] = []  # the times and counts of the first seconds
        self._rate: float | None = None

    def count(self, frames: int, now: float) -> None:
        self.frames += frames
        if self._rate is None:
            self._marks.append((now, self.frames))

    def reset(self) -> None:
        self._marks = []

    def rate(self) -> float | None:
        if self._rate is None and self._marks and self._marks[-1][0] - self._marks[0][0] >= _MEASURED_OVER:
            # The first arrivals bring whatever had piled up.
            times, counts = np.array(self._marks[len(self._marks) // 5 :]).T
            self._rate = float(np.polyfit(times - times[0], counts, 1)[0])
        return self._rate

    def time(self, now: float, rate: float) -> float:
        """The arrival time. A piped recording comes faster than real time, so it is timed by its frames."""
        duration = self.frames / rate
        return self._opened + duration if duration > 1.5 * (now - self._opened) + 0.25 else now
