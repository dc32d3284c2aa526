"""UDP, WebSocket and LSL on loopback, and BLE with a stand-in for bleak's scanner and client."""

import asyncio
import os
import socket
import struct
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import bleak
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from translator.errors import InputError
from translator.live.sources import listeners
from translator.live.sources.synchronization import Dropout
from translator.signal import concatenate

VALUES = np.random.default_rng(0).integers(100, 900, (50, 3))
ROWS = [",".join(map(str, row)).encode() for row in VALUES]


def free_port(kind):
    with socket.socket(type=kind) as free:
        free.bind(("127.0.0.1", 0))
        return free.getsockname()[1]


def values_of(running, count):
    return concatenate(running.frames(count)).values.tolist()


@pytest.fixture
def listening(feed, monkeypatch, until, patient):
    """`listening("udp", "rate=20")` is a feed whose `port` is bound."""
    bound, bind = [], listeners._bound
    monkeypatch.setattr(listeners, "_bound", lambda *address: bound.append(bind(*address)) or bound[-1])

    def start(scheme, query="rate=20"):
        port = free_port(socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM)
        running = feed(f"{scheme}://127.0.0.1:{port}?{query}")
        until(lambda: bound)
        assert bound[0].getsockname() == ("127.0.0.1", port)
        running.port, running.stats = port, running.devices["sensors"].stats
        return running

    return start


@pytest.fixture
def udp_sender():
    with ExitStack() as stack:

        def make(port):
            sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            return lambda *messages: [sender.sendto(each, ("127.0.0.1", port)) for each in messages]

        yield make


@pytest.mark.parametrize(
    ("query", "messages"),
    [
        ("", ROWS),
        ("", [row + b"\r\n" for row in ROWS]),
        ("", [row + b"\0" for row in ROWS]),
        ("", [b"\n".join(ROWS[first : first + 5]) for first in range(0, 50, 5)]),
        ("&framing=newline", [b"1,2\n" + b"\n".join(ROWS)[:101], b"\n".join(ROWS)[101:] + b"\n"]),
        ("&packed=3h", [VALUES[first : first + 2].astype("<i2").tobytes() for first in range(0, 50, 2)]),
        ("&packed=>x3f", [b"!" + row.astype(">f4").tobytes() for row in VALUES]),
    ],
    ids=["bare", "ended", "c_strings", "batched", "cut", "packed", "big_endian"],
)
def test_datagrams_hold_lines_or_packed_numbers(listening, udp_sender, query, messages):
    running = listening("udp", f"rate=20{query}")
    udp_sender(running.port)(*messages)
    assert values_of(running, 50) == VALUES.tolist()


def test_packed_frames_have_a_clock_and_a_message_of_another_size_is_counted(listening, udp_sender, caplog):
    running = listening("udp", "packed=I3h&channels=time_ms,a,b,c")
    frames = [struct.pack("<I3h", 20 * number, *row) for number, row in enumerate(VALUES)]
    udp_sender(running.port)(b"hello", *frames)
    signal = concatenate(running.frames(50))
    assert (signal.channels, signal.rate, signal.values.tolist()) == (("a", "b", "c"), 50, VALUES.tolist())
    assert running.stats.skipped == 1 and "has 5 bytes, but a frame of packed= has 10" in caplog.text


def test_a_second_udp_sender_is_counted_and_not_mixed_in(listening, udp_sender, caplog, monkeypatch):
    monkeypatch.setattr(listeners, "_HANDOVER", 1000)
    running = listening("udp")
    first, second = udp_sender(running.port), udp_sender(running.port)
    first(ROWS[0])
    for row in ROWS[1:]:
        second(b"1,2,3")
        first(row)
    assert values_of(running, 50) == VALUES.tolist()
    assert running.stats.skipped == 49 and caplog.text.count("a second sender") == 1


def test_only_the_first_device_can_take_over_after_a_silence():
    gate, glove, other, restarted = listeners._SenderGate(None), ("a", 1), ("a", 2), ("a", 3)
    script = [
        (glove, 0),
        (other, 0.1),
        (glove, 0.2),
        (restarted, 0.5),
        (("b", 1), 5),
        (other, 5),
        (restarted, 5),
    ]
    assert [gate.admits(*each) for each in script] == [True, False, True, False, False, False, True]
    assert not listeners._SenderGate("b").admits(glove, 0)


def test_a_udp_device_that_restarts_begins_a_new_signal(listening, udp_sender, monkeypatch):
    monkeypatch.setattr(listeners, "_HANDOVER", 0)
    running = listening("udp")
    udp_sender(running.port)(b"a,b,c", *ROWS)
    udp_sender(running.port)(*ROWS)
    assert values_of(running, 100) == 2 * VALUES.tolist() and running.pieces()[-1].channels == ("a", "b", "c")
    assert Dropout("sensors") in running.news


@pytest.mark.parametrize(("scheme", "kind"), [("udp", socket.SOCK_DGRAM), ("ws", socket.SOCK_STREAM)])
def test_a_port_in_use_is_an_error(feed, scheme, kind):
    with socket.socket(type=kind) as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="The port is in use"):
            feed(f"{scheme}://127.0.0.1:{taken.getsockname()[1]}").frames(1)


def websocket(running):
    return connect(f"ws://127.0.0.1:{running.port}/glove", proxy=None, open_timeout=60)


def test_a_websocket_device_may_reconnect_and_a_huge_message_is_counted(listening):
    running = listening("ws")
    with websocket(running) as glove:
        for row in ROWS:
            glove.send(row.decode())
        with pytest.raises(ConnectionClosed, match="1009"):
            glove.send(bytes(70_000))
            glove.recv(60)
    with websocket(running) as glove:
        glove.send(b"\n".join(ROWS))
    assert values_of(running, 100) == 2 * VALUES.tolist()
    assert running.stats.skipped == 1 and Dropout("sensors") in running.news


def test_a_second_websocket_client_is_turned_away_while_the_first_sends(listening, monkeypatch):
    running = listening("ws")
    monkeypatch.setattr(listeners, "_HANDOVER", 1000)
    monkeypatch.setattr(listeners, "_OVERLAP", 0)
    with websocket(running) as first:
        first.send(b"\n".join(ROWS))
        running.frames(50)
        with websocket(running) as second:
            with suppress(ConnectionClosed):
                second.send(b"1,2,3\n" * 50)
            running.until(lambda: first.send(ROWS[0]) or running.stats.skipped)
            with pytest.raises(ConnectionClosed, match="1013"):
                second.recv(60)
    assert min(map(min, values_of(running, 51))) >= 100


def test_a_silent_websocket_gives_way_to_the_restarted_device(listening, monkeypatch):
    running = listening("ws")
    monkeypatch.setattr(listeners, "_HANDOVER", 0)
    with websocket(running) as stale:
        stale.send(b"\n".join(ROWS))
        running.frames(50)
        with websocket(running) as restarted:
            restarted.send(b"\n".join(ROWS))
            assert values_of(running, 100) == 2 * VALUES.tolist()


FRAMES, OTHER = (f"0000{short}-0000-1000-8000-00805f9b34fb" for short in ("ffe1", "ffe2"))


@pytest.fixture
def radio(monkeypatch, patient):
    """Two gloves of one name are in range. Each connection notifies `radio.messages`, and is then lost."""
    radio = SimpleNamespace(messages=[], connected=[], closed=0, subscribed=None)
    radio.notifying = [FRAMES, "00002a19-0000-1000-8000-00805f9b34fb"]
    devices = [SimpleNamespace(name=None, address=address) for address in ("AA:01", "AA:02")]

    async def find_device_by_filter(matches, timeout):
        found = next((d for d in devices if matches(d, SimpleNamespace(local_name="My Glove"))), None)
        devices.reverse()
        return found

    class Client:
        def __init__(self, device):
            self.device, self.is_connected = device, False
            offered = [SimpleNamespace(uuid=uuid, properties=["read", "notify"]) for uuid in radio.notifying]
            self.services = [
                SimpleNamespace(characteristics=[SimpleNamespace(uuid="x", properties=[]), *offered])
            ]

        async def connect(self):
            radio.connected.append(self.device.address)
            self.is_connected = True

        async def start_notify(self, characteristic, callback):
            radio.subscribed, loop = characteristic.uuid, asyncio.get_running_loop()
            for message in radio.messages:
                loop.call_soon(callback, characteristic, bytearray(message))
            loop.call_soon(setattr, self, "is_connected", False)

        async def disconnect(self):
            radio.closed += 1

    monkeypatch.setattr(bleak, "BleakScanner", SimpleNamespace(find_device_by_filter=find_device_by_filter))
    monkeypatch.setattr(bleak, "BleakClient", Client)
    return radio


TEXT = b"a,b,c\n" + b"".join(row + b"\r\n" for row in ROWS)


@pytest.mark.parametrize(
    ("query", "messages"),
    [
        ("", [TEXT[first : first + 20] for first in range(0, len(TEXT), 20)]),
        ("", [b"a,b,c", *ROWS]),
        ("&packed=3H", [row.astype("<u2").tobytes() for row in VALUES]),
    ],
    ids=["cut_lines", "a_line_each", "packed"],
)
def test_ble_notifications_are_read_and_only_the_same_glove_is_connected_again(radio, feed, query, messages):
    radio.messages = messages
    running = feed(f"ble://my%20glove?rate=20{query}")
    assert values_of(running, 100)[:100] == 2 * VALUES.tolist()
    assert radio.connected[:2] == ["AA:01", "AA:01"] and radio.subscribed == FRAMES and radio.closed


def test_a_ble_characteristic_is_asked_for_where_there_are_several(radio, feed):
    radio.messages, radio.notifying = ROWS, [FRAMES, OTHER]
    with pytest.raises(InputError, match=f"set characteristic= .* {FRAMES}, {OTHER}"):
        feed("ble://aa:02").frames(1)
    feed("ble://aa:02?characteristic=FFE2&rate=20").frames(1)
    assert (radio.subscribed, set(radio.connected)) == (OTHER, {"AA:02"})


def test_a_ble_device_that_is_not_found_is_told_from_those_in_range(radio, feed):
    running = feed("ble://ring")
    running.until(lambda: "In range: 'My Glove'" in running.devices["sensors"].detail)


@pytest.fixture(scope="module")
def pylsl():
    """Configured to look for streams on 127.0.0.1 alone."""
    import pylsl

    pylsl.set_config_content(
        f"[ports]\nIPv6 = disable\nMulticastPort = {free_port(socket.SOCK_DGRAM)}\n"
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n"
        "MachineAddresses = {127.0.0.1}\nAddressesOverride = {127.0.0.1}\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = test{os.getpid()}\n[log]\nlevel = -3\n"
    )
    return pylsl


def outlet_of(pylsl, name, source_id):
    info = pylsl.StreamInfo(name, "Mocap", 3, 20, "int16", source_id)
    info.set_channel_labels(["thumb", "index", "middle"])
    return pylsl.StreamOutlet(info)


def test_an_lsl_stream_brings_its_labels_and_rate_and_is_found_again(pylsl, feed, patient):
    running = feed("lsl://Ana's glove")
    for count in (50, 100):
        outlet = outlet_of(pylsl, "Ana's glove", "left")
        assert outlet.wait_for_consumers(60)
        outlet.push_chunk(VALUES.tolist())
        signal = concatenate(running.frames(count))
        del outlet
    assert (signal.channels, signal.rate) == (("thumb", "index", "middle"), 20)
    assert signal.values.tolist() == 2 * VALUES.tolist() and Dropout("sensors") in running.news


def test_two_lsl_streams_of_one_name_are_told_apart_by_their_source_id(pylsl, feed, patient, monkeypatch):
    left, right = (outlet_of(pylsl, "gloves", side) for side in ("left", "right"))
    both = pylsl.resolve_byprop("name", "gloves", minimum=2, timeout=60)
    monkeypatch.setattr(pylsl, "resolve_streams", lambda _: both)
    with pytest.raises(InputError, match="Set source_id= to one of 'left', 'right'"):
        feed("lsl://gloves").frames(1)
    feed("lsl://gloves?source_id=right")
    assert right.wait_for_consumers(60) and not left.have_consumers()
