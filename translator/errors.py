"""The errors that a user is meant to read."""

from __future__ import annotations

import difflib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names it and says what to do."""

    problems: Sequence[str] = ()  # of a listing

    @classmethod
    def at(cls, source: str | os.PathLike[str], cause: str, line: int | None = None) -> InputError:
        return cls(located(source, cause, line))

    @classmethod
    def listing(cls, source: str | os.PathLike[str], problems: Sequence[str]) -> InputError:
        """All of a file's problems in one message, so that one round of edits can fix them."""
        count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
        error = cls("\n  ".join([f"{os.fspath(source)}: {count}", *problems]))
        error.problems = problems
        return error


class InputTypeError(InputError, TypeError):
    """An argument of the Python interface has the wrong type. The message says what was expected."""


def located(source: str | os.PathLike[str], cause: str, line: int | None = None) -> str:
    """`take7.bvh, line 412: cause`, the form of every error and warning about a file."""
    place = os.fspath(source) if line is None else f"{os.fspath(source)}, line {line}"
    return f"{place}: {cause}" if place else cause


def suggestion(word: str, known: Iterable[str]) -> str:
    """` Did you mean 'x'?` for the nearest known word, or nothing when none is near."""
    nearest = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def some(names: Iterable[str], most: int = 6) -> str:
    """A list for a message: `a, b, c and 12 more`."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


@contextmanager
def without_warnings(logger: str) -> Iterator[None]:
    """Meanwhile, the logger of this name passes only errors."""
    log = logging.getLogger(logger)
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
