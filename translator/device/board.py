"""An exported decoder at the other end of a port, which is used as a Recognizer is."""

from __future__ import annotations

import struct
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from translator.device.blob import identity
from translator.device.board_stream import BoardStream, baud_for
from translator.device.ports import Port, SerialPort
from translator.device.protocol import BAUDS, VERSION, Link, checked_baud
from translator.errors import InputError
from translator.recognizer.model import Model

TIMEOUT = 10.0  # seconds
_PROBE_TIMEOUT = 1.0  # at a baud rate that is only a guess


@dataclass(frozen=True)
class Meter:
    ticks: int  # of the Zynq's global timer while decoding; 0 under Linux
    stack_bytes: int  # the peak so far


class Board:
    """It has one state: a new stream ends the one before. A lost or silent board is an OSError."""

    def __init__(
        self, model: Model, port: Port, timeout: float = TIMEOUT, hello_timeout: float | None = None
    ) -> None:
        """`hello_timeout` is the timeout for the first reply. The port is closed if that fails."""
        self.model, self.link, self.timeout = model, Link(port), timeout
        try:
            reply = self.link.ask(b"H", b"", hello_timeout or timeout)
            if (version := int.from_bytes(reply[:4], "little")) != VERSION:
                raise InputError.at(
                    port.name, f"the board speaks version {version} of the protocol. Upgrade."
                )
            if int.from_bytes(reply[4:8], "little") != identity(model):
                cause = "the board runs another model. Name that one with --model, or export this one."
                raise InputError.at(port.name, cause)
        except BaseException:
            port.close()
            raise

    @classmethod
    def open(cls, model: Model, name: str) -> Board:
        """`name` is a serial port or a pyserial URL. Without `?baud=N`, the standard rates are tried."""
        device, asked, number = name.partition("?baud=")
        if asked and not (number.isascii() and number.isdigit()):
            raise InputError.at(name, "the baud rate is a whole number, as in /dev/ttyUSB1?baud=921600.")
        least = checked_baud(baud_for(model.pipeline), int(number) if asked else None)
        for baud in [] if asked or "://" in device else [standard for standard in BAUDS if standard >= least]:
            port = SerialPort(device, baud)
            try:
                return cls(model, port, hello_timeout=_PROBE_TIMEOUT)
            except OSError:
                continue
        return cls(model, SerialPort(device, least))

    @property
    def streams(self) -> tuple[str, ...]:
        return tuple(stream.name for stream in self.model.pipeline.streams)

    def stream(self, *, hand: str = "right", without: Collection[str] = ()) -> BoardStream:
        return BoardStream(self.link, self.model.pipeline, hand, without, self.timeout)

    def meter(self) -> Meter:
        return Meter(*struct.unpack("<QI", self.link.ask(b"M", b"", self.timeout)))

    def close(self) -> None:
        self.link.port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
