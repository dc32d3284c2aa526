"""A table's cells as plain text, before any format's escaping."""

from __future__ import annotations

import math
import re
import statistics
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from translator.report.contents import Cell, Table
from translator.report.wording import MEASURES

_NUMERIC = re.compile(r"[-+<]? ?[0-9][-+0-9.,e%±() ]*(to [-+0-9.%]+\)?)?|n/a|")
_BREAKS = re.compile(r"[\t-\r\x85\u2028\u2029]+")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Without control codes, or the surrogates that stand for a file name's undecodable bytes."""
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n"))


@lru_cache(maxsize=1024, typed=True)
def cell_text(cell: Cell, undefined: str = "n/a") -> str:
    """Always one line."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return undefined
    return f"{cell:g}" if isinstance(cell, float) else printable(_BREAKS.sub(" ", str(cell)))


def percent_cell(rate: float | None) -> Cell:
    """For a column whose heading says `(%)`."""
    return None if rate is None else f"{100 * rate:.2f}"


def bound_cells(interval: tuple[float, float] | None) -> list[Cell]:
    return [percent_cell(end) for end in interval or (None, None)]


def result_cells(results: Mapping[str, Any], measures: Sequence[str]) -> list[Cell]:
    """From a results.json: the first measure, its interval, and the other measures."""
    main, *others = (percent_cell(results[key]) for key in measures)
    return [main, *bound_cells(results[f"{measures[0]}_interval"]), *others]


def result_header(measures: Sequence[str]) -> list[str]:
    main, *others = (f"{MEASURES[key]} (%)" for key in measures)
    return [main, "Low", "High", *others]


def visible(token: str) -> str:
    """A stand-in for a character that shows nothing alone."""
    if len(token) != 1:
        return token
    category = unicodedata.category(token)
    if category.startswith("M"):
        return f"◌{token}"
    return f"U+{ord(token):04X}" if category.startswith("C") else token.replace(" ", "␣")


def is_right_to_left(text: str) -> bool:
    """By the majority of the words, so that a Latin name at the start does not turn a Persian sentence."""
    left_to_right = right_to_left = 0
    for word in [] if text.isascii() else text.split():
        kinds = set(map(unicodedata.bidirectional, word))
        if kinds & {"R", "AL"}:
            right_to_left += 1
        elif "L" in kinds:
            left_to_right += 1
    return right_to_left >= max(1, left_to_right)


def spread(kind: str, measure: str, rates: Iterable[float | None]) -> str:
    """A sentence for a caption, on how a rate varies over signers or folds."""
    if len(known := [rate for rate in rates if rate is not None]) < 2:
        return ""
    mean, deviation = statistics.mean(known), 100 * statistics.stdev(known)
    return f" The {kind}s' mean {measure} is {mean:.2%}, with a standard deviation of {deviation:.2f} points."


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold only numbers, and so are set flush right."""
    return [
        all(map(_NUMERIC.fullmatch, {cell_text(row[column]) for row in table.rows}))
        for column in range(len(table.header))
    ]


def full_caption(table: Table) -> str:
    return cell_text(f"Simulated data. {table.caption}" if table.simulated else table.caption).strip()
