"""Tests a fold's classifier and its baselines, and keeps what pooling the folds needs."""

from __future__ import annotations

import json
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.corpora.manifest.reader import Utterance
from translator.corpora.splits import Fold
from translator.experiments import baselines
from translator.experiments.baseline_features import Describer
from translator.recognizer.model import Model
from translator.recognizer.sliding import probabilities_of
from translator.report.contents import Assessment
from translator.scoring.labels import Decision, EventScore, score_events
from translator.scoring.quality import Quality, outline, qualities
from translator.storage import write_text
from translator.training.dataset import Dataset, Example
from translator.training.windows import UNSCORED, majorities, scored_frames
from translator.transcript import Segment, text_of

_log = logging.getLogger(__name__)


def assess(model: Model, dataset: Dataset, fold: Fold, read: Sequence[Sequence[Segment]]) -> Assessment:
    """`read` is what the model found in each test row."""
    decisions, events = decide(model, fold.test, dataset.test, read)
    if decisions and baselines.available(model.recipe.baselines):
        _log.info("Training the classical baselines.")
        decisions = _with_baselines(decisions, dataset, fold)
    takes = [
        take
        for rows, examples in (
            (fold.train, dataset.train),
            (fold.valid, dataset.valid),
            (fold.test, dataset.test),
        )
        for row, example in zip(rows, examples, strict=True)
        for take in _takes(row, example, dataset.pipeline.frame_rate)
    ]
    return Assessment(
        decisions, events, qualities([name for name, _ in takes], np.array([own for _, own in takes]))
    )


def decide(
    model: Model, rows: Sequence[Utterance], examples: Sequence[Example], read: Sequence[Sequence[Segment]]
) -> tuple[list[Decision], EventScore | None]:
    """A window's decision is the likeliest class, before any smoothing or rejection."""
    decisions, events, names = [], EventScore(), ("", *model.tokenizer.tokens[1:])
    for row, example, segments in zip(rows, examples, read, strict=True):
        if not model.events:
            text, confidence = text_of(segments), min((s.confidence for s in segments), default=0)
            decisions.append(Decision(row.id, row.signer, example.text, text, round(confidence, 4)))
            continue
        references = majorities(example.runs, model.recipe, len(example.frames))
        probabilities = probabilities_of(model, example.frames)
        best, surest = probabilities.argmax(axis=1), probabilities.max(axis=1).astype(float).round(4)
        decisions += [
            Decision(row.id, row.signer, references[frame], names[best[frame]], float(surest[frame]))
            for frame in scored_frames(model.recipe, len(example.frames))
        ]
        start = example.runs[0].start  # a transcript counts time from the row's own start
        events += score_events(
            [(run.start - start, run.end - start, run.label) for run in example.runs],
            [(s.start, s.end, s.text) for s in segments],
        )
    return decisions, events if model.events else None


def _with_baselines(decisions: Sequence[Decision], dataset: Dataset, fold: Fold) -> list[Decision]:
    recipe, describe = dataset.recipe, Describer(dataset.recipe, dataset.pipeline)
    rng, names = np.random.default_rng(recipe.seed), ("", *dataset.tokenizer.tokens[1:])

    def places(example: Example) -> NDArray[np.intp]:
        return scored_frames(recipe, len(example.frames)) if recipe.window.seconds else np.zeros(1, np.intp)

    def described(rows: Sequence[Utterance], examples: Sequence[Example], share: float) -> list[np.ndarray]:
        vectors, classes = [], []
        for row, example in zip(rows, examples, strict=True):
            assert example.labels is not None
            if len(own := places(example)[rng.random(len(places(example))) < share]):
                vectors.append(describe(row, own if recipe.window.seconds else None))
                classes.append(example.labels[own])
        return [np.concatenate(vectors), np.concatenate(classes)]

    if not (count := sum(len(places(example)) for example in dataset.train)):
        return list(decisions)
    train, classes = described(fold.train, dataset.train, baselines.MOST_EXAMPLES / count)
    test, _ = described(fold.test, dataset.test, 1)
    known = classes != UNSCORED
    found = baselines.predict(recipe.baselines, train[known], classes[known], test, recipe.seed)
    return [
        replace(
            decision,
            baselines={model: names[own[number]] for model, own in found.classes.items()},
            disputed=bool(found.disputed[number]),
        )
        for number, decision in enumerate(decisions)
    ]


def _takes(
    row: Utterance, example: Example, rate: float
) -> Iterator[tuple[tuple[str, str, str], np.ndarray]]:
    """Each signed stretch with its id, signer and label."""
    if len(example.runs) < 2:
        if example.text:
            yield (row.id, row.signer, example.text), outline(example.frames)
        return
    for run in example.runs:
        first, end = (round((time - example.runs[0].start) * rate) for time in (run.start, run.end))
        if run.label and len(frames := example.frames[first:end]):
            yield (
                (f"{row.id.rpartition('@')[0] or row.id}@{run.start:.10g}", row.signer, run.label),
                outline(frames),
            )


def save(path: Path, assessment: Assessment) -> None:
    stored = {
        "decisions": [list(vars(decision).values()) for decision in assessment.decisions],
        "events": assessment.events and vars(assessment.events),
        "quality": [list(vars(quality).values()) for quality in assessment.quality],
    }
    write_text(path, json.dumps({"format_version": 1, **stored}, ensure_ascii=False, separators=(",", ":")))


def pooled(paths: Sequence[Path]) -> Assessment:
    """Only the baselines that every fold could train are kept. A take's quality is its median over folds."""
    stored = [json.loads(path.read_text("utf-8")) for path in paths]
    decisions = [Decision(*fields) for fold in stored for fields in fold["decisions"]]
    shared = set.intersection(*(set(decision.baselines) for decision in decisions)) if decisions else set()
    events = [EventScore(**fold["events"]) for fold in stored if fold["events"]]
    judged = defaultdict(list)
    for fold in stored:
        for fields in fold["quality"]:
            judged[fields[0]].append(Quality(*fields))
    return Assessment(
        [replace(d, baselines={k: v for k, v in d.baselines.items() if k in shared}) for d in decisions],
        sum(events, EventScore()) if events else None,
        [sorted(own, key=lambda quality: quality.margin)[len(own) // 2] for own in judged.values()],
    )
