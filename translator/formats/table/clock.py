"""A table's time column: its unit, the rate that it gives, and the frames that it shows to be lost."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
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
UNIT_SYMBOLS = {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
MAX_GAP = 60.0  # seconds; by default, a longer jump is a pause and is left out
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
_LONGEST_BURST = 1024  # rows, where a program stamps them as it empties a buffer
_HURRIED = 0.75  # of a step: rows that come sooner are catching up
_MOST_GAPS = 200  # for each row so far
_DELIVERY = 0.0045  # seconds between the rows of a burst, at most; a steady 200 Hz is slower
_LONGEST_GAP = 1.3  # seconds between bursts; a longer wait is a pause


@lru_cache(maxsize=1024)
def is_time_name(name: str) -> bool:
    """`time`, `Time (s)`, `timestamp_us`, `millis`; not `contact_time`, nor `s`."""
    words = ["time"] if name == "X_Value" else _words(_BRACKETS.sub("", name))  # LabVIEW's name for it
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
    unit = "s" if name == "X_Value" else unit
    return next((_UNITS[word] for word in _words(name) + _words(unit) if word in _UNITS), None)


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name.replace("mS", "ms").replace("uS", "us"))]


def is_unix_time(ticks: float, unit: float | None = None) -> bool:
    return any(_UNIX_TIMES[0] < ticks * each < _UNIX_TIMES[1] for each in ([unit] if unit else _UNIT_NAMES))


@dataclass(frozen=True)
class Pace:
    """How a clock advances, in its ticks."""

    step: float  # for each row, without the jumps
    error: float  # of the step, as a fraction
    limit: float  # a longer wait between two rows is a jump
    even: bool  # nearly every row comes about one step after the last
    jumps: bool = False


def pace_of(ticks: NDArray[np.float64], delivery: float = 0, shared: bool = False) -> Pace | None:
    """None unless the column mostly rises. Rows may share a timestamp, lack one, or arrive in bursts.

    In a short take, only rows that come less than `delivery` ticks apart can be a burst.
    A `shared` clock also stamps the rows of another device.
    """
    if len(waits := np.diff(ticks)) and 0 < (high := float(waits.max())) < 1.1 * (low := float(waits.min())):
        step = float(ticks[-1] - ticks[0]) / len(waits)
        return Pace(step, min(2 * max(high - step, step - low) / step / len(waits), 0.03), 1.5 * step, True)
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
    limit = _longest_wait(waits[rising], counts[rising], shared)
    if len(ends := _ends_of_bursts(waits, counts, delivery)):
        limit = _wait_between_bursts(waits[ends], waits[ends].max())
    if limit > 8 * _lower_median(waits[rising]) and len(ends := np.flatnonzero(waits > limit / 8)) > 1:
        whole = slice(ends[0] + 1, ends[-1] + 1)  # the first and last burst may be cut
        waits, counts, rising = waits[whole], counts[whole], rising[whole]
    # The rows that catch up after a delay are left out with it.
    hurried = rising & (waits / counts < _HURRIED * np.mean(waits / counts, where=rising & (waits <= limit)))
    regular = rising & (waits <= limit)[np.maximum.accumulate(np.where(hurried, 0, np.arange(len(waits))))]
    if not regular.any():
        return None
    span = waits[regular].sum()
    step = span / counts[regular].sum()
    lateness = np.abs(waits - step * counts)
    error = 2 * lateness[rising & (waits <= limit)].max() * math.sqrt(1 + (~regular).sum()) / span
    even = (regular & (lateness < 0.5 * step * counts)).sum() >= 0.9 * len(waits)
    return Pace(float(step), min(float(error), 0.03), limit, bool(even), not regular.all())


def _longest_wait(waits: NDArray[np.float64], counts: NDArray[np.intp], shared: bool) -> float:
    usual, equal_counts = _lower_median(waits), counts.max() == counts.min()
    if equal_counts and _loses_rows(waits / usual, usual, shared):
        return 1.5 * usual
    windows = len(waits) // _BURST
    if windows >= 3:
        longest = _lower_median(waits[: windows * _BURST].reshape(windows, _BURST).max(axis=1))
    else:
        longest = float(np.sort(waits)[int(0.9 * (len(waits) - 1))])
    if longest > 4 * usual:
        return _wait_between_bursts(waits[waits > longest / 4], longest)
    return 1.5 * longest if longest < 1.25 * usual and equal_counts else 2.5 * longest


def _loses_rows(steps: NDArray[np.float64], usual: float, shared: bool) -> bool:
    """Whether the waits are whole steps. A coarse clock's are too, but its double ones come regularly."""
    whole = np.maximum(1, np.round(steps))
    if (np.abs(steps - whole) < 0.2).mean() < 0.95 or whole.mean() > 2:
        return False
    is_tick = (
        min(abs(usual / 10 ** math.floor(math.log10(usual) + 0.01) - tick) for tick in (1, 1.5625)) < 0.07
    )
    regular = (whole == 2).sum() > 2 and np.ptp(np.cumsum(whole - whole.mean())) < 2
    return not (regular and (shared or is_tick or np.abs(steps - whole).max() > 0.01))


def _wait_between_bursts(waits: NDArray[np.float64], longest: float) -> float:
    """Where bursts come regularly, a single lost one shows."""
    usual = _lower_median(waits)
    return 1.6 * usual if (np.abs(waits / usual - np.round(waits / usual)) < 0.15).all() else 2.5 * longest


def _ends_of_bursts(
    waits: NDArray[np.float64], counts: NDArray[np.intp], delivery: float
) -> NDArray[np.intp]:
    """For bursts that are too few or too long for `_longest_wait`, but even, with long waits between."""
    usual = _lower_median(waits[waits > 0])
    at_once = usual < delivery / 20  # faster than any sensor on a body
    ends = np.flatnonzero(waits > (100 if at_once else 4) * usual)
    if len(ends) < 2 or usual >= delivery or (len(waits) >= 3 * _BURST and not at_once):
        return ends[:0]
    rows, gaps = np.diff([0, *np.cumsum(counts)[ends], counts.sum()]), waits[ends]
    even = rows.max() <= min(_LONGEST_BURST if at_once else _BURST, 2 * np.median(rows[1:-1]))
    even &= gaps.max() <= min(3 * gaps.min(), delivery * _LONGEST_GAP / _DELIVERY)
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


@dataclass(frozen=True)
class Clock:
    column: int
    name: str
    of_day: bool
    unit: float | None  # seconds for each tick
    shared: bool = False
    pace: Pace | None = None
    rate: float | None = None
    warning: str = ""

    def is_settled(self, rows: int) -> bool:
        """Whether these rows were enough to measure it. Bursts and whole seconds need more."""
        return self.pace is not None and (
            not self.rate or rows / self.rate >= (2 if self.pace.jumps else 0.1)
        )


def measure_clock(path: Path, clock: Clock, ticks: NDArray[np.float64], stated: float | None) -> Clock:
    """From the first rows. `stated` is the rate that the file states."""
    unit, times = (1.0, within_days(ticks)) if clock.of_day else (clock.unit, ticks)
    rough = pace_of(times, math.inf, clock.shared)
    tick = unit or (rough and _guessed_unit(clock.name, ticks, rough.step, stated)[0])
    pace = (
        rough
        if rough and rough.even and not rough.jumps
        else pace_of(times, _DELIVERY / (tick or math.inf), clock.shared)
    )
    if pace is None:
        return replace(clock, warning=_no_pace(path, clock.name, ticks))
    unit, warning = (unit, "") if unit else _guessed_unit(clock.name, ticks, pace.step, stated)
    if unit is None:
        return replace(clock, pace=pace, warning=warning)
    rate, error = 1 / (pace.step * unit), pace.error
    if not 1e-6 < rate < 1e9:
        raise InputError.at(
            path, f"the column {clock.name} gives a rate of {rate:.3g} Hz. Check `format.time_unit`."
        )
    if stated and abs(stated / rate - 1) <= error + 1e-4:
        return replace(clock, unit=unit, pace=pace, rate=stated)
    rate = snapped(rate, rate * (1 - error), rate * (1 + error))
    return replace(
        clock, unit=unit, pace=pace, rate=rate, warning=warning or _rate_warning(clock.name, rate, stated)
    )


def _no_pace(path: Path, name: str, ticks: NDArray[np.float64]) -> str:
    if len(ticks) > 2 and pace_of(-ticks):
        raise InputError.at(path, f"the column {name} runs backwards. Sort the rows oldest first.")
    fault = "ticks too seldom" if len(np.unique(ticks)) == 2 else "does not rise steadily"
    return f"the column {name} {fault}, so it gives no rate." if len(ticks) > 1 else ""


def _rate_warning(name: str, rate: float, stated: float | None) -> str:
    if stated and abs(stated / rate - 1) > 0.05:
        return f"the file states {stated:g} Hz, but the column {name} gives {rate:g} Hz, which was used."
    if not stated and not 0.2 <= rate <= 12_000:
        return f"the column {name} gives {rate:,.6g} Hz, which is unlikely. Check `format.time_unit`."
    return ""


def _guessed_unit(
    name: str, ticks: NDArray[np.float64], step: float, stated: float | None
) -> tuple[float | None, str]:
    """The unit that gives dates of our time, the stated rate, or a body sensor's rate; and a warning."""
    known = ticks[np.isfinite(ticks)]
    for unit in _UNIT_NAMES:
        if (is_unix_time(known[0], unit) and 1e-5 < step * unit < 1.5) or abs(
            step * unit * (stated or 0) - 1
        ) < 0.1:
            return unit, ""
    if _SPREADSHEET_DAYS[0] < known[0] < _SPREADSHEET_DAYS[1] and step < 2 / _DAY:
        return _DAY, ""
    if stated:  # a counter, or the ticks of a chip's clock
        return 1 / (stated * step), ""
    whole = bool((known == np.round(known)).all())
    advice = "Name its unit in the header, as in `time_ms`, or in `format.time_unit`"
    if whole and step == 1 and len(np.unique(known)) == len(known):
        return (
            None,
            f"the column {name} rises by 1 a row and may only count them, so the rate is unknown. {advice}.",
        )
    unit, is_sure = _likeliest_unit(step, whole)
    cause = f"the column {name} was read as {_UNIT_NAMES[unit]}, which gives {1 / (step * unit):.4g} Hz."
    return unit, "" if is_sure else f"{cause} {advice}, to be sure."


def _likeliest_unit(step: float, whole: bool) -> tuple[float, bool]:
    """Seconds at 10 Hz or more, and milliseconds at 20 to 500 Hz, have no other likely reading."""
    if whole and step < 1:  # whole seconds of a slow sensor, or milliseconds of a fast one
        return 1.0 if step < 0.07 else 1e-3, False
    unit = next((unit for unit in _UNIT_NAMES if step * unit < 0.9), 1e-9)
    return unit, 1e-5 < step <= 0.101 or 1.9 <= step <= 51


class Timeline:
    """Follows a clock through all rows, and finds where frames were lost."""

    def __init__(self, path: Path, clock: Clock, max_gap: float | None) -> None:
        self.clock, self._path, self._max_gap = clock, path, MAX_GAP if max_gap is None else max_gap
        self.first_lost: int | None = None  # the first frame that was filled in
        self._last, self._since = np.empty(0), 0  # the last time so far, and the rows after it
        self._rows, self._lost, self._excess = 0, 0, 0.0  # the last: ticks beyond a step a row, outside jumps
        self._jumps: dict[bool, tuple[int, int, float]] = {}  # by whether filled: count, first line, its wait

    def lost_before(
        self, ticks: NDArray[np.float64], lines: NDArray[np.int64], wait: bool
    ) -> NDArray[np.int64]:
        """The frames lost before each row. `wait` leaves out the rows of a jump that may yet catch up."""
        lost, pace = np.zeros(len(ticks), np.int64), self.clock.pace
        if not (pace and self.clock.rate):
            return lost
        known = np.flatnonzero(np.isfinite(ticks))
        run = np.concatenate([self._last, ticks[known]])
        rows = np.concatenate([np.full(len(self._last), -1 - self._since), known])
        waits, counts = np.diff(within_days(run) if self.clock.of_day else run), np.diff(rows)
        excess = waits - counts * pace.step
        jumps, end, done = (excess > pace.limit - pace.step) | (waits < -pace.limit / 2), 0, len(waits)
        for jump in np.flatnonzero(jumps).tolist():
            if jump < end:
                continue
            end, delay, row = jump + 1, float(excess[jump]), int(rows[jump + 1])
            # Rows that were only late, or one wrong time, are followed by waits that make up for it.
            while end < min(done, jump + _LONGEST_BURST) and (
                waits[end] < _HURRIED * pace.step * counts[end] or (delay < 0 and jumps[end])
            ):
                end, delay = end + 1, delay + excess[end]
            if wait and end == done < jump + _LONGEST_BURST:
                lost, done = lost[:row], jump
                break
            lost[row], excess[jump:end] = self._fill(delay, pace, self._rows + row, int(lines[row])), 0
        self._last = run[done : done + 1]
        self._since = len(lost) - 1 - int(rows[done]) if len(run) else 0
        self._rows, self._excess = self._rows + len(lost), self._excess + float(excess[:done].sum())
        return lost

    def _fill(self, delay: float, pace: Pace, rows: int, line: int) -> int:
        if abs(delay) < pace.limit / 3:
            return 0
        seconds = delay * (self.clock.unit or 1)
        fits = 0 < seconds <= self._max_gap and self._lost + delay / pace.step <= _MOST_GAPS * rows
        count, first, wait = self._jumps.get(fits, (0, line, seconds + pace.step * (self.clock.unit or 1)))
        self._jumps[fits] = (count + 1, first, wait)
        frames = round(delay / pace.step) if fits else 0
        if frames and not self._lost:
            self.first_lost = rows
        self._lost += frames
        return frames

    def warnings(self) -> list[str]:
        """Call after the last rows."""
        clock = self.clock
        warnings: list[str] = []
        if not (clock.pace and clock.rate and clock.unit):
            return warnings
        for filled, (count, line, wait) in self._jumps.items():
            more = f", the first of {count:,} jumps" if count > 1 else ""
            fate = f"{self._lost:,} lost frames were read as gaps; `format.max_gap: 0` would close them."
            fate = fate if filled else f"All rows were kept, as if evenly spaced at {clock.rate:g} Hz."
            cause = f"the time jumps {'on' if wait > 0 else 'back'} by {abs(wait):.4g} s{more}. {fate}"
            warnings.append(located(self._path, cause, line))
        expected, excess = self._rows / clock.rate, self._excess * clock.unit
        if abs(excess) > 0.03 * expected + clock.pace.limit * clock.unit:
            cause = f"the rate changes: at the first rows' {clock.rate:g} Hz, {expected + excess:.4g} s"
            warnings.append(located(self._path, f"{cause} of recording are read as {expected:.4g} s."))
        return warnings
