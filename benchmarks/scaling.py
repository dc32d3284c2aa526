"""Time and memory against the size of the input, with a finished run of the asl40 recipe. All is simulated.

    python benchmarks/scaling.py runs/asl40 [--only session|corpus]

Each figure is of one `translate` process, start-up included. Needs Linux or macOS to measure it.
"""

import argparse
import gzip
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from translator.corpora.manifest.reader import read_manifest, write_manifest
from translator.formats.encoding import read_text
from translator.formats.reader import read

PART = 360  # seconds of different signing, which a long session repeats
HELD_OUT = 40  # rows each for validation and test, at any size


def measure(name, folder, *arguments):
    with (folder / "out").open("wb") as out, (folder / "log").open("wb") as log:
        process = subprocess.Popen([sys.executable, "-m", "translator", *arguments], stdout=out, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text("utf-8"))
    megabytes = usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    segments = len((folder / "out").read_bytes().splitlines())
    more = f"{segments:>8,} segments" if arguments[0] == "decode" else ""
    print(f"{name:44}{usage.ru_utime + usage.ru_stime:7.0f} CPU s{megabytes:8,} MB{more}", flush=True)


def session(run, rows, folder):
    motion, emg = [], []
    rates = {name: read(path).rate for name, path in rows[0].files.items()}
    skeleton = re.match(r".*Frame Time.*?\n", read_text(rows[0].files["motion"]), re.DOTALL)[0]
    for row in cycle(rows[::7]):
        motion += read_text(row.files["motion"]).partition("Frame Time")[2].splitlines(True)[1:]
        signal = read(row.files["emg"])
        emg += [",".join(map(str, frame)) + "\n" for frame in signal.values.tolist()]
        length = round(len(motion) * rates["emg"] / rates["motion"])
        emg[length:] = emg[-1:] * (length - len(emg))  # the devices stop a little apart
        if len(motion) >= PART * rates["motion"]:
            break
    streams = {
        "s.bvh.gz": (re.sub(r"Frames: \d+", "Frames: 0", skeleton), motion[: round(PART * rates["motion"])]),
        "s.emg.csv.gz": (",".join(signal.channels) + "\n", emg[: round(PART * rates["emg"])]),
    }
    packed = {
        name: [gzip.compress("".join(part).encode(), 1) for part in each] for name, each in streams.items()
    }
    del motion, emg, streams  # a child's peak memory starts from its parent's
    for hours in (1, 10):
        for name, (header, part) in packed.items():
            with (folder / name).open("wb") as file:
                file.writelines([header, *[part] * (hours * 3600 // PART)])
        measure(f"decode, {hours} h", folder, "decode", folder / "s.bvh.gz", "--model", run)


def corpus(rows, folder, sizes):
    held = {row.id: ("valid", "test")[n % 2] for n, row in enumerate(rows[:: len(rows) // (2 * HELD_OUT)])}
    for times in sizes:
        copies = [replace(row, split=held[row.id]) for row in rows if row.id in held]
        # As spans, a file's copies are read once, so what grows is all but the parsing of files.
        spans = (replace(row, split="train", end=3600) for row in rows if row.id not in held)
        copies += [replace(row, id=f"{row.id}-{copy}") for row in spans for copy in range(times)]
        write_manifest(folder / "manifest.csv", copies)
        settings = ["--set", f"manifest={folder / 'manifest.csv'}", "--set", "training.epochs=1"]
        name = f"train, {len(copies):,} recordings, one epoch"
        measure(name, folder, "train", "asl40", *settings, "--out", folder / f"run{times}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("--only", choices=("session", "corpus"))
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10], help="the corpus's sizes")
    options = parser.parse_args()
    rows = read_manifest(options.run.resolve() / "corpus/manifest.csv").utterances
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "corpus":
            session(options.run, rows, Path(folder))
        if options.only != "session":
            corpus(rows, Path(folder), options.times)


if __name__ == "__main__":
    main()
