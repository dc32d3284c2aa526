"""A Signal as a NumPy archive, which keeps a program's arrays exactly. Nothing is guessed or unpickled."""

from __future__ import annotations

import io
import zlib
from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np

from translator.errors import InputError
from translator.formats.arrays import Sheet
from translator.formats.channels import check_count
from translator.formats.compression import MAX_WHOLE, check_size, opened_on_disk
from translator.formats.table.dialect import Column, Kind
from translator.signal import Signal

EXTENSION = ".npsignal"
_DAMAGE = (BadZipFile, zlib.error, EOFError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)


def npsignal_bytes(signal: Signal) -> bytes:
    """Equal signals give equal bytes, so that checksums can identify them."""
    archive = io.BytesIO()
    np.savez(
        archive,
        values=np.ascontiguousarray(signal.values),
        channels=np.array(signal.channels, str),
        rate=float(signal.rate or 0),
        rotation_orders=np.array(list(signal.rotation_orders.items()), str),
    )
    return archive.getvalue()


def read_npsignal(path: Path) -> Signal:
    with opened_on_disk(path) as file:
        try:
            size = sum(member.file_size for member in ZipFile(file).infolist())
            file.seek(0)
            signal = _load(np.load(file)) if size <= MAX_WHOLE else None
        except _DAMAGE:
            raise InputError.at(path, "this file is damaged, or was not written from a Signal.") from None
    check_size(path, size, MAX_WHOLE)
    if signal is None or not signal.values.size:
        raise InputError.at(path, "the recording is empty.")
    check_count(path, len(signal.channels))
    return replace(signal, values=signal.values.astype(np.float64))  # as every reader gives them


def open_npsignal(path: Path) -> Sheet:
    """As a table, for reading a label column."""
    signal = read_npsignal(path)
    columns = [Column(name, Kind.NUMBERS) for name in signal.channels]
    return Sheet(columns, list(signal.values.T), signal.rate)


def _load(archive: np.lib.npyio.NpzFile) -> Signal:
    channels, orders = archive["channels"].tolist(), dict(archive["rotation_orders"].tolist())
    return Signal(channels, archive["values"], float(archive["rate"]) or None, rotation_orders=orders)
