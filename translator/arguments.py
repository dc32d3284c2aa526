"""Checks the types of the arguments that a program gives to the Python interface."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from translator.errors import InputTypeError

File = str | os.PathLike[str]


def wrong_type(name: str, expected: str, given: object) -> InputTypeError:
    """`beam must be a whole number, not the float 2.5.`"""
    kind = type(given).__name__
    found = f"{'an' if kind.lower().startswith((*'aeio', 'nd')) else 'a'} {kind}"
    if given is None:
        found = "None"
    elif isinstance(given, str | int | float) and len(repr(given)) <= 60:
        found = f"the {kind} {given!r}"
    return InputTypeError(f"{name} must be {expected}, not {found}.")


def check_type(name: str, given: object, kind: Any, expected: str) -> None:
    if not isinstance(given, kind):
        raise wrong_type(name, expected, given)


def as_path(name: str, given: File) -> Path:
    check_type(name, given, str | os.PathLike, "a path, as a string or a Path")
    return Path(given)


def as_optional_path(name: str, given: File | None) -> Path | None:
    return None if isinstance(given, str | bool | None) and not given else as_path(name, given)
