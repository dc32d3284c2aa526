"""Adds takes to a manifest, and removes them, so that a kill at any moment leaves a valid corpus."""

from __future__ import annotations

import csv
import io
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np

from translator import storage
from translator.corpora.manifest.columns import COLUMNS
from translator.corpora.manifest.reader import (
    Manifest,
    Utterance,
    format_manifest,
    has_manifest_header,
    parse_manifest,
)
from translator.corpora.manifest.table import parse_table
from translator.errors import InputError
from translator.formats.encoding import read_text
from translator.signal import Signal


class Takes:
    """One sitting of one signer. Its files go to `SIGNER/SESSION/` beside the manifest."""

    def __init__(self, manifest: Path, signer: str, hand: str) -> None:
        if not re.fullmatch(r"\w[\w .-]{0,60}(?<![ .])", signer):
            raise InputError(f"--signer {signer!r}: a name is letters, digits, spaces, hyphens and dots.")
        if manifest.is_dir() or manifest.suffix.lower() not in (".csv", ".tsv", ".jsonl"):
            raise InputError.at(manifest, "name a .csv, .tsv or .jsonl manifest, as in ana/manifest.csv.")
        storage.check_way_to(manifest)
        self.manifest, self._signer = manifest, signer
        self._row = Utterance("", {}, signer=signer, hand=hand)
        self._numbers = count(1)
        if others := {row.signer for row in self.rows() if row.signer.casefold() == signer.casefold()} - {
            signer
        }:
            raise InputError.at(manifest, f"has the signer '{others.pop()}', not '{signer}'. Spell it so.")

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
            raise InputError.at(
                self.manifest, "this file is no manifest, and would be replaced. Name another."
            )
        table = parse_table(text, COLUMNS)
        if not table.rows and not table.problems:
            return Manifest(self.manifest, (), ())
        if table.unnamed:
            cause = f"column {table.unnamed[0]} has no name in the header, and would be lost. Give it one."
            raise InputError.at(self.manifest, cause)
        if "text" not in table.columns:
            cause = "it has no `text` column, and in one its rows would count as rest. Name another manifest."
            raise InputError.at(self.manifest, cause)
        return parse_manifest(self.manifest, text, need_text=False, check_files=False)

    @cached_property
    def folder(self) -> Path:
        """A new one for each sitting, made when it is first asked for."""
        parent, day = self.manifest.parent / self._signer, datetime.now().astimezone().date().isoformat()
        parent.mkdir(parents=True, exist_ok=True)
        used = {row.session for row in self.rows() if row.signer == self._signer}
        with _locked(self.manifest.parent):
            names = (f"{day}_{number}" for number in count(1))
            folder = parent / next(
                name for name in names if name not in used and not (parent / name).exists()
            )
            folder.mkdir()
        return folder

    def add(self, signals: Mapping[str, Signal], columns: Mapping[str, str]) -> Utterance:
        """The files are written before the row is."""
        (first, clock), name = next(iter(signals.items())), f"{next(self._numbers):04}"
        files = {s: self.folder / (f"{name}.csv" if s == first else f"{name}.{s}.csv") for s in signals}
        for stream, signal in signals.items():
            storage.write_text(files[stream], _table(signal))
        offsets = {stream: round(signal.start - clock.start, 4) for stream, signal in signals.items()}
        row = replace(
            self._row,
            id=f"{self._signer}/{self.folder.name}/{name}",
            files=files,
            session=self.folder.name,
            offsets=offsets if len(offsets) > 1 else {},  # zeros too, or a recipe's would be taken
        )
        row = _labelled(row, columns)
        self._change(lambda rows: [*rows, row])
        return row

    def relabel(self, row: Utterance, columns: Mapping[str, str]) -> None:
        self._change(lambda rows: [_labelled(each, columns) if each.id == row.id else each for each in rows])

    def remove(self, row: Utterance) -> None:
        self._change(lambda rows: [each for each in rows if each.id != row.id])
        for file in row.files.values():
            file.unlink(missing_ok=True)

    def _change(self, changed: Callable[[tuple[Utterance, ...]], list[Utterance]]) -> None:
        """The manifest is read anew each time, since a person or a second recorder may have changed it."""
        with _locked(self.manifest.parent):
            manifest = self._read()
            if rows := changed(manifest.utterances):
                storage.write_text(self.manifest, format_manifest(self.manifest, rows, manifest.columns))
            else:
                self.manifest.unlink(missing_ok=True)


def _labelled(row: Utterance, columns: Mapping[str, str]) -> Utterance:
    """`columns` are the `text`, and any others."""
    others = {**row.extra, **columns}
    return replace(
        row,
        text=others.pop("text"),
        gloss=others.pop("gloss", row.gloss),
        expression=others.pop("expression", row.expression),
        extra={key: cell for key, cell in others.items() if cell},
    )


def _table(signal: Signal) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(["time_s", *signal.channels])
    table = np.column_stack([np.arange(len(signal)) / (signal.rate or 1), signal.values])
    np.savetxt(text, table, ["%.6f", *["%.8g"] * len(signal.channels)], ",")
    return text.getvalue()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
