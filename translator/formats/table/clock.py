"""A table's time column: its unit, the rate that it gives, and where it jumps."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located
from translator.formats.rates import snapped

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "milli", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micro", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
}
_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_TIME_WORDS = {
    *("time", "times", "timestamp", "timestamps", "stamp", "datetime", "t", "ts", "elapsed", "epoch"),
    *("clock", "unixtime", "uptime", "zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd"),
    *("时间", "時間", "時刻"),
}
_QUALIFIERS = {
    *("in", "date", "unix", "utc", "iso", "local", "system", "sys", "host", "pc", "device", "sensor"),
    *("sample", "frame", "relative", "rel", "absolute", "abs", "lsl", "since", "start", "log", "rec"),
}
_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]?[^\W\dA-Z_]+|[A-Z]|\d+")
_BRACKETS = re.compile(r"[(\[].*[)\]]")
_DAY = 86400.0
_UNIX_TIMES = (9e8, 4.2e9)  # seconds: 1998 to 2103
_SPREADSHEET_DAYS = (35_000, 75_000)  # since 1900: about the same years
_BURST = 64  # rows: radios deliver fewer than this at once
_DELIVERY = 0.0045  # seconds between the rows of a burst, at most; a steady 200 Hz is slower
_LONGEST_GAP = 1.3  # seconds between bursts; a longer wait is a pause


@lru_cache(maxsize=1024)
def is_time_name(name: str) -> bool:
    """`time`, `Time (s)`, `timestamp_us`, `millis`; not `contact_time`, nor `s`."""
    words = _words(_BRACKETS.sub("", name))
    if not all(word in _TIME_WORDS or word in _QUALIFIERS or word in _UNITS for word in words):
        return False
    return any(word in _TIME_WORDS or (word in _UNITS and word not in ("s", "min")) for word in words)


@lru_cache(maxsize=1024)
def hints_at_time(name: str) -> bool:
    """`emg_time`, `SampleTimeFine`, `X [s]`, but also `contact_time`: the values must decide. Not `deg/s`."""
    if any(bracketed[1:-1].strip() in _UNITS for bracketed in _BRACKETS.findall(name)):
        return True
    words = _words(_BRACKETS.sub("", name))
    return "/" not in name and any(
        len(w) > 2 and w != "min" and (w in _TIME_WORDS or w in _UNITS) for w in words
    )


def stated_unit(name: str, unit: str) -> float | None:
    """Seconds a tick, if the column's name or its cell in the units row says."""
    return next((_UNITS[word] for word in _words(name) + _words(unit) if word in _UNITS), None)


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name.replace("mS", "ms").replace("uS", "us"))]


@dataclass(frozen=True)
class Pace:
    """How a clock advances, in its own ticks."""

    step: float  # a row, jumps left out
    error: float  # of the step, as a fraction
    limit: float  # a longer wait between two rows is a jump
    even: bool  # nearly every row comes about one step after the last


def pace_of(ticks: NDArray[np.float64], delivery: float = 0) -> Pace | None:
    """None unless the column mostly rises. Rows may share a timestamp, lack one, or arrive in bursts.

    In a short take, only rows that come less than `delivery` ticks apart can be a burst.
    """
    rows = np.flatnonzero(np.isfinite(ticks))
    changes = rows[np.flatnonzero(np.diff(ticks[rows], prepend=np.nan))]
    waits, counts = np.diff(ticks[changes]), np.diff(changes)
    if len(waits) == 1 and len(rows) > 4:  # one change of a coarse clock: neither tick was seen whole
        return None
    if len(waits) > 1 and counts[0] < counts[1]:  # the file began part-way through a tick
        waits, counts = waits[1:], counts[1:]
    rising = waits > 0
    if not rising.any() or rising.mean() < 0.8:
        return None
    limit = _longest_wait(waits[rising], counts[rising])
    if len(ends := _ends_of_bursts(waits, counts, delivery)):
        whole = slice(ends[0] + 1, ends[-1] + 1)
        waits, counts, rising, limit = waits[whole], counts[whole], rising[whole], 2.5 * waits[ends].max()
    regular = rising & (waits <= limit)
    span = waits[regular].sum()
    step = span / counts[regular].sum()
    lateness = np.abs(waits - step * counts)[regular]
    error = 2 * lateness.max() * math.sqrt(1 + (~regular).sum()) / span
    even = (lateness < 0.5 * step * counts[regular]).sum() >= 0.9 * len(waits)
    return Pace(float(step), min(float(error), 0.03), limit, bool(even))


def _longest_wait(waits: NDArray[np.float64], counts: NDArray[np.intp]) -> float:
    usual = _lower_median(waits)
    windows = len(waits) // _BURST
    if windows >= 3:
        longest = _lower_median(waits[: windows * _BURST].reshape(windows, _BURST).max(axis=1))
    else:
        longest = float(np.sort(waits)[int(0.9 * (len(waits) - 1))])
    steady = longest < 1.25 * usual and counts.max() == counts.min()
    return 1.5 * longest if steady else 2.5 * longest


def _ends_of_bursts(
    waits: NDArray[np.float64], counts: NDArray[np.intp], delivery: float
) -> NDArray[np.intp]:
    """In a short take they are too few for `_longest_wait`, but come evenly and fill most of the time."""
    usual = _lower_median(waits[waits > 0])
    ends = np.flatnonzero(waits > 4 * usual)
    if len(ends) < 2 or len(waits) >= 3 * _BURST or usual >= delivery:
        return ends[:0]
    rows, gaps = np.diff([0, *np.cumsum(counts)[ends], counts.sum()]), waits[ends]
    even = rows.max() <= min(_BURST, 2 * np.median(rows[1:-1])) and gaps.max() <= 3 * gaps.min()
    even &= gaps.max() <= delivery * _LONGEST_GAP / _DELIVERY
    return ends if even and gaps.sum() > 2 / 3 * np.abs(waits).sum() else ends[:0]


def _lower_median(values: NDArray[np.float64]) -> float:
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def within_days(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times of day, counted on past midnight."""
    known = np.isfinite(times)
    unwrapped = times.copy()
    unwrapped[known] = np.unwrap(times[known], period=_DAY)
    return unwrapped


class Clock:
    """Takes the rate from the first rows, then checks all rows against it."""

    def __init__(
        self, path: Path, name: str, ticks: NDArray[np.float64], unit: float | None, of_day: bool
    ) -> None:
        self._path, self._name, self._of_day = path, name, of_day
        self._causes: list[str] = []
        self._unit, times = (1.0, within_days(ticks)) if of_day else (unit, ticks)
        rough = pace_of(times, math.inf)
        tick = self._unit or (rough and self._guessed_unit(ticks, rough.step))
        self._causes.clear()  # the unit is guessed anew, from the true pace
        self._pace = pace_of(times, _DELIVERY / tick if tick else 0)
        self.rate: float | None = None
        if self._pace is None:
            self._no_pace(ticks)
        elif unit := self._unit or self._guessed_unit(ticks, self._pace.step):
            self._unit, rate, error = unit, 1 / (self._pace.step * unit), self._pace.error
            if not 1e-6 < rate < 1e9:
                raise InputError.at(
                    path, f"the column {name} gives a rate of {rate:.3g} Hz. Is its unit right?"
                )
            self.rate = snapped(rate, rate * (1 - error), rate * (1 + error))
        self._last = np.empty(0)
        self._rows, self._span = 0, 0.0
        self._jumps, self._first_jump = 0, (0, 0.0)

    def follow(self, ticks: NDArray[np.float64], lines: NDArray[np.int64]) -> None:
        known = np.isfinite(ticks)
        if self._pace is None or not known.any():
            return
        run = np.concatenate([self._last, ticks[known]])
        waits = np.diff(within_days(run) if self._of_day else run)
        rows = np.diff(np.concatenate([np.full(len(self._last), -1), np.flatnonzero(known)]))
        jumps = (waits - (rows - 1) * self._pace.step > self._pace.limit) | (waits < -self._pace.limit / 2)
        if jumps.any() and not self._jumps:
            first = int(jumps.argmax())
            self._first_jump = (int(lines[known][first + 1 - len(self._last)]), float(waits[first]))
        self._jumps += int(jumps.sum())
        self._rows += int(rows[~jumps].sum())
        self._span += float(waits[~jumps].sum())
        self._last = run[-1:]

    def warnings(self) -> list[str]:
        """Call after the last rows."""
        warnings = [located(self._path, cause) for cause in self._causes]
        if self._pace is None or self.rate is None or self._unit is None:
            return warnings
        if self._jumps:
            line, wait = self._first_jump
            more = f", the first of {self._jumps:,} jumps" if self._jumps > 1 else ""
            cause = f"the time jumps {'on' if wait > 0 else 'back'} by {abs(wait) * self._unit:.4g} s{more}."
            cause += f" All rows were kept, as if evenly spaced at {self.rate:g} Hz."
            warnings.append(located(self._path, cause, line))
        expected = self._rows / self.rate
        if abs(self._span * self._unit - expected) > 0.03 * expected + self._pace.limit * self._unit:
            cause = f"the rate changes: at the first rows' {self.rate:g} Hz, {self._span * self._unit:.4g} s"
            warnings.append(located(self._path, f"{cause} of recording are read as {expected:.4g} s."))
        return warnings

    def _no_pace(self, ticks: NDArray[np.float64]) -> None:
        if len(ticks) > 2 and pace_of(-ticks):
            raise InputError.at(
                self._path, f"the column {self._name} runs backwards. Sort the rows oldest first."
            )
        if len(ticks) > 1:
            fault = "ticks too seldom" if 1 < len(np.unique(ticks)) < 3 else "does not rise steadily"
            self._causes.append(f"the column {self._name} {fault}, so the rate is unknown.")

    def _guessed_unit(self, ticks: NDArray[np.float64], step: float) -> float | None:
        """The unit that makes the ticks dates of our time, or else the rate that of a body sensor."""
        known = ticks[np.isfinite(ticks)]
        for unit in _UNIT_NAMES:
            if _UNIX_TIMES[0] < known[0] * unit < _UNIX_TIMES[1] and 1e-5 < step * unit < 1.5:
                return unit
        if _SPREADSHEET_DAYS[0] < known[0] < _SPREADSHEET_DAYS[1] and step < 2 / _DAY:
            return _DAY
        whole = bool((known == np.round(known)).all())
        advice = "Name its unit in the header, as `time_s`, `time_ms` or `time_us`"
        if whole and step == 1 and len(np.unique(known)) == len(known):
            cause = (
                f"the column {self._name} rises by 1 a row and may only count them, so the rate is unknown."
            )
            self._causes.append(f"{cause} {advice}.")
            return None
        if (
            whole and step < 1
        ):  # many rows a tick: whole seconds of a slow sensor, or milliseconds of a fast one
            unit = 1.0 if step < 0.07 else 1e-3
        else:
            unit = next((unit for unit in _UNIT_NAMES if step * unit < 0.9), 1e-9)
        # Seconds at 10 Hz or more, and milliseconds at 20 to 500 Hz, have no other likely reading.
        if not ((unit == 1 and 1e-5 < step <= 0.101 and not whole) or (unit == 1e-3 and 1.9 <= step <= 51)):
            cause = f"the column {self._name} was read as {_UNIT_NAMES[unit]}"
            self._causes.append(f"{cause}, which gives {1 / (step * unit):.4g} Hz. {advice}, to be sure.")
        return unit
