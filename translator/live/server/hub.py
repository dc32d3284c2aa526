"""Broadcasts messages. Each client has a queue, so that a slow client cannot delay the others."""

from __future__ import annotations

import asyncio
import json
import secrets
import threading
import time
from collections import deque
from typing import Any

from translator.errors import InputError

Message = dict[str, Any]
PROTOCOL = 1
KEPT_CAPTIONS = 1000
MAX_CLIENTS = 500
_BACKLOG = 1 << 20  # characters that wait for one client, at which it is dropped
_REPLACEABLE = ("partial", "state", "traces", "heartbeat")  # a newer one replaces one that still waits
ON_REQUEST = (
    "traces",
    "heartbeat",
)  # these have the server's time, which shows a client how far behind it is


class Outbox:
    def __init__(self) -> None:
        self.subscribed: set[str] = set()
        self._overflowed = asyncio.Event()
        self._waiting: deque[tuple[str, str]] = deque()
        self._size = 0
        self._closed = False
        self._filled = asyncio.Event()

    def put(self, kind: str, text: str) -> None:
        if self._size > _BACKLOG:
            self._overflowed.set()
            return
        if kind in _REPLACEABLE and self._waiting and self._waiting[-1][0] == kind:
            self._size -= len(self._waiting.pop()[1])
        self._waiting.append((kind, text))
        self._size += len(text) * (kind != "hello")
        self._filled.set()

    def close(self) -> None:
        self._closed = True
        self._filled.set()

    async def dropped(self) -> None:
        """Returns once the client has fallen too far behind."""
        await self._overflowed.wait()

    async def get(self) -> str | None:
        """None once it is closed and empty."""
        while not self._waiting:
            if self._closed:
                return None
            self._filled.clear()
            await self._filled.wait()
        kind, text = self._waiting.popleft()
        self._size -= len(text) * (kind != "hello")
        return text


class Hub:
    """For the server's thread. Other threads may only read `visited` and `tracing`."""

    def __init__(self, language: str) -> None:
        self.visited = threading.Event()
        self.tracing = False
        self._began = time.monotonic()
        self.outboxes: set[Outbox] = set()
        self._hello = {
            "type": "hello",
            "protocol": PROTOCOL,
            "session": secrets.token_hex(8),
            "language": language,
        }
        self._captions: dict[int, Message] = {}
        self._latest: dict[str, Message | None] = dict.fromkeys(("partial", "state", "vocabulary"))

    @property
    def transcript(self) -> str:
        return "".join(f"{caption['text']}\n" for caption in self._captions.values() if caption["text"])

    def join(self) -> Outbox:
        if len(self.outboxes) >= MAX_CLIENTS:
            raise InputError(f"There are {MAX_CLIENTS} clients already.")
        outbox = Outbox()
        outbox.put(
            "hello", encoded({**self._hello, "captions": list(self._captions.values()), **self._latest})
        )
        self.outboxes.add(outbox)
        self.visited.set()
        return outbox

    def leave(self, outbox: Outbox) -> None:
        self.outboxes.discard(outbox)
        self.subscribe(outbox, "traces", False)

    def subscribe(self, outbox: Outbox, kind: str, on: bool) -> None:
        outbox.subscribed = outbox.subscribed | {kind} if on else outbox.subscribed - {kind}
        self.tracing = any("traces" in each.subscribed for each in self.outboxes)

    def publish(self, message: Message) -> None:
        kind = message["type"]
        text = encoded(
            {**message, "time": round(time.monotonic() - self._began, 3)} if kind in ON_REQUEST else message
        )
        if kind in self._latest:
            self._latest[kind] = message
        elif kind == "final":
            self._captions[message["id"]], self._latest["partial"] = message, None
            if len(self._captions) > KEPT_CAPTIONS:
                del self._captions[next(iter(self._captions))]
        elif kind == "corrected" and (caption := self._captions.get(message["id"])):
            self._captions[message["id"]] = {
                **caption,
                "text": message["text"],
                "words": [],
                "corrected": True,
                "unknown": False,
                "interrupted": False,
            }
        elif kind == "cleared":
            self._captions.clear()
        for outbox in self.outboxes:
            if kind not in ON_REQUEST or kind in outbox.subscribed:
                outbox.put(kind, text)


def encoded(message: Message) -> str:
    """In ASCII, so that no character of a caption can pass for the end of a line."""
    return json.dumps(message, separators=(",", ":"))
