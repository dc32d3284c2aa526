"""One model from one recipe."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
    resume: bool = False,
    overwrite: bool = False,
) -> Run:
    """Trains one model, tests it and writes a run folder. The arguments are those of `translate train`."""
    settings, folder = request(recipe, data, out, overrides)
    folder.check(settings, resume=resume, overwrite=overwrite)
    if resume and folder.finished:
        _log.info("%s: this run is finished.", folder.path)
        return Run(folder.path)
    # A user's own manifest is checked before anything is written.
    manifest = gather(settings, folder.corpus) if stated_manifest(settings) else None
    folder.begin(settings, resume=resume)
    manifest = manifest or gather(settings, folder.corpus)
    first, *others = make_folds(manifest, settings.protocol, settings.seed)
    if others:
        _log.info(
            "Training '%s', the first of %d folds. `translate evaluate` runs all.",
            first.name,
            len(others) + 1,
        )

    from translator.experiments.fold import run_fold  # torch, which a mistake in the recipe need not wait for

    run_fold(settings, manifest.path, first, folder)
    return Run(folder.path)


def request(
    recipe: File, data: File | None, out: File | None, overrides: Mapping[str, Any] | None
) -> tuple[Recipe, RunFolder]:
    path = find_recipe(recipe)
    settings = read_recipe(path, {**(overrides or {}), **({"data": os.fspath(data)} if data else {})})
    return settings, RunFolder(Path(out) if out else Path("runs", path.stem))
