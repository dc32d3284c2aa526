import enum
import importlib.machinery
import os
import socket
import sys
import threading
import time
import types

import numpy as np
import pytest
import serial

from translator.errors import InputError
from translator.live.sources.connection import Device
from translator.live.sources.source import Source
from translator.live.sources.synchronization import Dropout
from translator.live.sources.urls import for_streams, parse_source
from translator.signal import Signal, concatenate

SIGNAL = Signal(("a", "b", "c"), np.random.default_rng(0).integers(100, 900, (50, 3)).astype(float))
AXIS = b"0 Char00 " + b"1.5 " * 180 + b"||"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("nothing.csv", "no such file"),
        ("seriel:///dev/x", "Did you mean 'serial'"),
        ("serial://", "name the port"),
        ("serial:///dev/x?bad=9600", "Did you mean 'baud'"),
        ("serial:///dev/x?rate=nan", "rate=nan is not a number"),
        ("serial:///dev/x?rate=1&rate=2", "twice"),
        ("serial:///dev/x?channels=a,a", "different names"),
        ("tcp://127.0.0.1", "a host and a port"),
        ("tcp://127.0.0.1:99999", "a host and a port"),
        ("udp://127.0.0.1", "a host and a port"),
        ("udp://127.0.0.1:9?sender=glove", "IP address"),
        ("udp://127.0.0.1:9?packed=6s", "not a struct format"),
        ("udp://127.0.0.1:9?packed=9999h", "not a struct format"),
        ("ws://127.0.0.1:9?framing=none", "framing=none is not one of"),
        ("ble://", "name the device"),
        ("ble://glove?characteristic=xyz", "not a UUID"),
        ("lsl://", "name the stream"),
        ("axis://127.0.0.1?order=XXY", "order=XXY is not one of"),
    ],
)
def test_a_mistake_in_a_source_is_named(source, cause):
    with pytest.raises(InputError, match=cause):
        parse_source(source)


def test_a_port_given_as_a_file_gets_its_url(port):
    with pytest.raises(InputError, match=port.url):
        parse_source(str(port.path))


def test_sources_find_their_streams(tmp_path):
    for name in ("a=1.csv", "a=1.emg.csv"):
        (tmp_path / name).write_text("1,2\n")

    def labels(*sources):
        return [each.label for each in for_streams(list(map(parse_source, sources)), ["motion", "emg"])]

    assert labels("emg=-", "axis://127.0.0.1") == ["axis://127.0.0.1", "standard input"]
    assert labels(str(tmp_path / "a=1.csv"))[1] == str(tmp_path / "a=1.emg.csv")
    for sources, cause in (
        (["emg=-"], "sets the clock"),
        (["emgg=-"], "Did you mean"),
        (["emg=-"] * 2, "twice"),
    ):
        with pytest.raises(InputError, match=cause):
            labels(*sources)


def test_a_serial_port_is_read_again_after_it_was_unplugged(feed, port, lines, patient):
    running = feed(f"{port.url}?baud=9600&rate=20")
    port.await_reader()
    port.send(lines(SIGNAL))
    assert np.array_equal(concatenate(running.frames(50)).values, SIGNAL.values)
    port.unplug()
    running.until(lambda: "plugged in" in running.devices["sensors"].detail)
    assert Dropout("sensors") in running.news
    port.plug()
    port.await_reader()
    port.send(b"\x962,498\r\n" + lines(SIGNAL, header=False))
    again = running.frames(100)[-1]
    assert (again.channels, again.rate) == (SIGNAL.channels, 20)
    assert running.devices["sensors"].stats.skipped == 1


def test_a_dropped_connection_is_made_again(feed, peer, lines, patient):
    glove = peer()
    running = feed(f"tcp://{glove.address}?rate=20")
    for count in (50, 100):
        glove.send(lines(SIGNAL) + b"512,498,7")
        glove.hang_up()
        running.frames(count)
    assert np.array_equal(concatenate(running.pieces()).values, np.tile(SIGNAL.values, (2, 1)))


def test_a_device_that_comes_back_at_another_rate_is_read_at_it(feed, peer, patient):
    glove = peer()
    running = feed(f"tcp://{glove.address}")
    for count, step in ((200, 20), (400, 10)):
        glove.send(b"time_ms,a,b\n" + b"".join(b"%d,%d,5\n" % (step * n, n % 7) for n in range(200)))
        glove.hang_up()
        running.frames(count)
    assert [piece.rate for piece in running.pieces() for _ in range(len(piece))] == [50] * 200 + [100] * 200


def test_a_silent_device_says_why(feed, peer):
    axis = peer()
    running = feed(f"axis://{axis.address}?rate=60")
    axis.send(b"CCCC" + bytes(200))
    running.until(lambda: "plain BVH" in running.devices["motion"].detail)
    axis.send(b"||" + AXIS)
    assert len(running.frames(1)[0].channels) == 180


def test_axis_over_udp(feed):
    with socket.socket(type=socket.SOCK_DGRAM) as free, socket.socket(type=socket.SOCK_DGRAM) as sender:
        free.bind(("127.0.0.1", 0))
        address = free.getsockname()
        free.close()
        running = feed(f"axis+udp://127.0.0.1:{address[1]}?rate=60&order=zxy")
        running.until(lambda: sender.sendto(AXIS, address) and running.pieces())
    assert running.pieces()[0].rotation_orders["Hips"] == "ZXY" and (running.pieces()[0].values == 1.5).all()


def test_standard_input_ends_the_feed_with_its_last_line(feed, lines, monkeypatch, tmp_path):
    (tmp_path / "in").write_bytes(lines(SIGNAL).rstrip())
    with (tmp_path / "in").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        running = feed("-", rates={"sensors": 20})
        running.until(lambda: running.ended)
        assert np.array_equal(concatenate(running.pieces()).values, SIGNAL.values)
        os.lseek(stdin.fileno(), 0, 0)
        with pytest.raises(InputError, match=r"stdin:\?rate=100"):
            feed("-").frames(1)


@pytest.mark.parametrize(("stated", "read_as"), [(None, 100), (25, 25), (110, 110)])
def test_a_rate_that_is_not_stated_is_measured_and_a_wrong_one_gets_a_warning(
    monkeypatch, caplog, stated, read_as
):
    now, messages = [0.0], []
    monkeypatch.setattr(
        "translator.live.sources.connection.time", types.SimpleNamespace(monotonic=lambda: now[0])
    )

    def hundred_a_second(_):
        for block, jitter in enumerate(np.random.default_rng(0).uniform(0, 0.04, 80)):
            now[0] = 0.05 * block + jitter
            yield SIGNAL[:5]

    Device(Source("glove", "glove", hundred_a_second, rate=stated), None, 1).run(
        messages.append, 0, threading.Event()
    )
    signals = [each.signal for each in messages[:-1]]
    assert {signal.rate for signal in signals} == {read_as} and sum(map(len, signals)) == 400
    assert ("100 frames a second are coming, but they are read as 25" in caplog.text) == (stated == 25)
    assert ("are coming" in caplog.text) == (stated == 25)


def test_a_file_is_replayed_at_its_own_pace(feed, lines, tmp_path):
    (tmp_path / "take.csv").write_bytes(lines(SIGNAL))
    began = time.monotonic()
    running = feed(f"file:{tmp_path / 'take.csv'}?rate=50", speed=2)
    running.until(lambda: running.ended)
    assert time.monotonic() - began >= 0.5 and sum(map(len, running.pieces())) == 50


def test_a_stream_cannot_pile_up_while_another_is_slow(feed, peer, lines, patient, frame_clock):
    glove, emg = peer(), peer()
    running = feed(f"glove=tcp://{glove.address}?rate=20", f"emg=tcp://{emg.address}?rate=20")
    glove.send(lines(SIGNAL))
    emg.send(lines(SIGNAL) * 400)
    running.until(lambda: running.pieces("emg") and running._inboxes["emg"] and not running.take(0.3))
    assert sum(map(len, running.pieces("emg"))) < 20 * 400


@pytest.fixture
def daq(monkeypatch):
    """A stand-in for nidaqmx with two inputs, which is unplugged once after three reads."""
    calls = []

    class Error(Exception):
        def __init__(self, message, error_code):
            super().__init__(
                f"{message}\n\nTask Name: _unnamedTask<{len(calls)}>\n\nStatus Code: {error_code}"
            )
            self.error_code = error_code

    class Task:
        channel_names = ("Dev1/ai0", "Dev1/ai1")

        def __init__(self):
            self.ai_channels = self.timing = self
            self.samp_clk_rate = 1000.0

        def __enter__(self):
            return self

        def __exit__(self, *_):
            calls.append("closed")

        def add_ai_voltage_chan(self, physical_channel, terminal_config, min_val, max_val):
            calls.append((physical_channel, terminal_config.name, min_val, max_val))

        def cfg_samp_clk_timing(self, rate, sample_mode, samps_per_chan):
            calls.append((rate, sample_mode.name))
            self.samp_clk_rate = max(rate, 1612.9) if rate > 1000 else rate
            if rate > 50_000:
                raise Error(
                    "Requested value is not supported.\nProperty: SampClk_Rate\nMaximum Value: 50e3", -200077
                )

        def start(self):
            calls.append("started")
            if calls.count("started") == 2:
                raise Error("Device cannot be accessed.", -201003)

        def read(self, number_of_samples_per_channel, timeout):
            calls.append("read")
            if calls.count("read") == 4:
                raise Error("The device has been removed.", -88709)
            time.sleep(0.02)
            return [[1.0] * number_of_samples_per_channel, [2.0] * number_of_samples_per_channel]

    missing = type("DaqNotFoundError", (Error,), {})
    modules = {
        "nidaqmx": {"Task": Task, "__spec__": importlib.machinery.ModuleSpec("nidaqmx", None)},
        "nidaqmx.errors": {"Error": Error, "DaqNotFoundError": missing, "DaqNotSupportedError": missing},
        "nidaqmx.constants": {
            "AcquisitionType": enum.Enum("AcquisitionType", "FINITE CONTINUOUS"),
            "TerminalConfiguration": enum.Enum("TerminalConfiguration", "RSE NRSE DIFF DEFAULT"),
        },
    }
    for name, contents in modules.items():
        monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(**contents))
    return calls


def test_a_daq_is_sampled_on_its_clock_and_opened_again(daq, feed, caplog):
    signal = feed("daq://Dev1/ai0:1?channels=cheek,brow&terminal=rse&volts=2").frames(80)[-1]
    assert (signal.channels, signal.rate, signal.values[0].tolist()) == (("cheek", "brow"), 1000, [1, 2])
    assert daq[:8] == [("Dev1/ai0:1", "RSE", -2, 2), (1000, "CONTINUOUS"), "started", *["read"] * 4, "closed"]
    assert "The device has been removed. Status Code: -88709. Trying again." in caplog.text
    assert "Device cannot be accessed. Status Code: -201003. Trying again." in caplog.text


def test_a_daq_is_read_at_the_rate_that_it_chose(daq, feed):
    assert feed("daq://Dev1/ai0:1?rate=1200").frames(1)[0].rate == 1612.9


def test_a_wrong_daq_setting_is_an_error_with_its_whole_cause(daq, feed):
    with pytest.raises(
        InputError, match=r"not supported. Property: SampClk_Rate. Maximum Value: 50e3. Status"
    ):
        feed("daq://Dev1/ai0:1?rate=60000").frames(1)


@pytest.mark.parametrize(
    ("system_error", "hint"),
    [
        ("FileNotFoundError(2, 'Das System kann die angegebene Datei nicht finden.', None, 2)", "plugged in"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "serial monitor"),
    ],
)
def test_a_windows_port_that_does_not_open_gets_a_hint(feed, monkeypatch, system_error, hint):
    def refuse(*_, **__):
        raise serial.SerialException(f"could not open port 'COM3': {system_error}")

    monkeypatch.setattr(serial, "Serial", refuse)
    running = feed("serial://COM3")
    running.until(lambda: running.devices["sensors"].detail)
    assert hint in running.devices["sensors"].detail


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(InputError, match=r"pip install 'sign-translator\[daq\]'"):
        parse_source("daq://Dev1/ai0")
