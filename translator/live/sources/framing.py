"""Turns the messages of UDP, a WebSocket or BLE into the bytes that a decoder reads."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from contextlib import closing

from translator.errors import InputError
from translator.live.sources.transports import Bytes, Interruption, Messages, Skipped

_PACKED = re.compile(r"[<>]?(?:\d{0,4}[xbBhHiIlLqQefd] ?){1,100}")
_MOST_VALUES = 1000  # in one packed frame
_UNDECIDED = 32  # messages without a line ending, after which each message counts as a line


class Framer:
    """For one connection. This one passes the bytes on as they are: a line may span messages."""

    def __call__(self, message: bytes) -> bytes | Skipped:
        return message


class MessageLines(Framer):
    """The end of a message also ends a line."""

    def __call__(self, message: bytes) -> bytes:
        text = message.rstrip(b"\0")  # firmware often sends a C string with its terminator
        return text if text.endswith((b"\n", b"\r")) else text + b"\n"


class GuessedLines(MessageLines):
    """For BLE, where small messages may cut a line: if the device sends line endings, only they end lines."""

    def __init__(self) -> None:
        self._held: list[bytes] = []
        self._has_line_endings: bool | None = None

    def __call__(self, message: bytes) -> bytes:
        self._held.append(message)
        if self._has_line_endings is None:
            if b"\n" in message or b"\r" in message:
                self._has_line_endings = True
            elif len(self._held) >= _UNDECIDED:
                self._has_line_endings = False
            else:
                return b""
        held, self._held = self._held, []
        return b"".join(held if self._has_line_endings else map(super().__call__, held))


class PackedFrames(Framer):
    """A message holds one or more whole frames. They become lines, so that one parser finds their clock."""

    def __init__(self, layout: struct.Struct) -> None:
        self._layout = layout

    def __call__(self, message: bytes) -> bytes | Skipped:
        if len(message) % self._layout.size:
            return Skipped(
                f"a message has {len(message)} bytes, but a frame of packed= has {self._layout.size}."
            )
        frames = self._layout.iter_unpack(message)
        return "".join("\t".join(f"{value:.15g}" for value in frame) + "\n" for frame in frames).encode()


LINE_FRAMERS: dict[str, type[Framer]] = {"message": MessageLines, "newline": Framer, "auto": GuessedLines}


def packed_layout(label: str, text: str) -> struct.Struct:
    """A format of Python's `struct`. It has no padding, and is little-endian unless it starts with `>`."""
    if _PACKED.fullmatch(text):
        layout = struct.Struct(text if text[0] in "<>" else f"<{text}")
        if 0 < len(layout.unpack(bytes(layout.size))) <= _MOST_VALUES:
            return layout
    example = "as in I5h3f for a uint32, five int16 and three float32"
    raise InputError.at(
        label, f"packed={text} is not a struct format of 1 to {_MOST_VALUES:,} numbers, {example}."
    )


def framed(connect: Callable[[], Messages], new_framer: Callable[[], Framer]) -> Bytes:
    framer = new_framer()
    with closing(connect()) as batches:
        for batch in batches:
            if isinstance(batch, Interruption):
                framer = new_framer()
            if not isinstance(batch, list):
                yield batch
                continue
            parts = [framer(message) for message in batch]
            yield from (part for part in parts if isinstance(part, Skipped))
            yield b"".join(part for part in parts if isinstance(part, bytes))
