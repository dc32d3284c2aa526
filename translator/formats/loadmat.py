"""Runs scipy's reader of MATLAB files in a child process, because a damaged file can make it segfault."""

from __future__ import annotations

import atexit
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError
from translator.formats.compression import MAX_WHOLE, check_size, opened_on_disk

_NUMERIC = ("double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_DAMAGED = "the MATLAB file is damaged or cut short."
_lock = threading.Lock()


def read_matrices(path: Path) -> dict[str, NDArray[Any]]:
    """The real, two-dimensional variables of a file of versions 5 to 7."""
    with _lock, tempfile.TemporaryDirectory() as folder:
        child, archive = _child(os.getpid()), Path(folder, "matrices.npz")
        assert child.stdin and child.stdout
        answer = ""
        try:
            print(json.dumps([str(path.absolute()), str(archive)]), file=child.stdin, flush=True)
            answer = child.stdout.readline()
        finally:
            if not answer:  # it crashed, or this process was interrupted
                child.kill()
                _child.cache_clear()
        if not archive.exists() or not answer:
            message = json.loads(answer or '""').partition(f"{path.absolute()}: ")[2]
            raise InputError.at(path, message or _DAMAGED)
        with np.load(archive) as matrices:
            return dict(zip(json.loads(answer), matrices.values(), strict=True))


@cache
def _child(parent: int) -> subprocess.Popen[str]:
    """One for each process, started once. multiprocessing would run the user's script again in it."""
    command, pipe = [sys.executable, "-c", _SERVE, *sys.path], subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, encoding="ascii")
    atexit.register(child.kill)
    return child


def serve() -> None:
    """Answers each request with the matrices' names, or with an error message."""
    for path, archive in map(json.loads, sys.stdin):
        try:
            with opened_on_disk(Path(path), MAX_WHOLE) as file:
                matrices = _load(Path(path), file)
            np.savez(archive, *matrices.values())
            print(json.dumps(list(matrices)), flush=True)
        except InputError as error:
            print(json.dumps(str(error)), flush=True)


def _load(path: Path, file: BinaryIO) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat, whosmat

    if (head := file.read(128))[124:] not in (b"\x00\x01IM", b"\x01\x00MI"):
        cause = "a MATLAB 7.3 file" if head[:10] == b"MATLAB 7.3" else "damaged, or no MATLAB file"
        raise InputError.at(path, f"{cause}. Save it again with save(..., '-v7'), or as CSV.")
    try:
        sizes = {
            name: math.prod(shape) * np.dtype(kind.replace("logical", "bool")).itemsize
            for name, shape, kind in whosmat(file)
            if kind in _NUMERIC and len(shape) == 2 and all(shape) and not name.startswith("__")
        }
        if file.tell() > file.seek(0, os.SEEK_END) + 8:  # the last variable ends past the end of the file
            raise EOFError
        check_size(path, sum(sizes.values()), MAX_WHOLE)
        variables = loadmat(file, variable_names=list(sizes))
        return {name: variables[name] for name in sizes if variables[name].dtype.kind in "biuf"}
    except InputError:
        raise
    except Exception:  # scipy has no one error for a damaged file
        raise InputError.at(path, _DAMAGED) from None
