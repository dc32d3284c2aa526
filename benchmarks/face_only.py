"""How a model of the asl300 recipe tells a statement from a question that differs only in the face.

    python benchmarks/face_only.py runs/asl300

The recordings are simulated. Without EMG the model can only guess, and should be right half of the time.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.corpora.simulator.grammar import face_only_pairs


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    run = parser.parse_args().run
    logging.disable(logging.WARNING)
    paired = {sentence.text for pair in face_only_pairs("test") for sentence in pair}
    rows = [row for row in read_manifest(run / "corpus/manifest.csv").utterances if row.text in paired]
    recognizer = translator.load(run)
    for streams in (("motion", "emg"), ("motion",)):
        texts = [
            recognizer.transcribe(replace(row, files={name: row.files[name] for name in streams})).text
            for row in rows
        ]
        right = sum(
            row.text.endswith("?") == text.endswith("?") for row, text in zip(rows, texts, strict=True)
        )
        print(f"{' and '.join(streams)}: statement or question right in {right} of {len(rows)} recordings")


if __name__ == "__main__":
    main()
