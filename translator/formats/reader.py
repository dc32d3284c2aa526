"""Any recording file to a Signal, whole or in chunks."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from translator.arguments import as_path, check_type
from translator.errors import InputError, some
from translator.format_settings import FormatSettings, ReadSettings, parse_format
from translator.formats import npsignal, workbook
from translator.formats.arrays import Sheet
from translator.formats.bvh import read_bvh
from translator.formats.delimited import open_text
from translator.formats.encoding import detected_encoding, read_batches, read_text
from translator.formats.jsonfile import MAX_JSON, open_json
from translator.formats.matlab import open_matlab
from translator.formats.npy import open_npy
from translator.formats.screening import screened
from translator.formats.table.dialect import Boundary, Dialect
from translator.formats.table.frames import Framer
from translator.formats.tdms import open_tdms
from translator.formats.xdf import open_xdf
from translator.signal import Signal, concatenate

MAX_VALUES = 100_000_000  # frames times channels, of a recording that is read whole
_PLAIN = (".bvh", ".csv", ".tsv", ".txt", ".dat")
_BINARY: dict[str, Callable[[Path, ReadSettings], Sheet]] = {
    ".npy": lambda path, _: open_npy(path),
    npsignal.EXTENSION: lambda path, _: npsignal.open_npsignal(path),
    ".mat": lambda path, _: open_matlab(path),
    ".tdms": lambda path, _: open_tdms(path),
    ".xdf": open_xdf,
}
_LOGS = (".log", ".json", ".jsonl", ".ndjson")  # beside a recording, these often hold notes about it
# The extensions by which a recording is recognised. `read` also takes text under any other.
FORMATS = (*_PLAIN, ".lvm", *workbook.EXTENSIONS, "", *_BINARY, *_LOGS)

_NOT_READ = {
    ".npz": "NumPy archives",
    ".xls": "Excel workbooks of the old kind",
    ".ods": "OpenDocument spreadsheets",
}


@dataclass(frozen=True)
class Table:
    signal: Signal  # without the label columns
    labels: list[list[str]]  # for each label column, each frame's label
    boundaries: list[Boundary]
    dialect: Dialect


def read(path: str | os.PathLike[str], format: FormatSettings | dict[str, Any] | None = None) -> Signal:
    """A recording in any of the formats, plain or gzipped. `format` overrules the guess at its layout."""
    path = as_path("`path`", path)
    check_type("`format`", format, dict | FormatSettings | None, "a dict, as {'separator': ';'}")
    return joined(read_chunks(path, parse_format(format, str(path)) if isinstance(format, dict) else format))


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


def read_chunks(path: str | os.PathLike[str], format: FormatSettings | None = None) -> Iterator[Signal]:
    """`read` a few thousand frames at a time. The last chunk has the warnings about the whole file."""
    path, settings = Path(path), ReadSettings.of(format)
    items: Iterable[Signal | Boundary]
    if (extension := _parts(path)[1]) == ".bvh":
        items = read_bvh(path, settings.encoding)
    elif extension == npsignal.EXTENSION:
        items = [npsignal.read_npsignal(path)]
    else:
        items = _open(path, settings)[1]
    yield from _finished(path, (item for item in items if isinstance(item, Signal)))


def read_sheet(name: Path, sheet: Sheet, format: FormatSettings | None = None) -> Signal:
    """Columns that are in memory, read as those of a file would be."""
    items = sheet.open(name, ReadSettings.of(format), ())[1]
    return joined(_finished(name, (item for item in items if isinstance(item, Signal))))


def read_table(
    path: str | os.PathLike[str], columns: Sequence[str | int] = (), format: FormatSettings | None = None
) -> Table:
    """A whole table, with the labels in `columns` and the boundaries between its frames.

    A column is a name, or a position among all of the file's columns: 1 is the first, -1 the last.
    """
    framer, items = _open(path := Path(path), ReadSettings.of(format), columns)
    boundaries: list[Boundary] = []

    def chunks() -> Iterator[Signal]:
        for item in items:
            if isinstance(item, Signal):
                yield item
            else:
                boundaries.append(item)

    return Table(joined(_finished(path, chunks())), framer.labels, boundaries, framer.dialect)


def read_labelled(
    path: str | os.PathLike[str], column: str | int, format: FormatSettings | None = None
) -> tuple[Signal, list[str]]:
    """The frames of `read` without a label column, and that column's label for each of them."""
    table = read_table(path, [column], format)
    return table.signal, table.labels[0]


def read_labels(
    path: str | os.PathLike[str], column: str | int, format: FormatSettings | None = None
) -> list[str]:
    return read_labelled(path, column, format)[1]


def layout_of(path: Path, format: FormatSettings | None = None) -> dict[str, Any] | None:
    """A table's layout, in the keys of a stream's `format`. None for BVH and for a pipe."""
    extension, settings = _parts(path)[1], ReadSettings.of(format)
    if extension == ".bvh" or not path.is_file():
        return None
    encoding = None if extension in _BINARY or settings.encoding else detected_encoding(path, 1)
    return _open(path, settings)[0].dialect.summary(settings, encoding)


def first_lost_frame(path: Path, format: FormatSettings | None = None) -> int | None:
    """The first gap that stands for a jump of the file's clock, and for no row of the file."""
    with suppress(InputError):  # reading the frames reports it
        framer, items = _open(path, ReadSettings.of(format))
        if timeline := framer.timeline:
            return next((timeline.first_lost for _ in items if timeline.first_lost is not None), None)
    return None


def sign_ends(path: Path, format: FormatSettings | None = None) -> tuple[int, ...]:
    """The frames before which a boundary mark separates two signs. Only files of two gloves have any."""
    if not path.is_file():
        return ()
    return _sign_ends(path.absolute(), format, path.stat().st_mtime_ns, path.stat().st_size)


@lru_cache(maxsize=256)
def _sign_ends(path: Path, format: FormatSettings | None, modified: int, size: int) -> tuple[int, ...]:
    with suppress(InputError):  # reading the frames reports it
        if _has_signs(path, format):
            frames, ends = 0, set()
            for item in _open(path, ReadSettings.of(format))[1]:
                if isinstance(item, Signal):
                    frames += len(item)
                elif item.kind == "sign":
                    ends.add(frames)
            return tuple(sorted(ends - {0, frames}))
    return ()


def _has_signs(path: Path, format: FormatSettings | None) -> bool:
    settings = ReadSettings.of(format)
    if _parts(path)[1] in (".bvh", ".json", *_BINARY):
        return False
    head = [
        line for batch in islice(read_batches(path, settings.encoding, zeros=True), 1) for line in batch.lines
    ]
    return "|" in "".join(head) and _open(path, settings)[0].dialect.grammar.values == "gloves"


def read_signs(path: Path, format: FormatSettings | None = None) -> list[Signal]:
    """Each sign of a file with boundary marks. Any other file is one sign. The first has the warnings."""
    signal = read(path, format)
    spans = pairwise([0, *sign_ends(path, format), len(signal)])
    return [replace(signal[begin:end], warnings=() if begin else signal.warnings) for begin, end in spans]


def read_marked(path: Path, format: FormatSettings | None = None) -> Iterator[Signal | Boundary]:
    """The chunks of `read_chunks`, and a boundary after each sign where the file marks them."""
    if not sign_ends(path, format):
        yield from read_chunks(path, format)
        return
    for sign in read_signs(path, format):
        yield from (sign, Boundary())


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
    """Whether the name has the extension of a recording. The file is not opened."""
    return _parts(path)[1] in FORMATS and not Path(path).name.startswith(".")


def stem(path: str | os.PathLike[str]) -> str:
    """`session` for session.bvh.gz."""
    return _parts(path)[0]


def companion(path: str | os.PathLike[str], stream: str) -> Path | None:
    """The file of another stream beside a recording: session.emg.csv for session.bvh and `emg`."""
    folder, base = Path(path).parent, stem(path)
    # A table that was exported from a device's own file is there to be used in its place.
    native = [extension for extension in FORMATS if extension not in ("", *_PLAIN, *_LOGS)]
    searches = (_beside(folder, base, stream, extensions) for extensions in (_PLAIN, native, _LOGS))
    found = next(filter(None, searches), [])
    if not found and _holds_stream(Path(path), stream):
        return Path(path)
    if len(found) > 1:
        names = some(candidate.name for candidate in found)
        raise InputError.at(path, f"several files could be its {stream} stream: {names}. Keep one of them.")
    return found[0] if found else None


def _holds_stream(path: Path, stream: str) -> bool:
    """An XDF file holds all of its streams, and a JSON document those that it has keys for."""
    extension = _parts(path)[1]
    return extension == ".xdf" or (extension == ".json" and f'"{stream}"' in read_text(path, MAX_JSON))


def _beside(folder: Path, base: str, stream: str, extensions: Sequence[str]) -> list[Path]:
    found: list[Path] = []
    for ending in (extension + packing for extension in extensions for packing in ("", ".gz")):
        # Where the file system ignores case, the spellings are one file.
        names = (f"{base}.{s}{e}" for s in (stream, stream.upper()) for e in (ending, ending.upper()))
        found += [folder / name for name in names if (folder / name).is_file()][:1]
    return found


def _parts(path: str | os.PathLike[str]) -> tuple[str, str]:
    """The stem, and the extension in lower case. `take.2` has a dot, but no extension."""
    name = Path(path).name
    unpacked = Path(name[:-3] if name.lower().endswith(".gz") else name)
    if unpacked.suffix[1:].isdigit():
        return unpacked.name, ""
    return unpacked.stem, unpacked.suffix.lower()


def _open(
    path: Path, settings: ReadSettings, labels: Sequence[str | int] = ()
) -> tuple[Framer, Iterator[Signal | Boundary]]:
    extension = _parts(path)[1]
    if path.is_dir():
        raise InputError.at(
            path, "this is a folder, not a file. `translate prepare` makes a manifest of one."
        )
    if extension in _BINARY:
        return _BINARY[extension](path, settings).open(path, settings, labels)
    if extension == ".bvh":
        raise InputError.at(path, "a BVH file has no label column. Give its labels in a manifest.")
    if extension in _NOT_READ and path.is_file():
        raise InputError.at(path, f"{_NOT_READ[extension]} cannot be read. Export the data as CSV.")
    return (open_json if extension == ".json" else open_text)(path, settings, labels)
