"""What the protocol's bytes travel over: a serial port, or the pipes of a program."""

from __future__ import annotations

import os
import select
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from translator.errors import InputError

_POLL = 0.05  # seconds


class Port(Protocol):
    name: str
    baud: int | None  # None where bytes take no time

    def write(self, content: bytes) -> None: ...

    def read(self) -> bytes:
        """What has come, after a short wait if need be. It may be nothing."""

    def close(self) -> None: ...


class SerialPort:
    """A device such as /dev/ttyUSB1 or COM3, or a pyserial URL such as socket://127.0.0.1:7100."""

    def __init__(self, name: str, baud: int) -> None:
        try:
            import serial
        except ImportError:
            raise InputError("A board needs pyserial: pip install 'sign-translator[board]'") from None
        self.name, self.baud = name, None if name.startswith("socket://") else baud
        try:
            self._serial = serial.serial_for_url(name, baud, timeout=_POLL, write_timeout=10)
        except ValueError as error:
            raise InputError.at(name, f"{error}.") from None

    def write(self, content: bytes) -> None:
        self._serial.write(content)

    def read(self) -> bytes:
        return self._serial.read(max(1, self._serial.in_waiting))

    def close(self) -> None:
        self._serial.close()


class ProgramPort:
    """Starts a program that speaks the protocol on its standard input and output."""

    baud: int | None = None

    def __init__(self, command: Sequence[str | os.PathLike[str]], inherited: Sequence[int] = ()) -> None:
        self.name = os.fspath(command[0])
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            pass_fds=inherited,
            env={**os.environ, "LD_BIND_NOW": "1"},  # or the linker's own stack would count as the decoder's
        )

    def write(self, content: bytes) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(content)
            self._process.stdin.flush()
        except BrokenPipeError:
            raise self._ended() from None

    def read(self) -> bytes:
        assert self._process.stdout
        if not select.select([self._process.stdout], [], [], _POLL)[0]:
            return b""
        if content := os.read(self._process.stdout.fileno(), 1 << 16):
            return content
        raise self._ended()

    def _ended(self) -> OSError:
        code = self._process.wait()
        self._errors.seek(0)
        return OSError(
            f"{self.name} ended with code {code}. {self._errors.read(4000).decode(errors='replace')}"
        )

    def close(self) -> None:
        self._process.kill()
        with suppress(BrokenPipeError), self._process:
            self._errors.close()
