"""Bytes from a port, a socket or standard input.

Each is a generator for one connection. It yields no bytes once it is open, and again for every `POLL` seconds
in which none come. A lost connection is an OSError.
"""

from __future__ import annotations

import errno
import os
import select
import socket
import sys
from collections.abc import Generator

Bytes = Generator[bytes, None, None]
POLL = 0.1
_BLOCK = 1 << 16
_CONNECTING = 2  # seconds
# A peer that vanishes without closing the connection, as over Wi-Fi, is detected in about five seconds.
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}
_SERIAL_CAUSES = {
    errno.ENOENT: "no such port. Is the device plugged in?",
    errno.EACCES: "permission denied. On Linux, join the group `dialout`.",
    errno.EAGAIN: "another program has the port. Close its serial monitor.",
    errno.EBUSY: "another program has the port. Close its serial monitor.",
}


def serial_bytes(port: str, baud: int) -> Bytes:
    import serial

    try:
        device = serial.Serial(port, baud, timeout=POLL, exclusive=True)
    except (OSError, ValueError) as error:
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


def udp_bytes(host: str, port: int) -> Bytes:
    """The address is this machine's: the one that the sender is told to send to."""
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        listener.bind((host, port))
        yield b""
        while True:
            datagrams: list[bytes] = []
            while len(datagrams) < 64 and select.select([listener], [], [], 0 if datagrams else POLL)[0]:
                datagrams.append(listener.recv(_BLOCK))
            yield b"".join(datagrams)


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
