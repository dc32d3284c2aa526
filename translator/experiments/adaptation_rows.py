"""Which of a manifest's rows a model is adapted on, and with which texts."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from translator.corpora.folds import task_rows
from translator.corpora.labels import label_channel
from translator.corpora.manifest.columns import ACTIVITY
from translator.corpora.manifest.reader import Utterance, read_manifest
from translator.errors import InputError, located, some
from translator.experiments.sources import with_target
from translator.features.specification import Frames
from translator.formats.reader import read_chunks, read_labels
from translator.recipe import ProtocolSettings
from translator.recognizer.faults import FEWEST_FRAMES, held_features
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.text.tokenizer import BLANK
from translator.text.words import WORD_START
from translator.training.adaptation.new_signs import missing_signs, new_signs
from translator.training.tasks import task_of

_log = logging.getLogger(__name__)
FEWEST = 5


def read_rows(model: Model, manifest: Path) -> tuple[Model, list[Utterance]]:
    """The model with the settings that read these files, and the rows. The files may lack a label column."""
    streams = [stream.name for stream in model.pipeline.streams]
    optional = [stream.name for stream in model.pipeline.streams if stream.optional]
    read = read_manifest(
        manifest, streams, optional=optional, need_text=False, fallback=model.recipe.encoding
    )
    read = with_target(read, model.recipe.target)
    rated = {s.name: model.recipe.streams[s.name].but(rate=s.rate) for s in model.pipeline.streams}
    model = replace(model, recipe=model.recipe.but(streams=rated))  # as `decode` reads files without times
    if len(signers := sorted({row.signer for row in read.utterances} - {""})) > 1:
        _log.warning(
            "%s", located(manifest, f"several signers ({some(signers)}); adapting is meant for one.")
        )
    files = list(dict.fromkeys(row.files[streams[0]] for row in read.utterances if streams[0] in row.files))
    for key in ("column", "takes"):
        if getattr(model.recipe.labels, key) and not _files_have_column(model, manifest, files, key):
            model = replace(model, recipe=model.recipe.but(labels=model.recipe.labels.but(**{key: None})))
    return model, task_rows(read, model.recipe.but(protocol=ProtocolSettings()))


def select_rows(
    model: Model, manifest: Path, rows: list[Utterance], frames: Mapping[str, Frames], use_texts: bool
) -> list[Utterance]:
    _warn_of_stuck_channels(model, manifest, [frames[row.id] for row in rows if row.text != ""])
    labelled = any(row.text for row in rows)
    if labelled or use_texts:
        rows = _mark_unlabelled(model, rows, frames)
    if use_texts:
        rows = _with_texts(manifest, rows) if labelled else _without_rest(manifest, rows)
    return rows


def check_new_signs(model: Model, manifest: Path, rows: Sequence[Utterance], has_texts: bool) -> None:
    if not has_texts:
        raise InputError.at(manifest, "--add-signs needs the rows' texts: they name the new signs.")
    if not new_signs(model, [row for row in rows if row.split not in ("valid", "test")]):
        _log.warning("%s", located(manifest, "the model can already write every text, so no sign is added."))
    elif not model.rehearsal:
        _log.warning(
            "This model keeps no takes of its old signs: it is from release 0.1, or `model.exemplars` "
            "was 0. It may forget each old sign that the manifest lacks, so record those too."
        )
    elif exposed := _signs_without_takes(model, rows):
        _log.warning(
            "This model keeps no takes of %s, and the manifest has none. It may forget them, so record "
            "those too.",
            some(map(repr, exposed)),
        )


def _signs_without_takes(model: Model, rows: Sequence[Utterance]) -> list[str]:
    """A model of release 0.1 keeps takes only of what was added to it. Many subwords stand in no text."""
    tokenizer = model.tokenizer
    if not model.rehearsal or tokenizer.kind == "subwords":
        return []
    vocabulary = task_of(model.recipe).vocabulary
    words = {word for row in rows for word in vocabulary(row.text or "") if tokenizer.covers(word)}
    shown = {BLANK, *model.rehearsal.targets.tolist()}.union(*map(tokenizer.encode, words))
    return [
        token for number, token in enumerate(tokenizer.tokens) if number not in shown and token != WORD_START
    ]


def split_rows(
    model: Model, manifest: Path, rows: Sequence[Utterance], use_texts: bool, add_signs: bool
) -> tuple[list[Utterance], list[Utterance]]:
    """The rows to fit, and those that the manifest holds out."""
    held = [row for row in rows if row.split in ("valid", "test")]
    fitting = [row for row in rows if row.split not in ("valid", "test")]
    if use_texts and not add_signs:
        fitting = _spellable(model, manifest, fitting)
        if fitting and not any(row.text for row in fitting):
            raise InputError.at(manifest, "only rest is left to adapt on. Add signs that the model knows.")
    if held and not fitting:
        raise InputError.at(manifest, "no row is left to adapt on: the `split` column holds them all out.")
    if not held and len(fitting) < FEWEST:
        raise InputError.at(
            manifest, f"{len(fitting)} rows to adapt on; it takes {FEWEST}, as some are held out."
        )
    return fitting, held


def _files_have_column(model: Model, manifest: Path, files: Sequence[Path], key: str) -> bool:
    column = getattr(model.recipe.labels, key)
    faults = [fault for file in files if (fault := _column_fault(column, model, file))]
    if faults and len(faults) < len(files):
        cause = f"only some of its files have the column {column}. Adapt on each kind in turn."
        raise InputError.at(manifest, f"{cause} {faults[0]}")
    if faults:
        what = "label column" if key == "column" else "column of takes"
        _log.warning("Going on without the %s. %s", what, faults[0])
    return not faults


def _column_fault(column: str, model: Model, file: Path) -> str:
    """Empty if the file has it. One that is given by position may be a sensor's there, or the time."""
    stream = model.pipeline.streams[0]
    format = model.recipe.formats[stream.name]
    signal = next(read_chunks(file, format))
    try:
        taken, labels = label_channel(file, column, format), read_labels(file, column, format)
    except InputError as error:
        return str(error)
    if taken in stream.columns or (taken and not signal.named and len(signal.channels) < len(stream.layout)):
        return located(file, f"column {column} holds a sensor's values, not labels.")
    if signal.rate and len(set(labels)) > max(2, len(labels) / 2):
        return located(file, f"column {column} holds times, not labels.")
    return ""


def _warn_of_stuck_channels(model: Model, manifest: Path, takes: Sequence[Frames]) -> None:
    for name, reference in model.references.items():
        view = model.views[name]
        values = [view.values(model.scaling.standardized(frames)) for frames in takes]
        shortest = max(FEWEST_FRAMES, reference.shortest[0])
        held = [held_features(view, reference, each) for each in values if len(each) >= shortest]
        if held and (names := view.parts.names(np.flatnonzero(np.mean(held, axis=0) > 0.5).tolist())):
            cause = f"stream '{name}': in most rows, {names} seems stuck or saturated."
            advice = "Adapting cannot put that right: mend the sensor, and record again."
            _log.warning("%s", located(manifest, f"{cause} {advice}"))


def _mark_unlabelled(
    model: Model, rows: Sequence[Utterance], frames: Mapping[str, Frames]
) -> list[Utterance]:
    """An empty text means rest. But if the model reads signs in most such rows, they lack their labels.

    A row that names its activity is rest whatever the model reads in it, as a false caption's is.
    """
    head = head_of(model)
    doubtful = {row.id for row in rows if row.text == "" and ACTIVITY not in row.extra}
    signed = sum(bool(head.segments(model.scaling.standardized(frames[name]))) for name in doubtful)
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


def _spellable(model: Model, manifest: Path, rows: Sequence[Utterance]) -> list[Utterance]:
    kept = [row for row in rows if model.tokenizer.covers(row.text or "")]
    if unknown := list(map(repr, missing_signs(model, rows))):
        cause = f"the model cannot write {some(unknown)}, so {len(rows) - len(kept)} rows are left out."
        _log.warning("%s", located(manifest, f"{cause} To learn them, give --add-signs."))
    if unlisted := list(map(repr, new_signs(model, kept))):
        cause = f"the model's lexicon lacks {some(unlisted)}. To add them to it, give --add-signs."
        _log.warning("%s", located(manifest, cause))
    return kept
