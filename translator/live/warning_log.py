"""Logs each warning of a long run only once, and passes it on to the page."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# What a Stream says of files that do not match. A device that is absent is reported as such.
_ABOUT_FILES = ("Are its rate and offset right?", "It is looked for beside a file")


class _WarningCollector(logging.Handler):
    def __init__(self, note: Callable[[str], None], devices: bool) -> None:
        super().__init__(logging.WARNING)
        self._note, self._unwanted = note, _ABOUT_FILES if devices else ()
        self._seen: deque[str] = deque(maxlen=100)

    def is_new(self, record: logging.LogRecord) -> bool:
        """Records marked `transient` describe a state that the page already shows, and may repeat."""
        if record.levelno < logging.WARNING or hasattr(record, "transient"):
            return True
        message = record.getMessage()
        return message not in self._seen and not any(part in message for part in self._unwanted)

    def emit(self, record: logging.LogRecord) -> None:
        if self.is_new(record) and not hasattr(record, "transient"):
            self._seen.append(record.getMessage())
            self._note(record.getMessage())


@contextmanager
def collect_warnings(note: Callable[[str], None], devices: bool) -> Iterator[None]:
    log, notices = logging.getLogger("translator"), _WarningCollector(note, devices)
    others = list(log.handlers)
    for handler in others:
        handler.addFilter(notices.is_new)
    log.addHandler(notices)
    try:
        yield
    finally:
        log.removeHandler(notices)
        for handler in others:
            handler.removeFilter(notices.is_new)
