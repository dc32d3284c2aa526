"""What a leave-one-signer-out run's models do with longer sentences and with adaptation.

    translate evaluate penslr_loso --data DIR
    python benchmarks/new_signers.py runs/penslr_loso [--labelled 30] [--only joined|unlabelled|labelled]

No figure comes from an utterance that was adapted on: without texts, each half of a signer's utterances is
tested with the model that was adapted on the other half.
"""

import argparse
import logging
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.formats.loading import load_recording
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer
from translator.signal import concatenate
from translator.training.adaptation.fine_tuning import adapt_model
from translator.training.reading import read_frames


def texts(model, rows):
    recognizer = Recognizer(model)
    return [recognizer.transcribe(row).text for row in rows]


def joined(model, rows, _):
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


def unlabelled(model, rows, _):
    for fitted, tested in ((rows[::2], rows[1::2]), (rows[1::2], rows[::2])):
        new = adapt_model(model, read_frames(model.recipe, model.pipeline, fitted), None)
        yield from zip([row.text for row in tested], texts(model, tested), texts(new, tested), strict=True)


def labelled(model, rows, count):
    fitted, tested = rows[:count], rows[count:]
    began = time.perf_counter()
    new = adapt_model(model, read_frames(model.recipe, model.pipeline, fitted), fitted)
    print(f"  adapting on {count} took {time.perf_counter() - began:.0f} s")
    yield from zip([row.text for row in tested], texts(model, tested), texts(new, tested), strict=True)


TRIALS = {"joined": joined, "unlabelled": unlabelled, "labelled": labelled}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("--labelled", type=int, default=30)
    parser.add_argument("--only", choices=TRIALS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    by_signer = defaultdict(list)
    rows = read_manifest(arguments.run / "corpus/manifest.csv").utterances
    for index in np.random.default_rng(0).permutation(len(rows)):
        by_signer[rows[index].signer].append(rows[index])
    for name in [arguments.only] if arguments.only else TRIALS:
        results = [
            (signer, *result)
            for signer, own in sorted(by_signer.items())
            for result in TRIALS[name](
                Model.open(arguments.run / "folds" / signer / "model.safetensors"), own, arguments.labelled
            )
        ]
        signers, references, *systems = zip(*results, strict=True)
        before, after = (translator.score(references, hypotheses, signers) for hypotheses in systems)
        pairs = {
            name: (before, after),
            **{f"  {s}": (before.signers[s], after.signers[s]) for s in before.signers},
        }
        for label, (old, new) in pairs.items():
            print(f"{label:12} WER {old.wer:.2%} to {new.wer:.2%}, CER {old.cer:.2%} to {new.cer:.2%}")


if __name__ == "__main__":
    main()
