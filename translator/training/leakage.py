"""Warnings about a test that is easier, or harder, than it seems."""

from __future__ import annotations

import logging
import os
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from translator.corpora.checksums import file_span, overlap, overlapping
from translator.corpora.splits import Fold
from translator.errors import located, some
from translator.features.specification import Frames, Pipeline
from translator.recognizer.model import Model
from translator.text.tokenizer import Tokenizer
from translator.text.words import split_words
from translator.utterance import Utterance

_log = logging.getLogger(__name__)


def with_training_rows(model: Model, rows: Iterable[Utterance]) -> Model:
    """The model with a record of these rows, so that a later test on them can be detected."""
    streams = list(model.pipeline.spans)
    return replace(model, learnt=model.learnt.union(file_span(row, streams) for row in rows))


def seen_in_training(model: Model, rows: Iterable[Utterance]) -> list[Utterance]:
    return overlapping(rows, list(model.pipeline.spans), model.learnt)


def warn_of_leaks(
    manifest: str | os.PathLike[str], fold: Fold, pipeline: Pipeline, frames: Sequence[Frames]
) -> list[str]:
    """`frames` are those of the fold's training, validation and test rows, in that order."""
    causes = []
    checksums = [(len(take), zlib.crc32(take.tobytes()), zlib.adler32(take.tobytes())) for take in frames]
    learnt = dict(zip(checksums, (*fold.train, *fold.valid), strict=False))
    tested = zip(checksums[len(checksums) - len(fold.test) :], fold.test, strict=True)
    twins = {row.id: learnt[key].id for key, row in tested if key in learnt}
    overlaps = {name: other for name, other in _overlaps(fold).items() if name not in twins}
    for pairs, relation in ((twins, "hold signals identical to"), (overlaps, "overlap in time with")):
        if listed := [f"{name} = {other}" for name, other in pairs.items()]:
            causes.append(f"{len(listed)} test rows {relation} training or validation rows: {some(listed)}.")

    training = frames[: len(fold.train)]
    constant_within = np.all([(np.fmax.reduce(take) == np.fmin.reduce(take)) for take in training], axis=0)
    like_labels = constant_within & (np.ptp([take[0] for take in training], axis=0) > 0)
    if names := dict.fromkeys(np.array(pipeline.channels)[like_labels]):
        cause = f"{some(names)}: constant within each recording, but not between them, as a label is."
        causes.append(f"{cause} If it is no sensor, put it in the stream's `exclude`.")
    for cause in causes:
        _log.warning("%s", located(manifest, cause))
    return causes


def warn_of_unknown_words(manifest: str | os.PathLike[str], fold: Fold, tokenizer: Tokenizer) -> None:
    words = Counter(word for row in (*fold.valid, *fold.test) for word in split_words(row.text or ""))
    if unknown := [word for word in words if not tokenizer.covers(word)]:
        cause = f"no training row has what it takes to write {some(map(repr, unknown))}"
        count = sum(words[word] for word in unknown)
        _log.warning("%s", located(manifest, f"{cause}, so {count} held-out words will be errors."))


def _overlaps(fold: Fold) -> dict[str, str]:
    """For each test row that shares a stretch of a file with a row that is learnt from, one such row."""
    by_file = defaultdict(list)
    for row in (*fold.train, *fold.valid):
        for file in row.files.values():
            by_file[file].append(row)
    return {
        row.id: other.id
        for row in fold.test
        for file in row.files.values()
        for other in by_file[file]
        if overlap(row.span, other.span)
    }
