"""What one cell of a manifest means. Each parser raises ValueError with a cause for the user."""

from __future__ import annotations

import math
import operator
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from translator.utterance import WORD_OVERHANG

_SPLITS = {
    "": "",
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("valid", "val", "validation", "dev", "development"), "valid"),
    **dict.fromkeys(("test", "testing"), "test"),
}
_HANDS = {"": "right", "right": "right", "r": "right", "left": "left", "l": "left"}
_FLAGS = dict.fromkeys(("", "false", "no", "0"), False) | dict.fromkeys(("true", "yes", "1"), True)
_WORD_TIME = re.compile(r"(\d+\.?\d*|\.\d+)-(\d+\.?\d*|\.\d+)")


def parse_split(cell: str) -> str:
    if cell.lower() not in _SPLITS:
        raise ValueError("is not train, valid or test.")
    return _SPLITS[cell.lower()]


def parse_hand(cell: str) -> str:
    if cell.lower() not in _HANDS:
        raise ValueError("is not left or right.")
    return _HANDS[cell.lower()]


def parse_flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError("is not true or false.")
    return _FLAGS[cell.lower()]


def shows_decimal_comma(cell: str) -> bool:
    """Whether the cell's comma cannot be one that groups thousands."""
    return re.fullmatch(r"[+-]?(0,\d+|\d+,(\d{1,2}|\d{4,}))", cell) is not None


def parse_seconds(cell: str, *, decimal_comma: bool) -> float | None:
    """`1.5`, `1,5`, `1.5 s`, `1500 ms` or `00:00:01.500`. `decimal_comma`: the file writes them."""
    if not cell:
        return None
    cell = unicodedata.normalize("NFKC", cell)
    ticks = 1000 if cell.endswith("ms") else 1
    number = cell.removesuffix("ms").removesuffix("s").strip()
    number = number.replace("\u2212", "-").replace("\u066b", ".")  # the minus sign; the Arabic decimal mark
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", number):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if clock := re.fullmatch(r"(\d+):([0-5]\d[.,]\d+)", number):  # without the fraction, it may be hours
        return 60 * int(clock[1]) + float(clock[2].replace(",", "."))
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number) and not decimal_comma:
        raise ValueError(
            f"could be {number.replace(',', '.')} or {number.replace(',', '')}. Write one of those."
        )
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+\.\d+", number):
        number = number.replace(",", "")
    elif re.fullmatch(r"[+-]?[1-9]\d{0,2}([.\s]\d{3})+,\d+", number):
        number = re.sub(r"[.\s]", "", number)
    try:
        seconds = float(number.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not math.isfinite(seconds):
        raise ValueError("is not a time. Write seconds, as 12.5, or hours:minutes:seconds, or nothing.")
    return seconds / ticks


def parse_word_times(
    cell: str, text: str | None, span: tuple[float, float]
) -> tuple[tuple[float, float], ...]:
    """`0.2-0.6 0.7-1.5`: a start and an end for each word of the text, within the row's span."""
    pairs = [
        _WORD_TIME.fullmatch(pair) for pair in re.sub(r"\s*[-–]\s*", "-", cell).replace(",", ".").split()
    ]
    times = tuple((float(pair[1]), float(pair[2])) for pair in pairs if pair)
    if len(times) < len(pairs):
        raise ValueError("must be start-end in seconds for each word, as in 0.2-0.6 0.7-1.5.")
    if not times:
        return ()
    if text is not None and len(times) != len(text.split()):
        raise ValueError(f"has {len(times)} times, but the text has {len(text.split())} words.")
    starts, ends = zip(*times, strict=True)
    if list(starts) != sorted(starts) or any(map(operator.gt, starts, ends)):
        raise ValueError("must list the words in order, each with its start before its end.")
    if starts[0] < span[0] - WORD_OVERHANG or max(ends) > span[1] + WORD_OVERHANG:
        raise ValueError("lies outside the row's start and end. Count from the beginning of the file.")
    return times


def format_word_times(times: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{start:.3f}-{end:.3f}" for start, end in times)


def parse_path(cell: str, folder: Path) -> Path:
    """A path typed on any system. The spelling that names a file wins."""
    if "\0" in cell:
        raise ValueError("is not a path.")
    portable = cell.replace("\\", "/")
    if portable == cell and cell.isascii() and not cell.startswith("~"):
        return folder / cell
    # macOS stores the accents of a file's name apart from their letters.
    spellings = [portable, cell, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))]
    paths = [folder / spelling for spelling in spellings]
    if portable.startswith("~/"):
        paths.insert(0, Path(portable).expanduser())
    return next(filter(os.path.isfile, paths), paths[0])
