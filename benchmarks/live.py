"""`translate live` with an asl40 model: delay, many clients, agreement with decode, and an hour of input.

    python benchmarks/live.py runs/asl40 [--only delay|hour]

The signer is simulated. For the delay, this program plays Axis and an EMG device on loopback in real time,
and is the clients too. Memory is read from /proc, so it needs Linux.
"""

import argparse
import asyncio
import json
import logging
import re
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import AsyncExitStack, contextmanager
from difflib import SequenceMatcher
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from websockets.asyncio.client import connect

import translator
from translator.corpora.simulator.session import Pause, simulate_session
from translator.corpora.simulator.tasks import task_named
from translator.features.operations import Median

HEADER = b"\xff\xdd\0\0\1\1" + struct.pack("<HBBI32s", 180, 0, 0, 0, b"Char00").ljust(56, b"\0") + b"\xff\xee"
CLIENTS = 100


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


def megabytes(process):
    found = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) / 1024 if found else np.nan


def cpu_seconds(process):
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / 100


async def stalled_client(port):
    """Asks for traces, which are the most data, and then never reads."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    connection.connect(("127.0.0.1", port))
    client = await connect(f"ws://127.0.0.1:{port}/ws", sock=connection, ping_interval=None)
    await client.send('{"type": "traces", "on": true}')
    client.transport.pause_reading()
    return client


async def listen(process, clients):
    """What each reading client heard and when, and the server's memory every quarter of a second."""

    async def hear(client):
        return [(time.monotonic(), text) async for text in client]

    memory = []
    async with AsyncExitStack() as stack:
        url, readers = f"ws://127.0.0.1:{process.port}/ws", max(1, clients - 1)
        opened = [stack.enter_async_context(connect(url, proxy=None)) for _ in range(readers)]
        hearing = asyncio.gather(*map(hear, await asyncio.gather(*opened)))
        if clients > 1:
            stack.callback((await stalled_client(process.port)).transport.abort)
        while not (await asyncio.wait([hearing], timeout=0.25))[0]:
            memory.append(megabytes(process))
    return [[(at, json.loads(text)) for at, text in heard] for heard in hearing.result()], memory


def deciding_frames(recognizer, motion, emg):
    """Each partial's text, and the first of the suit's frames that went into the model's frame behind it.

    That frame has to wait for the rest of its model frame, for the median filter, and for the look-ahead.
    """
    model, stream, found = recognizer._model, recognizer.stream(), []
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


async def play(listeners, motion, emg, process):
    """Sends each frame when its time has come, and gives those times."""
    loop = asyncio.get_running_loop()
    axis, face = [(await loop.sock_accept(listener))[0] for listener in listeners]
    rows = [f"{cheek},{brow}\n".encode() for cheek, brow in emg.values]
    sent, began, cpu = [], time.monotonic(), cpu_seconds(process)
    with axis, face:
        for connection in (axis, face):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        face.sendall(",".join(emg.channels).encode() + b"\n")
        for frame, values in enumerate(motion.values.astype("<f4")):
            await asyncio.sleep(began + (frame + 1) / motion.rate - time.monotonic())
            sent.append(time.monotonic())
            axis.sendall(HEADER + values.tobytes())
            first, end = (round(each * emg.rate / motion.rate) for each in (frame, frame + 1))
            face.sendall(b"".join(rows[first:end]))
        load = (cpu_seconds(process) - cpu) / motion.duration
        process.terminate()
        await asyncio.sleep(0.5)
    return sent, load


def delay(run, folder):
    simulated(path := folder / "short.bvh", 16, [Pause(2)])
    motion, emg = translator.read(path), translator.read(path.with_suffix(".emg.csv"))
    recognizer = translator.load(run)
    expected, floor = deciding_frames(recognizer, motion, emg)
    decoded = [segment.text for segment in recognizer.transcribe(path).segments]
    print(f"{motion.duration:.0f} s, {len(expected)} partials. The model itself waits {1000 * floor:.0f} ms.")

    async def measure(clients):
        with socket.create_server(("127.0.0.1", 0)) as axis, socket.create_server(("127.0.0.1", 0)) as face:
            axis.setblocking(False), face.setblocking(False)
            urls = (
                f"axis://127.0.0.1:{axis.getsockname()[1]}",
                f"emg=tcp://127.0.0.1:{face.getsockname()[1]}",
            )
            with live(*urls, "--model", run) as process:
                return await asyncio.gather(
                    listen(process, clients), play((axis, face), motion, emg, process)
                )

    percentiles = []
    for clients in (1, CLIENTS):
        (heard, memory), (sent, load) = asyncio.run(measure(clients))
        delays, same = [], 0
        for messages in heard:
            partials = [(at, message["text"]) for at, message in messages if message["type"] == "partial"]
            matcher = SequenceMatcher(
                None, [t for t, _ in expected], [t for _, t in partials], autojunk=False
            )
            pairs = [(a + n, b + n) for a, b, size in matcher.get_matching_blocks() for n in range(size)]
            delays += [1000 * (partials[b][0] - sent[expected[a][1]]) for a, b in pairs]
            same += [message["text"] for _, message in messages if message["type"] == "final"] == decoded
        percentiles.append(np.percentile(delays, [50, 95, 100]))
        print(
            f"{clients} connected: median, 95th percentile and most {percentiles[-1].round()} ms, over "
            f"{len(delays) // len(heard)} partials; {same} of {len(heard)} readers got decode's "
            f"{len(decoded)} sentences; {load:.0%} of a core; "
            f"{memory[len(memory) // 4]:.0f} MB, then {memory[-9]:.0f} MB"
        )
    print(
        f"With {CLIENTS} clients the 95th percentile grows by {percentiles[1][1] - percentiles[0][1]:.0f} ms."
    )


def hour(run, folder):
    pauses = [Pause(4), Pause(8, "fidget"), Pause(2), Pause(10)]
    spans = simulated(path := folder / "hour.bvh", 372, pauses)
    began = time.process_time()
    decoded = [segment.text for segment in translator.load(run).transcribe(path).segments]
    decoding = time.process_time() - began
    with live(path, "--model", run, "--speed", 0, "--corrections", folder / "manifest.csv") as process:
        (heard,), memory = asyncio.run(listen(process, 2))
        replaying, printed = cpu_seconds(process), process.stdout.read().splitlines()
    captions = [message for _, message in heard if message["type"] == "final"]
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
