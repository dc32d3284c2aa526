"""Which label holds when, in a manifest's row: by its text, or by a label column of its recording."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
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
    """They cover the row without a gap."""
    stream, settings = next(iter(recipe.streams.items()))
    if stream not in row.files:
        raise InputError.at(row.id, f"this row has no file for '{stream}', which sets the clock.")
    path = row.files[stream]
    column, takes = recipe.labels.column, recipe.labels.takes
    if not (source := column or takes):
        signal = load_recording(row, {name: own.rate for name, own in recipe.streams.items()}).streams[stream]
        start = (row.start or 0.0) + signal.start
        return [Run(start, start + len(signal) / _known(signal.rate, path, stream), row.text or "")]
    rate, counts = _column(path, path.stat().st_mtime_ns, source, takes if column else None)
    rate = _known(rate or settings.rate, path, stream)
    edges = (row.offsets.get(stream, settings.offset) + np.cumsum([0, *(n for _, n in counts)]) / rate).round(
        6
    )
    edges = np.clip(edges, edges[0] if row.start is None else row.start, row.end).tolist()
    labels = [named(label, recipe.labels) if column else row.text or "" for label, _ in counts]
    runs = [Run(edges[n], edges[n + 1], label) for n, label in enumerate(labels)]
    if not (runs := [run for run in runs if (run.end - run.start) * rate >= 0.5]):
        raise InputError.at(path, f"no frames lie in '{row.id}'. Are its start and end in seconds?")
    return runs


def answer_channels(recipe: Recipe, row: Utterance) -> tuple[str, str]:
    """Those of the first stream's label column and of its column of takes. Empty where there is none."""
    path, labels = row.files.get(next(iter(recipe.streams))), recipe.labels
    label, takes = (label_channel(path, c) if path and c else "" for c in (labels.column, labels.takes))
    return label, takes


def label_channel(path: Path, column: str) -> str:
    """The channel that `read` makes of a label column of numbers. A column of words is none."""
    whole, (without, _) = read(path), read_labelled(path, _position(column))
    if len(whole.channels) == len(without.channels):
        return ""
    same = (
        np.array_equal(a, b, equal_nan=True) for a, b in zip(whole.values.T, without.values.T, strict=False)
    )
    return whole.channels[[*same, False].index(False)]


@lru_cache(maxsize=4096)
def _column(
    path: Path, modified: int, column: str, takes: str | None
) -> tuple[float | None, list[tuple[str, int]]]:
    """The file's rate, and each run's label and number of samples."""
    signal, labels = read_labelled(path, _position(column))
    numbers = read_labels(path, _position(takes)) if takes else labels
    runs = groupby(zip(labels, numbers, strict=True))
    return signal.rate, [(label, sum(1 for _ in run)) for (label, _), run in runs]


def _position(column: str) -> str | int:
    return int(column) if column.removeprefix("-").isdecimal() else column


def _known(rate: float | None, path: Path, stream: str) -> float:
    if not rate:
        cause = f"the file has no time column. State its rate in the recipe: `{stream}: {{rate: 100}}`."
        raise InputError.at(path, cause)
    return rate
