"""One model from one recipe."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from translator.corpora.manifest import Manifest
from translator.corpora.splits import make_folds
from translator.experiments.recipes import find_recipe, read_recipe
from translator.experiments.run_folder import Run, RunFolder
from translator.experiments.sources import gather, stated_manifest
from translator.recipe import Recipe

_log = logging.getLogger(__name__)
File = str | os.PathLike[str]


def train(
    recipe: File,
    *,
    data: File | None = None,
    out: File | None = None,
    overrides: Mapping[str, Any] | None = None,
    init: File | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Run:
    """Trains one model, tests it and writes a run folder. The arguments are those of `translate train`."""
    changes = {**(overrides or {}), **({"init": os.fspath(init)} if init else {})}
    settings, folder = request(recipe, data, out, changes)
    if int(os.environ.get("WORLD_SIZE", 1)) > 1:
        _train_together(settings, folder, resume, overwrite)
    elif manifest := _begin(settings, folder, resume, overwrite):
        _run(settings, manifest, folder)
    return Run(folder.path)


def request(
    recipe: File, data: File | None, out: File | None, overrides: Mapping[str, Any] | None
) -> tuple[Recipe, RunFolder]:
    path = find_recipe(recipe)
    settings = read_recipe(path, with_data(overrides, data))
    return settings, RunFolder(Path(out) if out else Path("runs", path.stem))


def with_data(overrides: Mapping[str, Any] | None, data: File | None) -> dict[str, Any]:
    return {**(overrides or {}), **({"data": os.fspath(data)} if data else {})}


def _begin(recipe: Recipe, folder: RunFolder, resume: bool, overwrite: bool) -> Manifest | None:
    """None where there is nothing left to do."""
    folder.check(recipe, resume=resume, overwrite=overwrite)
    if resume and folder.finished:
        _log.info("%s: this run is finished.", folder.path)
        return None
    # A user's own manifest is checked before anything is written.
    manifest = gather(recipe, folder.corpus) if stated_manifest(recipe) else None
    folder.begin(recipe, resume=resume)
    return manifest or gather(recipe, folder.corpus)


def _run(recipe: Recipe, manifest: Manifest, folder: RunFolder) -> None:
    folds = make_folds(manifest, recipe.protocol, recipe.seed)
    if len(folds) > 1 or recipe.ablations:
        _log.info("Training one model, for the fold '%s'. `translate evaluate` runs all.", folds[0].name)

    from translator.experiments.fold import run_fold  # torch, which a mistake in the recipe need not wait for

    run_fold(recipe, manifest.path, folds[0], folder)


def _train_together(recipe: Recipe, folder: RunFolder, resume: bool, overwrite: bool) -> None:
    """Under `torchrun`. The first process alone writes, into a folder that all of them see."""
    from translator.training.distributed import as_on_first, process_group, rank

    with process_group():
        manifest = None if rank() else _begin(recipe, folder, resume, overwrite)
        if as_on_first(manifest is not None):
            _run(recipe, manifest or gather(recipe, folder.corpus), folder)
