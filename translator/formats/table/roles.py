"""Which of a table's columns are channels, which are counters, and which one is its clock."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located, some, suggestion
from translator.format_settings import ReadSettings
from translator.formats.channels import check_count, distinct
from translator.formats.table.clock import (
    Clock,
    hints_at_time,
    is_time_name,
    is_unix_time,
    measure_clock,
    pace_of,
    stated_unit,
    within_days,
)
from translator.formats.table.dialect import AmbiguousTable, Column, Dialect, Kind
from translator.signal import numbered_channels

Values = NDArray[np.float64]
_COUNTER_NAME = re.compile(
    r"|#|unnamed: \d+|level_0|i|n|id|no\.?|nr\.?|idx|index|count(?:er)?|cnt"
    r"|(?:row|frame|sample|packet|pkt|seq|sequence)s?"
    r"[ _.]?(?:#|no\.?|nr|num|number|id|index|idx|count|counter)?",
    re.IGNORECASE,
)
_SUB_FRAME = re.compile(r"sub[\W_]?frame", re.IGNORECASE)
_SHORT_NAME = re.compile(r"[A-Za-z]{1,2}|T\W*°.*")  # T may be a thumb or a temperature, and MS a muscle
_FINGERS = set("TIMR")  # as initials, where T is the thumb
_EVIDENCE = 20  # rows before a column that keeps rising is taken for a clock
_PERIODS = {*(2**bits for bits in range(3, 33)), 10, 100, 255, 1000, 10_000}  # at which counters wrap


@np.errstate(invalid="ignore", over="ignore")  # infinities are made gaps only later
def assign_roles(
    path: Path, dialect: Dialect, values: Values, settings: ReadSettings, labels: Sequence[int] = ()
) -> Dialect:
    """`values` are the first rows, (rows, columns). `labels` are columns that are known to be no channels."""
    positions, clocks, causes = _sort_columns(dialect, values, settings)
    dialect = _with_channels(path, dialect, positions, labels)
    if settings.time == "none":
        dialect, clocks, causes = replace(dialect, rate=None), [], []
    elif settings.time:
        clocks, causes = [find_column(path, dialect, settings.time)], []
        dialect = _with_channels(path, dialect, dialect.positions, clocks)
    elif not settings.legacy:
        dialect, clocks = _one_rate(path, dialect, values, clocks, settings)
    clock = _best_clock(path, dialect, values, clocks, settings)
    rising = [index for index in dialect.positions if _rises_evenly(values[:, index])]
    expected_text = [*labels, 0] if settings.rows else labels  # a tag is no surprise
    causes += [
        *_column_warnings(dialect, rising, expected_text),
        *filter(None, [clock.warning if clock else ""]),
    ]
    may_wrap = any(values[-1, index] - values[0, index] == len(values) - 1 < 256 for index in rising)
    provisional = may_wrap or bool(clock and not clock.is_settled(len(values)))
    warnings = dialect.warnings + tuple(located(path, cause) for cause in causes)
    return replace(dialect, clock=clock, warnings=warnings, provisional=provisional)


def find_column(path: Path, dialect: Dialect, wanted: str | int) -> int:
    """`wanted` is a name, or a position from 1 among all columns, or from -1 for the last."""
    count = max(index for index, column in enumerate(dialect.columns, 1) if column.kind is not Kind.EMPTY)
    if isinstance(wanted, str):
        # Without a header, `column3` is the channel that reading gives that name.
        named = [(column.name or f"column{i + 1}", i) for i, column in enumerate(dialect.columns[:count])]
        named = [*zip(dialect.channels, dialect.positions, strict=True), *named]
        for spelling in (str, lambda name: re.sub(r"[\s_-]", "", name).casefold()):
            if found := [index for name, index in named if spelling(name) == spelling(wanted)]:
                return found[0]
        if not re.fullmatch(r"-?\d{1,9}", wanted):
            names = list(dict.fromkeys(name for name, _ in sorted(named, key=lambda pair: pair[1])))
            cause = f"no column is named '{wanted}'. There are {some(names, 12)}."
            raise AmbiguousTable.at(path, cause + suggestion(wanted, names))
    if not 0 < abs(position := int(wanted)) <= count:
        raise AmbiguousTable.at(
            path, f"there is no column {position}. Count from 1 to {count}; -1 is the last."
        )
    return position - 1 if position > 0 else count + position


def _sort_columns(
    dialect: Dialect, values: Values, settings: ReadSettings
) -> tuple[list[int], list[int], list[str]]:
    """The channels' columns, the time columns, and warnings."""
    columns = dialect.columns
    fingers = _FINGERS if {column.name.upper() for column in columns} >= _FINGERS else ()
    positions, clocks, counters = [], [], []
    for index, column in enumerate(columns):
        kept = settings.legacy or column.name in settings.channels
        if not kept and _is_wrapping_counter(columns, values[:, index], index):
            counters.append(index)
        elif column.name not in fingers and _is_clock(column, values[:, index]):
            clocks.append(index)
        elif column.kind is Kind.NUMBERS:
            positions.append(index)
    if any(columns[index].name for index in positions):
        return _sort_named(dialect, values, positions, clocks)
    return _sort_unnamed(values, positions or counters, clocks, settings)


def _sort_unnamed(
    values: Values, positions: list[int], clocks: list[int], settings: ReadSettings
) -> tuple[list[int], list[int], list[str]]:
    later = [] if settings.legacy else [index for index in positions if index]
    unix = [index for index in later if is_unix_time(values[0, index]) and _runs(values[:, index])]
    positions, clocks = [index for index in positions if index not in unix], clocks + unix
    after_tag = settings.rows not in (None, "*") and positions[:1] == [1] and not clocks
    if (positions[:1] == [0] or after_tag) and _rises_alone(values[:, positions]):
        cause = "the first column rises steadily, so it was read as a clock, not as a channel."
        return (
            positions[1:],
            [*clocks, positions[0]],
            [f"{cause} A header or `format.columns` would say which it is."],
        )
    return positions, clocks, []


def _sort_named(
    dialect: Dialect, values: Values, positions: list[int], clocks: list[int]
) -> tuple[list[int], list[int], list[str]]:
    columns = dialect.columns
    positions = [i for i in positions if not _is_counter(columns[i].name, values[:, i], i)]
    running = [i for i in positions if hints_at_time(columns[i].name) and _runs(values[:, i])]
    clocks = clocks or [i for i in running if dialect.rate or stated_unit(columns[i].name, columns[i].unit)]
    causes = [
        f"the column {columns[index].name} runs like a clock, so it is not a channel. "
        "To take the rate from it, set `format.time` and `format.time_unit`."
        for index in ([] if clocks else running[:1])
    ]
    return [index for index in positions if index not in running], clocks, causes


def _with_channels(
    path: Path, dialect: Dialect, positions: Iterable[int], but: Sequence[int] = ()
) -> Dialect:
    if not (kept := tuple(index for index in positions if index not in but)):
        raise InputError.at(path, "no column holds a sensor's values; there are only times, counts or text.")
    check_count(path, len(kept))
    given, names = [dialect.columns[index].name for index in kept], numbered_channels(len(kept))
    if given != [str(position) for position in range(len(given))]:  # the header that pandas makes up
        names = tuple(distinct([name or number for name, number in zip(given, names, strict=True)]))
    return replace(dialect, channels=names, positions=kept)


def _column_warnings(dialect: Dialect, rising: Sequence[int], labels: Sequence[int]) -> Iterator[str]:
    names = [column.name or f"column {number}" for number, column in enumerate(dialect.columns, 1)]
    if 0 < len(rising) < len(dialect.positions) / 2:
        cause = "rising evenly in every row, as a clock or a counter does, but read as a channel."
        advice = "If it is not a sensor, set `format.time` or the stream's `exclude`."
        yield f"{some(names[index] for index in rising)}: {cause} {advice}"
    if text := [names[i] for i, c in enumerate(dialect.columns) if c.kind is Kind.TEXT and i not in labels]:
        yield f"columns that hold text are not channels: {some(text)}."
    given = [names[index] for index in dialect.positions]
    if copies := [
        new for new, old in zip(dialect.channels, given, strict=True) if old != new and given.count(old) > 1
    ]:
        yield f"columns share a name; the later ones are read as {some(copies)}."


def _one_rate(
    path: Path, dialect: Dialect, values: Values, clocks: list[int], settings: ReadSettings
) -> tuple[Dialect, list[int]]:
    """Where the channels differ in rate, keeps those of the rate that the stream's `channels` choose."""
    groups = _rate_groups(path, dialect, values, clocks, settings)
    if len(groups) < 2:
        return replace(dialect, rate=dialect.columns[dialect.positions[-1]].rate or dialect.rate), clocks
    names = dialect.names()
    chosen = [rate for rate, group in groups.items() if any(settings.selects(names[i]) for i in group)]
    if len(chosen) != 1:
        listed = "; ".join(
            f"{rate:g} Hz: {some((names[i] for i in group), 3)}" for rate, group in groups.items()
        )
        advice = "Choose those of one rate with the stream's `channels`. `format.time: none` reads them all."
        raise AmbiguousTable.at(path, f"the columns have different rates ({listed}). {advice}")
    group = groups[chosen[0]]
    kept = replace(dialect, channels=tuple(names[i] for i in group), positions=tuple(group))
    return replace(kept, rate=chosen[0], padded=True), [clock for clock in clocks if clock < group[0]][-1:]


def _rate_groups(
    path: Path, dialect: Dialect, values: Values, clocks: list[int], settings: ReadSettings
) -> dict[float, list[int]]:
    """A channel's rate is stated in the header, or is that of the nearest time column to its left."""
    groups: dict[float, list[int]] = {}
    side_by_side = sum(clock + 1 in dialect.positions for clock in clocks) > 1
    measured = None
    for index, column in enumerate(dialect.columns):
        if side_by_side and index in clocks:
            measured = _best_clock(path, dialect, values, [index], settings)
        elif (rate := column.rate or (measured and measured.rate)) and index in dialect.positions:
            groups.setdefault(next((r for r in groups if abs(r / rate - 1) < 0.1), rate), []).append(index)
    return groups


def _best_clock(
    path: Path, dialect: Dialect, values: Values, clocks: Sequence[int], settings: ReadSettings
) -> Clock | None:
    """Of several time columns, the first that runs, and if possible one that ticks in every row."""

    def fineness(index: int) -> tuple[bool, bool]:
        ticks = (
            within_days(values[:, index]) if dialect.columns[index].kind is Kind.TIMES else values[:, index]
        )
        return pace_of(ticks) is not None, bool((np.diff(ticks) != 0).all())

    if not clocks:
        return None
    index = max(clocks, key=fineness) if len(clocks) > 1 else clocks[0]
    column = dialect.columns[index]
    unit = stated_unit(settings.time_unit or "", "") or stated_unit(column.name, column.unit)
    clock = Clock(
        index, column.name or f"number {index + 1}", column.kind is Kind.TIMES, unit, bool(settings.rows)
    )
    return measure_clock(path, clock, values[:, index], dialect.rate)


def _is_clock(column: Column, ticks: Values) -> bool:
    if column.kind is not Kind.NUMBERS:
        return column.kind is Kind.TIMES
    if not is_time_name(column.name):
        return False
    if not _SHORT_NAME.fullmatch(column.name) or len(ticks) == 1:
        return True
    if (pace := pace_of(ticks)) is None:
        return False
    rising = np.diff(ticks) > 0
    return bool(rising.mean() > 0.9 if column.name[0].isupper() else pace.even or rising.sum() >= _EVIDENCE)


def _runs(ticks: Values) -> bool:
    """Whether a column keeps rising, as no sensor's values do."""
    count = int(np.isfinite(ticks).sum())
    if 2 < count < len(ticks) and (np.diff(ticks[:count]) > 0).all():
        return True  # a slower clock ends early, and may have few rows
    return bool((np.diff(ticks) > 0).sum() >= _EVIDENCE and _seldom_falls(ticks) and pace_of(ticks))


def _seldom_falls(ticks: Values) -> bool:
    """A clock starts again when its device is reset, as opening a port may do after the first rows."""
    return bool((np.diff(ticks) < 0).sum() <= max(len(ticks) > _EVIDENCE, 0.01 * (len(ticks) - 1)))


def _is_counter(name: str, counts: Values, position: int) -> bool:
    """`index` is also a finger, so the values must agree with the name."""
    if not _COUNTER_NAME.fullmatch(name):
        return False
    steps = np.diff(counts)
    if position == 0 and (not name or name.lower().startswith("unnamed")):
        return bool((counts == np.round(counts)).all() and (steps > 0).sum() >= 0.9 * len(steps))
    if len(counts) <= _EVIDENCE:
        return position < 3 and len(counts) > 1 and bool((steps == 1).mean() >= 0.9)
    step = np.median(steps)
    return bool(step >= 1 and step.is_integer() and (steps == step).mean() >= 0.9)


def _is_wrapping_counter(columns: Sequence[Column], counts: Values, index: int) -> bool:
    """It rises by one and returns to zero. A `Sub Frame` does that within each `Frame`."""
    name = columns[index].name
    if any(_SUB_FRAME.fullmatch(c.name) for c in (columns if name.lower() == "frame" else [columns[index]])):
        return True
    if len(counts) <= _EVIDENCE or 1 not in counts[1:4] - counts[:3]:
        return False
    steps, period = np.diff(counts), counts.max() + 1
    is_finger = name.lower() == "index" and index > 0
    any_period = _COUNTER_NAME.fullmatch(name) and not is_finger if name else index == 0 and period >= 8
    wraps = steps < 1 - period / 2
    counts_up = ((steps == 1) | wraps).mean() >= 0.85 > 2 * wraps.mean() > 0 and counts.min() <= 2
    return bool(counts_up and (any_period or period in _PERIODS))


def _rises_evenly(ticks: Values) -> bool:
    if len(ticks) <= _EVIDENCE or not ticks[0] < ticks[1] < ticks[2] < ticks[3] or np.diff(ticks).min() <= 0:
        return False
    return bool((pace := pace_of(ticks)) and pace.even)


def _rises_alone(values: Values) -> bool:
    """Whether the first column, unlike the next ones, rises as only a clock or a counter does."""
    first = values[:, 0]
    if min(values.shape) < 2 or not _seldom_falls(first) or (pace := pace_of(first)) is None:
        return False
    if first[0] > 9e8:  # a Unix time
        return True
    return pace.even and len(np.unique(first)) >= _EVIDENCE and not (np.diff(values[:, 1:], axis=0) > 0).all()
