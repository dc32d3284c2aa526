"""Finding a user's recordings among their other files."""

from __future__ import annotations

import json
import logging
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from translator.corpora.manifest.columns import COLUMNS
from translator.corpora.manifest.reader import is_manifest
from translator.errors import InputError, located, some
from translator.format_settings import FormatSettings
from translator.formats.encoding import read_text
from translator.formats.reader import is_recording, read_chunks, stem
from translator.formats.table.clock import is_time_name
from translator.storage import is_export_folder, is_run_folder
from translator.text.words import normalize

_log = logging.getLogger(__name__)

MOST_STREAMS = 16
# Files with these extensions are recordings. Any other file is opened to see whether it is one.
_RECORDINGS = (".bvh", ".csv", ".tsv", ".dat", ".lvm", ".tdms", ".xlsm", ".xdf")
_NEVER_RECORDINGS = re.compile(
    r"\.(ya?ml|toml|ini|md|rst|html?|xml|eaf|pfsx|srt|vtt|i?py(nb)?|ino|[chmr]|cpp|js|sh)", re.I
)
# A CSV file of the same name is used in place of these.
_REPLACED_BY_CSV = (".xlsx", ".npy", ".mat", ".lvm", ".tdms", ".xdf", ".json", ".jsonl", ".log")
_UNDECODED = re.compile("[\udc80-\udcff]")  # as an archive from another system may leave in a name
_STREAM_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def is_stream_name(name: str) -> bool:
    return bool(_STREAM_NAME.fullmatch(name)) and name.lower() not in COLUMNS


def default_stream(file: Path) -> str:
    return "motion" if ".bvh" in file.name.lower() else "sensors"


def name_in(folder: Path, file: Path) -> str:
    """The path from the folder, without the extension."""
    return (file.parent.relative_to(folder) / stem(file)).as_posix()


def relative_names(files: Sequence[Path]) -> dict[Path, str]:
    """Each file's name, from the folder that holds them all."""
    paths = [Path(os.path.abspath(file)) for file in files]  # noqa: PTH100 (links keep their names)
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    names: dict[str, Path] = {}
    for file, path in zip(files, paths, strict=True):
        if (other := names.setdefault(normalize(name_in(folder, path)), file)) != file:
            raise InputError(f"{other} and {file} differ only in their extension. Give one of them.")
    return {file: name for name, file in names.items()}


def holds_frames(file: Path) -> bool:
    if not file.is_file() or _NEVER_RECORDINGS.fullmatch(file.suffix):
        return False
    if is_recording(file) and file.suffix.lower() in (*_RECORDINGS, ".gz"):
        return True
    return _has_frames(file) or bool(streams_in_json(file))


def _has_frames(file: Path, key: str | None = None) -> bool:
    try:
        return len(next(read_chunks(file, FormatSettings(rows=key)))) > 1
    except InputError:
        return False


def streams_in_json(file: Path) -> list[str]:
    """The keys of a JSON recording whose arrays differ in length. Each is a sensor with its own rate."""
    if file.suffix.lower() != ".json" or _has_frames(file):
        return []
    try:
        document = json.loads(read_text(file))
    except (ValueError, RecursionError):
        return []
    if not isinstance(document, dict):
        return []
    nested = [
        key for key, value in document.items() if isinstance(value, dict | list) and is_stream_name(key)
    ]
    return [key for key in nested[:MOST_STREAMS] if not is_time_name(key) and _has_frames(file, key)]


def find_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The recordings in the folder and below it, and the other files."""
    files = _without_originals(folder, [file for file in _walk(folder) if not _is_ours(file)])
    recordings = list(filter(holds_frames, files))
    if garbled := list(filter(_UNDECODED.search, map(str, recordings))):
        cause = f"these names are not UTF-8, so no manifest can hold them: {some(garbled)}. Rename them."
        raise InputError.at(folder, cause)
    others = sorted(set(files) - set(recordings))
    if not recordings:
        held = f" It holds {some(name.relative_to(folder).as_posix() for name in others)}." if others else ""
        raise InputError.at(
            folder, f"no recordings (BVH files or tables) are in this folder or below it.{held}"
        )
    return recordings, others


def warn_of_unread(folder: Path, files: Sequence[Path]) -> None:
    if names := some(file.relative_to(folder).as_posix() for file in files):
        _log.warning("%s", located(folder, f"left out, as they cannot be read as recordings: {names}."))


def _is_ours(file: Path) -> bool:
    """Whether it is a manifest, or the recipe beside one."""
    if file.suffix == ".yaml":
        return any(is_manifest(file.with_suffix(suffix)) for suffix in (".csv", ".tsv", ".jsonl"))
    return is_recording(file) and is_manifest(file)


def _without_originals(folder: Path, files: list[Path]) -> list[Path]:
    """A CSV file that was exported from a device's file is used in its place."""
    tables = {name_in(folder, file) for file in files if file.suffix.lower() == ".csv"}
    return [f for f in files if f.suffix.lower() not in _REPLACED_BY_CSV or name_in(folder, f) not in tables]


def _walk(folder: Path) -> Iterator[Path]:
    """Visible files, also through links, each folder once. Run folders and exports are skipped."""
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        if real in seen or (seen and (is_run_folder(real) or is_export_folder(real))):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$")))
