"""Messages that a device sends to this machine, over UDP or a WebSocket.

A listener serves one sender at a time, and only from the host that sent first. So the frames of two devices
are never mixed. A device that restarts comes from a new port, and takes over once the old one is silent.
"""

from __future__ import annotations

import errno
import logging
import queue
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from translator.errors import InputError
from translator.live.sources.transports import POLL, Interruption, Messages, Skipped

if TYPE_CHECKING:
    from websockets.sync.server import ServerConnection

MAX_MESSAGE = 1 << 16  # bytes; no datagram is larger
_HANDOVER = 1.0  # seconds of silence, after which a sender's host may send from another port
_OVERLAP = 1.0  # seconds that a sender goes on after another has connected, which proves that they are two
_BATCH = 64  # messages that are taken at once
_MOST_WAITING = 8  # other senders that are remembered, or kept waiting
_TOO_BIG, _TRY_LATER = 1009, 1013  # a WebSocket's close codes
Address = tuple[str, int]


def udp_messages(host: str, port: int, sender: str | None) -> Messages:
    """`host` is this machine's address. `sender` is the only host to accept, by default the first to send."""
    gate = _SenderGate(sender)
    with _bound(host, port, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        yield []
        while True:
            batch: list[bytes] = []
            for _ in range(_BATCH):
                if not select.select([listener], [], [], 0 if batch else POLL)[0]:
                    break
                datagram, address = listener.recvfrom(MAX_MESSAGE)
                before = gate.current
                if not gate.admits(address[:2], time.monotonic()):
                    yield _second_sender(address[0], gate.host)
                    continue
                if before not in (None, gate.current):
                    yield batch
                    yield Interruption("silent", "the device sends from a new port.")
                    batch = []
                batch.append(datagram)
            yield batch


class _SenderGate:
    def __init__(self, host: str | None) -> None:
        self.host = host
        self.current: Address | None = None
        self._heard = 0.0  # when the current sender last sent
        self._newcomers: deque[Address] = deque(maxlen=_MOST_WAITING)  # since then
        self._others: deque[Address] = deque(maxlen=_MOST_WAITING)  # that sent while it still did

    def admits(self, address: Address, now: float) -> bool:
        self.host = self.host or address[0]
        if address[0] != self.host or address in self._others:
            return False
        if address == self.current:
            self._others.extend(self._newcomers)
        elif self.current and now - self._heard < _HANDOVER:
            if address not in self._newcomers:
                self._newcomers.append(address)
            return False
        self._newcomers.clear()
        self.current, self._heard = address, now
        return True


def websocket_messages(host: str, port: int, sender: str | None) -> Messages:
    """The arguments are those of `udp_messages`. Any path is accepted, and text and binary messages alike."""
    with _websocket_server(host, port) as waiting:
        yield []
        while True:
            try:
                client = waiting.get(timeout=POLL)
            except queue.Empty:
                yield []
                continue
            sender = sender or client.host
            try:
                if client.host == sender:
                    yield from _client_messages(client, waiting)
                else:
                    yield _second_sender(client.host, sender)
            finally:
                client.dismissed.set()


@dataclass(frozen=True)
class _Client:
    connection: ServerConnection
    host: str
    connected_at: float
    dismissed: threading.Event  # closes the connection


def _client_messages(client: _Client, waiting: queue.Queue[_Client]) -> Messages:
    """Until it leaves, or is silent while another client waits. Others are turned away while it sends."""
    from websockets.exceptions import ConnectionClosed

    heard = time.monotonic()
    while waiting.empty() or time.monotonic() - heard < _HANDOVER:
        batch: list[bytes] = []
        try:
            with suppress(TimeoutError):
                while len(batch) < _BATCH:
                    message = client.connection.recv(0 if batch else POLL)
                    batch.append(message.encode() if isinstance(message, str) else message)
        except ConnectionClosed as closed:
            yield batch
            if closed.sent and closed.sent.code == _TOO_BIG:
                yield Skipped(f"a message had over {MAX_MESSAGE:,} bytes, so its connection was closed.")
            break
        yield batch
        heard = time.monotonic() if batch else heard
        while batch and not waiting.empty() and heard - waiting.queue[0].connected_at > _OVERLAP:
            (other := waiting.get()).dismissed.set()
            yield _second_sender(other.host, client.host)
    yield Interruption("disconnected", "the device's connection has ended.")


@contextmanager
def _websocket_server(host: str, port: int) -> Iterator[queue.Queue[_Client]]:
    """Gives the queue of clients that have connected."""
    from websockets.sync.server import serve

    waiting: queue.Queue[_Client] = queue.Queue(_MOST_WAITING)
    closing = threading.Event()

    def hold(connection: ServerConnection) -> None:
        with suppress(queue.Full, OSError):
            client = _Client(connection, connection.remote_address[0], time.monotonic(), threading.Event())
            waiting.put_nowait(client)
            while not client.dismissed.wait(POLL) and not closing.is_set():
                continue
        connection.close(_TRY_LATER)

    quiet = logging.Logger("websocket listener", logging.CRITICAL)  # not a traceback for each port scan
    listener = _bound(host, port, socket.SOCK_STREAM)
    # Small clients often do not answer pings.
    server = serve(
        hold, sock=listener, max_size=MAX_MESSAGE, ping_interval=None, close_timeout=1, logger=quiet
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield waiting
    finally:
        closing.set()
        server.shutdown()


def _second_sender(other: str, first: str | None) -> Skipped:
    return Skipped(f"a second sender, at {other}, is ignored. Only one device is read, from {first}.")


def _bound(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if kind == socket.SOCK_STREAM:
            return socket.create_server((host, port), family=family)
        with ExitStack() as on_failure:
            listener = on_failure.enter_context(socket.socket(family, kind))
            listener.bind((host, port))
            on_failure.pop_all()
        return listener
    except OSError as error:
        advice = (
            "Give this machine's address, which the device sends to, or 0.0.0.0 for all of its addresses."
        )
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            advice = "The port is in use or reserved. Close the program that has it, or choose another."
        raise InputError(f"Cannot listen on {host}, port {port}. {advice}") from None
