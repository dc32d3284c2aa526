"""Text files with one row a frame, read by the table parser."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from translator.errors import InputError
from translator.format_settings import FORMAT_KEYS, ReadSettings
from translator.formats.encoding import BATCH_LINES, Batch, read_batches
from translator.formats.lvm import Segments, is_lvm
from translator.formats.table.dialect import Boundary
from translator.formats.table.frames import Framer
from translator.formats.table.parse import Parser
from translator.signal import Signal

_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) *"[^"]*$')
_RECORDED_ROW = re.compile(r"\d+\.\d{6}(?:,(?:nan|-?\d+(?:\.\d*[1-9])?(?:e[+-]\d+)?))+")
_CELL_LINES = 20


def open_text(
    path: Path, settings: ReadSettings, labels: Sequence[str | int], batches: Iterable[Batch] | None = None
) -> tuple[Framer, Iterator[Signal | Boundary]]:
    rest = _with_whole_cells(batches or read_batches(path, settings.encoding, zeros=True))
    head = next(rest, Batch(1, []))
    while (
        len(head.lines) < (settings.skip or 0) + BATCH_LINES // 2
        and settings.skip
        and (more := next(rest, None))
    ):
        head = Batch(1, head.lines + more.lines, more.unended)
    if any(line.strip() == "HIERARCHY" for line in head.lines[:1]):
        raise InputError.at(path, "this is a BVH file. Give it a name that ends in .bvh.")
    if settings.stream and _is_recorded_take(head.lines):
        settings = _for_recorded_take(settings, head.lines[0].split(",")[1:])
    if not is_lvm(head):
        parser = Parser(path, head, settings, labels)
        return parser.framer, _frames(parser, rest, [])
    segments = Segments(path, head)
    head = segments.values_of(head)
    parser = Parser(path, head, settings, labels, layout=segments.dialect(head, settings))
    return parser.framer, _frames(parser, map(segments.values_of, rest), segments.warnings)


def _is_recorded_take(lines: Sequence[str]) -> bool:
    """`record` writes plain CSV, whatever the device sent, so a stream's `format` does not describe it."""
    if len(lines) < 3 or not (lines[0].startswith("time_s,") and lines[1].startswith("0.000000,")):
        return False
    return all(map(_RECORDED_ROW.fullmatch, lines[1:20]))


def _for_recorded_take(settings: ReadSettings, names: list[str]) -> ReadSettings:
    """Without the settings for a device's lines. `columns` holds if the take lacks those names."""
    columns = settings.columns or ()
    if len(columns) == len(names):
        columns = ("time_s", *columns)
    renames = len(columns) == len(names) + 1 and [name for name in columns if name in names] != names
    unset = dict.fromkeys(set(FORMAT_KEYS) - {"max_gap", "columns"})
    return ReadSettings.of(settings, **unset, columns=columns if renames else None)


def _frames(parser: Parser, batches: Iterable[Batch], warnings: Sequence[str]) -> Iterator[Signal | Boundary]:
    yield from chain(parser.start(), chain.from_iterable(map(parser.push, batches)))
    yield from parser.finish(warnings)


def _with_whole_cells(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Joins the lines of a quoted cell that holds line breaks. Blank lines keep the numbering true."""
    held: list[str] = []
    for batch in batches:
        first, lines, held = batch.first - len(held), held + batch.lines, []
        if '"' in "".join(lines):
            held = _join_quoted(lines)
            del lines[len(lines) - len(held) :]
        yield Batch(first, lines, batch.unended and not held)
    if held:
        yield Batch(first + len(lines), held)


def _join_quoted(lines: list[str]) -> list[str]:
    """Joins in place, and returns the last lines if the next batch may close their quote."""
    for index, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line.replace('""', "")):
            following = range(index + 1, min(index + _CELL_LINES, len(lines)))
            end = next((later for later in following if lines[later].count('"') % 2), None)
            if end is not None:
                lines[index : end + 1] = [" ".join(lines[index : end + 1])] + [""] * (end - index)
            elif index and index + _CELL_LINES > len(lines) > _CELL_LINES:
                return lines[index:]
    return []
