"""The tables in vocab/ that say how the hands move, read into values."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, suggestion
from translator.storage import bundled

Array = NDArray[np.floating]

# Both hands are described as if they were the right one: X to the left, Y up, Z forward, as in the BVH.
_DIRECTIONS = {
    "side": (-1.0, 0.0, 0.0),
    "across": (1.0, 0.0, 0.0),
    "up": (0.0, 1.0, 0.0),
    "down": (0.0, -1.0, 0.0),
    "out": (0.0, 0.0, 1.0),
    "in": (0.0, 0.0, -1.0),
}
_FROM_TABLE = np.array([-1.0, 1.0, 1.0])  # the tables count towards the hand's own side
_STEP = 7.0  # cm, for each `+direction` after a place


@dataclass(frozen=True, eq=False)
class Target:
    """What one hand aims for at one moment."""

    handshape: str
    place: Array  # the middle of the palm, in cm from the point between the shoulders
    fingers: Array  # unit vector from the wrist to the knuckles
    palm: Array  # the way the palm faces, roughly


@dataclass(frozen=True, eq=False)
class Movement:
    """A sign, or something else that hands do."""

    name: str
    strong: tuple[Target, ...]
    weak: tuple[Target, ...]  # empty when one hand is enough
    symmetric: bool  # the weak hand follows the path too
    path: Array  # (waypoints, 3) cm, added to the line through the targets
    repeats: int = 1
    seconds: float = 0.0  # of an activity: from one target to the next


def rows(table: str) -> list[dict[str, str]]:
    with (bundled("vocab") / table).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE, restval=""))


def words(listing: str) -> list[str]:
    return (bundled("vocab") / listing).read_text(encoding="utf-8-sig").split()


@cache
def handshapes() -> dict[str, Array]:
    """Thirteen angles in degrees: five of the thumb, then two of each finger."""
    return {row.pop("handshape"): np.array(list(row.values()), float) for row in rows("handshapes.tsv")}


@cache
def signs() -> dict[str, Movement]:
    return {
        row["gloss"]: _movement(row["gloss"], row, "signs.tsv", line)
        for line, row in enumerate(rows("signs.tsv"), start=2)
    }


@cache
def activities(use: str) -> dict[str, list[Movement]]:
    """The ways of doing each kind of activity whose use is `rest`, `corpus` or `unseen`."""
    kinds: dict[str, list[Movement]] = {}
    for line, row in enumerate(rows("activities.tsv"), start=2):
        if row["use"] == use:
            ways = kinds.setdefault(row["kind"], [])
            ways.append(_movement(f"{row['kind']} {len(ways)}", row, "activities.tsv", line))
    return kinds


@cache
def _places() -> dict[str, Array]:
    return {row.pop("place"): np.array(list(row.values()), float) * _FROM_TABLE for row in rows("places.tsv")}


@cache
def _paths() -> dict[str, Array]:
    return {
        row["path"]: np.array([point.split(",") for point in row["waypoints"].split()], float) * _FROM_TABLE
        for row in rows("paths.tsv")
    }


def _movement(name: str, row: dict[str, str], table: str, line: int) -> Movement:
    try:
        strong = _targets(row["strong"])
        copies = {"mirror": strong, "alternate": strong[::-1]}
        symmetric = row["weak"] in copies
        weak = copies[row["weak"]] if symmetric else _targets(row["weak"])
        repeats, seconds = int(row.get("repeats", 1)), float(row.get("seconds", 0))
        return Movement(name, strong, weak, symmetric, _paths()[row["path"]], repeats, seconds)
    except KeyError as error:
        hint = suggestion(error.args[0], [*handshapes(), *_places(), *_paths(), *_DIRECTIONS])
        cause = f"{error} is no handshape, place, direction or path.{hint}"
    except ValueError:
        cause = "a target is `handshape place fingers palm`, the last two at an angle; repeats is a number."
    raise InputError.at(bundled("vocab") / table, cause, line)


def _targets(cell: str) -> tuple[Target, ...]:
    return tuple(_target(text) for text in cell.split(">") if text.strip())


def _target(text: str) -> Target:
    handshape, where, fingers, palm = text.split()
    if handshape not in handshapes():
        raise KeyError(handshape)
    place, *steps = where.split("+")
    if not np.cross(_direction(fingers), _direction(palm)).any():
        raise ValueError(text)
    shift = _STEP * np.sum([_DIRECTIONS[step] for step in steps], axis=0)
    return Target(handshape, _places()[place] + shift, _direction(fingers), _direction(palm))


def _direction(text: str) -> Array:
    vector = np.sum([_DIRECTIONS[part] for part in text.split("-")], axis=0)
    return vector / np.linalg.norm(vector)
