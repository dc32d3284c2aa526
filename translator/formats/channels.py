"""What holds for the channels of every format: how many there may be, and that their names differ."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from translator.errors import InputError

MAX_CHANNELS = 4096


def check_count(path: Path, count: int, line: int | None = None) -> None:
    if count > MAX_CHANNELS:
        cause = f"more than {MAX_CHANNELS:,} channels. A recording has one row a frame, one column a channel."
        raise InputError.at(path, cause, line)


def distinct(names: Sequence[str]) -> list[str]:
    """`x, x, x` becomes `x, x_2, x_3`, passing over names that are taken."""
    taken = set(names)
    copies: dict[str, int] = {}
    result = []
    for name in names:
        renamed = name
        while name in copies and renamed in taken:
            copies[name] += 1
            renamed = f"{name}_{copies[name]}"
        copies.setdefault(name, 1)
        taken.add(renamed)
        result.append(renamed)
    return result
