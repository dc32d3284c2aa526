"""Adapting a model to a signer, and measuring it on utterances that it did not fit."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from translator.corpora.folds import task_rows
from translator.corpora.manifest.reader import Manifest, Utterance
from translator.errors import InputError, located
from translator.experiments.adaptation_rows import FEWEST, check_new_signs, read_rows, select_rows, split_rows
from translator.features.extraction import extract
from translator.features.specification import Frames
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.scoring.labels import LabelScore, score_labels
from translator.scoring.rates import Score, score
from translator.storage import check_way_to
from translator.training.adaptation.fine_tuning import adapt_model, calibrated_on
from translator.training.adaptation.new_signs import learn_signs, new_signs
from translator.training.adaptation.wearing_search import Wearing, find_wearing
from translator.training.leakage import seen_in_training, with_training_rows
from translator.training.reading import load_row, read_frames
from translator.training.tasks import task_of
from translator.transcript import text_of

_log = logging.getLogger(__name__)
_HELD_OUT = 0.2
_MOST_CHECKED = 40  # fitted rows, in the check for harm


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
    before: Measure
    after: Measure
    seen_in_training: bool  # the old model was trained on the measured utterances, and on all with a text
    harmful: bool  # on the measured utterances, or once refitted, on all
    refitted: bool = False  # the measured utterances were added afterwards
    simulated: bool = False
    findings: tuple[str, ...] = ()  # about the wearing
    added: tuple[str, ...] = ()  # the new signs
    normalized: bool = False  # the features' scaling was fitted to the signer
    fine_tuned: bool = True  # without texts, the weights may stay as they were

    @property
    def changed(self) -> bool:
        return self.fine_tuned or self.normalized or bool(self.findings)


def adapt(
    model_path: Path, manifest: Path, out: Path, *, use_texts: bool, overwrite: bool, add_signs: bool = False
) -> Adaptation:
    """Rows that the manifest marks `test` or `valid` are only measured on.

    A fifth of the others is held out at first, for the confidence and, without such rows, for the
    measurement. The file is then fitted to all. Rows that the model has learnt from before are not measured
    on, while there are others.
    """
    check_target(model_path, out, overwrite)
    original = Model.open(model_path)
    model, rows = read_rows(original, manifest)
    frames = dict(zip((row.id for row in rows), _frames(model, manifest, rows), strict=True))
    labelled = any(row.text for row in rows)
    if add_signs:
        check_new_signs(model, manifest, rows, use_texts and labelled)
    rows = select_rows(model, manifest, rows, frames, use_texts)
    use_texts = use_texts and labelled
    fitting, held = split_rows(model, manifest, rows, use_texts, add_signs)
    known = {row.id for row in seen_in_training(model, rows)}
    adapter = _Adapter(model, labelled, use_texts, add_signs, known)
    new, outcome = adapter.fit_and_measure(_shuffled(fitting, model.recipe.seed), held)
    if not outcome.changed:
        cause = "nothing was adapted: without texts, a model learns only from many sure readings."
        _log.warning("%s", located(manifest, f"{cause} Adapt with texts, or on more rows."))
    simulated = any(row.simulated for row in rows)
    step: dict[str, Any] = {"utterances": len(fitting), "texts": use_texts}
    step |= {key: list(found) for key in ("findings", "added") if (found := getattr(outcome, key))}
    provenance = {
        **model.provenance,
        "simulated": simulated or model.provenance.get("simulated", False),
        "adaptations": [*model.provenance.get("adaptations", []), step],
    }
    with_training_rows(replace(new, recipe=original.recipe, provenance=provenance), fitting).save(out)
    return replace(outcome, simulated=simulated)


@dataclass(frozen=True)
class _Adapter:
    model: Model
    labelled: bool  # the rows have texts to measure on
    use_texts: bool
    add_signs: bool
    known: set[str]  # the rows that the model was trained on

    def fit_and_measure(
        self, rows: Sequence[Utterance], held: Sequence[Utterance]
    ) -> tuple[Model, Adaptation]:
        """On the `held` rows if there are any, and else on the spare ones, before those are fitted too."""
        spare = self._spare(rows) if self.use_texts or not held else []
        first = [row for row in rows if row not in spare]
        wearing = self._wearing(first)
        new = tried = self._fit(wearing.model, first)
        if spare and self.use_texts:
            new = self._fit(calibrated_on(tried, _extracted(tried, spare), spare), rows)
        elif spare:
            new = self._fit(wearing.model, rows)
        measured = _measurable(held, self.known, self.labelled) if held else spare
        before, after = self._measure(self.model, measured), self._measure(new if held else tried, measured)
        return new, Adaptation(
            fitted=len(rows),
            measured=len(measured),
            before=before,
            after=after,
            seen_in_training=any(row.id in self.known for row in measured),
            harmful=after.worse_than(before) or (not held and self._harms(new, rows)),
            refitted=not held,
            findings=wearing.findings,
            added=tuple(self._new_signs(rows)),
            normalized=new.scaling != self.model.scaling,
            fine_tuned=self.use_texts or new.network is not self.model.network,
        )

    def _new_signs(self, rows: Sequence[Utterance]) -> list[str]:
        return new_signs(self.model, rows) if self.add_signs else []

    def _spare(self, rows: Sequence[Utterance]) -> list[Utterance]:
        """No row is taken that would leave a new sign without any take."""
        candidates = _measurable(rows, self.known, self.labelled) if len(rows) >= FEWEST else []
        spare = candidates[: min(round(_HELD_OUT * len(rows)), max(1, len(candidates) // 2))]
        taught = set(self._new_signs([row for row in rows if row not in spare]))
        return [row for row in spare if taught.issuperset(self._new_signs([row]))]

    def _wearing(self, rows: Sequence[Utterance]) -> Wearing:
        """New signs would look like a wrong wearing."""
        rows = [row for row in rows if not self._new_signs([row])]
        recordings = [load_row(self.model.recipe, row) for row in rows]
        return find_wearing(self.model, recordings, rows if self.use_texts else None)

    def _fit(self, model: Model, rows: Sequence[Utterance]) -> Model:
        _log.info(
            "Adapting on %d utterances, %s their texts.", len(rows), "with" if self.use_texts else "without"
        )
        if self._new_signs(rows):
            return learn_signs(model, _extracted(model, rows), rows)
        return _fitted(model, rows, _extracted(model, rows), self.use_texts)

    def _harms(self, new: Model, rows: Sequence[Utterance]) -> bool:
        """Whether it reads even the rows that it was fitted to worse than the old model does."""
        with_text = [row for row in rows if row.text is not None][:_MOST_CHECKED]
        return self.labelled and self._measure(new, with_text).worse_than(
            self._measure(self.model, with_text)
        )

    def _measure(self, model: Model, rows: Sequence[Utterance]) -> Measure:
        return _measure(model, _extracted(model, rows), rows if self.labelled else None)


def adaptation_curve(model: Model, manifest: Path, rows: Sequence[Utterance]) -> list[dict[str, Any]]:
    """The error before and after adapting on each `protocol.adapt_on` of the rows, on the same others."""
    counts = sorted({0, *model.recipe.protocol.adapt_on})
    if model.recipe.labels.column:
        rows = task_rows(Manifest(manifest, tuple(rows), ()), model.recipe)
    usable = _shuffled([row for row in rows if model.tokenizer.covers(row.text or "")], model.recipe.seed)
    usable = task_of(model.recipe).recording_order(usable)
    taken = {row.id for row in usable[: counts[-1]]}
    others = [row for row in rows if row.id not in taken]
    if len(taken) < counts[-1] or not others:
        _log.warning("%s", located(manifest, f"{len(rows)} test rows are too few to adapt on {counts[-1]}."))
        return []
    fitting, testing = _frames(model, manifest, usable[: counts[-1]]), _frames(model, manifest, others)
    points = []
    for count in counts:
        fitted = _fitted(model, usable[:count], fitting[:count], True) if count else model
        points.append({"utterances": count, **_curve_point(_measure(fitted, testing, others))})
    return points


def _curve_point(measure: Measure) -> dict[str, Any]:
    tested = measure.score
    assert tested
    characters = sum(alignment.characters for alignment in tested.alignments)
    point = {"wer": tested.wer, "cer": tested.cer, "words": tested.words, "characters": characters}
    if measure.labels:
        point |= {"accuracy": measure.labels.accuracy, "decisions": measure.labels.decisions}
    return point


def _measurable(rows: Sequence[Utterance], known: set[str], labelled: bool) -> list[Utterance]:
    """Those that the model has not learnt from, if there is signing among them, with a signed one first."""
    rows = [row for row in rows if row.text is not None or not labelled]
    fresh = [row for row in rows if row.id not in known]
    chosen = fresh if any(row.text or not labelled for row in fresh) else rows
    first = [row for row in chosen if row.text][:1]
    return [*first, *(row for row in chosen if row not in first)]


def _fitted(model: Model, rows: Sequence[Utterance], frames: Sequence[Frames], use_texts: bool) -> Model:
    return adapt_model(model, frames, rows if use_texts else None)


def check_target(model_path: Path, out: Path, overwrite: bool) -> None:
    check_way_to(out)
    if out.is_dir() or out.suffix != ".safetensors":
        raise InputError.at(out, "--out is a file whose name ends in .safetensors.")
    if out.exists() and model_path.exists() and out.samefile(model_path):
        raise InputError.at(out, "this is the model to adapt, which is always kept. Choose another --out.")
    if out.exists() and not overwrite:
        raise InputError.at(out, "this file exists. Choose another --out, or replace it with --overwrite.")


def _frames(model: Model, manifest: Path, rows: Sequence[Utterance]) -> list[Frames]:
    return read_frames(
        model.recipe.but(manifest=manifest), model.pipeline, rows, task_of(model.recipe).longest_row
    )


def _extracted(model: Model, rows: Sequence[Utterance]) -> list[Frames]:
    """For rows that `_frames` has checked and warned of. A correction of the wearing changes their frames."""
    return [extract(model.pipeline, load_row(model.recipe, row))[0] for row in rows]


def _shuffled(rows: Sequence[Utterance], seed: int) -> list[Utterance]:
    ordered = sorted(rows, key=lambda row: row.id)
    return [ordered[index] for index in np.random.default_rng(seed).permutation(len(ordered))]


def _measure(model: Model, utterances: Sequence[Frames], rows: Sequence[Utterance] | None) -> Measure:
    """`rows` have the references."""
    standardized = [model.scaling.standardized(frames) for frames in utterances]
    read = list(map(head_of(model).segments, standardized))
    confidences = [word.confidence for segments in read for segment in segments for word in segment.words]
    confidence = float(np.mean(confidences)) if confidences else None
    if not rows:
        return Measure(None, confidence)
    decided = task_of(model.recipe).decide(model, rows, standardized, read)
    labels = score_labels(decided.labels) if decided else None
    return Measure(score([row.text or "" for row in rows], map(text_of, read)), confidence, labels)


def _errors(tested: Score) -> tuple[int, int]:
    """Of words, then of characters."""
    aligned = tested.alignments
    return sum(each.errors for each in aligned), sum(each.character_errors for each in aligned)
