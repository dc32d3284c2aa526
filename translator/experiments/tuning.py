"""Searches the recipe's `tuning.ranges` with Optuna. No test row is read."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from translator.corpora.folds import folds_for
from translator.corpora.manifest.reader import Manifest
from translator.corpora.splits import Fold
from translator.errors import InputError, some
from translator.experiments.former_defaults import former_defaults, upgraded
from translator.experiments.recipes import as_yaml, disagreements, find_recipe, read_recipe
from translator.experiments.run_folder import Run, RunFolder
from translator.experiments.sources import gather
from translator.experiments.train import run_one, with_data
from translator.recipe import Range, Recipe, TuningSettings
from translator.report.cells import percent_cell
from translator.report.contents import Table
from translator.report.tables import as_csv
from translator.storage import check_way_to, write_text

_log = logging.getLogger(__name__)
FORMAT_VERSION = 1
_LOG = "tuning.json"
_ADVICE = "Choose another --out, or start again with --overwrite."
_FIXED = ("manifest", "corpus", "data", "simulation", "target", "labels", "seed", "protocol", "tuning")
_RANDOM_TRIALS = 6  # before the sampler begins to model the results
_TIE = 1e-4  # the weight of the validation loss, which breaks ties between trials


@dataclass(frozen=True)
class Trial:
    drawn: Mapping[str, float]  # a number, or the position of a choice; nothing for the recipe as it is
    error: float | None  # None where these settings could not be trained
    loss: float = 0.0

    @property
    def value(self) -> float:
        return np.inf if self.error is None else self.error + _TIE * self.loss


@dataclass(frozen=True)
class Tuned:
    recipe: Path
    settings: Mapping[str, Any]
    error: float
    untuned: float | None
    simulated: bool


def tune(
    recipe: str,
    *,
    data: Path | None = None,
    out: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Tuned:
    """Resumes from the trials in the folder, with the same results as an uninterrupted search."""
    path, changes = find_recipe(recipe), with_data(overrides, data)
    base, folder = read_recipe(path, changes), RunFolder(out or Path("runs", f"{path.stem}-tuning"))
    if not overwrite and (stored := _read_log(folder.path / _LOG)):
        changes |= former_defaults(base, stored.recipe)
        base = read_recipe(path, changes)
    ranges = base.tuning.ranges
    _check_ranges(path, changes, base)
    check_way_to(folder.path)
    _optuna()

    def variant(drawn: Mapping[str, float]) -> Recipe:
        return read_recipe(path, changes, [_settings(ranges, drawn)]).but(tuning=TuningSettings())

    manifest = gather(base, folder.corpus, overwrite)
    with folder.locked():
        log = _TrialLog(
            folder.path, base, _tuning_fold(manifest, base).checksum_with(base, base.init), overwrite
        )
        while (number := len(log.trials)) <= base.tuning.trials:
            drawn = _sample(ranges, log.trials, base.seed) if number else {}
            _log.info(
                "Trial %d of %d: %s.", number, base.tuning.trials, describe_settings(_settings(ranges, drawn))
            )
            try:
                trial = next((earlier for earlier in log.trials if earlier.drawn == drawn), None)
                log.add(
                    trial
                    or Trial(drawn, *_run_trial(variant(drawn), manifest, log.trial_folder(), log.resuming))
                )
            except InputError as error:
                if not number:
                    raise
                _log.warning("Trial %d failed: %s", number, error)
                log.add(Trial(drawn, None))
        best = min(log.trials, key=lambda trial: trial.value)
        simulated = any(row.simulated for row in manifest.utterances)
        write_text(
            folder.path / "trials.csv", as_csv(replace(_table(ranges, log.trials), simulated=simulated))
        )
        write_text(
            log.best, f"# Written by translate tune: the best of its trials.\n{as_yaml(variant(best.drawn))}"
        )
    return Tuned(log.best, _settings(ranges, best.drawn), best.error or 0.0, log.trials[0].error, simulated)


def describe_settings(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={json.dumps(value)}" for key, value in settings.items()) or "the recipe as it is"


class _StoredSearch(NamedTuple):
    recipe: Recipe
    checksum: int
    trials: list[Trial]


def _read_log(path: Path) -> _StoredSearch | None:
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_text("utf-8"))
        if stored["format_version"] > FORMAT_VERSION:
            raise ValueError
        trials = [Trial(**fields) for fields in stored["trials"]]
        return _StoredSearch(upgraded(Recipe.model_validate(stored["recipe"])), stored["rows"], trials)
    except (KeyError, TypeError, ValueError):
        raise InputError.at(path, f"it is damaged, or from a newer release. {_ADVICE}") from None


class _TrialLog:
    """The trials so far, kept in `tuning.json`."""

    def __init__(self, folder: Path, recipe: Recipe, checksum: int, overwrite: bool) -> None:
        self.path, self.best = folder / _LOG, folder / "best.yaml"
        self.header = {
            "format_version": FORMAT_VERSION,
            "recipe": recipe.model_dump(mode="json"),
            "rows": checksum,
        }
        self.trials: list[Trial] = []
        stored = None if overwrite else _read_log(self.path)
        self.resuming = stored is not None
        if stored:
            self._restore(stored, recipe, checksum)
        elif self.best.exists() and not overwrite:
            raise InputError.at(self.best, "this file exists. Choose another --out, or give --overwrite.")
        for stale in () if self.resuming else folder.glob("trials/*/**/checkpoint.safetensors"):
            stale.unlink()
        self._save()

    def trial_folder(self) -> RunFolder:
        return RunFolder(self.path.with_name("trials") / str(len(self.trials)))

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self.resuming = False
        self._save()

    def _save(self) -> None:
        write_text(
            self.path, json.dumps({**self.header, "trials": list(map(asdict, self.trials))}, indent=1) + "\n"
        )

    def _restore(self, stored: _StoredSearch, recipe: Recipe, checksum: int) -> None:
        if keys := [key for key in disagreements(recipe, stored.recipe, False) if key != "tuning.trials"]:
            cause = f"this search was started with other settings ({some(keys)})."
            raise InputError.at(self.path, f"{cause} {_ADVICE}")
        if stored.checksum != checksum:
            cause = "the data, or another file that the recipe names, has changed since this search began."
            raise InputError.at(self.path, f"{cause} {_ADVICE}")
        self.trials = stored.trials


def _check_ranges(path: Path, changes: Mapping[str, Any], recipe: Recipe) -> None:
    if not recipe.tuning.ranges:
        example = "tuning: {ranges: {model.width: [32, 64], model.dropout: {low: 0, high: 0.4}}}"
        raise InputError.at(path, f"nothing to tune. Name the ranges, as in `{example}`.")
    for key, domain in recipe.tuning.ranges.items():
        if key.partition(".")[0] in _FIXED or key == "training.validate_on":
            raise InputError.at(path, f"{key} cannot be tuned: trials must be measured on the same rows.")
        # A choice may suit only some of the other ranges' values, but one of them must be a valid setting.
        problems, values = [], [domain.low, domain.high] if isinstance(domain, Range) else domain
        for value in values:
            try:
                read_recipe(path, changes, [{key: value}])
            except InputError as error:
                problems.append(error)
        if problems and (isinstance(domain, Range) or len(problems) == len(values)):
            raise InputError(f"{problems[0]} It is one of tuning.ranges.")


def _optuna() -> Any:
    try:
        import optuna
    except ImportError:
        raise InputError("Tuning needs Optuna: pip install 'sign-translator[tune]'") from None
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    return optuna


def _sample(
    ranges: Mapping[str, Range | Sequence[Any]], trials: Sequence[Trial], seed: int
) -> dict[str, float]:
    """Follows from the seed and the trials so far alone. A failed trial counts as the worst."""
    optuna, space = _optuna(), {}
    for key, domain in ranges.items():
        if not isinstance(domain, Range):
            space[key] = optuna.distributions.CategoricalDistribution(range(len(domain)))
        elif _is_integer(key):
            space[key] = optuna.distributions.IntDistribution(domain.low, domain.high, domain.log)
        else:
            space[key] = optuna.distributions.FloatDistribution(domain.low, domain.high, domain.log)
    sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=(seed + len(trials)) % 2**32)
    study = optuna.create_study(sampler=sampler)
    for trial in trials[1:]:
        study.add_trial(
            optuna.create_trial(params=dict(trial.drawn), distributions=space, value=min(trial.value, 1e3))
        )
    return {
        key: float(f"{v:.4g}") if _can_round(ranges[key], v) else v
        for key, v in study.ask(space).params.items()
    }


def _can_round(domain: Range | Sequence[Any], value: float) -> bool:
    """Whether the value is a fraction that can be rounded without leaving its range."""
    return (
        isinstance(value, float)
        and isinstance(domain, Range)
        and domain.low <= float(f"{value:.4g}") <= domain.high
    )


def _is_integer(key: str) -> bool:
    """By the setting's type, since `{low: 0, high: 1}` may well mean fractions."""
    schema = Recipe.model_json_schema()
    field = schema
    for part in key.split("."):
        field = field.get("properties", {}).get(part) or field.get("additionalProperties") or {}
        field = schema["$defs"][field["$ref"].rpartition("/")[2]] if "$ref" in field else field
    return any(kind.get("type") == "integer" for kind in field.get("anyOf", [field]))


def _settings(ranges: Mapping[str, Range | Sequence[Any]], drawn: Mapping[str, float]) -> dict[str, Any]:
    settings = {}
    for key, value in drawn.items():
        domain = ranges[key]
        settings[key] = value if isinstance(domain, Range) else domain[int(value)]
    return settings


def _tuning_fold(manifest: Manifest, recipe: Recipe) -> Fold:
    """The first fold without its test rows. To stand in for unseen signers, some are held out."""
    fold, protocol = folds_for(manifest, recipe)[0], recipe.protocol
    signers = sorted({row.signer for row in fold.train if row.text} - {"", *protocol.always_train})
    if len(signers) < 2 or not (protocol.kind == "loso" or protocol.group_by == "signer"):
        return replace(fold, test=())
    held = np.random.default_rng(recipe.seed).permutation(signers)[
        : max(1, round(protocol.valid * len(signers)))
    ]
    train, valid = (tuple(row for row in part if row.signer not in held) for part in (fold.train, fold.valid))
    aside = tuple(row for row in (*fold.train, *fold.valid) if row.signer in held)
    return Fold(fold.name, train, valid, aside) if valid else replace(fold, test=())


def _run_trial(recipe: Recipe, manifest: Manifest, folder: RunFolder, resume: bool) -> tuple[float, float]:
    recipe = recipe.but(baselines=recipe.baselines.but(models=()), protocol=recipe.protocol.but(adapt_on=()))
    fold = _tuning_fold(manifest, recipe)
    run_one(recipe, manifest, fold, folder, resume and folder.checkpoint.exists())
    results = Run(folder.path).results
    figures = results if fold.test else results["validation"]
    error = 1 - (figures["accuracy"] or 0) if "accuracy" in figures else figures["wer"] or 0.0
    return error, min(epoch["valid_loss"] for epoch in results["history"])


def _table(ranges: Mapping[str, Range | Sequence[Any]], trials: Sequence[Trial]) -> Table:
    rows = []
    for number, trial in sorted(enumerate(trials), key=lambda pair: pair[1].value):
        settings = _settings(ranges, trial.drawn)
        cells = (json.dumps(settings[key]).strip('"') if key in settings else None for key in ranges)
        rows.append((number, percent_cell(trial.error), *cells))
    return Table("trials", "", ("Trial", "Validation error (%)", *ranges), rows)
