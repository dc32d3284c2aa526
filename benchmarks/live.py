"""`translate live` with an asl40 model: delay, many clients, agreement with decode, and an hour of input.

    python benchmarks/live.py runs/asl40 [--only delay|hour]

The signer is simulated. For the delay, this program plays Axis and an EMG device on loopback in real time,
and a second process is all the clients. That one reads them in turn, which separate phones would not, so the
delay is also given up to when the kernel had the message in each client's socket. It needs Linux.
"""

import argparse
import json
import logging
import multiprocessing
import re
import selectors
import socket
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

import translator
from translator.corpora.simulator.session import Pause, simulate_session
from translator.corpora.simulator.tasks import task_named
from translator.features.operations import Median
from translator.recognizer.recognizer import engine_of

HEADER = b"\xff\xdd\0\0\1\1" + struct.pack("<HBBI32s", 180, 0, 0, 0, b"Char00").ljust(56, b"\0") + b"\xff\xee"
CLIENTS = 100
SO_TIMESTAMPNS = 35


def simulated(path, sentences, pauses):
    texts = np.random.default_rng(0).permutation([each.text for each in task_named("asl40").sentences()])
    parts = [part for pair in islice(zip(cycle(texts), cycle(pauses)), sentences) for part in pair]
    return simulate_session(path, [Pause(2), *parts], seed=1002)


@contextmanager
def live(*arguments):
    command = [sys.executable, "-m", "translator", "live", *map(str, arguments), "--port", "0", "--wait"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.port = int(re.search(r":(\d+)/", process.stderr.readline())[1])
            yield process
        finally:
            process.kill()


def megabytes(pid):
    found = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else np.nan


def cpu_seconds(process):
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / 100


@dataclass
class Heard:
    arrived: float  # in the client's socket
    read: float
    message: dict


class Client:
    def __init__(self, port, stalled=False):
        self.socket, self.heard = socket.socket(), []
        self.protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{port}/ws"))
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        if stalled:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        self.socket.connect(("127.0.0.1", port))
        self.protocol.send_request(self.protocol.connect())
        self.flush()
        if stalled:  # it asks for traces, which are the most data, and never reads again
            while not self.heard:
                self.receive()
            self.protocol.send_text(b'{"type": "traces", "on": true}')
            self.flush()

    def flush(self):
        for data in filter(None, self.protocol.data_to_send()):
            self.socket.sendall(data)

    def receive(self):
        """False at the end."""
        data, stamps, *_ = self.socket.recvmsg(1 << 16, 64)
        read = time.time()
        seconds, nanoseconds = struct.unpack("ll", stamps[0][2]) if stamps else (read, 0)
        self.protocol.receive_data(data)
        for event in self.protocol.events_received():
            if isinstance(event, Frame) and event.opcode is Opcode.TEXT:
                self.heard.append((seconds + nanoseconds / 1e9, read, event.data))
        if data and not self.protocol.close_rcvd:
            self.flush()
            return True
        return False


def listen(port, pid, clients):
    """What each reading client heard, and the server's memory every quarter of a second."""
    readers = [Client(port) for _ in range(max(1, clients - 1))]
    stalled = [Client(port, stalled=True)] if clients > 1 else []
    memory, measured = [], 0
    with selectors.DefaultSelector() as selector:
        for reader in readers:
            selector.register(reader.socket, selectors.EVENT_READ, reader)
        while selector.get_map():
            for key, _ in selector.select(0.05):
                if not key.data.receive():
                    selector.unregister(key.fileobj)
            if time.monotonic() > measured + 0.25:
                measured = time.monotonic()
                memory.append(megabytes(pid))
    for client in readers + stalled:
        client.socket.close()
    return [[Heard(*times, json.loads(text)) for *times, text in each.heard] for each in readers], memory


def deciding_frames(recognizer, motion, emg):
    """Each partial's text, and the first of the suit's frames that went into the model's frame behind it.

    That frame has to wait for the rest of its model frame, for the median filter, and for the look-ahead.
    """
    model, stream, found = engine_of(recognizer).model, recognizer.stream(), []
    step = round(motion.rate / model.pipeline.frame_rate)
    medians = [each for each in model.pipeline.streams[0].operations if isinstance(each, Median)]
    waited = (1 + model.network.shape.lookahead) * step - 1
    waited += sum(round(median.seconds * motion.rate) // 2 for median in medians)
    stream.feed({"emg": emg})
    for frame in range(len(motion)):
        for event in stream.feed({"motion": motion[frame : frame + 1]}):
            assert (frame - waited) % step == 0
            found += [] if event.final else [(event.segment.text, frame - waited)]
    return found, waited / motion.rate


def play(listeners, motion, emg, process):
    """Sends each frame when its time has come, and gives those times."""
    axis, face = [listener.accept()[0] for listener in listeners]
    rows = [f"{cheek},{brow}\n".encode() for cheek, brow in emg.values]
    sent, began, cpu = [], time.monotonic(), cpu_seconds(process)
    with axis, face:
        for connection in (axis, face):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        face.sendall(",".join(emg.channels).encode() + b"\n")
        for frame, values in enumerate(motion.values.astype("<f4")):
            time.sleep(max(0, began + (frame + 1) / motion.rate - time.monotonic()))
            sent.append(time.time())
            axis.sendall(HEADER + values.tobytes())
            first, end = (round(each * emg.rate / motion.rate) for each in (frame, frame + 1))
            face.sendall(b"".join(rows[first:end]))
        load = (cpu_seconds(process) - cpu) / motion.duration
        process.terminate()
        time.sleep(0.5)
    return sent, load


def measure(run, motion, emg, clients):
    with socket.create_server(("127.0.0.1", 0)) as axis, socket.create_server(("127.0.0.1", 0)) as face:
        urls = f"axis://127.0.0.1:{axis.getsockname()[1]}", f"emg=tcp://127.0.0.1:{face.getsockname()[1]}"
        spawning = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(1, spawning) as pool, live(*urls, "--model", run) as process:
            listening = pool.submit(listen, process.port, process.pid, clients)
            return *play((axis, face), motion, emg, process), *listening.result()


def delay(run, folder):
    simulated(path := folder / "short.bvh", 16, [Pause(2)])
    motion, emg = translator.read(path), translator.read(path.with_suffix(".emg.csv"))
    recognizer = translator.load(run)
    expected, floor = deciding_frames(recognizer, motion, emg)
    decoded = [segment.text for segment in recognizer.transcribe(path).segments]
    print(f"{motion.duration:.0f} s, {len(expected)} partials. The model itself waits {1000 * floor:.0f} ms.")
    tails = []
    for clients in (1, CLIENTS):
        sent, load, heard, memory = measure(run, motion, emg, clients)
        delays, same = [], 0
        for messages in heard:
            partials = [each for each in messages if each.message["type"] == "partial"]
            texts = [text for text, _ in expected], [each.message["text"] for each in partials]
            blocks = SequenceMatcher(None, *texts, autojunk=False).get_matching_blocks()
            pairs = [
                (sent[expected[a + n][1]], partials[b + n]) for a, b, size in blocks for n in range(size)
            ]
            delays += [(partial.read - at, partial.arrived - at) for at, partial in pairs]
            same += [each.message["text"] for each in messages if each.message["type"] == "final"] == decoded
        read, arrived = 1000 * np.percentile(delays, [50, 95, 100], axis=0).T
        tails.append(np.array([read[1], arrived[1]]))
        print(
            f"{clients} connected: median, 95th percentile and most {read.round()} ms until read, "
            f"{arrived.round()} ms until in the socket, over {len(delays) // len(heard)} partials; "
            f"{same} of {len(heard)} readers got decode's {len(decoded)} sentences; {load:.0%} of a core; "
            f"{memory[len(memory) // 4]:.0f} MB, then {memory[-9]:.0f} MB"
        )
    read, arrived = tails[1] - tails[0]
    print(f"With {CLIENTS} clients the 95th percentile grows by {read:.0f} ms ({arrived:.0f} in the socket).")


def hour(run, folder):
    pauses = [Pause(4), Pause(8, "fidget"), Pause(2), Pause(10)]
    spans = simulated(path := folder / "hour.bvh", 372, pauses)
    began = time.process_time()
    decoded = [segment.text for segment in translator.load(run).transcribe(path).segments]
    decoding = time.process_time() - began
    with live(path, "--model", run, "--speed", 0, "--corrections", folder / "manifest.csv") as process:
        (heard,), memory = listen(process.port, process.pid, 2)
        replaying, printed = cpu_seconds(process), process.stdout.read().splitlines()
    captions = [each.message for each in heard if each.message["type"] == "final"]
    finals = [caption["text"] for caption in captions]
    lost = sum(not any(c["start"] < span.end and span.start < c["end"] for c in captions) for span in spans)
    tenths = [np.nanmedian(part) for part in np.array_split(memory, 10)]
    print(
        f"{spans[-1].end / 60:.0f} minutes, {len(spans)} sentences, {lost} without a caption.\n"
        f"decode gives {len(decoded)} captions, "
        f"live {len(printed)}; the same on stdout: {printed == decoded}, in a client: {finals == decoded}\n"
        f"Memory in each tenth: {np.round(tenths)} MB; {replaying / decoding:.1f} times decode's CPU time"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("--only", choices=["delay", "hour"])
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for part in (delay, hour):
            if arguments.only in (None, part.__name__):
                part(arguments.run, Path(scratch))


if __name__ == "__main__":
    main()
