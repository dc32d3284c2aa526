"""Warnings, corrections of a wearing, adaptation, unknown signs and added signs, on the bench's corpora.

    python benchmarks/adaptation.py faults runs/bench/penslr/full-Subject1-seed0
    python benchmarks/adaptation.py signers runs/bench/polish_myo/full-test-seed0 [--takes 100]
    python benchmarks/adaptation.py signs runs/bench-data/dataglove/full-fold1.yaml

`faults` and `signers` take a run folder of benchmarks/bench.py; `signers` also takes one of `evaluate`.
`signs` trains on a fold without a fifth of its signs.
No figure comes from a take that was trained or adapted on.
"""

import argparse
import logging
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from bench_corpora import read_rows
from scipy.spatial.transform import Rotation

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.recognizer.model import Model
from translator.scoring.alignment import align
from translator.training.reading import load_row

SURE = 0.7
TAKES_A_SIGN = 5


def takes_of(model, manifest, wanted):
    """Dicts for `translator.adapt`, of the rows that `wanted` picks from a fixed random order."""
    rows = read_manifest(manifest, list(model.pipeline.spans)).utterances
    rows = wanted([rows[n] for n in np.random.default_rng(0).permutation(len(rows))])
    return [{"text": r.text, "signer": r.signer, **load_row(model.recipe, r).streams} for r in rows]


def manifest_of(recipe):
    return recipe.parent / yaml.safe_load(recipe.read_text("utf-8"))["manifest"]


def read(model, takes):
    recognizer = translator.load(model)
    return [recognizer.transcribe({name: take[name] for name in recognizer.streams}) for take in takes]


def error(model, takes, transcripts):
    score = translator.score([take["text"] for take in takes], [each.text for each in transcripts])
    return {"characters": score.cer, "labels": score.ser}.get(model.recipe.units, score.wer)


def calibration_error(takes, transcripts):
    """The expected calibration error of word confidence, in ten bins."""
    words = []
    for take, transcript in zip(takes, transcripts, strict=True):
        pairs = [pair for pair in align(take["text"], transcript.text).pairs if pair.hypothesis is not None]
        confidences = [word.confidence for segment in transcript.segments for word in segment.words]
        if len(pairs) == len(confidences):
            words += zip(confidences, (pair.operation == "correct" for pair in pairs), strict=True)
    confidence, right = np.array(words).T
    return np.abs(np.bincount((confidence * 9.999).astype(int), confidence - right)).sum() / len(words)


def adapted(path, takes, out, **options):
    """The result, and its CPU seconds."""
    began = time.process_time()
    result = translator.adapt(takes, model=path, out=out, overwrite=True, **options)
    return result, time.process_time() - began


def without_texts(takes):
    return [{key: value for key, value in take.items() if key != "text"} for take in takes]


def penslr_faults(deviations):
    """Each gives the changed values. The channels are four vectors, then five flex sensors."""

    def turned(axis, degrees):
        rotation = Rotation.from_rotvec(degrees * np.array(axis) / np.linalg.norm(axis), degrees=True)
        return lambda v: np.hstack([rotation.apply(v[:, :12].reshape(-1, 3)).reshape(-1, 12), v[:, 12:]])

    columns = np.arange(17)
    return {
        "none": lambda v: v,
        "turned by 90 degrees": turned([1, 0, 0], 90),
        "turned by 110 degrees": turned([1, 1, 1], 110),
        "g, not m/s2": lambda v: v / np.where((columns < 12) & (columns // 3 != 2), 9.81, 1),
        "flex zero, +2 deviations": lambda v: v + 2 * deviations * (columns >= 12),
        "flex2 stuck": lambda v: np.where(columns == 13, v[0], v),
    }


def faults(run, arguments, scratch):
    model = Model.open(run)
    takes = takes_of(
        model,
        manifest_of(run / "recipe.yaml"),
        lambda rows: [r for r in rows if r.split == "test"][: 30 + arguments.tested],
    )
    print("| Fault | WER | Segments with a warning | WER after 30 utterances without texts | Found |")
    for name, change in penslr_faults(np.array(model.scaling.deviation)).items():
        changed = [
            {**t, "glove": replace(t["glove"], values=change(t["glove"].values.copy()))} for t in takes
        ]
        fitted, tested = changed[:30], changed[30:]
        before = read(run, tested)
        warned = np.mean([bool(segment.warnings) for each in before for segment in each.segments])
        after, findings = "", []
        if "stuck" not in name:
            result, _ = adapted(run, without_texts(fitted), scratch / "new.safetensors")
            after, findings = f"{error(model, tested, read(result, tested)):.1%}", result.results["findings"]
        print(
            f"| {name} | {error(model, tested, before):.1%} | {warned:.1%} | {after} | {' '.join(findings)} |"
        )


def tested_signers(run):
    """For each tested signer of a run or of its folds: the model's folder, and up to 600 of their takes."""
    for folder in sorted(run.glob("folds/*")) or [run]:
        model = Model.open(folder)
        manifest = (
            manifest_of(folder / "recipe.yaml") if model.recipe.manifest else run / "corpus/manifest.csv"
        )
        lines = (folder / "hypotheses.tsv").read_text("utf-8").splitlines()
        ids = {line.partition("\t")[0] for line in lines}
        takes = takes_of(model, manifest, lambda rows, ids=ids: [r for r in rows if r.id in ids][:600])
        for signer in sorted({take["signer"] for take in takes}):
            yield folder, [take for take in takes if take["signer"] == signer]


def signers(run, arguments, scratch):
    """Adapts to each test signer on one take of each text, or on `--takes` of them."""
    columns, everyone = {"untouched": [], "without texts": [], "with texts": []}, []
    for folder, takes in tested_signers(run):
        model = Model.open(folder)
        known = [take for take in takes if model.tokenizer.covers(take["text"])]
        fitted = known[: arguments.takes] if arguments.takes else list({t["text"]: t for t in known}.values())
        tested = [take for take in takes if not any(take is other for other in fitted)][: arguments.tested]
        columns["untouched"] += (transcripts := read(folder, tested))
        cells = [f"{error(model, tested, transcripts):.1%}"]
        for name, given in (("without texts", without_texts(fitted)), ("with texts", fitted)):
            result, seconds = adapted(folder, given, scratch / "new.safetensors")
            columns[name] += (transcripts := read(result, tested))
            cells.append(f"{name} {error(model, tested, transcripts):.1%} in {seconds:.1f} s")
        counts = f"{takes[0]['signer']}, {len(fitted)} fitted, {len(tested)} tested"
        print(f"{counts}: error {', '.join(cells)}", flush=True)
        everyone += tested
    for name, transcripts in columns.items():
        print(
            f"{name}: error {error(model, everyone, transcripts):.1%}, "
            f"calibration error {calibration_error(everyone, transcripts):.3f}, "
            f"rows with a warning {np.mean([bool(each.warnings) for each in transcripts]):.1%}, "
            f"unknown {share_unknown(transcripts):.1%}"
        )


def signs(recipe, arguments, scratch):
    """A tenth of the training signers' rows are held out too, to stand for known signers."""
    manifest, settings, rng = (
        manifest_of(recipe),
        yaml.safe_load(recipe.read_text("utf-8")),
        np.random.default_rng(0),
    )
    rows = read_rows(manifest)
    vocabulary = sorted({word for row in rows for word in row["text"].split()})
    held = set(rng.choice(vocabulary, round(len(vocabulary) / 5), replace=False).tolist())
    groups = {}
    for row in rows:
        is_new, is_stranger = bool(held & set(row["text"].split())), row.pop("split") == "test"
        spare = "known" if rng.random() < 0.1 else "train"
        groups[row["id"]] = (
            ("unused" if is_stranger else "new") if is_new else "stranger" if is_stranger else spare
        )
        row |= {stream: manifest.parent / row[stream] for stream in settings["streams"]}
    training = [row for row in rows if groups[row["id"]] == "train"]
    training = [{**row, "split": "train" if n >= 10 else "test"} for n, row in enumerate(training)]
    run = translator.train(
        {key: settings[key] for key in ("streams", "units")}, takes=training, out=scratch / "run"
    )
    model = Model.open(run)
    known, strangers, new = (
        takes_of(
            model,
            manifest,
            lambda rows, name=name: [r for r in rows if groups[r.id] == name][: arguments.tested],
        )
        for name in ("known", "stranger", "new")
    )
    for name, takes in (("Known signers", known), ("Strangers", strangers)):
        transcripts = read(run, takes)
        right = np.array([each.text == take["text"] for each, take in zip(transcripts, takes, strict=True)])
        print(
            f"{name}: right {right.mean():.1%}, "
            f"right and sure {np.mean(right & list(map(is_sure, transcripts))):.1%}, "
            f"unknown {share_unknown(transcripts):.1%}, rows with a warning "
            f"{np.mean([bool(each.warnings) for each in transcripts]):.1%}, "
            f"calibration error {calibration_error(takes, transcripts):.3f}"
        )
    transcripts = read(run, new)
    passed = [
        is_sure(each) and len(each.text.split()) > sum(word not in held for word in take["text"].split())
        for each, take in zip(transcripts, new, strict=True)
    ]
    print(
        f"{len(held)} held-out signs: unknown {share_unknown(transcripts):.1%}, "
        f"pass as known and sure {np.mean(passed):.1%}"
    )
    add_signs(run, known, new, held, scratch)


def is_sure(transcript):
    return bool(transcript.segments) and all(
        s.confidence >= SURE and not s.unknown for s in transcript.segments
    )


def share_unknown(transcripts):
    return np.mean([any(segment.unknown for segment in each.segments) for each in transcripts])


def add_signs(run, old, new, held, scratch):
    model, counts, fitted, tested = Model.open(run), Counter(), [], []
    for take in new:
        words = held.intersection(take["text"].split())
        is_needed = all(counts[word] < TAKES_A_SIGN for word in words)
        counts.update(words if is_needed else ())
        (fitted if is_needed else tested).append(take)
    result, seconds = adapted(run, fitted, scratch / "new.safetensors", add_signs=True)
    before, after = (error(model, old, read(each, old)) for each in (run, result))
    print(
        f"Added from {len(fitted)} takes in {seconds:.1f} s. "
        f"Error on old signs {before:.1%}, then {after:.1%}; "
        f"on rows with new signs {error(model, tested, read(result, tested)):.1%}"
    )


def main():
    trials = {"faults": faults, "signers": signers, "signs": signs}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("trial", choices=trials)
    parser.add_argument("source", type=Path)
    parser.add_argument("--takes", type=int, help="of each signer, to adapt on")
    parser.add_argument("--tested", type=int, default=200, help="the most takes behind a figure")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        trials[arguments.trial](arguments.source, arguments, Path(scratch))


if __name__ == "__main__":
    main()
