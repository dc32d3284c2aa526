"""Stand-ins for devices, and `translate live` in a thread of the test's own process."""

import json
import logging
import os
import queue
import re
import select
import shutil
import socket
import subprocess
import sys
import threading
import time
import tty
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from websockets.sync.client import connect

import translator
from translator.cli.app import app
from translator.live.sources.connection import RateMeter
from translator.live.sources.feed import Feed
from translator.live.sources.synchronization import Chunk
from translator.live.sources.urls import parse_source, with_default_names
from translator.signal import concatenate

STARVED = "(waiting for frames)"
PATIENCE = 120  # seconds; only a failing test waits that long


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


@pytest.fixture(scope="session")
def until():
    return wait_for


@pytest.fixture(scope="session")
def program():
    def find(name):
        if not (path := shutil.which(name)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


def as_lines(signal, header=True):
    rows = [",".join(signal.channels)] * header + [",".join(f"{v:.2f}" for v in row) for row in signal.values]
    return "".join(f"{row}\r\n" for row in rows).encode()


@pytest.fixture(scope="session")
def lines():
    return as_lines


@pytest.fixture
def patient(monkeypatch):
    """A test that is slow to send is no silent device."""
    monkeypatch.setattr("translator.live.sources.connection.SILENCE", 10 * PATIENCE)


@pytest.fixture(scope="session")
def own_process():
    """`translate` as a program of its own: as patient, and with its prompts in the same order each time.

    It prints STARVED whenever it has used up its frames.
    """
    code = f"""
import os, random, translator.cli.app
from translator.live.sources import connection, feed

def take(self, timeout, take=feed.Feed.take):
    if not (items := take(self, timeout)):
        os.write(2, b"{STARVED}\\n")
    return items

random.seed(0)
connection.SILENCE, feed.Feed.take = {10 * PATIENCE}, take
translator.cli.app.main()
"""
    return [sys.executable, "-c", code]


@pytest.fixture
def frame_clock(monkeypatch):
    """Devices that begin together and keep their rates, however late the test sends their frames."""
    monkeypatch.setattr(RateMeter, "time", lambda meter, _, rate: meter.frames / rate)


class Port:
    """A pseudo-terminal behind a name that stays, as /dev/ttyUSB0 does."""

    def __init__(self, path):
        self.path, self.url, self._master = path, f"serial://{path}", None
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))
        # Opening a port discards what waits in it, which tells when it has been opened.
        os.write(self._master, b"\n")

    def unplug(self):
        if self._master is not None:
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    def replug(self):
        self.unplug()
        self.plug()

    def await_reader(self):
        wait_for(lambda: not select.select([self._slave], [], [], 0.05)[0])

    def send(self, data):
        while data:
            data = data[os.write(self._master, data) :]


@pytest.fixture
def port(tmp_path):
    made = Port(tmp_path / "ttyGLOVE")
    yield made
    made.unplug()


class Peer:
    """A TCP server on loopback, for one client at a time."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE)
        self.address, self._client = f"127.0.0.1:{self._listener.getsockname()[1]}", None

    def send(self, data):
        self._client = self._client or self._listener.accept()[0]
        self._client.sendall(data)

    def hang_up(self):
        if self._client:
            self._client.close()
        self._client = None

    def close(self):
        self.hang_up()
        self._listener.close()


@pytest.fixture
def peer():
    made = []
    yield lambda: made.append(Peer()) or made[-1]
    for each in made:
        each.close()


@pytest.fixture
def feed():
    """`feed("tcp://...")` is a started Feed, with `news` and `frames(count)`."""
    made = []

    def start(*sources, rates=None, speed=1):
        started = Feed(with_default_names([parse_source(str(each)) for each in sources]), rates or {}, speed)
        made.append(started)
        started.news = []

        def pieces(stream=None):
            found = [each for each in started.news if isinstance(each, Chunk)]
            return [each.signal for each in found if each.stream == (stream or started.first)]

        def take_until(condition):
            deadline = time.monotonic() + PATIENCE
            while not condition():
                assert time.monotonic() < deadline, "waited in vain"
                started.news += started.take(0.02)

        started.pieces, started.until = pieces, take_until
        started.frames = lambda count: take_until(lambda: sum(map(len, pieces())) >= count) or pieces()
        started.start()
        return started

    yield start
    for each in made:
        each.close()


class Client:
    def __init__(self, socket):
        self.socket, self.heard, self._refs = socket, [], 0
        self.hello = self.next("hello")
        self.state = self.hello["state"]

    def next(self, kind, condition=lambda _: True):
        while True:
            self.heard.append(message := json.loads(self.socket.recv(PATIENCE)))
            if message["type"] == "state":
                self.state = message
            if message["type"] == kind and condition(message):
                return message

    def await_state(self, condition):
        return self.state if self.state and condition(self.state) else self.next("state", condition)

    def ask(self, kind, **fields):
        self._refs += 1
        self.socket.send(json.dumps({"type": kind, "ref": self._refs, **fields}))
        return self.next("reply", lambda reply: reply["ref"] == self._refs)


@pytest.fixture
def client_of():
    return Client


@pytest.fixture
def live(monkeypatch, caplog, capsys):
    """`with live(source, "--model", run) as running:`. Afterwards `running.out` is what it printed."""

    @contextmanager
    def run(*arguments, port=0):
        stops, failures, sockets = [], [], []
        monkeypatch.setattr("translator.live.stopping.on_interrupt", lambda s: nullcontext(stops.append(s)))
        monkeypatch.setattr(logging.getLogger("translator"), "handlers", [])
        caplog.set_level(logging.INFO, "translator")
        caplog.clear()

        def command():
            try:
                app(["live", *map(str, arguments), "--port", str(port)], standalone_mode=False)
            except BaseException as error:
                failures.append(error)

        def client(**options):
            url = f"ws://127.0.0.1:{running.port}/ws{running.query}"
            sockets.append(
                connect(url, proxy=None, max_queue=None, open_timeout=PATIENCE, **options).__enter__()
            )
            return Client(sockets[-1])

        thread = threading.Thread(target=command, daemon=True)
        thread.start()
        wait_for(lambda: "Captions: " in caplog.text or failures)
        if failures:
            raise failures[0]
        link = re.search(r"Captions: http://\S+:(\d+)/(\S*)", caplog.text)
        running = SimpleNamespace(port=int(link[1]), query=link[2], client=client, thread=thread)
        running.url = f"http://127.0.0.1:{running.port}/"
        try:
            yield running
        finally:
            stops[0]()
            thread.join(PATIENCE)
            for each in sockets:
                with suppress(OSError):
                    each.close()
        assert not thread.is_alive()
        if failures:
            raise failures[0]
        running.out, running.err = capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def glove_run(make_glove, tmp_path_factory):
    """A model that has seen long rests, so that its text can be relied on."""
    folder, rng, rows = tmp_path_factory.mktemp("glove"), np.random.default_rng(5), ["text,glove"]
    glove = make_glove(5)
    for take in range(120):
        text = " ".join(rng.choice(["one", "two", "three", "four"], rng.integers(1, 4) if take % 10 else 0))
        before, after = ([glove("") for _ in range(rng.integers(0, 4) + 2 * (not text))] for _ in range(2))
        (folder / f"{take}.csv").write_bytes(as_lines(concatenate([*before, glove(text), *after])))
        rows.append(f"{text},{take}.csv")
    (folder / "manifest.csv").write_text("\n".join(rows))
    (folder / "glove.yaml").write_text("manifest: manifest.csv\nstreams: {glove: {rate: 20}}\nunits: words\n")
    training = {"training.epochs": 30, "training.batch_size": 8, "training.consistency": 0}
    timing = {"model.lookback": 2.5, "model.lookahead": 0.5, "endpointing.trailing_rest": 1}
    overrides = {**training, **timing, "model.width": 32, "features.frame_rate": 10}
    return translator.train(folder / "glove.yaml", out=folder / "run", overrides=overrides)


@pytest.fixture
def signing(glove):
    """`signing("one two", "three")`: sentences with three seconds of rest around each."""

    def rest():
        return [glove("") for _ in range(6)]

    return lambda *texts: concatenate([*rest(), *(part for text in texts for part in (glove(text), *rest()))])


@pytest.fixture
def gloved(live, glove_run, peer, patient, lines, signing):
    """`with gloved() as running:` has a glove on TCP, and `running.sign("one two")`."""

    @contextmanager
    def run(*options, model=glove_run.model, query="", **keywords):
        device = peer()
        with live(f"tcp://{device.address}{query}", "--model", model, *options, **keywords) as running:
            running.device = device
            running.sign = lambda *texts: device.send(lines(signing(*texts)))
            yield running

    return run


class Wearer:
    """A made-up signer with a glove on a port, who does what a running command's prompts say.

    Each wearing has other flex ranges. The glove sends all that a prompt asks for at once, and one more
    frame of the pose when the command is waiting for one. So a slow command is not sent more than a fast one.
    """

    def __init__(self, port, glove, seed):
        self._port, self._glove, self._rng = port, glove, np.random.default_rng(seed)
        self._rest = glove("")  # once, so that the signs do not depend on how long the waits were
        self._gain = np.append(self._rng.uniform(0.5, 1.5, 3), [1, 1, 1])
        self._offset = np.append(self._rng.uniform(0, 300, 3), [0, 0, 0])
        self.dead = self.process = None
        self.said = []

    def sign(self, text):
        self._send(self._glove(text).values)
        self._hold(2)

    def sign_all(self, texts):
        self._bend = 500
        for text in texts:
            self._hold(2)
            self.sign(text)
        self._hold(2)

    def rest_until(self, condition):
        wait_for(lambda: self._hold(0.05) or time.sleep(0.2) or condition())

    def calibrate(self):
        """Without waiting to be asked."""
        self._port.await_reader()
        for self._bend in (500, 350, 650):
            self._hold(4)

    def _hold(self, seconds):
        pose = np.array([self._bend] * 3 + [500] * 3)
        self._send(pose + self._rng.normal(0, 1, (round(20 * seconds), 6)))

    def _send(self, values):
        values = values * self._gain + self._offset
        if self.dead is not None:
            values[:, self.dead] = 0
        self._port.send(as_lines(replace(self._rest, values=values), header=False))

    def follow(self, command, react=lambda line: None, **options):
        """Until the command ends. `react` hears each line first, and returns True to have it ignored."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._port.replug()
        self._bend, self.said, heard = 500, [], queue.SimpleQueue()
        with subprocess.Popen(command, text=True, bufsize=1, **pipes, **options) as self.process:
            try:
                listener = threading.Thread(
                    target=lambda: [*map(heard.put, self.process.stderr), heard.put("")]
                )
                listener.start()
                self._port.await_reader()
                self._port.send(",".join(self._rest.channels).encode() + b"\n")
                while line := self._next(heard):
                    self.said.append(line.strip())
                    if not react(line.strip()):
                        self._obey(line.strip())
                return self.process.stdout.read()
            except BaseException:
                self.process.kill()
                raise

    def _next(self, heard):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                if (line := heard.get(timeout=1)).strip() != STARVED:
                    return line
                if heard.empty():
                    self._hold(0.05)
        raise AssertionError(f"nothing more after {self.said[-5:]}")

    def _obey(self, line):
        bends = {"Rest your": 500, "Open your": 350, "Make fists": 650}
        if pose := next((pose for pose in bends if pose in line), None):
            self._bend = bends[pose]
            self._hold(4)
        elif line.startswith("Calibrated"):
            self._bend = 500
        elif prompt := re.match(r"\[\d+/\d+\] (.*)", line):
            self._prompt = prompt[1]
        elif line.isdigit():
            self._hold(1)
        elif line == "Sign now":
            self.sign(self._prompt)
        elif line.startswith(("Go on, without", "That was the last")):
            self._hold(5)


@pytest.fixture
def wearer(port, make_glove):
    return lambda seed=0: Wearer(port, make_glove(seed), seed)
