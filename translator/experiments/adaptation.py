"""Adapting a model to a signer, and measuring it on utterances that it did not fit."""

from __future__ import annotations

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from translator.corpora.folds import cut
from translator.corpora.labels import label_channel
from translator.corpora.manifest.columns import ACTIVITY
from translator.corpora.manifest.reader import Manifest, Utterance, read_manifest
from translator.errors import InputError, located, some
from translator.experiments.assessment import decide
from translator.experiments.sources import with_target
from translator.features.specification import Frames
from translator.formats.reader import read_chunks, read_labels
from translator.recipe import ProtocolSettings
from translator.recognizer.model import Model
from translator.recognizer.reading import segments_of
from translator.scoring.labels import LabelScore, score_labels
from translator.scoring.rates import Score, score
from translator.storage import check_way_to
from translator.text.words import split_words
from translator.training import dataset
from translator.training.adapting import adapted
from translator.training.label_adapting import adapted_classifier
from translator.training.leakage import seen_in_training, with_training_rows
from translator.training.reading import read_frames
from translator.transcript import text_of

_log = logging.getLogger(__name__)
FEWEST = 5
_HELD_OUT = 0.2


@dataclass(frozen=True)
class Measure:
    score: Score | None  # None without texts
    confidence: float | None  # the mean over the words written
    labels: LabelScore | None = None  # of a classifier

    def worse_than(self, before: Measure) -> bool:
        if self.labels and before.labels:
            return (self.labels.accuracy or 0) < (before.labels.accuracy or 0)
        if self.score and before.score:
            return _errors(self.score) > _errors(before.score)
        return self.confidence is None and before.confidence is not None


@dataclass(frozen=True)
class Adaptation:
    fitted: int  # utterances behind the new file
    measured: int
    refitted: bool  # the measured utterances were added afterwards
    familiar: bool  # the old model had learnt from them, as from all others that could be measured on
    before: Measure
    after: Measure
    simulated: bool
    harmful: bool  # on the measured utterances, or once refitted, on all


def adapt(model_path: Path, manifest: Path, out: Path, *, use_texts: bool, overwrite: bool) -> Adaptation:
    """Rows that the manifest marks `test` or `valid` are only measured on.

    Without such rows a fifth is held out for the measurement, and the file is then fitted to all.
    Rows that the model has learnt from before are not measured on, while there are others.
    """
    _check_target(model_path, out, overwrite)
    original = Model.open(model_path)
    model, rows = _rows(original, manifest)
    frames = dict(zip((row.id for row in rows), _frames(model, manifest, rows), strict=True))
    labelled = any(row.text for row in rows)
    if labelled or use_texts:
        rows = _with_rest_settled(model, rows, frames)
    if use_texts:
        rows = _with_texts(manifest, rows) if labelled else _without_rest(manifest, rows)
    use_texts = use_texts and labelled
    held = [row for row in rows if row.split in ("valid", "test")]
    fitting = [row for row in rows if row.split not in ("valid", "test")]
    if use_texts:
        fitting = _spellable(model, manifest, fitting)
        if fitting and not any(row.text for row in fitting):
            raise InputError.at(manifest, "only rest is left to adapt on. Add signs that the model knows.")
    if held and not fitting:
        raise InputError.at(manifest, "no row is left to adapt on: the `split` column holds them all out.")
    if not held and len(fitting) < FEWEST:
        raise InputError.at(
            manifest, f"{len(fitting)} rows to adapt on; it takes {FEWEST}, as some are held out."
        )

    def fit(chosen: Sequence[Utterance]) -> Model:
        _log.info(
            "Adapting on %d utterances, %s their texts.", len(chosen), "with" if use_texts else "without"
        )
        return _fitted(model, chosen, [frames[row.id] for row in chosen], use_texts)

    def measured(fitted: Model, chosen: Sequence[Utterance]) -> tuple[Measure, Measure]:
        own, references = [frames[row.id] for row in chosen], chosen if labelled else None
        return _measure(model, own, references), _measure(fitted, own, references)

    refitted, known = not held, {row.id for row in seen_in_training(model, rows)}
    if refitted:
        fitting = _shuffled(fitting, model.recipe.seed)
        fit_for_measuring = _measurable(fitting, known, labelled)
        held = fit_for_measuring[: min(round(_HELD_OUT * len(fitting)), max(1, len(fit_for_measuring) // 2))]
    aside = {row.id for row in held}
    new = fit([row for row in fitting if row.id not in aside])
    held = _measurable(held, known, labelled)
    before, after = measured(new, held)
    harmful = after.worse_than(before)
    if refitted:
        new = fit(fitting)
        if labelled:
            at_first, at_last = measured(new, [row for row in fitting if row.text is not None])
            harmful = harmful or at_last.worse_than(at_first)
    simulated = any(row.simulated for row in rows)
    step = {"utterances": len(fitting), "texts": use_texts}
    provenance = {
        **model.provenance,
        "simulated": simulated or model.provenance.get("simulated", False),
        "adaptations": [*model.provenance.get("adaptations", []), step],
    }
    with_training_rows(replace(new, recipe=original.recipe, provenance=provenance), fitting).save(out)
    familiar = any(row.id in known for row in held)
    return Adaptation(len(fitting), len(held), refitted, familiar, before, after, simulated, harmful)


def adaptation_curve(model: Model, manifest: Path, rows: Sequence[Utterance]) -> list[dict[str, Any]]:
    """The error before and after adapting on each `protocol.adapt_on` of the rows, on the same others."""
    counts = sorted({0, *model.recipe.protocol.adapt_on})
    if model.recipe.labels.column:
        rows = [piece for piece, _ in cut(Manifest(manifest, tuple(rows), ()), model.recipe)]
    usable = _shuffled([row for row in rows if model.tokenizer.covers(row.text or "")], model.recipe.seed)
    if model.recipe.units == "labels":  # one of each class, then a second of each, as a user would record
        turns: dict[str | None, Iterator[int]] = defaultdict(itertools.count)
        usable.sort(key=lambda row: next(turns[row.text]))
    taken = {row.id for row in usable[: counts[-1]]}
    others = [row for row in rows if row.id not in taken]
    if len(taken) < counts[-1] or not others:
        _log.warning("%s", located(manifest, f"{len(rows)} test rows are too few to adapt on {counts[-1]}."))
        return []
    fitting, testing = _frames(model, manifest, usable[: counts[-1]]), _frames(model, manifest, others)
    points = []
    for count in counts:
        fitted = _fitted(model, usable[:count], fitting[:count], True) if count else model
        measure = _measure(fitted, testing, others)
        tested = measure.score
        assert tested
        sizes = {"words": tested.words, "characters": sum(each.characters for each in tested.alignments)}
        points.append({"utterances": count, "wer": tested.wer, "cer": tested.cer, **sizes})
        if measure.labels:
            points[-1] |= {"accuracy": measure.labels.accuracy, "decisions": measure.labels.decisions}
    return points


def _measurable(rows: Sequence[Utterance], known: set[str], labelled: bool) -> list[Utterance]:
    """Those that the model has not learnt from, if there is signing among them, with a signed one first."""
    rows = [row for row in rows if row.text is not None or not labelled]
    fresh = [row for row in rows if row.id not in known]
    chosen = fresh if any(row.text or not labelled for row in fresh) else rows
    first = [row for row in chosen if row.text][:1]
    return [*first, *(row for row in chosen if row not in first)]


def _fitted(model: Model, rows: Sequence[Utterance], frames: Sequence[Frames], use_texts: bool) -> Model:
    if model.recipe.units == "labels":
        return adapted_classifier(model, rows, frames, use_texts)
    return adapted(model, frames, [row.text or "" for row in rows] if use_texts else None)


def _check_target(model_path: Path, out: Path, overwrite: bool) -> None:
    check_way_to(out)
    if out.is_dir() or out.suffix != ".safetensors":
        raise InputError.at(out, "--out is a file whose name ends in .safetensors.")
    if out.exists() and model_path.exists() and out.samefile(model_path):
        raise InputError.at(out, "this is the model to adapt, which is always kept. Choose another --out.")
    if out.exists() and not overwrite:
        raise InputError.at(out, "this file exists. Choose another --out, or replace it with --overwrite.")


def _rows(model: Model, manifest: Path) -> tuple[Model, list[Utterance]]:
    """A classifier's have one label each. If the files lack its label column, it is told to do without."""
    streams = [stream.name for stream in model.pipeline.streams]
    optional = [stream.name for stream in model.pipeline.streams if stream.optional]
    read = read_manifest(manifest, streams, optional=optional, need_text=False)
    read = with_target(read, model.recipe.target)
    rated = {s.name: model.recipe.streams[s.name].but(rate=s.rate) for s in model.pipeline.streams}
    model = replace(model, recipe=model.recipe.but(streams=rated))  # as `decode` reads files without times
    rows, recipe = list(read.utterances), model.recipe.but(protocol=ProtocolSettings())
    if len(signers := sorted({row.signer for row in rows} - {""})) > 1:
        _log.warning(
            "%s", located(manifest, f"several signers ({some(signers)}); adapting is meant for one.")
        )
    if recipe.units != "labels":
        return model, rows
    files = dict.fromkeys(row.files[streams[0]] for row in rows if streams[0] in row.files)
    for key, column in (("column", recipe.labels.column), ("takes", recipe.labels.takes)):
        faults = [fault for file in files if column and (fault := _lack_of(column, model, file))]
        if faults and len(faults) < len(files):
            cause = f"only some of its files have the column {column}. Adapt on each kind in turn."
            raise InputError.at(manifest, f"{cause} {faults[0]}")
        if faults:
            what = "label column" if key == "column" else "column of takes"
            _log.warning("Going on without the %s. %s", what, faults[0])
            recipe = recipe.but(labels=recipe.labels.but(**{key: None}))
    return replace(model, recipe=recipe), [piece for piece, _ in cut(read, recipe)]


def _lack_of(column: str, model: Model, file: Path) -> str:
    """Empty if the file has it. One that is given by position may be a sensor's there, or the time."""
    stream, signal = model.pipeline.streams[0], next(read_chunks(file))
    try:
        taken, labels = label_channel(file, column), read_labels(file, column)
    except InputError as error:
        return str(error)
    if taken in stream.columns or (taken and not signal.named and len(signal.channels) < len(stream.layout)):
        return located(file, f"column {column} holds a sensor's values, not labels.")
    if signal.rate and len(set(labels)) > max(2, len(labels) / 2):
        return located(file, f"column {column} holds times, not labels.")
    return ""


def _with_rest_settled(
    model: Model, rows: Sequence[Utterance], frames: Mapping[str, Frames]
) -> list[Utterance]:
    """An empty text means rest. But if the model reads signs in most such rows, they lack their labels.

    A row that names its activity is rest whatever the model reads in it, as a false caption's is.
    """
    doubtful = {row.id for row in rows if row.text == "" and ACTIVITY not in row.extra}
    signed = sum(
        map(bool, segments_of(model, [model.scaling.standardized(frames[name]) for name in doubtful]))
    )
    unlabelled = doubtful if 2 * signed > len(doubtful) else set()
    return [replace(row, text=None) if row.id in unlabelled else row for row in rows]


def _with_texts(manifest: Path, rows: Sequence[Utterance]) -> list[Utterance]:
    if lines := [str(row.line) for row in rows if row.text is None]:
        cause = f"{len(lines)} rows hold signs but no text, and are left out: lines {some(lines)}."
        advice = (
            f"With --ignore-texts, all rows are used. If they are no signs, fill in a column `{ACTIVITY}`."
        )
        _log.warning("%s", located(manifest, f"{cause} {advice}"))
    return [row for row in rows if row.text is not None]


def _without_rest(manifest: Path, rows: Sequence[Utterance]) -> list[Utterance]:
    if not (signed := [row for row in rows if row.text is None]):
        cause = "every text is empty, which means rest, and adapting needs signs too. Add some."
        raise InputError.at(manifest, f"{cause} If these rows are signs without texts, give --ignore-texts.")
    return signed


def _frames(model: Model, manifest: Path, rows: Sequence[Utterance]) -> list[Frames]:
    return read_frames(model.recipe.but(manifest=manifest), model.pipeline, rows)


def _spellable(model: Model, manifest: Path, rows: Sequence[Utterance]) -> list[Utterance]:
    words = dict.fromkeys(word for row in rows for word in split_words(row.text or ""))
    if model.recipe.units == "labels":
        words = dict.fromkeys(row.text or "" for row in rows)
    kept = [row for row in rows if model.tokenizer.covers(row.text or "")]
    if unknown := [repr(word) for word in words if not model.tokenizer.covers(word)]:
        cause = f"the model cannot write {some(unknown)}, so {len(rows) - len(kept)} rows are left out."
        _log.warning("%s", located(manifest, f"{cause} To add signs, use `translate train --init`."))
    return kept


def _shuffled(rows: Sequence[Utterance], seed: int) -> list[Utterance]:
    ordered = sorted(rows, key=lambda row: row.id)
    return [ordered[index] for index in np.random.default_rng(seed).permutation(len(ordered))]


def _measure(model: Model, utterances: Sequence[Frames], rows: Sequence[Utterance] | None) -> Measure:
    """`rows` have the references."""
    standardized = [model.scaling.standardized(frames) for frames in utterances]
    read = segments_of(model, standardized)
    confidences = [word.confidence for segments in read for segment in segments for word in segment.words]
    confidence = float(np.mean(confidences)) if confidences else None
    if not rows:
        return Measure(None, confidence)
    labels = None
    if model.recipe.units == "labels":
        examples = dataset.labelled(model.recipe, model.tokenizer, rows, standardized)
        labels = score_labels(decide(model, rows, examples, read)[0])
    return Measure(score([row.text or "" for row in rows], map(text_of, read)), confidence, labels)


def _errors(tested: Score) -> tuple[int, int]:
    """Of words, then of characters."""
    aligned = tested.alignments
    return sum(each.errors for each in aligned), sum(each.character_errors for each in aligned)
