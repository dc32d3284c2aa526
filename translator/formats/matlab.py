"""MATLAB's .mat, as Ninapro lays it out: a matrix for each kind of sensor, one row a frame."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from translator.errors import InputError, located, some
from translator.formats.arrays import Sheet
from translator.formats.channels import check_count
from translator.formats.loadmat import read_matrices
from translator.formats.table.dialect import Column, Kind

_LABELS = re.compile(r"(?:re)?(?:stimulus|repetition|object|grasp|position)", re.IGNORECASE)
_RATES = ("frequency", "fs", "rate", "srate", "samplerate", "samplingrate", "samplingfrequency")
_SHORTFALL = 2  # frames: some of Ninapro's label columns are one frame short


def open_matlab(path: Path) -> Sheet:
    variables = read_matrices(path)
    series = {name: _time_first(array) for name, array in variables.items() if array.size > 1}
    if not series:
        cause = "no variable is a matrix of numbers, one row a frame. Structs, cells and tables are not read."
        raise InputError.at(path, cause)
    frames = len(max(series.values(), key=lambda array: array.size))
    kept = {name: array[:frames] for name, array in series.items() if abs(len(array) - frames) <= _SHORTFALL}
    check_count(path, sum(array.shape[1] for array in kept.values()))
    columns = [column for name, array in kept.items() for column in _columns(name, array.shape[1])]
    notes: tuple[str, ...] = ()
    if others := [name for name in series if name not in kept]:
        notes = (located(path, f"left out, as they do not have {frames:,} rows: {some(others)}."),)
    arrays = [column for array in kept.values() for column in array.T]
    return Sheet(columns, arrays, _rate(variables), notes)


def _columns(name: str, count: int) -> list[Column]:
    if count == 1:
        return [Column(name, Kind.LABELS if _LABELS.fullmatch(name) else Kind.NUMBERS)]
    return [Column(f"{name}{number}", Kind.NUMBERS) for number in range(1, count + 1)]


def _time_first(array: NDArray[Any]) -> NDArray[Any]:
    """Time may run along either axis of a matrix. The longer axis is taken as time."""
    return array.T if array.shape[1] > array.shape[0] else array


def _rate(variables: dict[str, NDArray[Any]]) -> float | None:
    stated = (a for name, a in variables.items() if a.size == 1 and name.lower().replace("_", "") in _RATES)
    return next((float(array.item()) for array in stated if 0 < array.item() < math.inf), None)
