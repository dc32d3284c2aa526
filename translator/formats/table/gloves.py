"""Two gloves on one line, as `1,2,3|4,5,6`, with `END|` after each sign."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from translator.errors import InputError, located
from translator.formats.channels import check_count
from translator.formats.encoding import Batch
from translator.formats.table import cells
from translator.formats.table.columns import Column, Kind
from translator.formats.table.sheet import Rows, Sheet

SIGN = Column("END", Kind.LABELS)  # numbers a file's signs from 1
_SENSORS = (
    *(f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"),
    *(f"flex{number}" for number in range(1, 6)),
)
_END = re.compile(r"END[ |,]*$")
_SAMPLE_LINES = 50


@dataclass(frozen=True)
class GloveLine:
    values: list[float] | None  # the first glove's, then the second's; None on a line without a frame
    ends_sign: bool


def glove_channels(width: int = len(_SENSORS)) -> tuple[str, ...]:
    """`width` is the number of values from one glove."""
    sensors = _SENSORS if width == len(_SENSORS) else [str(number) for number in range(1, width + 1)]
    return tuple(f"glove{glove}_{sensor}" for glove in (1, 2) for sensor in sensors)


def parse_glove_line(line: str, width: int = len(_SENSORS)) -> GloveLine:
    """Raises ValueError, with the cause, for a line that is cut or garbled."""
    hands, ends_sign = _hands(line)
    if not hands:
        return GloveLine(None, ends_sign)
    if len(hands) != 2:
        raise ValueError("a line holds two gloves, parted by one `|`")
    values = []
    for hand in hands:
        if len(hand) == width + 1 and not any(hand):  # an unused glove may send one zero too many
            hand.pop()
        if len(hand) != width:
            raise ValueError(f"{len(hand)} values from one glove, not {width}")
        values += hand
    return GloveLine(values, ends_sign)


def glove_width(lines: Sequence[str]) -> int | None:
    """The number of values from one glove, or None unless most of these lines are two gloves'."""
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip() and not _END.match(line.strip())]
    pairs = []
    for line in sample:
        try:
            hands = _hands(line)[0] if "|" in line else []
        except ValueError:
            continue
        # `1,5|2,5` is two numbers with decimal commas.
        pairs += [hands] if len(hands) == 2 and min(map(len, hands)) > 2 else []
    if not pairs or 2 * len(pairs) < len(sample):
        return None
    used = Counter(len(hand) for hands in pairs for hand in hands if any(hand))
    return used.most_common(1)[0][0] if used else min(len(hand) for hands in pairs for hand in hands)


def open_gloves(path: Path, batches: Iterable[Batch], width: int) -> Sheet:
    check_count(path, 2 * width)
    columns = [*(Column(name, Kind.NUMBERS) for name in glove_channels(width)), SIGN]
    warnings: list[str] = []
    return Sheet(columns, _rows(path, batches, width, warnings), late_warnings=warnings.copy)


def _rows(path: Path, batches: Iterable[Batch], width: int, warnings: list[str]) -> Iterator[Rows]:
    sign, frames_in_sign = 1, 0
    damaged: tuple[int, str] | None = None  # forgiven before the first frame and after the last
    for batch in batches:
        rows, lines = [], []
        for number, text in batch.numbered():
            try:
                line = parse_glove_line(text, width)
            except ValueError as error:
                damaged = damaged or (number, str(error))
                continue
            if line.values is not None:
                if damaged and (sign > 1 or frames_in_sign):
                    raise InputError.at(path, f"{damaged[1]}. Mend or delete the line.", damaged[0])
                if damaged:
                    warnings.append(located(path, "lines before the first frame were skipped.", damaged[0]))
                damaged, frames_in_sign = None, frames_in_sign + 1
                rows.append([*line.values, sign])
                lines.append(number)
            if line.ends_sign and frames_in_sign:
                sign, frames_in_sign = sign + 1, 0
        yield Rows(np.array(rows, dtype=np.float64), np.array(lines, dtype=np.int64))
    if damaged:
        warnings.append(located(path, "lines after the last whole frame were skipped.", damaged[0]))


def _hands(line: str) -> tuple[list[list[float]], bool]:
    text, ends = _END.subn("", line.strip())
    hands = [hand.strip().removesuffix(",") for hand in text.strip("| ").split("|")]
    return [[_value(cell.strip()) for cell in hand.split(",")] for hand in hands if hand], bool(ends)


def _value(cell: str) -> float:
    try:
        return cells.number(cell, cells.Mark.POINT) if cell else math.nan
    except ValueError:
        raise ValueError(f"{cells.quoted(cell)} is not a number") from None
