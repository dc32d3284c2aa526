"""The manifest that a recipe stands for: the user's own, a public corpus's, or a simulated one."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from pathlib import Path

from translator.corpora.checks.corpus import check_corpus
from translator.corpora.fetching import fetch
from translator.corpora.importers import CORPORA, prepare
from translator.corpora.manifest.reader import Manifest, Utterance, read_manifest
from translator.corpora.manifest.table import column_key
from translator.corpora.simulator.corpus import simulate_for_run
from translator.errors import InputError, some, suggestion
from translator.recipe import Recipe, SimulationSettings
from translator.training.progress import progress

_log = logging.getLogger(__name__)
SIMULATED = "simulated"
_TARGETS = ("text", "gloss", "expression", "signer", "session")  # and any column of the user's own


def stated_manifest(recipe: Recipe) -> Path | None:
    """None where the corpus has to be imported or simulated first."""
    if recipe.data and not recipe.data.exists():
        raise InputError.at(recipe.data, "no such folder (--data).")
    if recipe.data and recipe.data.is_file():
        return recipe.data
    if recipe.data and (recipe.manifest or recipe.corpus not in CORPORA):
        return recipe.data / (recipe.manifest.name if recipe.manifest else "manifest.csv")
    if recipe.manifest or recipe.corpus == SIMULATED:
        return recipe.manifest
    if recipe.corpus not in CORPORA:
        known = [*CORPORA, SIMULATED]
        hint = suggestion(str(recipe.corpus), known)
        raise InputError(f"No corpus is named '{recipe.corpus}'. Choose {', '.join(known)}.{hint}")
    return None


def gather(recipe: Recipe, folder: Path, overwrite: bool = False, resume: bool = True) -> Manifest:
    """What has to be imported or simulated goes into `folder`. Each row's text is the recipe's target."""
    path = stated_manifest(recipe)
    if path is None and recipe.corpus in CORPORA:
        data = recipe.data or fetch(recipe.corpus, "with --data")
        path = prepare(recipe.corpus, data, folder / "manifest.csv", force=overwrite).path
    elif path is None:
        path = _simulated(recipe.simulation, folder, resume)
    in_files = recipe.labels.column is not None  # the labels are then read from the recordings
    manifest = with_target(_read(path, recipe, recipe.target == "text" and not in_files), recipe.target)
    if not in_files and not any(row.text for row in manifest.utterances):
        raise InputError.at(path, f"no row has a {recipe.target} to learn.")
    kind = "simulated" if any(row.simulated for row in manifest.utterances) else "real"
    _log.info("%s: %s %s recordings.", path, f"{len(manifest.utterances):,}", kind)
    return manifest


def _read(path: Path, recipe: Recipe, need_text: bool) -> Manifest:
    """Where files are missing, the others are read at once, so that one message has all the problems."""
    try:
        return read_manifest(path, recipe.streams, need_text=need_text, encoding=recipe.encoding)
    except InputError as error:
        try:
            manifest = read_manifest(
                path, recipe.streams, need_text=need_text, check_files=False, encoding=recipe.encoding
            )
        except InputError:
            raise error from None
        rows = [
            row for row in manifest.utterances if row.files and all(map(os.path.isfile, row.files.values()))
        ]
        present = replace(manifest, utterances=tuple(rows))
        findings = check_corpus(present, formats=recipe.formats).findings if rows else ()
        more = [finding.message for finding in findings if finding.kind in ("unreadable", "channels")]
        raise InputError.listing(path, [*error.problems, *more]) if error.problems else error from None


def with_target(manifest: Manifest, target: str) -> Manifest:
    """A signed row that lacks its target is refused, or it would be learnt as rest."""
    key = column_key(target)
    if key not in (*_TARGETS, *manifest.columns):
        hint = suggestion(key, manifest.columns)
        raise InputError.at(manifest.path, f"no '{target}' column, which is the recipe's target.{hint}")

    def target_of(row: Utterance) -> str | None:
        return getattr(row, key) if key in _TARGETS else row.extra.get(key, "")

    if lines := [str(row.line) for row in manifest.utterances if row.text and not target_of(row)]:
        cause = f"the {target} is empty on lines {some(lines)}, which have a text."
        raise InputError.at(manifest.path, f"{cause} Fill it in, or take those rows out.")
    return replace(manifest, utterances=tuple(replace(r, text=target_of(r)) for r in manifest.utterances))


def _simulated(settings: SimulationSettings, folder: Path, resume: bool) -> Path:
    _log.info("No real manifest was given, so simulating the task %s.", settings.task)
    with progress("Simulating") as report:
        return simulate_for_run(folder, settings.model_dump(), resume, report)
