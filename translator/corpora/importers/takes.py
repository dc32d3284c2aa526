"""Where one take ends and the next begins in a long table, and what each is labelled."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.corpora.importers.names import Fields
from translator.corpora.importers.options import Options
from translator.corpora.manifest.table import column_key
from translator.errors import InputError, some
from translator.format_settings import parse_format
from translator.formats.reader import Table, read_table
from translator.formats.table.dialect import Boundary
from translator.signal import Signal, numbered_channels
from translator.text.words import normalize

Cells = NDArray[np.str_]  # one for each frame

_NUMBER = r"_?(id|no|nr|num|number|index|name)?"
# The usual names of the columns that describe a take.
_COLUMNS = {
    "text": rf"(label|class|gesture|sign|word|letter|text|sentence|target|activity){_NUMBER}|\w+_label",
    "take": rf"(take|trial|rep|repetition|recording|segment){_NUMBER}|(action|sample|seq(uence)?|)_?id",
    "signer": rf"(signer|subject|user|participant|person){_NUMBER}",
    "session": rf"session{_NUMBER}",
    "split": "split",
}
_LABEL_PREFIX = re.compile(r"(label|class|gesture|sign)\s*[:=]\s*", re.IGNORECASE)
_MOST_TAKES = 100_000
_PAUSE = 0.25  # seconds


@dataclass(frozen=True)
class Take:
    signal: Signal
    fields: Fields  # what the table says about it: its text, signer, session and split


@dataclass(frozen=True)
class CutTable:
    takes: list[Take]
    explanation: str  # which columns or lines were used
    warnings: list[str]  # the reader's


def cut_table(path: Path, options: Options) -> CutTable:
    """A take ends where a describing column changes, at a separating line or a pause, or by `--frames`."""
    table, columns = _read(path, options)
    signal = table.signal
    measured = np.flatnonzero(~np.isnan(signal.values).all(axis=1))  # the others were lost, or lie in a pause
    cells = {role: _normalized(labels)[measured] for role, labels in zip(columns, table.labels, strict=True)}
    if "take" in cells and not options.take and len(_changes(cells["take"])) > len(measured) / 2:
        del cells["take"], columns["take"]  # it counts the rows
    sources = {"text": "the file's name"} | {role: f"the column '{name}'" for role, name in columns.items()}
    marks = _marks(table.boundaries, measured, with_comments="text" not in cells)
    if "text" in cells:
        cells["text"] = _filled(cells["text"])
    elif (comments := _comment_labels(table.boundaries, measured)) is not None:
        cells["text"], sources["text"] = comments, "the # lines"
    starts = set(np.concatenate([[0], marks, *map(_changes, cells.values())]).tolist())
    has_separators = any((len(marks), "take" in cells, options.frames))
    if not has_separators and (pauses := _pauses(signal, measured, starts)):
        starts, sources["take"] = starts | pauses, "pauses in the time column"
    cells.pop("take", None)
    takes = [
        Take(signal[measured[first] : measured[end - 1] + 1], _fields_at(cells, first))
        for first, end in _spans(path, sorted(starts), len(measured), options.frames)
    ]
    explanation = some(f"the {role} from {source}" for role, source in sources.items())
    return CutTable(takes, explanation, _warnings(signal, takes))


def _fields_at(cells: dict[str, Cells], frame: int) -> Fields:
    return {role: str(column[frame]) for role, column in cells.items()}


def _warnings(signal: Signal, takes: Sequence[Take]) -> list[str]:
    """Marks between takes, and time that is missing only between takes, are no faults here."""
    has_gaps = any(np.isnan(take.signal.values).all(axis=1).any() for take in takes)
    faults = (warning for warning in signal.warnings if "`translate prepare table`" not in warning)
    return [warning for warning in faults if has_gaps or "max_gap" not in warning]


def _read(path: Path, options: Options) -> tuple[Table, dict[str, str]]:
    """The table, and by role the columns that its labels are from."""
    settings = parse_format(options.format, "--set")
    given = [_position(column) for column in (options.label, options.take) if column]
    table = read_table(path, given, settings)
    columns = _describing_columns(path, table, options)
    if len(columns) > len(given):
        table = read_table(path, list(map(_position, columns.values())), settings)
    if np.isnan(table.signal.values).all():
        raise InputError.at(path, "the table holds no measured values.")
    if not any(column.name for column in table.dialect.columns):
        channels = numbered_channels(len(table.signal.channels))
        table = replace(table, signal=replace(table.signal, channels=channels))
    return table, columns


def _describing_columns(path: Path, table: Table, options: Options) -> dict[str, str]:
    """By role: the columns that the user named, and else those with a usual name."""
    names = [column.name for column in table.dialect.columns]
    given = {"text": options.label, "take": options.take, "signer": options.signer}
    columns = {role: column for role, column in given.items() if column}
    unused = [name for name in names if column_key(name) not in map(column_key, columns.values())]
    if options.signer and column_key(options.signer) not in map(column_key, names):
        del columns["signer"]  # it is a person's name
    for role, usual in _COLUMNS.items():
        found = [] if given.get(role) else [name for name in unused if re.fullmatch(usual, column_key(name))]
        if len(found) > 1 and role == "text":
            raise InputError.at(
                path, f"the labels could be in the column {' or '.join(found)}. Choose with --label."
            )
        if found:
            columns[role] = found[0]
    return columns


def _position(column: str) -> str | int:
    return int(column) if column.removeprefix("-").isdecimal() else column


def _normalized(labels: Sequence[str]) -> Cells:
    spellings = {label: normalize(label) for label in set(labels)}
    return np.array([spellings[label] for label in labels])


def _changes(cells: Cells) -> NDArray[np.intp]:
    return np.flatnonzero(cells[1:] != cells[:-1]) + 1


def _marks(
    boundaries: Sequence[Boundary], measured: NDArray[np.intp], with_comments: bool
) -> NDArray[np.intp]:
    """The measured frames that follow a line between takes."""
    kinds = {"sign", "take", "blank", "comment"} - (set() if with_comments else {"comment"})
    if len({each.frame for each in boundaries if each.kind == "blank"}) > 0.9 * len(measured) - 1:
        kinds.remove("blank")  # the file is double-spaced
    marks = np.searchsorted(measured, [each.frame for each in boundaries if each.kind in kinds])
    return marks[marks < len(measured)]


def _pauses(signal: Signal, measured: NDArray[np.intp], starts: set[int]) -> set[int]:
    """The frames after pauses within a label, if pauses are the rule. A rare one is only lost packets."""
    after = np.flatnonzero(np.diff(measured) > max(2, _PAUSE * (signal.rate or np.inf))) + 1
    pauses = set(after.tolist()) - starts
    return pauses if len(pauses) >= max(2, len(starts)) else set()


def _comment_labels(boundaries: Sequence[Boundary], measured: NDArray[np.intp]) -> Cells | None:
    """The last `#` line above each frame. Comments that stand only above the first row are no labels."""
    comments = [each for each in boundaries if each.kind == "comment" and each.label.strip()]
    if not any(0 < each.frame <= measured[-1] for each in comments):
        return None
    labels = _normalized(["", *(_LABEL_PREFIX.sub("", each.label.strip()) for each in comments)])
    return labels[np.searchsorted([each.frame for each in comments], measured, side="right")]


def _filled(labels: Cells) -> Cells:
    """Labels that stand only in the first row of each take are carried down. Other empty cells are rest."""
    written = labels != ""
    if (written[1:] & written[:-1]).any():
        return labels
    return labels[np.maximum.accumulate(np.where(written, np.arange(len(labels)), 0))]


def _spans(path: Path, starts: list[int], total: int, frames: int | None) -> list[tuple[int, int]]:
    spans = list(pairwise([*starts, total]))
    if frames:
        if uneven := [end - first for first, end in spans if (end - first) % frames]:
            cause = (
                f"{uneven[0]:,} rows of one label are not a whole number of takes of {frames:,} (--frames)."
            )
            raise InputError.at(path, cause)
        spans = [(first, first + frames) for first in range(0, total, frames)]
    if len(spans) > _MOST_TAKES:
        cause = f"it would give {len(spans):,} takes, and the most is {_MOST_TAKES:,}."
        raise InputError.at(path, f"{cause} Are --label and --take the right columns?")
    return spans
