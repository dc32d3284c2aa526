"""Two gloves on one line, as `1,2,3|4,5,6`, with `END|` after each sign."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from translator.formats.table import cells

END = re.compile(r"END[ |,]*\s*$")
_SENSORS = (*(f"{s}_{axis}" for s in ("acc", "gyro") for axis in "xyz"), *(f"flex{n}" for n in range(1, 6)))
_ZERO = re.compile(r"[+-]?0*\.?0+")


def glove_channels(width: int = len(_SENSORS)) -> tuple[str, ...]:
    """`width` is the number of values from one glove."""
    sensors = _SENSORS if width == len(_SENSORS) else [str(number) for number in range(1, width + 1)]
    return tuple(f"glove{glove}_{sensor}" for glove in (1, 2) for sensor in sensors)


def glove_cells(line: str, width: int) -> list[str] | None:
    """Both gloves' values. An unused glove may send one zero too many."""
    hands = [hand[:width] if len(hand) == width + 1 and _is_unused(hand) else hand for hand in _hands(line)]
    return hands[0] + hands[1] if [len(hand) for hand in hands] == [width, width] else None


def glove_width(lines: Sequence[str]) -> int | None:
    """The number of values from one glove, or None unless most of these lines come from two gloves."""
    lines = [line for line in lines if "|" in line or not line[:1].isalpha()]  # without start-up messages
    # A glove has three values or more: `1,5|2,5` is two numbers with decimal commas.
    hands = [hand for line in lines if "|" in line for hand in _hands(line) if len(hand) > 2]
    used = Counter(len(hand) for hand in hands if not _is_unused(hand))
    width = used.most_common(1)[0][0] if used else min(map(len, hands), default=0)
    rows = sum(cells.has_value(glove_cells(line, width) or ()) for line in lines) if hands else 0
    return width if 2 * rows >= max(1, len(lines)) else None


def _hands(line: str) -> list[list[str]]:
    hands = (hand.strip().removesuffix(",") for hand in END.sub("", line).split("|"))
    return [[cell.strip() for cell in hand.split(",")] for hand in hands if hand]


def _is_unused(hand: Sequence[str]) -> bool:
    return all(map(_ZERO.fullmatch, hand))
