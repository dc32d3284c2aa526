"""Progress of slow steps: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import logging
import multiprocessing
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

_log = logging.getLogger(__name__)
_FIRST_LINE = 2.0  # seconds; a quicker step writes nothing to a log
_LONGEST_SILENCE = 30.0  # the time between lines doubles up to this

Report = Callable[[float, float], None]  # takes the work that is done, and the work in all
T = TypeVar("T")


@contextmanager
def progress(description: str) -> Iterator[Report]:
    # Worker processes share the terminal, where their bars would overwrite each other.
    if not (sys.stderr.isatty() and _log.isEnabledFor(logging.INFO)) or multiprocessing.parent_process():
        yield _LogLines(description)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def track(items: Collection[T], description: str) -> Iterator[T]:
    with progress(description) as report:
        for done, item in enumerate(items):
            report(done, len(items))
            yield item


@contextmanager
def shown_in_notebook() -> Iterator[None]:
    """Shows the log in a Jupyter kernel, unless its user has set the level of the `translator` logger."""
    log = logging.getLogger("translator")
    in_notebook = "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
    if not in_notebook or log.level != logging.NOTSET or log.isEnabledFor(logging.INFO):
        yield
        return
    handler = logging.NullHandler() if log.hasHandlers() else logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.setLevel(logging.NOTSET)
        log.removeHandler(handler)


class _LogLines:
    def __init__(self, description: str) -> None:
        self.description, self.began = description, monotonic()
        self.next_line = _FIRST_LINE
        self.first: tuple[float, float] | None = None  # a resumed run begins with some of its work done

    def __call__(self, done: float, total: float) -> None:
        elapsed, share = monotonic() - self.began, done / total
        self.first = first_time, first_share = self.first or (elapsed, share)
        if elapsed >= self.next_line and first_share < share < 1:
            self.next_line = elapsed + min(elapsed, _LONGEST_SILENCE)
            left = (elapsed - first_time) * (1 - share) / (share - first_share)
            _log.info("%s: %d%%, about %s left.", self.description, 100 * share, _duration(left))


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
