"""Repeats an experiment with further training seeds on the same folds, and averages the results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean, stdev
from typing import Any

from translator.errors import InputError
from translator.experiments.jobs import Experiment, Job
from translator.experiments.pooling import Pooled, pool
from translator.experiments.reporting import publish
from translator.experiments.run_folder import RunFolder
from translator.report.cells import result_cells, result_header
from translator.report.contents import Table
from translator.report.wording import MEASURES, counted, measures_of, percent

MOST_SEEDS = 100


def plan_seeds(main: Experiment, count: int) -> list[Experiment]:
    """The experiments after `main`, which has the recipe's seed and so stays a plain evaluation."""
    if not isinstance(count, int) or not 1 <= count <= MOST_SEEDS:
        raise InputError(f"The number of seeds must be from 1 to {MOST_SEEDS}, not {count!r}.")
    return [_with_seed(main, (main.recipe.seed + offset) % 2**32) for offset in range(1, count)]


def _with_seed(main: Experiment, seed: int) -> Experiment:
    prefix, recipe = f"{main.prefix}seed{seed}/", main.recipe.but(seed=seed)
    folder = RunFolder(main.folder.path / "seeds" / str(seed))

    def repeated(job: Job) -> Job:
        place = RunFolder(folder.path / job.folder.path.relative_to(main.folder.path))
        start = repeated(job.start) if job.start else None
        return replace(job, name=prefix + job.fold.name, recipe=recipe, folder=place, start=start)

    return Experiment(prefix, recipe, folder, [repeated(job) for job in main.jobs])


def with_seeds(first: Pooled, main: Experiment, repeats: Sequence[Experiment]) -> Pooled:
    """Publishes each repeat. The scores become means over the seeds; the report shows the first seed."""
    seeds = [{"seed": main.recipe.seed, **first.results}]
    for experiment in repeats:
        publish(experiment.folder, experiment.recipe, *(pooled := pool(experiment)))
        seeds.append({"seed": experiment.recipe.seed, **pooled.results})
    results = _mean([{key: value for key, value in seed.items() if key != "seed"} for seed in seeds])
    results |= {"warnings": first.results["warnings"], "seeds": seeds}
    for key in MEASURES.keys() & results.keys():
        rates = [seed[key] for seed in seeds if seed[key] is not None]
        results[f"{key}_deviation"] = stdev(rates) if len(rates) > 1 else None

    measures, over = measures_of(results), counted(len(seeds), "seed")
    rows = [(seed["seed"], *result_cells(seed, measures)) for seed in seeds]
    caption = "Each training seed, on the same folds. Low and High bound the 95% interval."
    report = replace(
        first.report,
        highlights=[
            (f"{MEASURES[key]}, mean of {over}", percent(results[key]), _deviation(results, key))
            for key in measures
        ],
        lead=[f"The figures below are those of seed {main.recipe.seed}, except under Seeds."],
        tables=[Table("seeds", caption, ("Seed", *result_header(measures)), rows), *first.report.tables],
    )
    return Pooled(report, results)


def describe_seeds(results: Mapping[str, Any]) -> str:
    simulated = " (simulated data)" if results["simulated"] else ""
    rates = (f"{MEASURES[k]} {percent(results[k])} ({_deviation(results, k)})" for k in measures_of(results))
    return f"Mean of {counted(len(results['seeds']), 'seed')}{simulated}: {', '.join(rates)}"


def _deviation(results: Mapping[str, Any], key: str) -> str:
    deviation = results[f"{key}_deviation"]
    return "standard deviation " + ("n/a" if deviation is None else f"{100 * deviation:.2f} points")


def _mean(values: Sequence[Any]) -> Any:
    """Averages the numbers at each place in JSON values of one shape. Other values are the first one's."""
    known = [value for value in values if value is not None]
    if all(value == known[0] for value in known):
        return known[0] if known else None
    if isinstance(known[0], Mapping):
        return {key: _mean([value.get(key) for value in known]) for key in known[0]}
    if isinstance(known[0], list | tuple):
        return [_mean(items) for items in zip(*known, strict=False)]
    return fmean(known) if isinstance(known[0], int | float) else known[0]
