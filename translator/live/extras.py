"""Checks for the optional dependencies."""

from __future__ import annotations

import importlib.util

from translator.errors import InputError


def require(purpose: str, extra: str, *modules: str) -> None:
    if not all(map(importlib.util.find_spec, modules)):
        raise InputError(f"{purpose} needs an extra: pip install 'sign-translator[{extra}]'")
