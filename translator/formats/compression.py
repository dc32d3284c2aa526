"""A file's bytes, unpacked if it is gzipped, and the limits on its size."""

from __future__ import annotations

import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from translator.errors import InputError

# Bytes, unpacked.
MAX_STREAMED = 64 << 30  # of a file that is read in chunks
MAX_WHOLE = 1 << 30  # of one that can only be read whole
# The largest ratio that is allowed past each unpacked size. Real recordings stay below 50.
MAX_COMPRESSION_RATIO = {16 << 20: 500, 128 << 20: 100}


@contextmanager
def opened(path: Path, limit: int = MAX_STREAMED) -> Iterator[BinaryIO]:
    """Errors of the file system and of gzip, when opening or reading, become InputErrors."""
    try:
        with path.open("rb") as file:
            check_size(path, os.fstat(file.fileno()).st_size, limit)
            yield cast(BinaryIO, _Unpacked(path, file, limit)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except FileNotFoundError:
        raise InputError.at(path, "no such file.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError.at(path, "the gzip data is damaged or cut short. Copy the file again.") from None
    except OSError as error:
        cause = "this is a folder, not a file." if os.path.isdir(path) else f"{error.strerror}."  # noqa: PTH112
        raise InputError.at(path, cause) from None


def check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        most = f"{limit >> 30} GB" if limit >> 30 else f"{limit >> 20} MB"
        raise InputError.at(path, f"it holds more than {most}, which is the most for a file of this kind.")


@contextmanager
def opened_on_disk(path: Path, limit: int = MAX_STREAMED) -> Iterator[BinaryIO]:
    """For a reader that seeks or maps the file. Gzip data is first unpacked to a temporary file."""
    with opened(path, limit) as file:
        if not isinstance(file, _Unpacked):
            yield file
            return
        with tempfile.TemporaryFile() as content:
            shutil.copyfileobj(file, content)
            content.seek(0)
            yield content


class _Unpacked(gzip.GzipFile):
    def __init__(self, path: Path, file: BinaryIO, limit: int) -> None:
        super().__init__(fileobj=file)
        self._path, self._file, self._limit = path, file, limit

    def read(self, size: int | None = -1) -> bytes:
        content = super().read(size)
        check_size(self._path, self.tell(), self._limit)
        for past, most in MAX_COMPRESSION_RATIO.items() if self._file.seekable() else ():
            if self.tell() > max(past, most * self._file.tell()):
                cause = f"it unpacks to over {most} times its size. If that is right, unpack it first."
                raise InputError.at(self._path, cause)
        return content
