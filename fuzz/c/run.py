"""Fuzzes the C runtime's blob loader and its serial framing with libFuzzer, under two sanitizers.

    python fuzz/c/run.py [SECONDS]

Each harness runs for SECONDS (60). An input that fails is left in the current folder.
It needs Debian's clang and libclang-rt-dev.
"""

import struct
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from translator.device.export import blob_of
from translator.device.folder import build, write_folder
from translator.device.protocol import encode_frame
from translator.device.sources import c_files
from translator.device.targets import TARGETS
from translator.recognizer.language import Language

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests/device"))
import made_up  # noqa: E402

FLAGS = "-O1 -g -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all -DSIGN_GUARD_BUFFERS"


def conversation() -> list[bytes]:
    samples = np.random.default_rng(0).normal(0, 40, 1000).astype("<f4")
    start = struct.pack("<dd?", 30, 0, False) + b"ZXY\0" + struct.pack("<dd?", 100, 0.1, False) + b"\0"
    records = [
        struct.pack("<BBHI", stream, turn, count, turn * count) + samples[: count * channels].tobytes()
        for turn in (0, 1)
        for stream, count, channels in ((0, 8, 10), (1, 26, 2))
    ]
    return [b"H\1\0\0", b"S\2\0\0" + start, b"D\3\0\0" + b"".join(records), b"M\4\0\0"]


def main(folder: Path, seconds: int) -> None:
    small = {"texts": ["a, b"], "blank": 0, "decoding": {"beam": 3}}
    sentences = made_up.model(**small, model={"width": 4, "decoder": "lstm", "decoder_width": 4})
    spelling = made_up.model(**small, units="characters", model={"width": 4})
    spelling = replace(spelling, language=Language(lexicon="ab\nba"))
    labels = made_up.model(**small, units="labels", window=1, model={"encoder": "conv1d"})
    transformer = made_up.model(**small, model={"width": 4, "decoder": "transformer", "decoder_width": 4})
    signs = made_up.model(
        **small, units="labels", streams={"emg": {"emg": True, "correlations": True}}, model={"width": 4}
    )
    models = (sentences, spelling, labels, transformer, signs)
    seeds = {
        "blob": [blob_of(model, int8) for model in models for int8 in (False, True)],
        "link": [
            b"".join(map(encode_frame, conversation())),
            b"".join(struct.pack("<H", len(request)) + request for request in conversation()),
        ],
    }
    write_folder(folder, "host", c_files(sentences, blob_of(sentences, True), TARGETS["host"], None))
    objects = ["build/link.o", "build/model.o", "libsign.a"]
    build(folder, TARGETS["host"], "CC=clang", f"OPTIMIZE={FLAGS}", *objects)
    for name, inputs in seeds.items():
        program, corpus = folder / f"fuzz_{name}", folder / f"corpus_{name}"
        corpus.mkdir()
        for number, content in enumerate(inputs):
            (corpus / str(number)).write_bytes(content)
        sources = [HERE / f"{name}.c", *objects, "-I.", "-Iruntime", "-lm"]
        subprocess.run(
            ["clang", *FLAGS.split(), "-fsanitize=fuzzer", *sources, "-o", program], cwd=folder, check=True
        )
        options = [f"-max_total_time={seconds}", "-timeout=20", "-verbosity=0", "-print_final_stats=1"]
        subprocess.run([program, corpus, *options], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 60)
