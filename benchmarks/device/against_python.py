"""Runs' test rows through `translate export --verify`, in float32 and in int8.

    python benchmarks/device/against_python.py runs/asl40 runs/penslr
    python benchmarks/device/against_python.py runs/asl40 --target cortex-m4 --int8 --every 20

The rows are those of each run's, or fold's, hypotheses.tsv. The emulated UART is slow, so `--every` thins
them out.
"""

from __future__ import annotations

import argparse
import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import yaml

from translator.corpora.manifest.reader import read_manifest, write_manifest
from translator.device.export import export
from translator.device.targets import ARDUINO_CPUS, TARGETS

COLUMNS = (
    *("int8", "utterances", "identical", "same_times", "same_unknown", "wer", "python_wer"),
    *("model_bytes", "state_bytes", "flash_bytes", "ram_bytes", "instructions_per_second"),
)


def tested_rows(run: Path) -> list:
    tested = {line.split("\t")[0] for line in (run / "hypotheses.tsv").read_text().splitlines()}
    recipe = yaml.safe_load((run / "recipe.yaml").read_text())
    corpus = (run.parents[1] if run.parent.name == "folds" else run) / "corpus/manifest.csv"
    manifest = corpus if corpus.exists() else run / (recipe.get("manifest") or recipe["data"])
    return [row for row in read_manifest(manifest, list(recipe["streams"])).utterances if row.id in tested]


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", type=Path, nargs="+")
    parser.add_argument("--target", default="host")
    parser.add_argument("--int8", action="store_true", help="leave float32 out")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--out", type=Path, default=folder / "out", help="keep the last export here")
    parser.add_argument("--cpu", choices=ARDUINO_CPUS, default="cortex-m4", help="for --target arduino")
    arguments = parser.parse_args()
    TARGETS["arduino"] = replace(ARDUINO_CPUS[arguments.cpu], name="arduino")
    logging.disable(logging.WARNING)
    manifest = folder / "test.csv"
    print("| run |", " | ".join(COLUMNS), "|\n" + "|---" * (1 + len(COLUMNS)) + "|")
    for run in arguments.runs:
        write_manifest(manifest, tested_rows(run)[:: arguments.every])
        for int8 in (True,) if arguments.int8 else (False, True):
            results = export(
                run / "model.safetensors", arguments.target, arguments.out, int8=int8, verify=manifest
            )
            cells = [run, *(results.get(column, "") for column in COLUMNS)]
            print(
                "|",
                " | ".join(f"{c:.2%}" if isinstance(c, float) else str(c) for c in cells),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
