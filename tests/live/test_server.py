import json
import socket
from concurrent.futures import Future
from contextlib import closing
from itertools import islice

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from translator.errors import InputError
from translator.live.server.access import Access
from translator.live.server.app import Server

TOKEN = "a-token-for-this-test"


@pytest.fixture
def serve(monkeypatch):
    made = []

    def start(token=""):
        monkeypatch.setenv("TRANSLATE_TOKEN", token)
        made.append(server := Server("127.0.0.1", 0, 0, "en"))
        server.obeyed = []

        def handle_command(command):
            server.obeyed.append(command.type)
            (done := Future()).set_result("")
            return done

        server.start(handle_command)
        return server

    yield start
    for server in made:
        server.close()


def get(server, path="/", **headers):
    return httpx.get(f"http://127.0.0.1:{server.port}{path}", headers=headers, trust_env=False, timeout=60)


def websocket(server, query="", **options):
    return connect(f"ws://127.0.0.1:{server.port}/ws{query}", proxy=None, open_timeout=60, **options)


def app_lines(server, sent=b""):
    with socket.create_connection(("127.0.0.1", server.lines_port), 60) as connection:
        connection.sendall(sent)
        with connection.makefile() as received:
            yield from map(json.loads, received)


def final(number, text="hello"):
    return {"type": "final", "id": number, "text": text, "words": []}


def test_the_page_is_one_document_that_loads_nothing(serve):
    server = serve()
    page = get(server)
    assert "default-src 'none'" in page.headers["content-security-policy"] and "unsafe" not in str(
        page.headers
    )
    assert "new WebSocket" in page.text and "http://" not in page.text and "https://" not in page.text
    assert get(server, "/docs").status_code == get(server, "/openapi.json").status_code == 404


def test_other_names_and_other_sites_are_refused(serve):
    server = serve()
    assert get(server, host=f"localhost:{server.port}").status_code == 200
    for path in ("/", "/transcript.txt"):
        assert get(server, path, host="example.test").status_code == 403
        assert get(server, path, host="127.0.0.1.example.test").status_code == 403
    assert 'name="viewport"' in get(server, host="example.test").text
    for origin in ("http://example.test", "null", f"http://127.0.0.1:{server.port + 1}"):
        with pytest.raises(InvalidStatus), websocket(server, origin=origin):
            pass
    with websocket(server, origin=f"http://127.0.0.1:{server.port}") as client:
        assert json.loads(client.recv(60))["protocol"] == 1


def test_a_token_guards_every_way_in(serve):
    server = serve(TOKEN)
    server.publish(final(1))
    for path in ("/", "/transcript.txt", "/?token=wr%C3%B6ng"):
        assert get(server, path).status_code == 401
    assert get(server, "/transcript.txt", authorization=f"Bearer {TOKEN}").text == "hello\n"
    with pytest.raises(InvalidStatus), websocket(server):
        pass
    with websocket(server, f"?token={TOKEN}") as client:
        assert "hello" in client.recv(60)
    for first in (b'{"type": "auth", "token": "wrong"}\n', b'{"type": "clear"}\n', f"{TOKEN}\n".encode()):
        assert [message["ok"] for message in app_lines(server, first)] == [False]
    with closing(app_lines(server, json.dumps({"type": "auth", "token": TOKEN}).encode() + b"\n")) as app:
        assert next(app)["captions"] == [final(1)]
    assert not server.obeyed


def test_beyond_loopback_there_is_always_a_token(monkeypatch):
    monkeypatch.delenv("TRANSLATE_TOKEN", raising=False)
    access = Access.to("0.0.0.0", "0.0.0.0")
    assert Access.to("localhost", "127.0.0.1").token is None and len(access.token) >= 20
    assert all(link.endswith(f":80/?token={access.token}") for link in access.links(80))
    assert access.refusal({"host": "192.0.2.7:80"}, {})[0] == 401
    assert access.refusal({"host": "192.0.2.7:80"}, {"token": access.token}) is None
    assert access.refusal({"host": "example.test"}, {"token": access.token})[0] == 403
    monkeypatch.setenv("TRANSLATE_TOKEN", "short")
    with pytest.raises(InputError, match="16 to 200"):
        Access.to("0.0.0.0", "0.0.0.0")


def test_phones_get_a_link_and_its_qr_code(gloved):
    with gloved("--host", "0.0.0.0") as running:
        assert running.query.startswith("?token=") and get(running).status_code == 401
        running.client()
    assert running.err.count("█") > 100


def test_a_bad_message_gets_a_reply_and_a_large_one_ends_the_connection(serve):
    server = serve()
    with websocket(server) as client:
        client.recv(60)
        for message in ("", "[]", "[" * 4000, '{"type": "fly"}', '{"type": "correct", "id": "1"}', b"\xff"):
            client.send(message)
            assert json.loads(client.recv(60))["ok"] is False
        client.send('{"type": "pause", "ref": 4}')
        assert json.loads(client.recv(60)) == {"type": "reply", "ref": 4, "ok": True, "text": ""}
        client.send(json.dumps({"type": "correct", "id": 1, "text": "x" * 9000}))
        with pytest.raises(ConnectionClosed, match="1009"):
            client.recv(60)
    assert server.obeyed == ["pause"]


def test_apps_get_json_lines_and_may_send_commands(serve):
    server = serve()
    with closing(app_lines(server, b'{"type": "pause"}\r\n')) as app:
        assert [next(app)["type"], next(app)["ok"]] == ["hello", True]
        server.publish(final(1, "two\u2028lines\n"))
        assert next(app) == final(1, "two\u2028lines\n")
    request = b'POST / HTTP/1.1\r\n\r\n{"type": "clear"}\n'
    assert [message["type"] for message in app_lines(server, request)] == ["hello", "reply"]
    assert server.obeyed == ["pause"]


def test_a_command_of_a_later_release_is_refused_by_its_ref_and_the_connection_stays(serve):
    sent = ('{"type": "fly", "ref": 1}', '{"type": "load", "ref": 2}', '{"type": "pause", "ref": "x"}')
    with closing(app_lines(serve(), "\n".join([*sent, '{"type": "pause", "ref": 4}\n']).encode())) as app:
        replies = [(reply["ref"], reply["ok"]) for reply in islice(app, 1, 5)]
    assert replies == [(1, False), (2, False), (None, False), (4, True)]


def test_a_message_has_left_when_its_publisher_goes_on(serve, monkeypatch):
    monkeypatch.setattr("translator.live.server.app._PUBLISH_TIMEOUT", 60)
    server = serve()
    with socket.create_connection(("127.0.0.1", server.lines_port), 60) as app:
        app.recv(1000)
        for number in range(1, 50):
            server.publish(final(number))
            assert not any(outbox._waiting for outbox in server.hub.outboxes)


def test_clients_that_never_read_are_dropped_and_the_others_lose_nothing(serve, until):
    server = serve()
    handshake = (
        b"GET /ws HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
    )
    with (
        socket.create_connection(("127.0.0.1", server.port)) as stalled,
        socket.create_connection(("127.0.0.1", server.lines_port)),
        websocket(server, max_size=None) as reader,
    ):
        stalled.sendall(handshake)
        reader.recv(60)
        until(lambda: len(server.hub.outboxes) == 3)
        for number in range(1, 1201):
            server.publish(final(number, "x" * 4000))
            assert json.loads(reader.recv(60))["id"] == number
        until(lambda: len(server.hub.outboxes) == 1)
    assert len(get(server, "/transcript.txt").text.splitlines()) == 1000


def test_apps_that_have_left_are_forgotten(serve, until):
    server = serve()
    with closing(app_lines(server)) as app:
        next(app)
    until(lambda: not server.hub.outboxes)
