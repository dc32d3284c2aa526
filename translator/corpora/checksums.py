"""Checksums by which a changed file, or a row that a model has learnt from, is known."""

from __future__ import annotations

import hashlib
import json
import zlib
from functools import lru_cache
from pathlib import Path

from translator.corpora.manifest import Utterance


def file_checksum(path: Path) -> int:
    return _read_checksum(path, path.stat().st_mtime_ns)


def signal_checksum(row: Utterance, stream: str) -> int:
    """64 bits, signed. It follows the file's bytes and the row's span, whatever its name, id or text."""
    file = row.files[stream]
    described = json.dumps([file_checksum(file), file.stat().st_size, row.start or None, row.end])
    return int.from_bytes(hashlib.blake2b(described.encode(), digest_size=8).digest(), "little", signed=True)


@lru_cache(maxsize=1 << 18)
def _read_checksum(path: Path, modified: int) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
