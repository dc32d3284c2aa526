"""Whole sessions with a model of the asl40 recipe: joined utterances, silence, speed and memory.

    python benchmarks/sessions.py runs/asl40 [REAL.bvh]

All recordings but REAL.bvh are simulated. Speed is a ratio to real time and to only reading the same files.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.corpora.simulator.session import Pause, simulate_session
from translator.formats.loading import load_recording
from translator.formats.reader import read_chunks
from translator.signal import concatenate

PEAK = """import resource, sys, translator
translator.load(sys.argv[1]).transcribe(sys.argv[2])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)"""


def tested_rows(run):
    tested = {line.split("\t")[0] for line in (run / "hypotheses.tsv").read_text().splitlines()}
    rows = [
        row for row in read_manifest(run / "corpus/manifest.csv").utterances if row.id in tested and row.text
    ]
    return [rows[index] for index in np.random.default_rng(0).permutation(len(rows))]


def joined(recognizer, rows, rest):
    """Each stream's signals end to end, with `rest` after each, EMG cut to the motion's length."""
    recordings = [each for row in rows for each in (load_recording(row, {}).streams, rest)]
    signals = {
        name: concatenate(
            [each[name][: round(each["motion"].duration * each[name].rate)] for each in recordings]
        )
        for name in recognizer.streams
    }
    whole = recognizer.transcribe(signals)
    apart = translator.score([row.text for row in rows], [recognizer.transcribe(row).text for row in rows])
    together = translator.score(" ".join(row.text for row in rows), whole.text)
    print(
        f"{len(rows)} test utterances: WER {apart.wer:.2%} apart, "
        f"{together.wer:.2%} joined in {len(whole.segments)} segments"
    )


def silence(recognizer, folder, real):
    for kind in ("rest", "fidget", "unseen"):
        simulate_session(folder / f"{kind}.bvh", [Pause(20, kind)] * 30, seed=1000)
        print(f"Ten minutes of {kind}: {recognizer.transcribe(folder / f'{kind}.bvh').text!r}")
    for hand in ("right", "left") if real else ():
        transcript = recognizer.transcribe(real, hand=hand)
        print(f"{real.name}, {hand}-handed: {transcript.text!r}, with {len(transcript.warnings)} warnings")


def long_sessions(recognizer, run, folder, texts):
    pauses = cycle([Pause(4), Pause(8, "fidget"), Pause(2), Pause(10), Pause(6, "unseen")])
    for count in (32, 320):
        path = folder / f"{count}.bvh"
        parts = [part for text in islice(cycle(texts), count) for part in (text, next(pauses))]
        spans = simulate_session(path, parts, seed=1001)
        began = time.perf_counter()
        seconds, _ = (sum(c.duration for c in read_chunks(f)) for f in (path, path.with_suffix(".emg.csv")))
        reading = time.perf_counter() - began
        transcript = recognizer.transcribe(path)
        decoding = time.perf_counter() - began - reading
        scored = translator.score(" ".join(span.text for span in spans), transcript.text)
        peak = subprocess.run(
            [sys.executable, "-c", PEAK, run, path], capture_output=True, check=True, text=True
        )
        print(
            f"{seconds / 60:.0f} minutes: {seconds / decoding:.0f} times real time, "
            f"{decoding / reading:.1f} times "
            f"as long as reading, peak {peak.stdout.strip()} MB, WER {scored.wer:.2%} "
            f"({scored.deletions} deletions, {scored.insertions} insertions)"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument(
        "real", type=Path, nargs="?", help="a real suit's recording of someone who is not signing"
    )
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    recognizer, rows = translator.load(arguments.run), tested_rows(arguments.run)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate_session(folder / "pause.bvh", [Pause(3)], seed=999)
        rest = {
            "motion": translator.read(folder / "pause.bvh"),
            "emg": translator.read(folder / "pause.emg.csv"),
        }
        joined(recognizer, rows[:30], {name: replace(signal, warnings=()) for name, signal in rest.items()})
        silence(recognizer, folder, arguments.real)
        long_sessions(recognizer, arguments.run, folder, [row.text for row in rows])


if __name__ == "__main__":
    main()
