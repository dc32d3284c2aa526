"""Runs the commands of docs/walkthrough.md, with a made-up signer's glove and an emulated board."""

import re
import shlex
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

from websockets.sync.client import connect

from translator.corpora.manifest.reader import read_manifest
from translator.device.targets import TARGETS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "walkthrough.md"
QUICK = ("training.epochs=40", "training.batch_size=8", "training.consistency=0", "model.width=32")


@contextmanager
def emulated(folder, port):
    uart = f"tcp:127.0.0.1:{port},server=on,wait=off,nodelay=on"
    command = [*TARGETS["zynq"].emulator.split(), "-serial", uart, "-kernel", folder / "firmware.elf"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as board:
        try:
            yield
        finally:
            board.kill()


def commands_of(page):
    return [
        shlex.split(line, comments=True)[1:]
        for block in re.findall(r"```sh\n(.*?)```", page.replace("\\\n", " "), re.DOTALL)
        for line in block.splitlines()
        if line.startswith("translate ")
    ]


def test_from_a_new_glove_to_captions_and_the_board(
    translate, wearer, port, live, client_of, patient, own_process, program, tmp_path, monkeypatch
):
    program("qemu-system-arm"), program("arm-none-eabi-gcc")
    monkeypatch.chdir(tmp_path)
    page = PAGE.read_text().replace("/dev/ttyUSB0", str(port.path)).replace("rate=50", "rate=20")
    Path("prompts.txt").write_text(re.search(r"```text\n(.*?)```", page, re.DOTALL)[1])
    probe, record, inspect, train, captions, adapt, export, on_board = commands_of(page)

    monkeypatch.setattr("translator.live.sources.probe._LISTENING", 0)
    rows = b"time_ms,thumb,index\n" + b"".join(b"%d,%d,7\n" % (20 * n, 500 + n % 9) for n in range(60))
    glove = threading.Thread(target=lambda: port.await_reader() or port.send(rows))
    glove.start()
    assert "2: thumb, index" in translate(*probe).out
    glove.join()
    wearer(1).follow([*own_process, *record])
    assert len(read_manifest("lab/manifest.csv").utterances) > 50
    assert translate(*inspect).code == 0
    assert translate(*train, *(f"--set={setting}" for setting in QUICK)).code == 0

    # At another wearing, and as a program of its own that Ctrl-C ends.
    signer, texts = wearer(2), ["one", "two", "three", "four", "one two", "three four"]

    def converse(line):
        if line != "Calibrated.":
            return
        link = next(each for each in signer.said if each.startswith("Captions: "))
        address = re.sub(r".*:(\d+)/", r"ws://127.0.0.1:\1/ws", link)
        with connect(address, proxy=None, max_queue=None) as connection:
            client = client_of(connection)
            signer.sign_all(texts)
            client.next("final", lambda final: final["id"] == len(texts))
            for number, text in enumerate(texts, 1):
                assert client.ask("correct", id=number, text=text)["text"].startswith("Saved.")
            assert translate(*adapt).code == 0
            assert client.ask("load", model=Path(adapt[-1]).name)["ok"]
            signer.sign_all(["four"])
            client.next("final")
        signer.process.send_signal(signal.SIGINT)

    assert signer.follow([*own_process, *captions, "--port", "0"], converse).splitlines() == [*texts, "four"]
    assert signer.process.returncode == 0

    assert translate(*export).code == 0
    signer = wearer(3)
    port.replug()
    with socket.create_server(("127.0.0.1", 0)) as free:
        uart = free.getsockname()[1]
    on_board[on_board.index("/dev/ttyUSB1")] = f"socket://127.0.0.1:{uart}"
    with live(*on_board[1:]) as running:
        client = running.client()
        assert "board does not answer" in client.await_state(lambda state: state["fault"])["fault"]
        with emulated(tmp_path / export[export.index("--out") + 1], uart):
            signer.calibrate()
            signer.sign_all(["one two"])
            assert client.next("final")["text"] == "one two" and not client.ask("load", model="x")["ok"]
        signer.sign_all(["three"])
        client.await_state(lambda state: state["fault"])
        with emulated(tmp_path / export[export.index("--out") + 1], uart):
            signer.rest_until(lambda: client.ask("resume") and not client.state["fault"])
            signer.sign_all([])
    assert running.out == "one two\nthree\n"
