"""Adds takes to a manifest, and removes them, so that a kill at any moment leaves a valid corpus."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np
from filelock import FileLock

from translator import storage
from translator.corpora.manifest.columns import COLUMNS
from translator.corpora.manifest.reader import (
    Manifest,
    Utterance,
    format_manifest,
    has_manifest_header,
    parse_manifest,
)
from translator.corpora.manifest.table import column_key, parse_table
from translator.errors import InputError
from translator.formats.encoding import read_text
from translator.signal import Signal


class TakeStore:
    """One sitting of one signer. Its files go to `SIGNER/SESSION/` beside the manifest."""

    def __init__(self, manifest: Path, signer: str, hand: str, target: str = "text") -> None:
        """`target` is a column that gets each take's text too, for a model that learns from it."""
        if not re.fullmatch(r"\w[\w .-]{0,60}(?<![ .])", signer):
            raise InputError(f"--signer {signer!r}: a name is letters, digits, spaces, hyphens and dots.")
        if manifest.is_dir() or manifest.suffix.lower() not in (".csv", ".tsv", ".jsonl"):
            raise InputError.at(manifest, "name a .csv, .tsv or .jsonl manifest, as in ana/manifest.csv.")
        storage.check_way_to(manifest)
        self.manifest, self._signer, self._target = manifest, signer, column_key(target)
        self._row = Utterance("", {}, signer=signer, hand=hand)
        self._numbers = count(1)
        self._lock = FileLock(manifest.with_name(f".{manifest.name}.lock"))  # recorders may share a manifest
        for other in {row.signer for row in self.rows()} - {signer}:
            if other.casefold() == signer.casefold():
                raise InputError.at(manifest, f"has the signer '{other}', not '{signer}'. Use that spelling.")

    def rows(self) -> tuple[Utterance, ...]:
        return self._read().utterances

    def latest(self) -> dict[str, Path]:
        """Each stream's newest file."""
        return {stream: file for row in self.rows() for stream, file in row.files.items()}

    def _read(self) -> Manifest:
        text = read_text(self.manifest) if self.manifest.exists() and self.manifest.stat().st_size else ""
        if not text.strip():
            return Manifest(self.manifest, (), ())
        if not has_manifest_header(text):
            raise InputError.at(self.manifest, "this is not a manifest, and would be replaced. Name another.")
        table = parse_table(text, COLUMNS)
        if not table.rows and not table.problems:
            return Manifest(self.manifest, (), ())
        if table.unnamed:
            cause = f"column {table.unnamed[0]} has no name in the header, and would be lost. Give it one."
            raise InputError.at(self.manifest, cause)
        if "text" not in table.columns:
            cause = "it has no `text` column, so its rows would become rest takes. Name another manifest."
            raise InputError.at(self.manifest, cause)
        return parse_manifest(self.manifest, text, need_text=False, check_files=False)

    @cached_property
    def folder(self) -> Path:
        """A new one for each sitting, made when it is first asked for."""
        parent, day = self.manifest.parent / self._signer, datetime.now().astimezone().date().isoformat()
        used = {row.session for row in self.rows() if row.signer == self._signer}
        parent.mkdir(parents=True, exist_ok=True)
        with self._lock:
            folders = (parent / f"{day}_{number}" for number in count(1))
            folder = next(each for each in folders if each.name not in used and not each.exists())
            folder.mkdir()
        return folder

    def add(self, signals: Mapping[str, Signal], columns: Mapping[str, str]) -> Utterance:
        """The files are written before the row is, and deleted again if the row cannot be."""
        (first, clock), name = next(iter(signals.items())), f"{next(self._numbers):04}"
        files = {s: self.folder / (f"{name}.csv" if s == first else f"{name}.{s}.csv") for s in signals}
        offsets = {stream: round(signal.start - clock.start, 4) for stream, signal in signals.items()}
        row = replace(
            self._row,
            id=f"{self._signer}/{self.folder.name}/{name}",
            files=files,
            session=self.folder.name,
            offsets=offsets if len(offsets) > 1 else {},  # even zeros, to override a recipe's offset
        )
        row = _labelled(row, {self._target: columns["text"], **columns})
        try:
            for stream, signal in signals.items():
                storage.write_text(files[stream], _table(signal))
            self._change(lambda rows: [*rows, row])
        except (InputError, OSError):
            _delete_files(row)
            raise
        return row

    def relabel(self, row: Utterance, columns: Mapping[str, str]) -> None:
        self._change(lambda rows: [_labelled(each, columns) if each.id == row.id else each for each in rows])

    def remove(self, row: Utterance) -> None:
        self._change(lambda rows: [each for each in rows if each.id != row.id])
        _delete_files(row)

    def _change(self, changed: Callable[[tuple[Utterance, ...]], list[Utterance]]) -> None:
        """The manifest is read again each time, since a person or a second recorder may have changed it."""
        with self._lock:
            manifest = self._read()
            if rows := changed(manifest.utterances):
                storage.write_text(self.manifest, format_manifest(self.manifest, rows, manifest.columns))
            else:
                self.manifest.unlink(missing_ok=True)


def _delete_files(row: Utterance) -> None:
    for file in row.files.values():
        file.unlink(missing_ok=True)


def _labelled(row: Utterance, columns: Mapping[str, str]) -> Utterance:
    """`columns` are the `text`, and any others."""
    others = {**row.extra, **columns}
    return replace(
        row,
        text=others.pop("text"),
        gloss=others.pop("gloss", row.gloss),
        expression=others.pop("expression", row.expression),
        split=others.pop("split", row.split),
        extra={key: cell for key, cell in others.items() if cell},
    )


def _table(signal: Signal) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(["time_s", *signal.channels])
    table = np.column_stack([np.arange(len(signal)) / (signal.rate or 1), signal.values])
    np.savetxt(text, table, ["%.6f", *["%.8g"] * len(signal.channels)], ",")
    return text.getvalue()
