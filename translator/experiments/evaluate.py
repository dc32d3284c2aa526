"""Every fold of a protocol, pooled; and every combination of a recipe's ablations."""

from __future__ import annotations

import itertools
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from translator.corpora.folds import folds_for, pretraining_fold
from translator.corpora.splits import Fold
from translator.errors import InputError, some, suggestion
from translator.experiments.jobs import Job, run_jobs
from translator.experiments.recipes import find_recipe, read_recipe
from translator.experiments.reporting import curve, publish, write_pages
from translator.experiments.run_folder import Run, RunFolder
from translator.experiments.sources import gather
from translator.experiments.train import request, with_data
from translator.recipe import Recipe
from translator.report.contents import AdaptationPoint, Report, Row, Table
from translator.spreadsheet import from_spreadsheet_text

_log = logging.getLogger(__name__)
MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class Experiment:
    choices: tuple[str, ...]  # one from each group of ablations
    recipe: Recipe
    folder: RunFolder
    jobs: Sequence[Job]


def evaluate(
    recipe: str,
    *,
    data: Path | None = None,
    out: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    fold: str | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
) -> Run | None:
    """Goes on with whatever the folder holds of this run. None while other folds are still to be run."""
    settings, folder = request(recipe, data, out, overrides)
    if not overwrite and (former := folder.former_defaults(settings)):
        overrides = {**(overrides or {}), **former}
        settings, _ = request(recipe, data, out, overrides)
    rank, machines = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    if overwrite and (fold or machines > 1):
        raise InputError(
            "--overwrite would discard the folds of other jobs. Delete the folder, or choose another --out."
        )
    variants = _variants(find_recipe(recipe), with_data(overrides, data), settings)
    folder.check(settings, resume=not overwrite, overwrite=overwrite, pooled=True)
    experiments = [_plan(choices, variant, folder, overwrite) for choices, variant in variants.items()]
    everything = [job for experiment in experiments for job in experiment.jobs]
    mine = _chosen(everything, fold)[rank::machines]
    folder.begin(settings, resume=not overwrite, pooled=True)
    run_jobs([job for job in mine if not job.done()], jobs or (1 if machines > 1 else None))
    if waiting := [job.name for job in everything if not job.done()]:
        _log.info("Still to be run: %s. Whichever finishes last pools the results.", some(waiting))
        return None
    for experiment in experiments:
        _pool(experiment)
    if settings.ablations:
        _compare(settings, experiments, folder)
    folder.set_aside_stale()
    return Run(folder.path)


def _variants(path: Path, overrides: Mapping[str, Any], settings: Recipe) -> dict[tuple[str, ...], Recipe]:
    groups = list(settings.ablations.values())
    combinations = list(itertools.islice(itertools.product(*groups), MOST_COMBINATIONS + 1))
    if len(combinations) > MOST_COMBINATIONS:
        raise InputError.at(path, f"the ablations make more than {MOST_COMBINATIONS} combinations.")
    variants: dict[tuple[str, ...], Recipe] = {}
    for choices in combinations:
        changes = [group[choice] for group, choice in zip(groups, choices, strict=True)]
        recipe = read_recipe(path, overrides, changes).but(ablations={})
        if same := [names for names, other in variants.items() if other == recipe]:
            why = " With `init`, the features and the encoder are that model's." if recipe.init else ""
            raise InputError.at(
                path, f"the ablations {'-'.join(same[0])} and {'-'.join(choices)} are the same.{why}"
            )
        variants[choices] = recipe
    return variants


def _plan(choices: tuple[str, ...], recipe: Recipe, top: RunFolder, overwrite: bool) -> Experiment:
    folder = RunFolder(top.path / "ablations" / "-".join(choices)) if choices else top
    manifest = gather(recipe, top.corpus, overwrite, resume=not overwrite)
    prefix = f"{'-'.join(choices)}/" if choices else ""
    folds = folds_for(manifest, recipe)
    first = pretraining_fold(manifest, recipe, folds)
    start = Job(prefix + first.name, recipe, manifest.path, first, folder.pretraining) if first else None
    jobs = [
        Job(prefix + f.name, recipe, manifest.path, f, RunFolder(folder.folds / f.name), start) for f in folds
    ]
    if untested := [job.name for job in jobs if not job.fold.test]:
        raise InputError.at(manifest.path, f"this protocol leaves no row to test in {some(untested)}.")
    return Experiment(choices, recipe, folder, jobs)


def _chosen(jobs: Sequence[Job], name: str | None) -> Sequence[Job]:
    """By name, or by number from 1 as a job array counts, unless the names themselves are numbers."""
    if name is None:
        return jobs
    starts = {job.start.name: job.start for job in jobs if job.start}.values()
    if named := [job for job in (*jobs, *starts) if name in (job.name, job.fold.name)]:
        return named
    countable = not any(job.name.isdecimal() for job in jobs)
    if countable and name.isdecimal() and 1 <= int(name) <= len(jobs):
        return [jobs[int(name) - 1]]
    names = [job.name for job in jobs]
    numbers = f"1 to {len(jobs)}, or " if countable else ""
    raise InputError(
        f"No fold is named '{name}'.{suggestion(name, names)} Give {numbers}one of {some(names, 12)}."
    )


def _pool(experiment: Experiment) -> None:
    results = {job.fold.name: Run(job.folder.path).results for job in experiment.jobs}
    rows = [row for job in experiment.jobs for row in _rows(job.fold, job.folder)]
    first, points = next(iter(results.values())), _pooled_adaptation(list(results.values()))
    report = Report(
        title=experiment.folder.path.resolve().name,
        rows=rows,
        curves=[curve(name, own["history"]) for name, own in results.items()],
        adaptation=points,
    )
    if experiment.jobs[0].folder.decisions.exists():
        from translator.experiments import assessment  # torch

        report = replace(
            report, assessment=assessment.pooled([job.folder.decisions for job in experiment.jobs])
        )
    listed = [{key: value for key, value in vars(p).items() if key in first["adaptation"][0]} for p in points]
    pooled = {
        **{key: first[key] for key in ("simulated", "parameters", "versions")},
        "warnings": [f"{name}: {cause}" for name, own in results.items() for cause in own["warnings"]],
        "folds": {name: _briefly(own) for name, own in results.items()},
        **({"adaptation": listed} if points else {}),
    }
    if start := experiment.jobs[0].start:
        pooled["unadapted"] = _briefly(Run(start.folder.path).results)
    publish(experiment.folder, experiment.recipe, report, pooled)


def _briefly(results: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: results[key] for key in ("wer", "ser", "cer", "words", "accuracy", "macro_f1") if key in results
    }


def _rows(fold: Fold, folder: RunFolder) -> list[Row]:
    lines = [line.split("\t", 1) for line in folder.hypotheses.read_text("utf-8").split("\n") if line]
    texts = {from_spreadsheet_text(name): from_spreadsheet_text(text) for name, text in lines}
    return [
        Row(row.id, row.text or "", texts[row.id], row.signer, row.expression, fold.name) for row in fold.test
    ]


def _pooled_adaptation(results: Sequence[Mapping[str, Any]]) -> list[AdaptationPoint]:
    def pooled(points: Sequence[Mapping[str, Any]], rate: str, size: str) -> float | None:
        total = sum(point.get(size, 0) for point in points)
        return sum((point[rate] or 0) * point[size] for point in points) / total if total else None

    return [
        AdaptationPoint(
            points[0]["utterances"],
            pooled(points, "wer", "words"),
            pooled(points, "cer", "characters"),
            pooled(points, "accuracy", "decisions"),
        )
        for points in zip(*(own["adaptation"] for own in results if own.get("adaptation")), strict=True)
    ]


def _compare(recipe: Recipe, experiments: Sequence[Experiment], folder: RunFolder) -> None:
    results = {each.choices: Run(each.folder.path).results for each in experiments}
    simulated = any(own["simulated"] for own in results.values())

    def percent(rate: float | None) -> float | None:
        return None if rate is None else round(100 * rate, 2)

    main, others, names = "wer", ["ser", "cer"], ["WER %", "WER low", "WER high", "SER %", "CER %"]
    if all("accuracy" in own for own in results.values()):
        main, others, names = "accuracy", ["macro_f1"], ["Accuracy %", "Low", "High", "Macro F1 %"]
    rows = [
        [
            *choices,
            *map(percent, (own[main], *(own[f"{main}_interval"] or (None, None)), *map(own.get, others))),
        ]
        for choices, own in results.items()
    ]
    header = [*recipe.ablations, *names]
    table = Table("ablations", "Each combination, pooled over its folds, with 95% intervals.", header, rows)
    warnings = list(dict.fromkeys(cause for own in results.values() for cause in own["warnings"]))
    title, settings = folder.path.resolve().name, folder.recipe.read_text("utf-8")
    report = Report(title, (), simulated, tables=[table], recipe=settings, warnings=warnings)
    summary = {
        "tables": write_pages(folder, report),
        "simulated": simulated,
        "ablations": {"-".join(choices): own for choices, own in results.items()},
    }
    folder.write_results(summary)
