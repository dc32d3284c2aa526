"""A file's bytes, unpacked if it is gzipped, and the limits on their number."""

from __future__ import annotations

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from translator.errors import InputError

MAX_WHOLE = 1 << 30  # bytes, unpacked, of a file that can only be read whole


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Faults of the file system and of gzip, in opening and in reading, become InputErrors."""
    try:
        with path.open("rb") as file:
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except FileNotFoundError:
        raise InputError.at(path, "no such file.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError.at(path, "the gzip data is damaged or cut short. Copy the file again.") from None
    except OSError as error:
        cause = "this is a folder, not a file." if os.path.isdir(path) else f"{error.strerror}."  # noqa: PTH112
        raise InputError.at(path, cause) from None


def check_whole_size(path: Path, size: int, limit: int = MAX_WHOLE) -> None:
    if size > limit:
        cause = f"more than {limit >> 20:,} MB when unpacked, the most for a file of this kind. Split it."
        raise InputError.at(path, cause)
