"""The manifest that a recipe stands for: the user's own, a public corpus's, or a simulated one."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

from translator.corpora.importers import CORPORA, prepare
from translator.corpora.manifest import Manifest, read_manifest
from translator.corpora.simulator.corpus import simulate
from translator.errors import InputError, suggestion
from translator.recipe import Recipe
from translator.training.progress import progress

_log = logging.getLogger(__name__)
SIMULATED = "simulated"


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
    if not recipe.data:
        raise InputError(
            f"The corpus {recipe.corpus} is not part of this package. Give its folder with --data; "
            f"data_manifests/{recipe.corpus}.md says where to get it."
        )
    return None


def gather(recipe: Recipe, folder: Path, quiet: bool = False) -> Manifest:
    """What has to be imported or simulated goes into `folder`. Each row's text is the recipe's target."""
    path = stated_manifest(recipe)
    if path is None and recipe.data:
        path = prepare(str(recipe.corpus), recipe.data, folder / "manifest.csv").path
    elif path is None:
        _log.info("No real manifest was given, so simulating the task %s.", recipe.simulation.task)
        with progress("Simulating") as report:
            path = simulate(folder, **recipe.simulation.model_dump(), progress=report)
    manifest = read_manifest(path, recipe.streams, need_text=recipe.target == "text")
    rows = tuple(replace(row, text=getattr(row, recipe.target)) for row in manifest.utterances)
    if not any(row.text for row in rows):
        raise InputError.at(path, f"no row has a {recipe.target} to learn.")
    kind = "simulated" if any(row.simulated for row in rows) else "real"
    _log.log(logging.DEBUG if quiet else logging.INFO, "%s: %s %s recordings.", path, f"{len(rows):,}", kind)
    return replace(manifest, utterances=rows)
