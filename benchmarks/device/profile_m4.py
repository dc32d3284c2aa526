"""Where a Cortex-M4F spends its instructions, on QEMU: by function, and for each multiply-add of a matrix.

    translate export --model runs/asl40 --target cortex-m4 --int8 --out m4 --verify runs/asl40/session.bvh
    python benchmarks/device/profile_m4.py m4

It decodes the export's example_input.txt, without the serial protocol.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from bisect import bisect
from collections import Counter
from itertools import takewhile
from pathlib import Path

import numpy as np

from translator.device.targets import TARGETS

M4 = TARGETS["cortex-m4"]


def run(export: Path, folder: Path) -> list[tuple[str, int, int]]:
    objects = [export / name for name in ("build/start.o", "build/board.o", "build/model.o", "libsign.a")]
    flags = ["-O2", *M4.machine.split(), *M4.linking.split(), f"-I{export}", f"-I{export}/runtime"]
    sources = [Path(__file__).resolve().with_name("profile.c"), *objects, "-lm"]
    subprocess.run(
        [M4.compiler, *flags, "-T", export / "cortex-m4.ld", *sources, "-o", M4.program],
        cwd=folder,
        check=True,
    )
    with subprocess.Popen(
        M4.command(folder), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as qemu:
        rows = [line.split() for line in takewhile(lambda line: not line.startswith("end"), qemu.stdout)]
        qemu.kill()
    return [(name, int(first, 16), int(second, 16)) for name, first, second in rows]


def functions(program: Path) -> list[tuple[int, str]]:
    listing = subprocess.check_output([f"{M4.prefix}nm", "-n", "--defined-only", program], text=True)
    return [(int(address, 16) & ~1, name) for address, _, name in map(str.split, listing.splitlines())]


def main(export: Path, folder: Path) -> None:
    lines = [line.split() for line in (export / "example_input.txt").read_text().splitlines()]
    samples = [line for line in lines if len(line) > 1]
    np.concatenate([np.array(sample, np.float32) for sample in samples]).tofile(folder / "input.bin")
    rate = float((export / "channels.txt").read_text().splitlines()[1].split("\t")[2])
    seconds = sum(sample[0] == "0" for sample in samples) / rate

    (_, matrix_ticks, products), (_, ticks, longest), _, *hits = run(export, folder)
    per_product = matrix_ticks * M4.instructions_per_tick / products
    per_second = ticks * M4.instructions_per_tick / seconds
    print(f"Matrix by vector: {per_product:.2f} instructions a multiply-add.")
    print(f"{seconds:.1f} s of input: {per_second:,.0f} instructions a second.")
    print(f"The longest wait between two samples: {longest * M4.instructions_per_tick:,} instructions.\n")
    symbols, counts = functions(folder / M4.program), Counter[str]()
    for _, address, count in hits:
        counts[symbols[bisect(symbols, (address, "~")) - 1][1]] += count
    print("| Function | Instructions a second | Share |\n|---|---|---|")
    for name, count in counts.most_common(25):
        share = count / counts.total()
        print(f"| {name} | {share * per_second:,.0f} | {share:.1%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("export", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().export.resolve(), Path(scratch))
