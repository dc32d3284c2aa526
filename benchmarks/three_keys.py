"""A classifier from a recipe of three keys, against its best classical baselines, on small real corpora.

    python benchmarks/three_keys.py OUT --dataglove DIR --myo-armband DIR [--seed N]

Each task is a lab's afternoon, cut out of a public corpus: a few people, and a few takes of each sign.
The seed chooses the people. Nothing but the manifest, the stream and `units: labels` is set.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

import translator
from translator.corpora.importers import prepare
from translator.corpora.manifest.reader import write_manifest


def people(rows, count, rng):
    chosen = rng.choice(sorted({row.signer for row in rows}), count, replace=False).tolist()
    return chosen, [row for row in rows if row.signer in chosen]


def unseen(rows, count, rng):
    """A third of the people are tested."""
    chosen, rows = people(rows, count, rng)
    return [replace(row, split="test" if row.signer in chosen[::3] else "train") for row in rows]


def tasks(glove, armband, rng):
    glove = [row for row in glove if int(row.id.rpartition("-")[2]) <= 4]
    # Half a second of each recording, as long as a quick gesture.
    armband = [replace(row, start=1.0, end=1.5) for row in armband if "pretraining" not in row.signer]
    yield "glove_unseen_people", "glove: {}", unseen(glove, 9, rng)
    yield "emg_later_sessions", "emg: {rate: 200}", people(armband, 8, rng)[1]
    yield "emg_unseen_people", "emg: {rate: 200}", unseen(armband, 9, rng)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--dataglove", type=Path, required=True)
    parser.add_argument("--myo-armband", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    glove, armband = (
        prepare(name, getattr(arguments, name), arguments.out / f"{name}.csv").utterances
        for name in ("dataglove", "myo_armband")
    )
    for name, stream, rows in tasks(glove, armband, np.random.default_rng(arguments.seed)):
        write_manifest(arguments.out / f"{name}.csv", rows)
        recipe = arguments.out / f"{name}.yaml"
        recipe.write_text(f"manifest: {name}.csv\nstreams: {{{stream}}}\nunits: labels\n")
        results = translator.train(recipe, out=arguments.out / name, overwrite=True).results
        baselines = sorted(results["baselines"].items(), key=lambda item: -item[1]["accuracy"])
        best = ", ".join(f"{model} {own['accuracy']:.1%}" for model, own in baselines[:2])
        print(
            f"{name}: {results['accuracy']:.1%} of {results['decisions']}; best baselines {best}", flush=True
        )


if __name__ == "__main__":
    main()
