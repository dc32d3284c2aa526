"""Finds the package's and a run's files, and writes files atomically."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from translator.errors import InputError

RUN_HEADER = "# Written by translate: the recipe of this run, with its defaults filled in."
EXPORT_MARK = ".export"  # the target, then a line with the checksum and name of each file that was written


def is_run_folder(folder: Path) -> bool:
    recipe = folder / "recipe.yaml"
    return recipe.is_file() and recipe.read_bytes().startswith(RUN_HEADER.encode())


def model_in(path: Path) -> Path:
    """A run folder's model file. Any other path stays as it is."""
    return inside if (inside := path / "model.safetensors").is_file() else path


def is_export_folder(folder: Path) -> bool:
    return (folder / EXPORT_MARK).is_file()


def bundled(folder: str) -> Path:
    """`recipes` or `vocab`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def check_way_to(path: Path) -> None:
    """Checks, before the work is done, that an output can be written at this path."""
    for parent in filter(os.path.isfile, path.parents):
        raise InputError.at(parent, f"this is a file, so it cannot hold {path.name}.")
    folder = next(filter(os.path.lexists, path.absolute().parents))
    folder = path if os.path.isdir(path) else folder  # noqa: PTH112 (Path.is_dir fails on long names)
    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=f".{path.name}.", suffix=".trial"):
            pass
    except OSError as error:
        raise InputError.at(
            path, f"this cannot be written: {error.strerror}. Choose another place."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to. It becomes `path` only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield temporary
        _move(temporary, path)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):  # a full disk names no file
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def _move(temporary: Path, path: Path) -> None:
    """Windows refuses while another program has either file open, as a virus scanner does for a moment."""
    for wait in (0.05, 0.2, 1.0) if sys.platform == "win32" else ():
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(wait)
    temporary.replace(path)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8"))
