"""One model from one recipe."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from translator.arguments import File
from translator.corpora.folds import folds_for, pretraining_fold
from translator.corpora.manifest.reader import Manifest
from translator.corpora.splits import Fold
from translator.experiments.preflight import check_request
from translator.experiments.recipes import RecipeSource, find_source, read_recipe
from translator.experiments.run_folder import Run, RunFolder
from translator.experiments.sources import gather
from translator.recipe import Recipe

_log = logging.getLogger(__name__)


def run_training(
    recipe: RecipeSource,
    *,
    data: File | None = None,
    out: File | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Run:
    """Trains one model, tests it and writes a run folder."""
    settings, folder = request(recipe, data, out, overrides)
    if resume and (former := folder.former_defaults(settings)):
        settings, _ = request(recipe, data, out, {**(overrides or {}), **former})
    if int(os.environ.get("WORLD_SIZE", 1)) > 1:
        _train_together(settings, folder, resume, overwrite)
        return Run(folder.path)
    with folder.writing(settings, resume=resume, overwrite=overwrite) as target:
        manifest = gather(settings, folder.corpus, overwrite, resume)
        if not (resume and _is_finished(settings, manifest, target)):
            _run(settings, manifest, target, resume)
    return Run(folder.path)


def request(
    recipe: RecipeSource, data: File | None, out: File | None, overrides: Mapping[str, Any] | None
) -> tuple[Recipe, RunFolder]:
    source = find_source(recipe)
    settings = read_recipe(source, with_data(overrides, data))
    check_request(settings)
    name = source.stem if isinstance(source, Path) else "recipe"
    return settings, RunFolder(Path(out) if out else Path("runs", name))


def with_data(overrides: Mapping[str, Any] | None, data: File | None) -> dict[str, Any]:
    return {**(overrides or {}), **({"data": os.fspath(data)} if data else {})}


def _is_finished(recipe: Recipe, manifest: Manifest, folder: RunFolder) -> bool:
    if folder.finished:
        start = folder.pretraining.model if recipe.protocol.pretrain_on else recipe.init
        folder.check_rows(folds_for(manifest, recipe)[0], recipe, start)
        _log.info("%s: this run is finished.", folder.path)
    return folder.finished


def _run(recipe: Recipe, manifest: Manifest, folder: RunFolder, resume: bool) -> None:
    folds = folds_for(manifest, recipe)
    if len(folds) > 1 or recipe.ablations:
        _log.info("Training one model, for the fold '%s'. `translate evaluate` runs all.", folds[0].name)
    run_one(recipe, manifest, folds[0], folder, resume)


def run_one(recipe: Recipe, manifest: Manifest, fold: Fold, folder: RunFolder, resume: bool) -> None:
    """Runs one fold, after the pretraining that its protocol may ask for."""
    from translator.experiments.fold import run_fold  # torch, which a mistake in the recipe need not wait for

    first, before = pretraining_fold(manifest, recipe, [fold]), folder.pretraining
    if first and not (resume and before.finished):
        folder.begin(recipe, resume=resume)
        run_fold(recipe, manifest.path, first, before, resume=resume)
    run_fold(recipe, manifest.path, fold, folder, resume=resume, start=before.model if first else None)


def _train_together(recipe: Recipe, folder: RunFolder, resume: bool, overwrite: bool) -> None:
    """Under `torchrun`. The first process alone writes, into a folder that all of them see."""
    from translator.training.distributed import as_on_first, process_group, rank
    from translator.training.hardware import choose_device

    with process_group(), ExitStack() as stack:
        choose_device(recipe.training.device)  # to refuse a shared GPU before the data is read
        manifest, target, finished = None, folder, False
        if not rank():
            target = stack.enter_context(folder.writing(recipe, resume=resume, overwrite=overwrite))
            manifest = gather(recipe, folder.corpus, overwrite, resume)
            finished = resume and _is_finished(recipe, manifest, target)
        if as_on_first(target is not folder) and rank():
            target = folder.staging
        if not as_on_first(finished):
            _run(recipe, manifest or gather(recipe, folder.corpus), target, resume)
