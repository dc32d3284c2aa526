"""Applies the examples of docs/architecture.md to a copy of the package, and runs them."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from translator.modelfile import read_model

CHECKOUT = Path(__file__).resolve().parents[1]


def apply_diff(diff, root):
    """Each added line goes after the line of context above it."""
    file = anchor = None
    for line in diff.splitlines():
        if line.startswith("--- "):
            file = root / line[4:]
        elif line.startswith("+"):
            text, context = file.read_text(), f"\n{anchor}\n"
            assert text.count(context) == 1, f"{file} lacks {context!r}"
            file.write_text(text.replace(context, f"{context}{line[1:]}\n"))
        else:
            anchor = line[1:]


def test_the_examples_run(tmp_path):
    folder = shutil.copytree(CHECKOUT / "tests/stored/format1/glove", tmp_path / "lab")
    (folder / "lab.yaml").write_text((folder / "lab.yaml").read_text() + "training: {epochs: 1}\n")
    records = np.zeros(40, [("time", "<u4"), ("flex", "<u2", 5)])
    records["time"], records["flex"] = 20 * np.arange(40), np.random.default_rng(0).integers(0, 999, (40, 5))
    (folder / "mylab/ann").mkdir(parents=True)
    records.tofile(folder / "mylab/ann/hello_1.glv")
    shutil.copytree(CHECKOUT / "translator", folder / "translator")

    script = ["from translator.cli.app import app"]
    page = (CHECKOUT / "docs/architecture.md").read_text()
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if language == "diff":
            apply_diff(block, folder)
        elif block.startswith("# translator/"):
            (folder / block.split()[1]).write_text(block)
        elif language == "python":
            script.append(block)
        elif language == "sh":
            script.append(f"app({shlex.split(block)[1:]}, standalone_mode=False)")
    command, environment = [sys.executable, "-c", "\n".join(script)], os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert "network.encoder.module.gru.weight_hh_l0" in read_model(folder / "runs/gru").weights
    assert any(
        "range" in name
        for name in read_model(folder / "runs/range").parts["features"]["streams"][0]["features"]
    )
    inspected, _ = json.JSONDecoder().raw_decode(done.stdout, done.stdout.index("{"))
    assert (inspected["frames"], inspected["rate"], inspected["channels"][0]) == (40, 50, "thumb")
    assert "ann-hello_1,ann,hello,mylab/ann/hello_1.glv" in (folder / "mylab.csv").read_text()
