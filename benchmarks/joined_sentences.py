"""What a leave-one-signer-out run's models do with longer sentences than they were trained on.

translate evaluate penslr_loso --data DIR
python benchmarks/joined_sentences.py runs/penslr_loso
"""

import argparse
import logging
from collections import defaultdict
from pathlib import Path

import numpy as np

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.formats.loading import load_recording
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer
from translator.signal import concatenate


def joined(model, rows):
    """Sentences of 4 to 8 signs, from utterances put end to end with nothing between them."""
    recognizer, rng, group = Recognizer(model), np.random.default_rng(0), []
    (stream,) = recognizer.streams
    least = 4
    for row in rows:
        group.append(row)
        if len((text := " ".join(each.text for each in group)).split()) >= least:
            signal = concatenate([load_recording(each, {}).streams[stream] for each in group])
            yield (
                text,
                " ".join(recognizer.transcribe(each).text for each in group),
                recognizer.transcribe(signal).text,
            )
            group, least = [], rng.integers(4, 7)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    by_signer = defaultdict(list)
    rows = read_manifest(arguments.run / "corpus/manifest.csv").utterances
    for index in np.random.default_rng(0).permutation(len(rows)):
        by_signer[rows[index].signer].append(rows[index])
    results = [
        result
        for signer, rows in sorted(by_signer.items())
        for result in joined(Model.open(arguments.run / "folds" / signer), rows)
    ]
    references, apart, together = zip(*results, strict=True)
    for name, hypotheses in (("One by one", apart), ("Joined", together)):
        print(f"{name}: WER {translator.score(references, hypotheses).wer:.2%}")


if __name__ == "__main__":
    main()
