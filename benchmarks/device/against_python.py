"""A run's test rows through `translate export --verify`, in float32 and in int8.

    python benchmarks/device/against_python.py runs/asl40
    python benchmarks/device/against_python.py runs/asl40 --target zynq --int8 --every 20

The rows are those of the run's, or the fold's, hypotheses.tsv. The emulated UART is slow, so `--every`
thins them out.
"""

from __future__ import annotations

import argparse
import logging
import tempfile
from pathlib import Path

from translator.corpora.manifest.reader import read_manifest, write_manifest
from translator.device.export import export

COLUMNS = (
    *("int8", "utterances", "identical", "same_times", "wer", "python_wer"),
    *("model_bytes", "state_bytes", "instructions_per_second"),
)


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("--target", default="host")
    parser.add_argument("--int8", action="store_true", help="leave float32 out")
    parser.add_argument("--every", type=int, default=1)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    run, manifest = arguments.run, folder / "test.csv"
    tested = {line.split("\t")[0] for line in (run / "hypotheses.tsv").read_text().splitlines()}
    corpus = (run.parents[1] if run.parent.name == "folds" else run) / "corpus"
    rows = [row for row in read_manifest(corpus / "manifest.csv").utterances if row.id in tested]
    write_manifest(manifest, rows[:: arguments.every])
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for int8 in (True,) if arguments.int8 else (False, True):
        results = export(
            run / "model.safetensors", arguments.target, folder / "out", int8=int8, verify=manifest
        )
        cells = (results.get(column, "") for column in COLUMNS)
        print("|", " | ".join(f"{c:.2%}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
