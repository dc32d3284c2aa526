"""Bytes from a port, a socket or standard input.

Each is a generator for one connection. It yields no bytes once it is open, and again for every `POLL` seconds
in which none come. A lost connection is an OSError.
"""

from __future__ import annotations

import errno
import os
import re
import select
import socket
import sys
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

POLL = 0.1
_BLOCK = 1 << 16
_CONNECTING = 2  # seconds
# A peer that vanishes without closing the connection, as over Wi-Fi, is detected in about five seconds.
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}
_NO_PORT = "no such port. Is the device plugged in?"
_PORT_IN_USE = "another program has the port. Close its serial monitor."
_SERIAL_CAUSES = {
    errno.ENOENT: _NO_PORT,
    errno.EACCES: "permission denied. On Linux, join the group `dialout`.",
    errno.EAGAIN: _PORT_IN_USE,
    errno.EBUSY: _PORT_IN_USE,
}
# On Windows pyserial sets no errno, and puts the repr of the system's error into its message.
_WINDOWS_ERROR = re.compile(r"\b(FileNotFoundError|PermissionError)\(")
_WINDOWS_CAUSES = {"FileNotFoundError": _NO_PORT, "PermissionError": _PORT_IN_USE}


@dataclass(frozen=True)
class Skipped:
    """A message was left out."""

    cause: str


@dataclass(frozen=True)
class Interruption:
    """What follows is a new signal, though the transport stays open."""

    status: Literal["silent", "disconnected"]
    cause: str


Bytes = Generator[bytes | Skipped | Interruption, None, None]
Messages = Generator[list[bytes] | Skipped | Interruption, None, None]  # a batch may be empty, as bytes may


def serial_bytes(port: str, baud: int) -> Bytes:
    import serial

    try:
        device = serial.Serial(port, baud, timeout=POLL, exclusive=True)
    except (OSError, ValueError) as error:
        if named := _WINDOWS_ERROR.search(str(error)):
            raise OSError(_WINDOWS_CAUSES[named[1]]) from None
        raise OSError(_SERIAL_CAUSES.get(getattr(error, "errno", 0), str(error))) from None
    with device:
        yield b""
        while True:
            try:
                received = device.read(1)
                received += device.read(min(device.in_waiting, _BLOCK))
            except OSError:
                raise OSError("the device was unplugged.") from None
            yield received


def tcp_bytes(host: str, port: int) -> Bytes:
    with socket.create_connection((host, port), _CONNECTING) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        yield b""
        while True:
            if not select.select([connection], [], [], POLL)[0]:
                yield b""
            elif received := connection.recv(_BLOCK):
                yield received
            else:
                raise OSError("the other side closed the connection.")


def stdin_bytes() -> Bytes:
    descriptor = sys.stdin.fileno()
    yield b""
    while True:
        if os.name == "posix" and not select.select([descriptor], [], [], POLL)[0]:
            yield b""
        elif received := os.read(descriptor, _BLOCK):
            yield received
        else:
            return
