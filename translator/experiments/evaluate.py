"""Runs every fold of a protocol and pools them, for each combination of ablations and each seed."""

from __future__ import annotations

import itertools
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from translator.corpora.folds import folds_for, pretraining_fold
from translator.corpora.manifest.reader import Manifest
from translator.errors import InputError, some, suggestion
from translator.experiments.jobs import Experiment, Job, pretraining_jobs, run_jobs
from translator.experiments.learning_curves import Subset, plan_subsets, with_learning_curves
from translator.experiments.pooling import pool, publish_ablations
from translator.experiments.recipes import RecipeSource, find_source, read_recipe
from translator.experiments.reporting import publish
from translator.experiments.run_folder import Run, RunFolder
from translator.experiments.seeds import plan_seeds, with_seeds
from translator.experiments.sources import gather
from translator.experiments.train import request, with_data
from translator.recipe import Recipe

_log = logging.getLogger(__name__)
MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class Evaluation:
    run: Run | None  # None while other folds are still to be run
    folds: Mapping[str, Run]  # the ones that this call was asked for, by name


@dataclass(frozen=True)
class _Variant:
    """All that is trained for one combination of ablations."""

    main: Experiment
    repeats: Sequence[Experiment] | None  # with further seeds; None without --seeds
    subsets: Mapping[Subset, Experiment]  # for learning curves

    @classmethod
    def around(cls, main: Experiment, seeds: int | None, learning_curves: bool) -> _Variant:
        repeats = None if seeds is None else plan_seeds(main, seeds)
        return cls(main, repeats, plan_subsets(main) if learning_curves else {})

    @property
    def jobs(self) -> list[Job]:
        experiments = [self.main, *(self.repeats or ()), *self.subsets.values()]
        return [job for experiment in experiments for job in experiment.jobs]

    def publish(self) -> None:
        pooled = pool(self.main)
        if self.subsets:
            pooled = with_learning_curves(pooled, self.main, self.subsets)
        if self.repeats is not None:
            pooled = with_seeds(pooled, self.main, self.repeats)
        publish(self.main.folder, self.main.recipe, *pooled)


def run_evaluation(
    recipe: RecipeSource,
    *,
    data: Path | None = None,
    out: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    fold: str | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
    seeds: int | None = None,
    learning_curves: bool = False,
) -> Evaluation:
    """Goes on with whatever the folder holds of this run."""
    settings, folder = request(recipe, data, out, overrides)
    if not overwrite and (former := folder.former_defaults(settings)):
        overrides = {**(overrides or {}), **former}
        settings, _ = request(recipe, data, out, overrides)
    rank, machines = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    shared = fold is not None or machines > 1
    if overwrite and shared:
        raise InputError(
            "--overwrite would discard the folds of other jobs. Delete the folder, or choose another --out."
        )
    recipes = _ablated_recipes(find_source(recipe), with_data(overrides, data), settings)
    with folder.writing(
        settings, resume=not overwrite, overwrite=overwrite, pooled=True, shared=shared
    ) as top:
        variants = {}
        for choices, ablated in recipes.items():
            main = _plan(choices, ablated, gather(ablated, folder.corpus, overwrite, not overwrite), top)
            variants[choices] = _Variant.around(main, seeds, learning_curves)
        everything = [job for variant in variants.values() for job in variant.jobs]
        mine = _chosen(everything, fold)[rank::machines]
        top.begin(settings, resume=True)
        run_jobs(mine, jobs or (1 if machines > 1 else None))
        finished = _publish_if_finished(settings, variants, top)
    final = folder if finished else top  # a finished run has been moved out of staging
    folds = {job.name: Run(final.path / job.folder.path.relative_to(top.path)) for job in mine}
    return Evaluation(Run(folder.path) if finished else None, folds)


def _publish_if_finished(
    recipe: Recipe, variants: Mapping[tuple[str, ...], _Variant], top: RunFolder
) -> bool:
    if waiting := [job.name for variant in variants.values() for job in variant.jobs if not job.done()]:
        _log.info("Still to be run: %s. Whichever finishes last pools the results.", some(waiting))
        return False
    for variant in variants.values():
        variant.publish()
    if recipe.ablations:
        publish_ablations(recipe, {choices: each.main.folder for choices, each in variants.items()}, top)
    return True


def _ablated_recipes(
    source: Path | Mapping[str, Any], overrides: Mapping[str, Any], settings: Recipe
) -> dict[tuple[str, ...], Recipe]:
    path = source if isinstance(source, Path) else "recipe"
    groups = list(settings.ablations.values())
    combinations = list(itertools.islice(itertools.product(*groups), MOST_COMBINATIONS + 1))
    if len(combinations) > MOST_COMBINATIONS:
        raise InputError.at(path, f"the ablations make more than {MOST_COMBINATIONS} combinations.")
    variants: dict[tuple[str, ...], Recipe] = {}
    for choices in combinations:
        changes = [group[choice] for group, choice in zip(groups, choices, strict=True)]
        recipe = read_recipe(source, overrides, changes).but(ablations={})
        if same := [names for names, other in variants.items() if other == recipe]:
            why = " With `init`, the features and the encoder are that model's." if recipe.init else ""
            raise InputError.at(
                path, f"the ablations {'-'.join(same[0])} and {'-'.join(choices)} are the same.{why}"
            )
        variants[choices] = recipe
    return variants


def _plan(choices: tuple[str, ...], recipe: Recipe, manifest: Manifest, top: RunFolder) -> Experiment:
    folder = RunFolder(top.path / "ablations" / "-".join(choices)) if choices else top
    prefix = f"{'-'.join(choices)}/" if choices else ""
    folds = folds_for(manifest, recipe)
    first = pretraining_fold(manifest, recipe, folds)
    start = Job(prefix + first.name, recipe, manifest.path, first, folder.pretraining) if first else None
    jobs = [
        Job(prefix + f.name, recipe, manifest.path, f, RunFolder(folder.folds / f.name), start) for f in folds
    ]
    if untested := [job.name for job in jobs if not job.fold.test]:
        raise InputError.at(manifest.path, f"this protocol leaves no row to test in {some(untested)}.")
    return Experiment(prefix, recipe, folder, jobs)


def _chosen(jobs: Sequence[Job], name: str | None) -> Sequence[Job]:
    """By name, or by number from 1 as a job array counts, unless the names themselves are numbers."""
    if name is None:
        return jobs
    if named := [job for job in (*jobs, *pretraining_jobs(jobs)) if name in (job.name, job.fold.name)]:
        return named
    countable = not any(job.name.isdecimal() for job in jobs)
    if countable and name.isdecimal() and 1 <= int(name) <= len(jobs):
        return [jobs[int(name) - 1]]
    names = [job.name for job in jobs]
    numbers = f"1 to {len(jobs)}, or " if countable else ""
    raise InputError(
        f"No fold is named '{name}'.{suggestion(name, names)} Give {numbers}one of {some(names, 12)}."
    )
