"""`format.pattern`, with a time limit: it may come from someone else's model, or backtrack by mistake."""

from __future__ import annotations

import re
from pathlib import Path

import regex

from translator.errors import InputError
from translator.formats.table.cells import quoted

_SECONDS = 1.0  # of CPU time, for one line


class TimedPattern:
    def __init__(self, path: Path, pattern: str) -> None:
        self._path, self._compiled = path, regex.compile(pattern)
        self.pattern, self.groups, self.groupindex = pattern, self._compiled.groups, self._compiled.groupindex

    def search(self, line: str) -> regex.Match[str] | None:
        try:
            return self._compiled.search(line, concurrent=False, timeout=_SECONDS)
        except TimeoutError:
            cause = f"`format.pattern` took over {_SECONDS:g} s for the line {quoted(line)}."
            raise InputError.at(self._path, f"{cause} Avoid a repeat inside a repeat, as in (a+)+.") from None


Pattern = re.Pattern[str] | TimedPattern
