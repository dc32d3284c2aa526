"""Writing a recording's two files, a piece at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from translator.corpora.simulator.face import MUSCLES
from translator.corpora.simulator.tables import Array
from translator.storage import replacing

EMG_HEADER = ",".join(["time", *MUSCLES]).encode() + b"\n"

# Formatting each number would take longer than simulating it, so its text is looked up in a table. A cell is
# eight bytes: the text, padded with zero bytes that are removed at the end.
Cells = NDArray[np.uint64]
_MOST_HUNDREDTHS = 36_000  # of a degree or a centimetre
_MOST_TENTHS = 9_999  # of a microvolt: the amplifier saturates there


@contextmanager
def writing(path: Path) -> Iterator[Callable[[bytes], object]]:
    """A function that appends to the file, gzipped if its name says so. The file appears only when whole."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix == ".gz":
            # A gzip header without a name or a date, so that the same content gives the same bytes.
            compressor = isal_zlib.compressobj(1, wbits=31)
            yield lambda content: file.write(compressor.compress(content))
            file.write(compressor.flush())
        else:
            yield file.write


def motion_rows(values: Array) -> bytes:
    cells = _look_up(values, 100, _MOST_HUNDREDTHS, "{:g} ")
    cells[:, -1] = _look_up(values[:, -1], 100, _MOST_HUNDREDTHS, "{:g}\n")
    return _text(cells)


def emg_rows(values: Array) -> bytes:
    """From rows of time in seconds and both muscles in microvolts."""
    seconds, milliseconds = np.divmod(np.rint(values[:, 0] * 1000).astype(np.int32), 1000)
    cells = [
        _look_up(seconds, 1, 9_999, "{:.0f}."),
        _look_up(milliseconds, 1, 999, "{:03.0f},"),
        _look_up(values[:, 1], 10, _MOST_TENTHS, "{:.1f},"),
        _look_up(values[:, 2], 10, _MOST_TENTHS, "{:.1f}\n"),
    ]
    return _text(np.column_stack(cells))


def _look_up(values: NDArray[np.number], scale: int, most: int, template: str) -> Cells:
    """The values in steps of 1 / `scale`, limited to `most` steps either side of zero."""
    steps = np.rint(values * scale).astype(np.intp, order="C")
    steps += most
    return _table(scale, most, template).take(steps, mode="clip")


@cache
def _table(scale: int, most: int, template: str) -> Cells:
    return np.array([template.format(step / scale) for step in range(-most, most + 1)], "S8").view(np.uint64)


def _text(cells: Cells) -> bytes:
    return cells.tobytes().translate(None, b"\0")
