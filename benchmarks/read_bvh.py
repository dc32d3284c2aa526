"""Times the readers against numpy.loadtxt on the same numbers: `python benchmarks/read_bvh.py`.

The files hold random numbers. loadtxt is told where the numbers start and what separates them.
"""

from __future__ import annotations

import gzip
import io
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from translator.formats.reader import read

ROUNDS = 7


def bvh(frames: int, joints: int = 59) -> tuple[str, np.ndarray]:
    rotations = "Yrotation Xrotation Zrotation"
    lines = [
        "HIERARCHY",
        "ROOT Hips",
        "{",
        "OFFSET 0 0 0",
        f"CHANNELS 6 Xposition Yposition Zposition {rotations}",
    ]
    for joint in range(1, joints):
        lines += [f"JOINT Joint{joint}", "{", "OFFSET 0 1 0", f"CHANNELS 3 {rotations}", "}"]
    lines += ["}", "MOTION", f"Frames: {frames}", "Frame Time: 0.016667"]
    return "\n".join(lines), np.random.default_rng(0).normal(0, 30, (frames, 3 * joints + 3))


def emg(frames: int) -> tuple[str, np.ndarray]:
    values = np.random.default_rng(0).normal(0, 0.1, (frames, 2))
    return "time,zygomaticus,corrugator", np.column_stack([np.arange(frames) / 1000, values])


def glove(frames: int) -> tuple[str, np.ndarray]:
    values = np.random.default_rng(0).integers(0, 1024, (frames, 11))
    header = ",".join(["time_ms", *(f"flex{number}" for number in range(11))])
    return header, np.column_stack([20 * np.arange(frames), values])


def seconds(call: Callable[[], object], repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def compare(
    title: str, path: Path, header: str, values: np.ndarray, repeats: int, form: str = "%.6f"
) -> None:
    separator = "," if ".csv" in path.suffixes else " "
    content = io.BytesIO()
    np.savetxt(content, values, form, separator, header=header, comments="")
    path.write_bytes(gzip.compress(content.getvalue(), 6) if path.suffix == ".gz" else content.getvalue())
    peer = partial(np.loadtxt, path, delimiter=separator, skiprows=header.count("\n") + 1)
    signal = read(path)
    np.testing.assert_array_equal(signal.values, peer()[:, -len(signal.channels) :])
    # The two take turns, and the best round of each counts, so that other load on the machine matters little.
    rounds = [(seconds(partial(read, path), repeats), seconds(peer, repeats)) for _ in range(ROUNDS)]
    ours, theirs = np.min(rounds, axis=0)
    print(f"| {title} | {1000 * ours:.1f} | {1000 * theirs:.1f} | {ours / theirs:.2f} |")


def main() -> None:
    print("| File | `read`, ms | `numpy.loadtxt`, ms | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compare("BVH, 16,000 frames of 180 channels (29 MB)", folder / "long.bvh", *bvh(16_000), repeats=1)
        compare("BVH, 400 frames, gzipped", folder / "short.bvh.gz", *bvh(400), repeats=10)
        compare(
            "CSV, 7 s of two-channel EMG at 1 kHz, gzipped", folder / "emg.csv.gz", *emg(7000), repeats=10
        )
        compare("CSV, the same, not gzipped", folder / "emg.csv", *emg(7000), repeats=10)
        compare("CSV, 100 s of it", folder / "long.csv", *emg(100_000), repeats=1)
        compare(
            "CSV, 10 min of 11 integers at 50 Hz", folder / "glove.csv", *glove(30_000), repeats=1, form="%d"
        )
        compare("CSV, 3 s of them", folder / "take.csv", *glove(150), repeats=30, form="%d")
        compare("CSV, 100 s of EMG in 19 digits", folder / "e.csv", *emg(100_000), repeats=1, form="%.18e")


if __name__ == "__main__":
    main()
