"""A label column: which one is meant, and how its cells are spelled."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from translator.errors import InputError, some, suggestion
from translator.formats.table.columns import Column, Kind
from translator.formats.table.roles import Roles

_FLOAT = re.compile(r"[+-]?\d{1,15}[.,](?:0*|\d+[eE][+-]?\d\d?)")


def find_label_column(path: Path, columns: Sequence[Column], roles: Roles, wanted: str | int) -> int:
    """`wanted` is a name, or a position from 1 among all columns, or from -1 for the last."""
    count = max(index for index, column in enumerate(columns, 1) if column.kind is not Kind.EMPTY)
    if isinstance(wanted, str):
        # Without a header, `column3` is the channel that reading gives that name.
        named = [(column.name or f"column{index + 1}", index) for index, column in enumerate(columns[:count])]
        named = [*zip(roles.channels, roles.positions, strict=True), *named]
        for spelling in (str, _key):
            if found := [index for name, index in named if spelling(name) == spelling(wanted)]:
                return found[0]
        if not re.fullmatch(r"-?\d{1,9}", wanted):
            names = list(dict.fromkeys(name for name, _ in sorted(named, key=lambda pair: pair[1])))
            cause = f"no column is named '{wanted}'. There are {some(names, 12)}."
            raise InputError.at(path, cause + suggestion(wanted, names))
    position = int(wanted)
    if not 0 < abs(position) <= count:
        raise InputError.at(path, f"there is no column {position}. Count from 1 to {count}; -1 is the last.")
    return position - 1 if position > 0 else count + position


@lru_cache(maxsize=4096)
def spelled(cell: str) -> str:
    """Class 3 is `3`, also where a program wrote `3.0` or `3.000e+00`. All else stays as written."""
    if _FLOAT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return str(int(number))
    return " ".join(cell.split())


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()
