"""Installs the package as a user would, each way into a fresh environment outside the checkout, and uses it.

    python benchmarks/install.py [--only wheel|git]

The wheel is built from the working tree; the git URL gives the last commit. Each downloads torch, about 6 GB
on Linux, and is deleted afterwards. Export needs a C compiler.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def run(folder, program, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    program = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / program
    began = time.monotonic()
    done = subprocess.run(
        [program, *arguments], cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        sys.exit(f"{program.name} {arguments[0]} failed:\n{done.stderr}")
    print(f"  {program.name} {arguments[0]}: {time.monotonic() - began:.0f} s", flush=True)
    return done.stdout


def try_install(way, folder):
    venv.create(folder / "venv", with_pip=True)
    if way == "wheel":
        run(folder, "pip", "wheel", "--no-deps", CHECKOUT)
    source = next(folder.glob("*.whl")) if way == "wheel" else f"git+{CHECKOUT.as_uri()}"
    run(folder, "pip", "install", "--no-compile", source)
    run(folder, "translate", "train", "recipes/toy.yaml")
    text = run(folder, "translate", "decode", "runs/toy/session.bvh")
    run(
        folder,
        "translate",
        "export",
        "--target",
        "host",
        "--out",
        "build",
        "--verify",
        "runs/toy/session.bvh",
    )
    expected = (folder / "runs/toy/session.txt").read_text("utf-8")
    verified = json.loads((folder / "build/verify.json").read_text("utf-8"))
    print(f"  decoded {text.strip()!r}; in C, {verified['identical']} of {verified['utterances']} alike")
    if text != expected or verified["identical"] != 1:
        sys.exit(f"Expected {expected.strip()!r}, from Python and C alike.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=("wheel", "git"))
    only = parser.parse_args().only
    for way in [only] if only else ["wheel", "git"]:
        print(way, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            try_install(way, Path(folder))


if __name__ == "__main__":
    main()
