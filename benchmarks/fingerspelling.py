"""A fingerspelling run's test words under each search, and its emissions for benchmarks/ctc_search.py.

    python benchmarks/fingerspelling.py runs/fingerspelling

Writes `lexicon.txt` (all of the corpus's words) and `emissions.npz` into the run folder.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.recognizer.language import Language
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer
from translator.training.batches import emissions
from translator.training.examples import Example
from translator.training.reading import read_frames


def calibration(rows, transcripts):
    words = [
        (w.confidence, w.text == row.text)
        for row, t in zip(rows, transcripts, strict=True)
        for s in t.segments
        for w in s.words
    ]
    confidences, right = np.array(words).T
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1.01)):
        if (chosen := (confidences >= low) & (confidences < high)).any():
            print(
                f"  {chosen.sum()} words of mean confidence {confidences[chosen].mean():.2f}: "
                f"{right[chosen].mean():.0%} right"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    run = parser.parse_args().run
    logging.disable(logging.WARNING)
    model, corpus = (
        Model.open(run / "model.safetensors"),
        read_manifest(run / "corpus/manifest.csv").utterances,
    )
    tested = {line.split("\t")[0] for line in (run / "hypotheses.tsv").read_text().splitlines()}
    rows = [row for row in corpus if row.id in tested]
    (run / "lexicon.txt").write_text("".join(f"{word}\n" for word in sorted({row.text for row in corpus})))

    searches = {
        "greedy": Recognizer(replace(model, language=Language()), beam=1),
        "the recipe's search": Recognizer(model),
        "with the lexicon": Recognizer(model, lexicon=run / "lexicon.txt"),
    }
    for name, recognizer in searches.items():
        transcripts = [recognizer.transcribe(row) for row in rows]
        scored = translator.score(
            [r.text for r in rows], [t.text for t in transcripts], [r.signer for r in rows]
        )
        signers = ", ".join(f"{signer} {own.cer:.1%}" for signer, own in scored.signers.items())
        print(f"{name}: CER {scored.cer:.2%} ({signers}), {1 - scored.ser:.1%} of words right")
        if name == "the recipe's search":
            calibration(rows, transcripts)

    frames = read_frames(model.recipe, model.pipeline, rows)
    examples = [
        Example(model.scaling.standardized(own), None, text=row.text)
        for own, row in zip(frames, rows, strict=True)
    ]
    ordered, log_probs = zip(*emissions(model.ensemble, model.scaling, examples), strict=True)
    arrays = {f"log_probs_{number}": own for number, own in enumerate(log_probs)}
    np.savez(
        run / "emissions.npz",
        **arrays,
        tokens=model.tokenizer.tokens,
        references=[each.text for each in ordered],
    )


if __name__ == "__main__":
    main()
