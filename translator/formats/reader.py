"""Any recording file to a Signal, whole or in chunks."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, chain, groupby, islice, pairwise
from pathlib import Path

from translator.errors import InputError, some
from translator.formats import workbook
from translator.formats.bvh import read_bvh
from translator.formats.encoding import read_batches
from translator.formats.matlab import open_matlab
from translator.formats.npy import open_npy
from translator.formats.screening import screened
from translator.formats.table.delimited import open_table
from translator.formats.table.gloves import SIGN, glove_width
from translator.formats.table.sheet import Sheet, frames_of
from translator.formats.tdms import open_tdms
from translator.signal import Signal, concatenate

MAX_VALUES = 100_000_000  # frames times channels, of a recording that is read whole
_PLAIN = (".bvh", ".csv", ".tsv", ".txt", ".dat")
_SHEETS: dict[str, Callable[[Path], Sheet]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".lvm", *workbook.EXTENSIONS, ""), open_table),
    ".npy": open_npy,
    ".mat": open_matlab,
    ".tdms": open_tdms,
}
FORMATS = (".bvh", *_SHEETS)

_NOT_READ = {
    ".npz": "NumPy archives",
    ".xls": "Excel workbooks of the old kind",
    ".ods": "OpenDocument spreadsheets",
}


def read(path: str | os.PathLike[str]) -> Signal:
    """A recording in any of the formats, plain or gzipped."""
    return joined(read_chunks(path))


def joined(chunks: Iterable[Signal]) -> Signal:
    """A file's chunks as one Signal, if that is not too much to hold."""
    held, values = [], 0
    for chunk in chunks:
        held.append(chunk)
        if (values := values + chunk.values.size) > MAX_VALUES:
            cause = f"more than {MAX_VALUES:,} values, which is too many to hold at once."
            raise InputError.at(
                chunk.source, f"{cause} Cut it into a manifest's rows with `start` and `end`."
            )
    return concatenate(held)


def read_chunks(path: str | os.PathLike[str]) -> Iterator[Signal]:
    """`read` a few thousand frames at a time. The last chunk has the warnings about the whole file."""
    path = Path(path)
    if _parts(path)[1] == ".bvh":
        yield from _finished(path, read_bvh(path))
    else:
        yield from _finished(path, (chunk for chunk, _ in frames_of(path, _sheet(path))))


def read_labelled(path: str | os.PathLike[str], column: str | int) -> tuple[Signal, list[str]]:
    """The frames of `read` without a label column, and that column's label for each of them.

    `column` is a name, or a position among all of the file's columns: 1 is the first, -1 the last.
    """
    path = Path(path)
    labels: list[str] = []

    def chunks() -> Iterator[Signal]:
        for chunk, more in frames_of(path, _sheet(path), column):
            labels.extend(more)
            yield chunk

    return joined(_finished(path, chunks())), labels


def read_labels(path: str | os.PathLike[str], column: str | int) -> list[str]:
    return read_labelled(path, column)[1]


def sign_ends(path: Path) -> tuple[int, ...]:
    """The frames before which an `END|` parts two signs. Only files of two gloves have any."""
    if not path.is_file() or _SHEETS.get(_parts(path)[1]) is not open_table:
        return ()
    return _sign_ends(path.absolute(), path.stat().st_mtime_ns, path.stat().st_size)


@lru_cache(maxsize=256)
def _sign_ends(path: Path, modified: int, size: int) -> tuple[int, ...]:
    with suppress(InputError):  # which reading the frames reports
        if any(glove_width(batch.lines) for batch in islice(read_batches(path), 1)):
            numbers = chain.from_iterable(own for _, own in frames_of(path, open_table(path), SIGN.name))
            return tuple(accumulate(len(list(run)) for _, run in groupby(numbers)))[:-1]
    return ()


def read_signs(path: Path) -> list[Signal]:
    """Each sign of a file in which `END|` closes them. Any other file is one. The first has the warnings."""
    signal = read(path)
    spans = pairwise([0, *sign_ends(path), len(signal)])
    return [replace(signal[begin:end], warnings=() if begin else signal.warnings) for begin, end in spans]


def _finished(path: Path, chunks: Iterator[Signal]) -> Iterator[Signal]:
    """A format yields at least one frame, in chunks of one kind. An empty chunk may carry warnings."""
    held: Signal | None = None  # kept back, so that the last warnings can be attached to frames
    warnings: tuple[str, ...] = ()
    frames = 0
    for chunk in screened(path, chunks):
        warnings += chunk.warnings
        if len(chunk):
            if held is not None:
                yield held
            start = frames / chunk.rate if chunk.rate else 0.0
            held, warnings = replace(chunk, start=start, source=str(path), warnings=warnings), ()
            frames += len(chunk)
    if held is not None:
        yield replace(held, warnings=held.warnings + warnings) if warnings else held


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether the name is one that `read` takes. The file is not opened."""
    return _parts(path)[1] in FORMATS and not Path(path).name.startswith(".")


def stem(path: str | os.PathLike[str]) -> str:
    """`session` for session.bvh.gz."""
    return _parts(path)[0]


def companion(path: str | os.PathLike[str], stream: str) -> Path | None:
    """The file of another stream beside a recording: session.emg.csv for session.bvh and `emg`."""
    folder, base = Path(path).parent, stem(path)
    found: list[Path] = []
    for ending in (extension + packing for extension in FORMATS if extension for packing in ("", ".gz")):
        # Where the file system ignores case, the spellings are one file.
        spellings = (
            folder / f"{base}.{s}{e}" for s in (stream, stream.upper()) for e in (ending, ending.upper())
        )
        found += [candidate for candidate in spellings if candidate.is_file()][:1]
    # A table that was exported from a device's own file is there to be used in its place.
    found = [file for file in found if _parts(file)[1] in _PLAIN] or found
    if len(found) > 1:
        names = some(candidate.name for candidate in found)
        raise InputError.at(path, f"several files could be its {stream} stream: {names}. Keep one of them.")
    return found[0] if found else None


def _parts(path: str | os.PathLike[str]) -> tuple[str, str]:
    """The stem, and the extension in lower case. `take.2` has a dot, but no extension."""
    name = Path(path).name
    unpacked = Path(name[:-3] if name.lower().endswith(".gz") else name)
    if unpacked.suffix[1:].isdigit():
        return unpacked.name, ""
    return unpacked.stem, unpacked.suffix.lower()


def _sheet(path: Path) -> Sheet:
    extension = _parts(path)[1]
    if path.is_dir():
        raise InputError.at(
            path, "this is a folder, not a file. `translate prepare` makes a manifest of one."
        )
    if extension in _SHEETS:
        return _SHEETS[extension](path)
    if extension == ".bvh":
        raise InputError.at(path, "a BVH file has no label column. Give its labels in a manifest.")
    if not path.is_file():
        raise InputError.at(path, "no such file.")
    if extension in _NOT_READ:
        raise InputError.at(path, f"{_NOT_READ[extension]} cannot be read. Export the data as CSV.")
    known = ", ".join(filter(None, FORMATS))
    raise InputError.at(
        path, f"{extension} is not a recording's extension. These are: {known}, also with .gz."
    )
