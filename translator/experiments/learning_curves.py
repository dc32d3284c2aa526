"""Learning curves: whether more signers or more takes would help more.

Each fold is trained again on a part of its signers, and on as many rows drawn from all of its signers. The
test rows stay the same, so the gap between the two is what the variety of signers is worth.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

from translator.corpora.held_out import FEWEST_SIGNERS, choose_validation
from translator.corpora.splits import Fold, Rows
from translator.experiments.comparison import compare_runs
from translator.experiments.jobs import Experiment
from translator.experiments.pooling import Pooled, pool
from translator.experiments.reporting import publish
from translator.experiments.run_folder import RunFolder
from translator.report.cells import result_cells, result_header
from translator.report.charts import Line, chart_title, line_chart
from translator.report.contents import Table
from translator.report.wording import MEASURES, measures_of, p_text, percent

_PERCENTAGES = (25, 50)


class Subset(NamedTuple):
    fewer: str  # `signers` or `takes`
    percentage: int


def plan_subsets(main: Experiment) -> dict[Subset, Experiment]:
    """Signers are left out only where the test signers are new, since otherwise some would become new."""
    folds = [job.fold for job in main.jobs]
    vary_signers = all(len(_signers(f.train)) > 1 and not _signers(f.train) & _signers(f.test) for f in folds)
    subsets: dict[Subset, list[Fold]] = {}
    for percentage in reversed(_PERCENTAGES):
        seeds, shares = [f"{main.recipe.seed} {fold.name}" for fold in folds], [percentage / 100] * len(folds)
        if vary_signers:
            smaller = list(map(_fewer_signers, folds, shares, seeds))
            if smaller in subsets.values():  # with few signers, a quarter and a half can be the same one
                continue
            subsets[Subset("signers", percentage)] = smaller
            shares = [len(part.train) / len(fold.train) for part, fold in zip(smaller, folds, strict=True)]
        subsets[Subset("takes", percentage)] = list(map(_fewer_takes, folds, shares, seeds))
    return {subset: _experiment(main, subset, subsets) for subset in sorted(subsets)}


def _signers(rows: Rows) -> set[str]:
    return {row.signer for row in rows if row.text} - {""}


def _fewer_signers(fold: Fold, share: float, seed: str) -> Fold:
    signers = sorted(_signers(fold.train))
    random.Random(seed).shuffle(signers)
    dropped = signers[max(1, round(share * len(signers))) :]
    train, valid = (tuple(r for r in rows if r.signer not in dropped) for rows in (fold.train, fold.valid))
    return replace(fold, train=train, valid=valid or fold.valid)


def _fewer_takes(fold: Fold, share: float, seed: str) -> Fold:
    return replace(fold, train=_sample(fold.train, share, seed), valid=_sample(fold.valid, share, seed))


def _sample(rows: Rows, share: float, seed: str) -> Rows:
    """Keeps variety: a signer's repeats of a text are dropped first, and then a text's other repeats."""
    shuffled = sorted(rows, key=lambda row: row.id)
    random.Random(seed).shuffle(shuffled)
    by_signer: Counter[tuple[str, str | None]] = Counter()
    by_text: Counter[tuple[int, str | None]] = Counter()
    ranks = {}
    for row in shuffled:
        by_signer[row.signer, row.text] += 1
        by_text[repeat := by_signer[row.signer, row.text], row.text] += 1
        ranks[row.id] = repeat, by_text[repeat, row.text]
    kept = set(sorted(ranks, key=ranks.__getitem__)[: max(1, round(share * len(rows)))])
    return tuple(row for row in rows if row.id in kept)


def _experiment(main: Experiment, subset: Subset, subsets: Mapping[Subset, Sequence[Fold]]) -> Experiment:
    name, recipe = f"{subset.fewer}{subset.percentage}", main.recipe
    recipe = recipe.but(baselines=recipe.baselines.but(models=()), protocol=recipe.protocol.but(adapt_on=()))
    fewer_signers = subsets.get(subset._replace(fewer="signers"), ())
    if any(len(_signers(fold.train)) < FEWEST_SIGNERS for fold in fewer_signers):
        # None of them can be held out. The two subsets of one size must differ in their data alone.
        recipe = recipe.but(training=recipe.training.but(validate_on="rows"))
    elif recipe.training.validate_on == "signers":  # with fewer takes they may share too few words
        recipe = recipe.but(training=recipe.training.but(validate_on=None))
    prefix, folder = f"{main.prefix}{name}/", RunFolder(main.folder.path / "learning_curves" / name)
    jobs = [
        replace(job, name=prefix + f.name, recipe=recipe, fold=f, folder=RunFolder(folder.folds / f.name))
        for job, f in zip(main.jobs, subsets[subset], strict=True)
    ]
    return Experiment(prefix, recipe, folder, jobs)


def with_learning_curves(full: Pooled, main: Experiment, subsets: Mapping[Subset, Experiment]) -> Pooled:
    """Publishes each subset's run, and adds the curves to the results and the report of the `full` one."""
    measures = measures_of(full.results)
    curves: dict[str, list[dict[str, Any]]] = {}
    for subset, experiment in subsets.items():
        publish(experiment.folder, experiment.recipe, *(pooled := pool(experiment)))
        curves.setdefault(subset.fewer, []).append(_point(experiment, pooled.results, measures))
    whole = _point(main, full.results, measures)
    conclusion = _conclusion(curves, whole, subsets, measures[0])

    named = [*((f"Fewer {kind}", point) for kind in curves for point in curves[kind]), ("All", whole)]
    rows = [(name, point["signers"], point["rows"], *result_cells(point, measures)) for name, point in named]
    caption = f"{conclusion} Signers and Rows are those that train, as a mean over the folds."
    table = Table("learning_curves", caption, ("Data", "Signers", "Rows", *result_header(measures)), rows)
    curves = {kind: [*points, whole] for kind, points in curves.items()}
    chart = _chart(curves, measures[0], full.report.simulated)
    report = replace(full.report, tables=[table], charts={table.name: [chart]})
    return Pooled(report, full.results | {"learning_curves": {**curves, "conclusion": conclusion}})


def _point(experiment: Experiment, results: Mapping[str, Any], measures: Sequence[str]) -> dict[str, Any]:
    training = [choose_validation(job.fold, job.recipe).fold.train for job in experiment.jobs]
    return {
        "signers": round(fmean(max(1, len(_signers(rows))) for rows in training), 1),
        "rows": round(fmean(map(len, training))),
        **{key: results[key] for key in (*measures, f"{measures[0]}_interval")},
    }


def _chart(curves: Mapping[str, Sequence[Mapping[str, Any]]], measure: str, simulated: bool) -> str:
    """Plots errors, since accuracies near 100% would all look alike."""

    def error(point: Mapping[str, Any]) -> float:
        rate = math.nan if point[measure] is None else point[measure]
        return 100 * (rate if measure == "wer" else 1 - rate)

    lines = [Line(f"adding {kind}", [(p["rows"], error(p)) for p in curves[kind]]) for kind in curves]
    title = chart_title("WER (%)" if measure == "wer" else "Error (%)", simulated)
    return line_chart(title, "Training rows", lines, from_zero=True)


def _conclusion(
    curves: Mapping[str, Sequence[Mapping[str, Any]]],
    whole: Mapping[str, Any],
    subsets: Mapping[Subset, Experiment],
    measure: str,
) -> str:
    halves = " and ".join(
        f"{percent(points[-1][measure])} with fewer {kind}" for kind, points in curves.items()
    )
    rates = f"{MEASURES[measure]} is {percent(whole[measure])} with all the data, {halves}."
    if "signers" not in curves:
        return f"{rates} To vary the signers too, test on new ones (protocol=loso), and train on two or more."
    folders = [subsets[Subset(kind, _PERCENTAGES[-1])].folder.path for kind in ("takes", "signers")]
    test = compare_runs(folders).tests[0].errors
    assert test  # both have the same test rows
    if not test.significant:
        return f"{rates} This does not show which would help more ({p_text(test)})."
    more, less = ("signers", "takes") if test.extra_errors > 0 else ("takes", "signers")
    return (
        f"{rates} More {more} would probably help more than more {less} ({p_text(test)}, one training seed)."
    )
