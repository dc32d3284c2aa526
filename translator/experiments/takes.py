"""Writes a program's takes as files and a manifest, so that a run reads them like any other corpus."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from translator.arguments import check_type, wrong_type
from translator.corpora.manifest.columns import COLUMNS
from translator.corpora.manifest.table import column_key
from translator.errors import InputError
from translator.formats import npsignal
from translator.formats.memory import array_signal, dataframe_sheet, is_array, is_dataframe, npy_bytes
from translator.signal import Signal
from translator.storage import check_way_to

Takes = Iterable[Mapping[str, Any]]
_MANIFEST = "manifest.jsonl"
_STREAM = "an array (frames, channels), a pandas DataFrame, a Signal or a path"
_DIGITS = 12  # of the checksum in a folder's name


def write_takes(takes: Takes, streams: Collection[str], parent: Path) -> Path:
    """Gives the manifest. Its folder is named for its contents, so no earlier takes are ever replaced."""
    check_way_to(parent / _MANIFEST)
    staging = parent / f".takes-{uuid.uuid4().hex}"
    staging.mkdir(parents=True)
    try:
        writer = _Writer(staging, streams)
        text = "".join(json.dumps(writer.row(index, take)) + "\n" for index, take in enumerate(_each(takes)))
        if not text:
            raise InputError("`takes` is empty.")
        (staging / _MANIFEST).write_text(text, "utf-8")
        checksum = hashlib.sha256(b"".join([text.encode(), *writer.files])).hexdigest()
        folder = parent / f"takes-{checksum[:_DIGITS]}"
        try:
            staging.rename(folder)
        except OSError:
            if not folder.is_dir():  # else an earlier call, or another process, has written the same takes
                raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return folder / _MANIFEST


def remove_unused_takes(manifest: Path, recipe: Path) -> None:
    """Deletes the takes of earlier calls, unless this manifest or the run's recipe file refers to them."""
    references = str(manifest) + manifest.read_text("utf-8") + recipe.read_text("utf-8")
    for folder in manifest.parent.parent.glob("takes-" + "[0-9a-f]" * _DIGITS):
        if folder.name not in references:
            shutil.rmtree(folder, ignore_errors=True)


def _each(takes: Any) -> Iterator[Any]:
    if is_dataframe(takes):
        return iter(takes.to_dict("records"))
    if isinstance(takes, str | bytes | Mapping) or not isinstance(takes, Iterable):
        raise wrong_type("`takes`", "a list of dicts, one for each take", takes)
    return iter(takes)


class _Writer:
    def __init__(self, folder: Path, streams: Collection[str]) -> None:
        self.files: dict[bytes, str] = {}  # names by checksum: spans of one long recording share its file
        self._folder, self._streams = folder, set(map(column_key, streams))

    def row(self, index: int, take: Mapping[str, Any]) -> dict[str, Any]:
        """Takes are numbered from 1, as the manifest's lines are."""
        check_type(f"takes[{index}]", take, Mapping, "a dict of the manifest's columns")
        row: dict[str, Any] = {"id": f"take{index + 1}"}
        for given, value in take.items():
            place, key = f"takes[{index}][{given!r}]", column_key(str(given))
            if _is_missing(value):
                continue
            if key in self._streams or (key not in COLUMNS and _is_recording(value)):
                row[key] = self._file(place, f"take{index + 1}.{quote(key, safe='')}", value)
                if isinstance(value, Signal) and value.start:
                    row.setdefault(f"{key}_offset", float(value.start))
            else:
                row[key] = _cell(place, value)
        return row

    def _file(self, place: str, stem: str, value: Any) -> str:
        if isinstance(value, str | os.PathLike):
            if not os.path.isfile(path := os.path.expanduser(value)):  # noqa: PTH111, PTH113 (long names)
                raise InputError.at(place, f"there is no file {path}.")
            return str(Path(path).absolute())
        if is_dataframe(value):
            name, content = f"{stem}.npy", npy_bytes(dataframe_sheet(place, value))
        else:
            value = value if isinstance(value, Signal) else array_signal(place, value, _STREAM)
            name, content = stem + npsignal.EXTENSION, npsignal.npsignal_bytes(value)
        if not len(value):
            raise InputError.at(place, "the recording has no frames.")
        if (checksum := hashlib.sha256(content).digest()) not in self.files:
            (self._folder / name).write_bytes(content)
            self.files[checksum] = name
        return self.files[checksum]


def _is_missing(value: object) -> bool:
    """None, or the NaN that pandas puts in an empty cell."""
    return value is None or (isinstance(value, float | np.floating) and bool(np.isnan(value)))


def _is_recording(value: object) -> bool:
    return isinstance(value, Signal | os.PathLike) or is_dataframe(value) or is_array(value)


def _cell(place: str, value: object) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(word, str) for word in value):
        return " ".join(value)
    value = value.item() if isinstance(value, np.generic) else value
    check_type(place, value, str | int | float, "a string or a number")
    return value
