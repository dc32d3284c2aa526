"""Writing a recording's two files, a piece at a time."""

from __future__ import annotations

import gzip
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.corpora.simulator.face import MUSCLES
from translator.corpora.simulator.tables import Array
from translator.storage import replacing

EMG_HEADER = ",".join(["time", *MUSCLES]).encode() + b"\n"


@contextmanager
def writing(path: Path) -> Iterator[Callable[[bytes], int]]:
    """A function that appends to the file, gzipped if its name says so. The file appears only when whole."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix == ".gz":
            # Without a name or a date inside, the same content gives the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                yield packed.write
        else:
            yield file.write


def motion_rows(values: Array) -> bytes:
    return _rows(values, (2,) * values.shape[1], " ")


def emg_rows(values: Array) -> bytes:
    return _rows(values, (3, 1, 1), ",")


def _rows(values: Array, decimals: tuple[int, ...], separator: str) -> bytes:
    """Numbers as text, by looking their digits up: many times faster than formatting each one."""
    scale, starts, endings = _endings(decimals, separator)
    scaled = np.rint(values * scale).astype(np.int32)
    whole, fraction = np.divmod(np.abs(scaled), scale)
    cells = np.empty((*values.shape, 2), "S8")
    cells[..., 0] = _wholes(max(3, len(str(whole.max()))))[2 * whole + (scaled < 0)]
    cells[..., 1] = endings[starts + fraction]
    return cells.tobytes().translate(None, b"\0")


@cache
def _wholes(digits: int) -> NDArray[np.bytes_]:
    return np.array([f"{sign}{number}" for number in range(10**digits) for sign in ("", "-")], "S8")


@cache
def _endings(
    decimals: tuple[int, ...], separator: str
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.bytes_]]:
    """Each column's scale and first entry in a table of all that can follow the whole part."""
    columns = list(zip(decimals, separator * (len(decimals) - 1) + "\n", strict=True))
    starts: dict[tuple[int, str], int] = {}
    table: list[str] = []
    for places, after in dict.fromkeys(columns):
        starts[places, after] = len(table)
        table += [f".{fraction:0{places}}{after}" for fraction in range(10**places)]
    first = np.array([starts[column] for column in columns], np.int32)
    return 10 ** np.array(decimals, np.int32), first, np.array(table, "S8")
