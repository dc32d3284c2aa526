"""Captions spoken by espeak-ng, one after another, without holding up the next one."""

from __future__ import annotations

import logging
import queue
import re
import shutil
import subprocess
import threading
from contextlib import suppress

from translator.errors import InputError

_log = logging.getLogger(__name__)
_WAITING = 8  # captions; speech that is further behind than that is of no use
_LONGEST = 60  # seconds for one caption
# espeak-ng reads control characters as commands, and `[[` as the start of phonemes.
_MARKUP = re.compile(r"[\x00-\x1f\x7f\[\]]")


class Speaker:
    def __init__(self, language: str) -> None:
        if not (program := shutil.which("espeak-ng")):
            raise InputError("--speak needs the program espeak-ng. On Debian: apt install espeak-ng")
        self.on = True
        self._command = [program, "-b", "1", "-v", language.lower(), "--stdin"]
        if subprocess.run([*self._command, "-q"], input=b" ", capture_output=True, check=False).returncode:
            raise InputError(f"espeak-ng has no voice for '{language}'. `espeak-ng --voices` lists them.")
        self._texts: queue.Queue[str | None] = queue.Queue()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def say(self, text: str) -> None:
        if self._texts.qsize() >= _WAITING:
            with suppress(queue.Empty):
                self._texts.get_nowait()
        if self.on:
            self._texts.put(text)

    def close(self) -> None:
        """Waits for what is still to be said."""
        self._texts.put(None)
        self._thread.join()

    def _run(self) -> None:
        while (text := self._texts.get()) is not None:
            if not self.on:
                continue
            plain = _MARKUP.sub(" ", text).encode()
            try:
                done = subprocess.run(self._command, input=plain, capture_output=True, timeout=_LONGEST)
                complaint = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            except (OSError, subprocess.TimeoutExpired) as error:
                complaint = str(error)
            if complaint:
                _log.warning("espeak-ng: %s", complaint)
