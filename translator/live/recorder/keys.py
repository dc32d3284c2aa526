"""Single key presses, without waiting for Enter or blocking."""

from __future__ import annotations

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress


class _WindowsKeys:
    """A special key comes as a prefix and then a scan code, which may read as a letter: Insert's is R."""

    def __init__(self, is_waiting: Callable[[], object], read: Callable[[], str]) -> None:
        self._is_waiting, self._read = is_waiting, read
        self._after_prefix = False

    def __call__(self) -> str:
        if not self._is_waiting():
            return ""
        key = self._read()
        # The scan code is dropped when it comes. Waiting for it would block, since à is also a prefix.
        is_scan_code, self._after_prefix = self._after_prefix, not self._after_prefix and key in "\x00\xe0"
        return "" if is_scan_code or self._after_prefix else key


@contextmanager
def key_presses(stdin_is_free: bool) -> Iterator[Callable[[], str]]:
    """A function that gives the next key, or nothing. If standard input is taken, it asks the terminal."""
    if sys.platform == "win32":
        import msvcrt

        yield _WindowsKeys(msvcrt.kbhit, msvcrt.getwch)
        return
    import termios
    import tty

    with ExitStack() as stack:
        keyboard = []
        with suppress(OSError):
            if stdin_is_free:
                keyboard = [sys.stdin.fileno()]
            elif sys.stderr.isatty():
                keyboard = [os.open(os.ttyname(sys.stderr.fileno()), os.O_RDONLY | os.O_NOCTTY)]
                stack.callback(os.close, keyboard[0])
        if keyboard and os.isatty(keyboard[0]):
            stack.callback(termios.tcsetattr, keyboard[0], termios.TCSANOW, termios.tcgetattr(keyboard[0]))
            tty.setcbreak(keyboard[0])

        def pressed() -> str:
            ready = select.select(keyboard, [], [], 0)[0]
            key = os.read(ready[0], 1).decode("latin-1") if ready else ""
            if key == "\x1b" and select.select(keyboard, [], [], 0)[0]:  # F3 sends Escape, O, R
                os.read(ready[0], 16)
            return key

        yield pressed
