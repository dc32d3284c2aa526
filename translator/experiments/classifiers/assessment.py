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
from translator.experiments.classifiers import baselines
from translator.experiments.classifiers.baseline_features import BaselineFeatures
from translator.recognizer.model import Model
from translator.report.contents import Assessment
from translator.scoring.labels import Decision, EventScore
from translator.scoring.quality import Quality, outline, qualities
from translator.storage import write_text
from translator.training.examples import UNSCORED, Dataset, Example
from translator.training.progress import track
from translator.training.tasks import task_of
from translator.training.tasks.classification.task import class_names
from translator.transcript import Segment

_log = logging.getLogger(__name__)


def assess(
    model: Model, dataset: Dataset, fold: Fold, segments: Sequence[Sequence[Segment]]
) -> Assessment | None:
    """`segments` is what the model found in each test row. None where the task has no decisions."""
    decided = task_of(model.recipe).decide(model, fold.test, [e.frames for e in dataset.test], segments)
    if decided is None:
        return None
    decisions, events = decided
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
        decisions, events, qualities([name for name, _ in takes], np.array([summary for _, summary in takes]))
    )


def _with_baselines(decisions: Sequence[Decision], dataset: Dataset, fold: Fold) -> list[Decision]:
    recipe, describe = dataset.plan, BaselineFeatures(dataset.plan, dataset.pipeline)
    rng, names = np.random.default_rng(recipe.seed), class_names(dataset.tokenizer)

    def windows_of(example: Example) -> NDArray[np.intp] | None:
        return task_of(recipe).scored_windows(recipe, len(example.frames))

    def features_and_classes(
        rows: Sequence[Utterance], examples: Sequence[Example], share: float
    ) -> list[np.ndarray]:
        vectors, classes = [], []
        for row, example in zip(track(rows, "Features for the baselines"), examples, strict=True):
            assert example.labels is not None
            windows = windows_of(example)
            frames = np.zeros(1, np.intp) if windows is None else windows
            if len(frames := frames[rng.random(len(frames)) < share]):
                vectors.append(describe(row, None if windows is None else frames))
                classes.append(example.labels[frames])
        return [np.concatenate(vectors), np.concatenate(classes)]

    if not (count := sum(1 if each is None else len(each) for each in map(windows_of, dataset.train))):
        return list(decisions)
    train, classes = features_and_classes(fold.train, dataset.train, baselines.MOST_EXAMPLES / count)
    test, _ = features_and_classes(fold.test, dataset.test, 1)
    known = classes != UNSCORED
    found = baselines.predict(recipe.baselines, train[known], classes[known], test, recipe.seed)
    return [
        replace(
            decision,
            baselines={model: names[predicted[number]] for model, predicted in found.classes.items()},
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
        [sorted(folds, key=lambda quality: quality.margin)[len(folds) // 2] for folds in judged.values()],
    )
