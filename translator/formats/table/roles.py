"""Which of a table's columns are channels, and which one is its clock."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located, some
from translator.formats.channels import check_count, distinct
from translator.formats.table.clock import hints_at_time, is_time_name, pace_of, stated_unit, within_days
from translator.formats.table.columns import Column, Kind
from translator.signal import numbered_channels

_INDEX_NAME = re.compile(
    r"|#|unnamed: \d+|level_0|i|n|id|no\.?|nr\.?|idx|index|count(?:er)?"
    r"|(?:row|frame|sample|packet|seq|sequence)s?[ _.]?(?:#|no\.?|nr|num|number|id|index|idx|count|counter)?",
    re.IGNORECASE,
)
_SHORT_NAME = re.compile(r"[A-Za-z]{1,2}|T\W*°.*")  # T may be a thumb or a temperature, and MS a muscle
_FINGERS = set("TIMR")  # as initials, where T is the thumb
_EVIDENCE = 20  # rows before a column that keeps rising is taken for a clock


@dataclass(frozen=True)
class Roles:
    channels: tuple[str, ...]
    positions: list[int]  # the channels' columns
    clock: int | None
    warnings: tuple[str, ...]


@np.errstate(invalid="ignore", over="ignore")  # infinities are made gaps only later
def assign_roles(
    path: Path, columns: Sequence[Column], values: NDArray[np.float64], labels: int | None = None
) -> Roles:
    """`values` are the first rows, (rows, columns). `labels` is a column that is known to be no channel."""
    fingers = _FINGERS if {column.name.upper() for column in columns} >= _FINGERS else ()
    clocks = [i for i, own in enumerate(columns) if own.name not in fingers and _is_clock(own, values[:, i])]
    numeric = [index for index, column in enumerate(columns) if column.kind is Kind.NUMBERS]
    positions = [index for index in numeric if index not in clocks]
    causes = []
    if any(column.name for column in columns):
        positions = [i for i in positions if not _is_index(columns[i].name, values[:, i], i)]
        running = [i for i in positions if hints_at_time(columns[i].name) and _runs(values[:, i])]
        positions = [i for i in positions if i not in running]
        clocks = clocks or [i for i in running if stated_unit(columns[i].name, columns[i].unit)]
        if running and not clocks:
            cause = f"the column {columns[running[0]].name} runs like a clock, so it is not a channel."
            causes.append(f"{cause} To give the rate, name it `time_s`, `time_ms` or `time_us`.")
    elif positions[:1] == [0] and _rises_alone(values[:, positions]):
        clocks.append(positions.pop(0))
        cause = "the first column rises steadily, so it was read as a clock, not as a channel."
        causes.append(f"{cause} A header row would say which it is.")
    positions = [index for index in positions if index != labels]
    if not positions:
        raise InputError.at(path, "no column holds a sensor's values; there are only times, counts or text.")
    check_count(path, len(positions))
    if 0 < len(counting := _counting(values, positions)) < len(positions) / 2:
        names = some(columns[index].name or f"column {index + 1}" for index in counting)
        cause = f"{names}: rising evenly in every row, as a clock or a counter does, but read as a channel."
        causes.append(f"{cause} If it is no sensor, put it in the stream's `exclude`.")

    if text := [
        column.name or f"number {index + 1}"
        for index, column in enumerate(columns)
        if column.kind is Kind.TEXT and index != labels
    ]:
        causes.append(f"columns that hold text are not channels: {some(text)}.")
    given = [columns[index].name for index in positions]
    channels = _names(given)
    if renamed := [
        new for new, old in zip(channels, given, strict=True) if new != old and given.count(old) > 1
    ]:
        causes += [f"columns share a name; the later ones are read as {some(renamed)}."] if any(given) else []
    if len(clocks) > 1:
        _check_one_pace(path, [(columns[index].name, values[:, index]) for index in clocks])
        clocks.sort(key=lambda index: _fineness(columns[index], values[:, index]), reverse=True)
    return Roles(
        channels, positions, next(iter(clocks), None), tuple(located(path, cause) for cause in causes)
    )


def _names(given: list[str]) -> tuple[str, ...]:
    numbered = numbered_channels(len(given))
    if given == [str(position) for position in range(len(given))]:
        return numbered
    return tuple(distinct([name or number for name, number in zip(given, numbered, strict=True)]))


def _is_clock(column: Column, ticks: NDArray[np.float64]) -> bool:
    if column.kind is not Kind.NUMBERS:
        return column.kind is Kind.TIMES
    if not is_time_name(column.name):
        return False
    if not _SHORT_NAME.fullmatch(column.name) or len(ticks) == 1:
        return True
    pace = pace_of(ticks)
    if pace is None:
        return False
    rising = np.diff(ticks) > 0
    return bool(rising.mean() > 0.9 if column.name[0].isupper() else pace.even or rising.sum() >= _EVIDENCE)


def _runs(ticks: NDArray[np.float64]) -> bool:
    """Whether a column keeps rising, as no sensor's does."""
    return bool((np.diff(ticks) > 0).sum() >= _EVIDENCE and _seldom_falls(ticks) and pace_of(ticks))


def _seldom_falls(ticks: NDArray[np.float64]) -> bool:
    """A clock starts again when its device is reset, as opening a port may do after the first rows."""
    return bool((np.diff(ticks) < 0).sum() <= max(len(ticks) > _EVIDENCE, 0.01 * (len(ticks) - 1)))


def _is_index(name: str, counts: NDArray[np.float64], position: int) -> bool:
    """`index` is also a finger, so the values must agree with the name."""
    if not _INDEX_NAME.fullmatch(name):
        return False
    if position == 0 and (not name or name.lower().startswith("unnamed")):
        return bool(
            (counts == np.round(counts)).all() and (np.diff(counts) > 0).sum() >= 0.9 * (len(counts) - 1)
        )
    if len(counts) <= _EVIDENCE:
        return position < 3 and len(counts) > 1 and bool((np.diff(counts) == 1).mean() >= 0.9)
    step = np.median(np.diff(counts))
    return bool(step >= 1 and step.is_integer() and (np.diff(counts) == step).mean() >= 0.9)


def _counting(values: NDArray[np.float64], positions: Sequence[int]) -> list[int]:
    """The columns that rise by about one step in every row."""
    if len(values) <= _EVIDENCE:
        return []
    rising = np.diff(values, axis=0).min(axis=0) > 0
    return [
        index for index in positions if rising[index] and (pace := pace_of(values[:, index])) and pace.even
    ]


def _rises_alone(values: NDArray[np.float64]) -> bool:
    """Whether the first column, unlike the next ones, rises as only a clock or a counter does."""
    if values.shape[1] < 2 or len(values) < 2:
        return False
    first = values[:, 0]
    if not _seldom_falls(first) or (pace := pace_of(first)) is None:
        return False
    if first[0] > 9e8:  # a Unix time
        return True
    others = np.diff(values[:, 1:], axis=0)
    return pace.even and len(np.unique(first)) >= _EVIDENCE and not (others > 0).all()


def _check_one_pace(path: Path, clocks: Sequence[tuple[str, NDArray[np.float64]]]) -> None:
    """Some programs give each channel a time column, all of one name."""
    steps: dict[str, float] = {}
    for name, ticks in clocks:
        pace = pace_of(ticks) if name else None
        if pace and not 0.9 < pace.step / steps.setdefault(name, pace.step) < 1.1:
            raise InputError.at(
                path, f"the columns named {name} give different rates. Save a file for each rate."
            )


def _fineness(column: Column, ticks: NDArray[np.float64]) -> tuple[bool, bool]:
    """Of several time columns, the first that runs, and best one that ticks on every row."""
    pace = pace_of(within_days(ticks) if column.kind is Kind.TIMES else ticks)
    return pace is not None, bool((np.diff(ticks) != 0).all())
