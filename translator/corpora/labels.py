"""The labels of an utterance over time: from its text, or from a label column of its recording."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError
from translator.formats.loading import load_recording
from translator.formats.reader import read, read_labelled, read_labels
from translator.recipe import LabelSettings, Recipe
from translator.text.words import normalize

_REST_IN_A_COLUMN = ("0", "rest", "idle", "null", "none")


@dataclass(frozen=True)
class Run:
    """A stretch of one label, which is empty for the null class."""

    start: float  # seconds on the row's clock
    end: float
    label: str


def named(label: str, settings: LabelSettings) -> str:
    """A label as the model writes it. In a manifest, `0` may well be the sign for zero."""
    label = normalize(label)
    usual = _REST_IN_A_COLUMN if settings.column else ()
    is_rest = label.casefold() in usual if settings.rest is None else label in settings.rest
    return "" if is_rest else normalize(settings.names.get(label, label))


def runs_of(recipe: Recipe, row: Utterance) -> list[Run]:
    """The runs of one label each that cover the row, without a gap."""
    stream, settings = next(iter(recipe.streams.items()))
    if stream not in row.files:
        raise InputError.at(row.id, f"this row has no file for '{stream}', which sets the clock.")
    path, column = row.files[stream], recipe.labels.column
    columns = tuple(filter(None, (column, recipe.labels.takes)))
    if not columns:
        rates = {name: each.rate for name, each in recipe.streams.items()}
        signal = load_recording(row, rates).streams[stream]
        start = (row.start or 0.0) + signal.start
        return [Run(start, start + len(signal) / _require_rate(signal.rate, path, stream), row.text or "")]
    rate, labels, lengths = _read_runs(path, path.stat().st_mtime_ns, columns)
    rate = _require_rate(rate or settings.rate, path, stream)
    edges = (row.offsets.get(stream, settings.offset) + np.cumsum([0, *lengths]) / rate).round(6)
    edges = np.clip(edges, edges[0] if row.start is None else row.start, row.end).tolist()
    runs = []
    for label, (start, end) in zip(labels, pairwise(edges), strict=True):
        if (end - start) * rate >= 0.5:
            runs.append(Run(start, end, named(label, recipe.labels) if column else row.text or ""))
    if not runs:
        raise InputError.at(path, f"no frames lie in '{row.id}'. Are its start and end in seconds?")
    return runs


def answer_channels(recipe: Recipe, row: Utterance) -> tuple[str, str]:
    """The channel names of the first stream's label column and take column. Empty where there is none."""
    path, labels = row.files.get(next(iter(recipe.streams))), recipe.labels
    label, takes = (label_channel(path, c) if path and c else "" for c in (labels.column, labels.takes))
    return label, takes


def label_channel(path: Path, column: str) -> str:
    """The name under which `read` returns a label column of numbers. Empty for a column of words."""
    whole, (without, _) = read(path), read_labelled(path, _position(column))
    if len(whole.channels) == len(without.channels):
        return ""
    same = (
        np.array_equal(a, b, equal_nan=True) for a, b in zip(whole.values.T, without.values.T, strict=False)
    )
    return whole.channels[[*same, False].index(False)]


@lru_cache(maxsize=4096)
def _read_runs(
    path: Path, modified: int, columns: tuple[str, ...]
) -> tuple[float | None, list[str], list[int]]:
    """The file's rate, then each run's label and length in frames. A run ends where any column changes."""
    signal, labels = read_labelled(path, _position(columns[0]))
    others = (read_labels(path, _position(column)) for column in columns[1:])
    runs = [(cells[0], len(list(run))) for cells, run in groupby(zip(labels, *others, strict=True))]
    return signal.rate, [label for label, _ in runs], [length for _, length in runs]


def _position(column: str) -> str | int:
    return int(column) if column.removeprefix("-").isdecimal() else column


def _require_rate(rate: float | None, path: Path, stream: str) -> float:
    if not rate:
        cause = f"the file has no time column. State its rate in the recipe: `{stream}: {{rate: 100}}`."
        raise InputError.at(path, cause)
    return rate
