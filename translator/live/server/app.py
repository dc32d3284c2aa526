"""The page, the WebSocket and JSON lines over TCP, served from a thread of their own."""

from __future__ import annotations

import asyncio
import errno
import socket
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress

import uvicorn
from fastapi import FastAPI, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.responses import HTMLResponse, PlainTextResponse

from translator.errors import InputError
from translator.live.server.access import Access
from translator.live.server.assets import caption_page, refusal_page
from translator.live.server.commands import (
    MAX_MESSAGE,
    Auth,
    Command,
    InvalidCommand,
    Switch,
    parse_command,
)
from translator.live.server.hub import ON_REQUEST, Hub, Message, Outbox, encoded

DEFAULT_PORT = 8765
_CLOSE_TIMEOUT = 1.5  # seconds for the last messages to leave
_HEARTBEAT = 1.0  # seconds
_AUTH_TIMEOUT = 5  # seconds
_PUBLISH_TIMEOUT = 0.05  # seconds that a publisher waits at most
_SEND_BUFFER = 1 << 16  # bytes that the system holds for a client, so that one that stalls is noticed
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """Binds at once, so that a port in use is an error before anything else is done.

    With `port` None it takes the default port, or any if that is in use.
    """

    def __init__(self, host: str, port: int | None, lines_port: int | None, language: str) -> None:
        self.hub = Hub(language)
        self._web = _listener(host, port)
        try:
            self.access = Access.to(host, self._web.getsockname()[0])
            self._lines = None if lines_port is None else _listener(host, lines_port)
        except InputError:
            self._web.close()
            raise
        self.port: int = self._web.getsockname()[1]
        self.lines_port: int | None = self._lines.getsockname()[1] if self._lines else None
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self, handler: Callable[[Command], Future[str]]) -> None:
        """`handler` gives the text of the reply, or raises InputError."""
        self._handle_command = handler
        self._thread.start()

    def publish(self, message: Message) -> None:
        """For any other thread, which waits until the message is on its way.

        Each send lets go of the interpreter's lock. A caller that went on computing would take it each time,
        and the hundredth client would wait for a hundred of its turns.
        """
        sent = threading.Event()

        def send() -> None:
            self.hub.publish(message)
            self._loop.call_soon(sent.set)  # after the clients' tasks, which have just been woken

        with suppress(RuntimeError):  # the server has closed
            self._loop.call_soon_threadsafe(send)
            if self.hub.outboxes:
                sent.wait(_PUBLISH_TIMEOUT)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(3 * _CLOSE_TIMEOUT)
        elif not self._loop.is_closed():
            self._loop.close()
        for listener in filter(None, (self._web, self._lines)):
            listener.close()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        config = uvicorn.Config(
            self._app(),
            lifespan="off",
            log_config=None,
            log_level="critical",
            access_log=False,  # it would show the token
            proxy_headers=False,
            server_header=False,
            ws_max_size=MAX_MESSAGE,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=1,
        )
        web = uvicorn.Server(config)
        serving = asyncio.create_task(web.serve([self._web]))
        lines = self._lines and await asyncio.start_server(
            self._tcp_client, sock=self._lines, limit=MAX_MESSAGE
        )
        while not self._closing.is_set():
            self.hub.publish({"type": "heartbeat"})
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _HEARTBEAT)
        if lines:
            lines.close()
        for outbox in self.hub.outboxes:
            outbox.close()
        deadline = self._loop.time() + _CLOSE_TIMEOUT
        while self.hub.outboxes and self._loop.time() < deadline:
            await asyncio.sleep(0.02)
        web.should_exit = web.force_exit = True
        await serving

    def _app(self) -> FastAPI:
        app = FastAPI(openapi_url=None)
        page, policy = caption_page()
        headers = {**_HEADERS, "Content-Security-Policy": policy}

        @app.get("/")
        async def _index(request: Request) -> Response:
            status, reason = self.access.refusal(request.headers, request.query_params) or (200, "")
            # The page holds no secret. With an old token it says so, and shows what its tab has kept.
            return HTMLResponse(refusal_page(reason) if status == 403 else page, status, headers)

        @app.get("/transcript.txt")
        async def _transcript(request: Request) -> Response:
            refusal = self.access.refusal(request.headers, request.query_params)
            status, text = refusal or (200, self.hub.transcript)
            return PlainTextResponse(text, status, headers)

        app.add_api_websocket_route("/ws", self._socket_client)
        return app

    async def _socket_client(self, client: WebSocket) -> None:
        async def receive() -> str | bytes | None:
            message = await client.receive()
            return None if message["type"] == "websocket.disconnect" else message.get("text") or b"?"

        if self.access.refusal(client.headers, client.query_params):
            await client.close()
            return
        await client.accept()
        await self._serve_client(client.send_text, receive, tolerate_garbage=True)
        with suppress(RuntimeError, WebSocketDisconnect, TimeoutError):
            await asyncio.wait_for(client.close(1001 if self._closing.is_set() else 1013), 1)

    async def _tcp_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def send(text: str) -> None:
            writer.write(text.encode() + b"\n")
            await writer.drain()

        async def receive() -> bytes | None:
            while line := await reader.readline():
                if line.strip():
                    return line
            return None

        with suppress(OSError, ValueError, TimeoutError, asyncio.CancelledError):
            first = None
            with suppress(InputError, TimeoutError):
                line = await asyncio.wait_for(receive(), _AUTH_TIMEOUT) if self.access.token else None
                first = parse_command(line) if line else None
            if self.access.accepts(first.token if isinstance(first, Auth) else None):
                # Any web page can send an HTTP request here, with commands in its body.
                await self._serve_client(send, receive, tolerate_garbage=False)
            else:
                await send(_reply(first.ref if first else None, False, "Wrong or no token."))
        if writer.transport.get_write_buffer_size():
            writer.transport.abort()
        writer.close()

    async def _serve_client(
        self,
        send: Callable[[str], Awaitable[None]],
        receive: Callable[[], Awaitable[str | bytes | None]],
        tolerate_garbage: bool,
    ) -> None:
        """Until either side ends it, or the client falls too far behind."""

        async def send_all() -> None:
            while (text := await outbox.get()) is not None:
                await send(text)

        async def receive_all() -> None:
            while (message := await receive()) is not None:
                if not await self._answer(outbox, message) and not tolerate_garbage:
                    break
                await asyncio.sleep(0)  # a flood of messages must not keep the others waiting
            outbox.close()
            await asyncio.sleep(_CLOSE_TIMEOUT)

        try:
            outbox = self.hub.join()
        except InputError as error:
            await send(_reply(None, False, str(error)))
            return
        tasks = [asyncio.create_task(each) for each in (send_all(), receive_all(), outbox.dropped())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self.hub.leave(outbox)

    async def _answer(self, outbox: Outbox, message: str | bytes) -> bool:
        """False if the message was not a JSON object."""
        try:
            command = parse_command(message)
        except InputError as error:
            ref = error.ref if isinstance(error, InvalidCommand) else None
            outbox.put("reply", _reply(ref, False, str(error)))
            return isinstance(error, InvalidCommand)
        ok, text = True, ""
        try:
            if isinstance(command, Switch) and command.type in ON_REQUEST:
                self.hub.subscribe(outbox, command.type, command.on)
            elif not isinstance(command, Auth):
                text = await asyncio.shield(asyncio.wrap_future(self._handle_command(command)))
        except (InputError, OSError) as error:
            ok, text = False, str(error)
        outbox.put("reply", _reply(command.ref, ok, text))
        return True


def _reply(ref: int | None, ok: bool, text: str) -> str:
    return encoded({"type": "reply", "ref": ref, "ok": ok, "text": text})


def _listener(host: str, port: int | None) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        both = host == "::" and socket.has_dualstack_ipv6()  # the printed links are IPv4
        listener = socket.create_server(
            (host, DEFAULT_PORT if port is None else port), family=family, backlog=512, dualstack_ipv6=both
        )
    except (OSError, TypeError) as error:
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE
        if in_use and port is None:
            return _listener(host, 0)
        advice = "Is the address this machine's?"
        if in_use or isinstance(error, PermissionError):
            advice = f"The port is {'in use' if in_use else 'reserved'}: choose another, or 0 for any."
        raise InputError(f"Cannot listen on {host}, port {port or DEFAULT_PORT}. {advice}") from None
    # Connections inherit both.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    return listener
