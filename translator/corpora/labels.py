"""The labels of an utterance over time: from its text, or from a label column of its recording."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, groupby, pairwise
from pathlib import Path

import numpy as np

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError
from translator.format_settings import FormatSettings
from translator.formats.loading import load_recording
from translator.formats.reader import read, read_labelled, read_table, sign_ends
from translator.recipe import LabelSettings, Recipe
from translator.text.words import normalize

_REST_IN_A_COLUMN = ("0", "rest", "idle", "null", "none")


@dataclass(frozen=True)
class Run:
    """A stretch of one label, which is empty for the null class."""

    start: float  # seconds on the row's clock
    end: float
    label: str
    pause: float = 0.0  # the gap at its end, where the clock jumps to the next take


def named(label: str, settings: LabelSettings) -> str:
    """A label as the model writes it. In a manifest, `0` may well be the sign for zero."""
    label = normalize(label)
    usual = _REST_IN_A_COLUMN if settings.column else ()
    is_rest = label.casefold() in usual if settings.rest is None else label in settings.rest
    return "" if is_rest else normalize(settings.names.get(label, label))


def runs_of(recipe: Recipe, row: Utterance, by_sign: bool = False) -> list[Run]:
    """The runs of one label each that cover the row. `by_sign` cuts at the file's boundary marks instead."""
    stream, settings = next(iter(recipe.streams.items()))
    if stream not in row.files:
        raise InputError.at(row.id, f"this row has no file for '{stream}', which sets the clock.")
    path, columns = row.files[stream], tuple(filter(None, (recipe.labels.column, recipe.labels.takes)))
    if not (columns or by_sign):
        rates = {name: each.rate for name, each in recipe.streams.items()}
        signal = load_recording(row, rates, recipe.formats).streams[stream]
        start = (row.start or 0.0) + signal.start
        return [Run(start, start + len(signal) / _require_rate(signal.rate, path, stream), row.text or "")]
    rate, found = _read_runs(path, path.stat().st_mtime_ns, columns, recipe.formats[stream])
    rate = _require_rate(rate or settings.rate, path, stream)
    if not (runs := _in_seconds(found, rate, recipe, row)):
        raise InputError.at(path, f"no frames lie in '{row.id}'. Are its start and end in seconds?")
    return runs


def _in_seconds(found: list[Run], rate: float, recipe: Recipe, row: Utterance) -> list[Run]:
    """A file's runs on the row's clock, cut to the row's span."""
    (stream, settings), column = next(iter(recipe.streams.items())), recipe.labels.column
    frames = np.array([(run.start, run.end, run.end - run.pause) for run in found])
    edges = (row.offsets.get(stream, settings.offset) + frames / rate).round(6)
    edges = np.clip(edges, edges[0, 0] if row.start is None else row.start, row.end).tolist()
    runs = []
    for run, (start, end, measured) in zip(found, edges, strict=True):
        if (end - start) * rate >= 0.5:
            label = named(run.label, recipe.labels) if column else row.text or ""
            runs.append(Run(start, end, label, end - measured if measured > start else 0.0))
    return runs


def answer_channels(recipe: Recipe, row: Utterance) -> tuple[str, str]:
    """The channel names of the first stream's label column and take column. Empty where there is none."""
    stream, columns = next(iter(recipe.streams)), (recipe.labels.column, recipe.labels.takes)
    path, format = row.files.get(stream), recipe.formats[stream]
    label, takes = (label_channel(path, column, format) if path and column else "" for column in columns)
    return label, takes


def label_channel(path: Path, column: str, format: FormatSettings | None = None) -> str:
    """The name under which `read` returns a label column of numbers. Empty for a column of words."""
    whole, (without, _) = read(path, format), read_labelled(path, _position(column), format)
    if len(whole.channels) == len(without.channels):
        return ""
    same = (
        np.array_equal(a, b, equal_nan=True) for a, b in zip(whole.values.T, without.values.T, strict=False)
    )
    return whole.channels[[*same, False].index(False)]


@lru_cache(maxsize=4096)
def _read_runs(
    path: Path, modified: int, columns: tuple[str, ...], format: FormatSettings
) -> tuple[float | None, list[Run]]:
    """The file's rate, and its runs in frames. A run ends where any column changes, else with a sign."""
    table = read_table(path, list(map(_position, columns)), format)
    lengths = [len(list(run)) for _, run in groupby(zip(*table.labels, strict=True))]
    ends = accumulate(lengths) if columns else (*sign_ends(path, format), len(table.signal))
    measured = ~np.isnan(table.signal.values).all(axis=1)
    return table.signal.rate, [
        Run(start, end, table.labels[0][start] if columns else "", int(measured[start:end][::-1].argmax()))
        for start, end in pairwise([0, *ends])
    ]


def _position(column: str) -> str | int:
    return int(column) if column.removeprefix("-").isdecimal() else column


def _require_rate(rate: float | None, path: Path, stream: str) -> float:
    if not rate:
        cause = f"the file has no time column. State its rate in the recipe: `{stream}: {{rate: 100}}`."
        raise InputError.at(path, cause)
    return rate
