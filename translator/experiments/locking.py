"""Keeps runs that would disturb each other out of one folder."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from translator.errors import InputError

_PATIENCE = 0.3  # seconds; another run may be testing the same lock


@contextmanager
def lock_folder(folder: Path, *, shared: bool = False) -> Iterator[None]:
    """Any number of `shared` holders, or one other. No lock file stays, nor a folder that is left empty.

    Each holder locks a file of its own, and then tests the others'. The system frees that of a killed run.
    """
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    claim = folder / f".{uuid.uuid4().hex}.{'shared' if shared else 'exclusive'}.lock"
    try:
        with FileLock(claim):
            rivals = [*folder.glob(".*.exclusive.lock"), *(() if shared else folder.glob(".*.shared.lock"))]
            for rival in set(rivals) - {claim}:
                _remove_unless_held(rival)
            yield
    finally:
        with suppress(OSError):
            claim.unlink(missing_ok=True)
            for path in created:
                path.rmdir()


def _remove_unless_held(claim: Path) -> None:
    try:
        with FileLock(claim, timeout=_PATIENCE):
            pass
    except Timeout:
        cause = "another run is writing here. Wait, or choose another --out."
        raise InputError.at(claim.parent, cause) from None
    claim.unlink(missing_ok=True)
