"""One cell of text as a number, a gap or a time of day."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from enum import Enum

# A missing value, as spreadsheets, R, pandas, SQL and the C libraries of Windows and Arduino spell it.
_GAP = re.compile(
    r"|-+|[–—?.]|na|n/a|n\.a\.|<na>|nat|null|none|\\n|ovf|#n/a|#nv|#(?:div/0|value|num)!"
    r"|[+-]?(?:nan(?:\(\w*\))?|1[.,]#(?:ind|qnan|snan)\d*)",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1[.,]#inf\d*)", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \xa0\u202f])\d{3}(?:(?P=group)\d{3})*(?P<tail>[.,]\d*)?"
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DATE = (
    rf"(?:\d{{1,4}}[-/.年]\d{{1,2}}[-/.月]\d{{1,4}}日?|\d{{1,2}}[- ]{_MONTH}[- ]\d{{2,4}}"
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})"
)
_TIME = re.compile(
    rf"(?:{_DATE},?[T_ ] *|\d+ days? )?(?:(\d{{1,6}}):)?(\d{{1,6}}):(\d\d(?:[.,:]\d+)?)"
    r" ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
DATE = re.compile(_DATE)
_SECONDS = re.compile(r"(\d+(?:[.,]\d+)?) ?(m?)s")


class Mark(Enum):
    """A file's decimal mark. The other mark, where it fits, separates thousands."""

    POINT = "."
    COMMA = ","
    BOTH = ".,"


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    cell = cell.replace("−", "-")
    return bool(_PLAIN.fullmatch(cell) or _grouped(cell) or _INFINITE.fullmatch(cell))


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell) or _SECONDS.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def has_value(row: Iterable[str]) -> bool:
    return any(map(is_value, row))


def bare(cell: str, affixes: tuple[str, str] | None) -> str:
    """The cell without the texts before and after its number, if it has both."""
    if affixes and cell.startswith(affixes[0]) and cell.endswith(affixes[1]):
        return cell[len(affixes[0]) : len(cell) - len(affixes[1])]
    return cell


def reads_either_way(cell: str) -> bool:
    return _EITHER_WAY.fullmatch(cell.replace("−", "-")) is not None


def number(cell: str, mark: Mark) -> float:
    """The cell's value, NaN for a gap. Raises ValueError for anything else."""
    if mark is Mark.POINT and "," not in cell and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = cell.replace("−", "-")
    grouped = _grouped(cell)
    if grouped and (grouped["group"] not in mark.value or not _PLAIN.fullmatch(cell)):
        return float(cell.replace(grouped["group"], "").replace(",", "."))
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if is_gap(cell):
        return math.nan
    if _INFINITE.fullmatch(cell):
        return math.inf
    raise ValueError(cell)


def evident_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark that these cells prove, if any does."""
    marks: set[str] = set()
    for cell in cells:
        cell = cell.replace("−", "-")
        if reads_either_way(cell):
            continue
        if grouped := _grouped(cell):
            marks.update(
                grouped["tail"][0] if grouped["tail"] else {".": ",", ",": "."}.get(grouped["group"], "")
            )
        elif _PLAIN.fullmatch(cell):
            marks.update(mark for mark in ".," if mark in cell)
    return Mark("".join(sorted(marks, reverse=True))) if marks else None


def time_of_day(cell: str) -> float:
    """Seconds since midnight, NaN for a gap. No rate needs the date, and 01/02 reads two ways."""
    match = _TIME.fullmatch(cell.strip())
    if not match:
        if elapsed := _SECONDS.fullmatch(cell.strip()):
            return float(elapsed[1].replace(",", ".")) / (1000 if elapsed[2] else 1)
        if is_gap(cell.strip()):
            return math.nan
        raise ValueError(cell)
    hours, minutes, seconds, half, zone_hours, zone_minutes = match.groups()
    if hours is None and (half or DATE.match(match[0])):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
    zone = 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0")) if zone_hours else 0
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".").replace(":", ".")) - zone


def quoted(cell: str) -> str:
    """A cell for a message: short, with control characters spelled out."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def _grouped(cell: str) -> re.Match[str] | None:
    match = _GROUPED.fullmatch(cell)
    return match if match and not (match["tail"] or "").startswith(match["group"]) else None
