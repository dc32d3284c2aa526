"""The host's side of the serial protocol, version 1: frames, and requests repeated until answered."""

from __future__ import annotations

import logging
import math
import time
import zlib
from collections import deque
from collections.abc import Iterable

from translator.device.ports import Port
from translator.errors import InputError, located

_log = logging.getLogger(__name__)
VERSION = 1
REQUEST_BYTES = 4096
HEADER_BYTES = 4
BAUDS = (115_200, 230_400, 460_800, 921_600, 2_000_000, 3_000_000)

_FLAG, _ESCAPE = b"\x7e", b"\x7d"
_TURNAROUND = 0.02  # seconds between two requests, most of which a USB adapter takes
_HEADROOM = 1.15  # for escapes, headers and repeats
_RETRY_SECONDS = 0.5  # seconds without a reply, at first
_MAX_FRAME_BYTES = 1 << 16
_WATCHED, _MANY_REPEATED = 50, 10  # a warning comes when this many of the latest requests were repeated
_STATUS = {
    6: "it has too little memory for these rates",
    7: "a stream's rate or offset is out of range",
    8: "a stream that the model needs is missing",
}


def encode_frame(payload: bytes) -> bytes:
    content = payload + zlib.crc32(payload).to_bytes(4, "little")
    return _FLAG + content.replace(_ESCAPE, b"\x7d\x5d").replace(_FLAG, b"\x7d\x5e") + _FLAG


def decode_frame(frame: bytes) -> bytes | None:
    """From the bytes between two flags. None if they are damaged."""
    content = frame.replace(b"\x7d\x5e", _FLAG).replace(b"\x7d\x5d", _ESCAPE)
    intact = (
        len(content) >= HEADER_BYTES + 4 and zlib.crc32(content[:-4]).to_bytes(4, "little") == content[-4:]
    )
    return content[:-4] if intact else None


def baud_needed(streams: Iterable[tuple[int, float]]) -> float:
    """For streams of (channels, rate): a full request must be answered before the next has filled up."""
    filling = REQUEST_BYTES / (_HEADROOM * sum(4 * channels * rate for channels, rate in streams))
    return 10 * REQUEST_BYTES / (filling - _TURNAROUND) if filling > _TURNAROUND else math.inf


def checked_baud(needed: float, baud: int | None) -> int:
    """The rate asked for, or else the lowest standard one that carries the data."""
    enough = next((standard for standard in BAUDS if standard >= needed), None)
    if baud is not None and baud >= needed:
        return baud
    if enough is None:
        raise InputError(
            f"The samples are too many for a UART, even at {BAUDS[-1]:,} baud. Train on fewer channels "
            "(`streams.NAME.channels`) or at a lower rate, or export for Linux and link the decoder in."
        )
    if baud is not None:
        raise InputError(
            f"{baud:,} baud cannot carry the samples, which need {needed:,.0f}. Use --baud {enough}."
        )
    return enough


class Link:
    """A request that is lost or damaged, or whose reply is, is sent again. The board does each only once."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.user: object = None  # the stream whose state the board holds
        self._sequence = 0
        self._received = b""
        self._repeated: deque[bool] = deque([False], _WATCHED)  # for each of the latest requests
        self._warned = False

    def ask(self, kind: bytes, body: bytes, timeout: float) -> bytes:
        """The reply's body. An OSError if none has come after `timeout` seconds."""
        if self._repeated[-1]:
            # A repeat that came while the board was decoding has overrun its FIFO, and the board will refuse
            # what is left of it. That refusal must not be taken for this request's, or this one is repeated
            # into the FIFO too, and so on for ever. A hello needs no decoding, so it clears the line safely.
            self._exchange(b"H", b"", timeout)
        reply, repeated = self._exchange(kind, body, timeout)
        self._repeated.append(repeated)
        if sum(self._repeated) >= _MANY_REPEATED and not self._warned:
            self._warned = True
            cause = (
                f"{sum(self._repeated)} of the last {len(self._repeated)} requests had to be sent again, so "
                "captions may come late. Check the cable, or export at a lower --baud. If the board is too "
                "slow for the model, export with --int8 or a smaller --beam."
            )
            _log.warning("%s", located(self.port.name, cause))
        if reply[2] in _STATUS:
            raise InputError.at(self.port.name, f"the board refuses: {_STATUS[reply[2]]}.")
        if reply[2]:
            raise OSError(f"{self.port.name}: the board did not follow the request. Was it reset?")
        return reply[HEADER_BYTES:]

    def _exchange(self, kind: bytes, body: bytes, timeout: float) -> tuple[bytes, bool]:
        """The reply, and whether the request was sent more than once."""
        self._sequence = (self._sequence + 1) % 256
        header = kind + bytes([self._sequence])
        request = encode_frame(header + bytes(2) + body)
        transmission = 10 * len(request) / self.port.baud if self.port.baud else 0
        deadline, wait, repeated = time.monotonic() + transmission + timeout, _RETRY_SECONDS, False
        while True:
            self.port.write(request)
            retry = min(deadline, time.monotonic() + transmission + wait)
            if (reply := self._reply(header, retry)) is not None:
                return reply, repeated
            if time.monotonic() >= deadline:
                raise OSError(f"{self.port.name}: the board has not answered for {timeout:g} s.")
            if time.monotonic() >= retry:
                wait *= 2  # a slow board is not to be flooded
            repeated = True

    def _reply(self, header: bytes, deadline: float) -> bytes | None:
        """None as soon as there is cause to ask again. Replies to earlier requests are passed over."""
        while time.monotonic() < deadline:
            *frames, self._received = (self._received[-_MAX_FRAME_BYTES:] + self.port.read()).split(_FLAG)
            replies = [decode_frame(frame) for frame in frames if frame]
            if found := next((reply for reply in replies if reply and reply.startswith(header)), None):
                return found
            if not self._received and any(reply is None or reply.startswith(b"N") for reply in replies):
                break
        return None
