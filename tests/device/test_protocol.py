"""The serial protocol, on a line that loses and damages bytes."""

import os
import pty
import subprocess
import tty
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from translator.device import protocol
from translator.device.board import Board
from translator.device.ports import ProgramPort
from translator.device.protocol import Link, baud_needed, checked_baud, decode_frame, encode_frame
from translator.device.verification import segments_on
from translator.errors import InputError
from translator.features.invariants import Affine


class NoisyPort(ProgramPort):
    """Now and then it drops, changes or adds a byte, in either direction. The flags are not spared."""

    def __init__(self, command):
        super().__init__(command)
        self.rng, self.faults = np.random.default_rng(0), 0

    def damaged(self, content):
        if not content or self.rng.random() > 0.3:
            return content
        self.faults += 1
        place = self.rng.choice([0, len(content) - 1, *self.rng.integers(len(content), size=3)])
        instead = [b"", b"\x7e", b"\x7d", bytes([content[place] ^ 4]), content[place : place + 1] * 2]
        return content[:place] + instead[self.rng.integers(len(instead))] + content[place + 1 :]

    def write(self, content):
        super().write(self.damaged(content))

    def read(self):
        return self.damaged(super().read())


class FifoPort(ProgramPort):
    """A UART in simulated time. While the board decodes, its FIFO keeps 64 bytes, and the rest are lost.

    The board is the real program. `slow` are the numbers of the data requests that take it a second.
    """

    def __init__(self, command, slow=(3,)):
        super().__init__(command)
        self.baud, self.slow = 921_600, slow
        self.now = self.busy_until = 0.0
        self.fifo, self.frame, self.replies = b"", b"", []
        self.decoded, self.sent, self.lost = set(), 0, 0

    def write(self, content):
        self.sent += content[1:2] == b"D"
        for byte in content:
            self.wait(10 / self.baud)
            self.lost += len(self.fifo) == 64
            self.fifo = (self.fifo + bytes([byte]))[:64]

    def read(self):
        self.wait(0.01)
        return self.replies.pop(0)[1] if self.replies and self.replies[0][0] <= self.now else b""

    def wait(self, seconds):
        self.now += seconds
        while self.fifo and self.now >= self.busy_until:
            self.frame, self.fifo = self.frame + self.fifo[:1], self.fifo[1:]
            if self.frame.endswith(b"\x7e"):
                self.answer(self.frame)
                self.frame = b""

    def answer(self, frame):
        super().write(frame)
        if len(frame) < 9:
            return
        reply = b""
        while reply.count(b"\x7e") < 2:
            reply += super().read()
        if reply[1:2] == b"D" and frame not in self.decoded:
            self.decoded.add(frame)
            self.busy_until = self.now + (1.0 if len(self.decoded) in self.slow else 0.1)
        self.replies.append((max(self.now, self.busy_until), reply))


def test_a_frame_is_flagged_escaped_and_checksummed():
    assert encode_frame(b"123456789") == b"\x7e123456789\x26\x39\xf4\xcb\x7e"  # the check value of CRC-32
    awkward = b"\x7e\x7d\x5e\x7d\x5d"
    assert encode_frame(awkward).startswith(b"\x7e\x7d\x5e\x7d\x5d\x5e\x7d\x5d\x5d")
    assert decode_frame(encode_frame(awkward)[1:-1]) == awkward
    assert decode_frame(encode_frame(awkward)[2:-1]) is None


def test_lost_and_damaged_bytes_change_nothing(made_up, sanitized, serving, monkeypatch):
    monkeypatch.setattr(protocol, "_RETRY_SECONDS", 0.02)
    model, take = made_up.model(), made_up.recording(30)
    with serving(sanitized, model) as board:
        expected = segments_on(board, take)
    with serving(sanitized, model, port=NoisyPort) as board:
        assert segments_on(board, take) == expected
        assert board.link.port.faults > 10


@pytest.mark.parametrize(("slow", "warnings"), [((3,), 0), (range(12), 1)])
def test_a_repeat_that_overruns_the_fifo_causes_no_further_repeats(
    slow, warnings, made_up, portable, serving, monkeypatch, caplog
):
    model, take = made_up.model(), made_up.recording(12)
    with serving(portable, model) as board:
        expected = segments_on(board, take)
    caplog.clear()
    port = FifoPort([portable / "serve"], slow)
    monkeypatch.setattr(protocol, "time", SimpleNamespace(monotonic=lambda: port.now))
    with Board(model, port) as board:
        assert segments_on(board, take) == expected
    assert len(port.decoded) > 15 and port.lost > 3000
    assert port.sent == len(port.decoded) + sum(number > 0 for number in slow)
    assert caplog.text.count("had to be sent again") == warnings


def test_requests_that_make_no_sense_are_refused_and_the_board_goes_on(made_up, sanitized, serving):
    model = made_up.model()
    with serving(sanitized, model) as board:
        expected = segments_on(board, made_up.recording())
        board.link.port.write(bytes(20_000))
        for kind, body in [(b"?", b""), (b"D", b"\x09" + bytes(7)), (b"D", b"\0\0\xff\xff" + bytes(8))]:
            with pytest.raises(OSError, match="did not follow"):
                board.link.ask(kind, body, 60)
        for kind, body in [(b"S", bytes(17) + b"XYZ"), (b"D", b"")]:
            with pytest.raises(OSError, match="Was it reset"):
                board.link.ask(kind, body, 60)
        assert segments_on(board, made_up.recording()) == expected


def test_a_silent_board_is_an_oserror():
    port = ProgramPort(["sleep", "60"])
    with pytest.raises(OSError, match="has not answered"):
        Link(port).ask(b"H", b"", 0.1)
    port.close()


def test_a_board_with_another_model_is_refused(made_up, portable):
    with pytest.raises(InputError, match="another model"):
        Board(made_up.model(blank=1), ProgramPort([portable / "serve"]), 60)


def test_a_board_without_the_corrections_of_a_wearing_is_refused(made_up, portable):
    """`adapt` may correct the wearing, and leave all weights as they were."""
    model = made_up.model()
    motion, emg = model.pipeline.streams
    swapped = replace(emg, operations=(Affine((0, 1), (0.0, 1.0, 1.0, 0.0), (0.0, 0.0)), *emg.operations))
    corrected = replace(model, pipeline=replace(model.pipeline, streams=(motion, swapped)))
    with pytest.raises(InputError, match="another model"):
        Board(corrected, ProgramPort([portable / "serve"]), 60)


def test_a_serial_device_is_opened_and_its_baud_rate_is_checked(made_up, portable, serving):
    model, take = made_up.model(), made_up.recording()
    with serving(portable, model) as board:
        expected = segments_on(board, take)
    far, near = pty.openpty()
    tty.setraw(near)
    with subprocess.Popen([portable / "serve"], stdin=far, stdout=far) as program:
        try:
            with Board.open(model, os.ttyname(near)) as board:
                assert segments_on(board, take) == expected
            with pytest.raises(InputError, match="9,600 baud cannot carry"):
                Board.open(model, f"{os.ttyname(near)}?baud=9600")
            with (
                Board.open(model, f"{os.ttyname(near)}?baud=115200") as board,
                pytest.raises(InputError, match="115,200 baud cannot carry"),
            ):
                segments_on(board, made_up.recording(1, emg_rate=4000))
        finally:
            program.kill()
            os.close(far)
            os.close(near)


def test_the_baud_rate_carries_the_samples():
    suit = [(108, 60), (2, 1000)]  # 33,920 bytes a second, of ten bits each
    assert 339_200 < baud_needed(suit) < 2 * 339_200
    assert checked_baud(baud_needed(suit), None) == 921_600
    assert checked_baud(baud_needed([(14, 30)]), None) == 115_200
    with pytest.raises(InputError, match="too many for a UART"):
        checked_baud(baud_needed([(64, 2000)]), None)


def test_streams_are_checked_as_python_checks_them(made_up, portable, serving):
    take = made_up.recording().streams
    with serving(portable, made_up.model()) as board:
        with pytest.raises(InputError, match="Did you mean 'emg'"):
            board.stream().feed({"emgg": take["emg"]})
        with pytest.raises(InputError, match="always needed"):
            board.stream(without=["motion"])
        stream = board.stream()
        assert stream.feed(take["motion"]) == []  # it waits for the EMG
        with pytest.raises(InputError, match="changed in mid-stream"):
            stream.feed(made_up.recording(rate=30).streams["motion"])
        assert any(event.final for event in stream.end_stream("emg"))
        assert "going on without it" in stream.warnings[0]
        assert board.stream().finish() == []
        with pytest.raises(InputError, match="one stream at a time"):
            stream.finish()


def test_the_board_warns_of_input_that_python_warns_of(portable, serving, made_up):
    model = made_up.model(streams={"motion": {"channels": ["bend"]}, "emg": {"emg": True}})
    with serving(portable, model) as board:
        stream = board.stream(hand="left")
        stream.feed(made_up.recording(1, emg_rate=200).streams)
    assert ["not mirrored" in stream.warnings[0], "EMG at 200 Hz" in stream.warnings[1]] == [True, True]
