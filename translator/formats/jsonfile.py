"""A recording as one JSON document: arrays of numbers by key, or a list of rows or records."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from translator.errors import InputError, located, some
from translator.format_settings import ReadSettings
from translator.formats.delimited import open_text
from translator.formats.encoding import BATCH_LINES, Batch, read_text
from translator.formats.table.clock import is_time_name
from translator.formats.table.dialect import Boundary
from translator.formats.table.frames import Framer
from translator.signal import Signal

MAX_JSON = 256 << 20  # bytes
_RATE_KEY = re.compile(
    r"(?:.*_)?(?:fs|hz|fps|s?rate|frequency|sampl[a-z]+[_ ]?(?:rate|freq[a-z]*))(?:_?hz)?", re.I
)
_FORM = 'no arrays of numbers. A recording is like {"flex": [512, 515], "acc": [[0, 1], [0, 2]]}.'
_SETTING_LENGTH = 16  # a shorter array beside far longer ones holds settings, such as offsets


def open_json(
    path: Path, settings: ReadSettings, labels: Sequence[str | int]
) -> tuple[Framer, Iterator[Signal | Boundary]]:
    """Each frame becomes a line of JSON for the table parser. JSON Lines go to it as they are."""
    try:
        members = dict(_members(json.loads(read_text(path, MAX_JSON, settings.encoding)), ""))
        arrays, settings = _chosen_arrays(members, settings)
        series, notes = _series(path, arrays, settings)
        lines = [json.dumps(frame, ensure_ascii=False) for frame in _frames(path, series)]
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            return open_text(path, settings, labels)
        raise InputError.at(path, f"invalid JSON: {error.msg}. Was it cut short?", error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError.at(path, _FORM) from None
    lines[:0] = [
        f"# sample rate: {members[key]}"
        for key in filter(_RATE_KEY.fullmatch, members)
        if not isinstance(members[key], list)
    ]
    batches = [Batch(at + 1, lines[at : at + BATCH_LINES]) for at in range(0, len(lines), BATCH_LINES)]
    framer, items = open_text(path, settings, labels, batches)
    framer.warnings += notes
    return framer, items


def _members(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _members(inner, f"{name}_{key}" if name else key)
    else:
        yield name, value


def _chosen_arrays(
    members: dict[str, Any], settings: ReadSettings
) -> tuple[dict[str, list[Any]], ReadSettings]:
    """Those under the key in `rows`; else, where lengths differ, under the stream's name; else all."""
    arrays = {key: value for key, value in members.items() if isinstance(value, list) and value}
    if settings.rows and (inside := _inside(arrays, settings.rows)):
        return _with_times(inside, arrays), ReadSettings.of(settings, rows=None)
    if settings.stream and len(set(map(len, arrays.values()))) > 1:
        return _with_times(_inside(arrays, settings.stream), arrays) or arrays, settings
    return arrays, settings


def _inside(arrays: dict[str, list[Any]], key: str) -> dict[str, list[Any]]:
    return {name.removeprefix(f"{key}_"): a for name, a in arrays.items() if f"{name}_".startswith(f"{key}_")}


def _with_times(chosen: dict[str, list[Any]], arrays: dict[str, list[Any]]) -> dict[str, list[Any]]:
    lengths = set() if any(map(is_time_name, chosen)) else set(map(len, chosen.values()))
    return {
        key: array for key, array in arrays.items() if is_time_name(key) and len(array) in lengths
    } | chosen


def _series(
    path: Path, arrays: dict[str, list[Any]], settings: ReadSettings
) -> tuple[dict[str, list[Any]], tuple[str, ...]]:
    """The arrays that have one item a frame, and a warning about the others."""
    if not arrays:
        raise InputError.at(path, _FORM)
    lengths = set(map(len, arrays.values()))
    arrays = {key: _time_first(array, lengths) for key, array in arrays.items()}
    longest = max(map(len, arrays.values()))
    short = [key for key, array in arrays.items() if len(array) < longest and _is_setting(array, longest)]
    series = _simultaneous(path, {key: array for key, array in arrays.items() if key not in short}, settings)
    cause = f"left out, as they do not have {longest:,} rows: {some(short)}."
    return series, (located(path, cause),) if short else ()


def _is_setting(array: list[Any], longest: int) -> bool:
    return isinstance(array[0], str) or len(array) <= min(_SETTING_LENGTH, longest / 2)


def _frames(path: Path, series: dict[str, list[Any]]) -> list[Any]:
    first = next(iter(series.values()))
    inner = (
        first[0].values() if isinstance(first[0], dict) else first[0] if isinstance(first[0], list) else ()
    )
    for array in (each for each in inner if isinstance(each, list)):
        if len(array) > 64 or any(isinstance(row, dict | list) and len(row) > 4 for row in array):
            raise InputError.at(path, "each item of the list holds a whole recording. Save one take a file.")
    if "" in series or (len(series) == 1 and isinstance(first[0], dict)):
        return first
    return [dict(zip(series, row, strict=True)) for row in zip(*series.values(), strict=True)]


def _time_first(array: list[Any], lengths: set[int]) -> list[Any]:
    """A list of channels is turned, if each is as long as another array, or far too long to be a frame."""
    widths = {len(row) if isinstance(row, list) else 0 for row in array}
    width = widths.pop()
    if not widths and width > len(array) and (width in lengths or width > 400):
        return [list(row) for row in zip(*array, strict=True)]
    return array


def _simultaneous(path: Path, arrays: dict[str, list[Any]], settings: ReadSettings) -> dict[str, list[Any]]:
    """Arrays of different lengths have different rates, so the stream must choose among them."""
    chosen = [
        key
        for key in arrays
        if not is_time_name(key) and (settings.selects(key) or settings.selects(f"{key}1"))
    ]
    lengths = {len(arrays[key]) for key in chosen or arrays}
    if len(lengths) > 1:
        listed = some(f"{key} ({len(array):,})" for key, array in arrays.items())
        advice = "Choose some with the stream's `channels`, or a key with `format.rows`."
        raise InputError.at(path, f"the arrays differ in length: {listed}. {advice}")
    return {key: array for key, array in arrays.items() if len(array) in lengths}
