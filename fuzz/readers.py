"""Fuzzes the readers with atheris (`pip install atheris`), each for a while in a separate process.

    python fuzz/readers.py FOLDER [--seconds 20] [--only table,bvh]

FOLDER keeps each reader's inputs and log between runs, and any input that crashed or hung it.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path


def fuzz(name: str, folder: Path, seconds: int) -> None:
    import atheris

    with atheris.instrument_imports(include=["translator"]):
        from targets import TARGETS

    target, inputs = TARGETS[name], folder / name
    inputs.mkdir(exist_ok=True)
    for number, content in enumerate(target.contents):
        (inputs / f"seed{number}").write_bytes(content)
    limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=2048", "-max_len=4096", "-seed=1"]
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        arguments = [sys.argv[0], str(inputs), f"-artifact_prefix={folder / name}-", "-print_final_stats=1"]
        atheris.Setup([*arguments, *limits], lambda content: target.reads(Path(scratch), content))
        atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--only", help="readers' names, separated by commas")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        return fuzz(options.worker, options.folder, options.seconds)
    from targets import TARGETS

    options.folder.mkdir(parents=True, exist_ok=True)
    failed = False
    for name in options.only.split(",") if options.only else TARGETS:
        command = [
            sys.executable,
            __file__,
            options.folder,
            f"--seconds={options.seconds}",
            f"--worker={name}",
        ]
        run = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        (log := options.folder / f"{name}.log").write_bytes(run.stdout)
        count = int(b"".join(re.findall(rb"executed_units: (\d+)", run.stdout)[-1:]) or 0)
        print(f"{name:12}{count:>9,} inputs  {f'FAILED, see {log}' if run.returncode else 'ok'}", flush=True)
        failed = failed or run.returncode != 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
