"""A run's folder: what it holds, and when it may be written to."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from translator.corpora.splits import Fold
from translator.errors import InputError, some
from translator.experiments.recipes import as_yaml, disagreements, read_recipe
from translator.recipe import Recipe
from translator.storage import RUN_HEADER, check_way_to, is_run_folder, write_text

_FORMER_DEFAULTS = {("model", "width"): 128}  # of release 0.1
_REPLACING = ".replacing"  # while this file is there, the results are those of an earlier run


@dataclass(frozen=True)
class Run:
    """What `translator.train` gives back."""

    folder: Path

    @property
    def model(self) -> Path:
        return self.folder / "model.safetensors"

    @property
    def results(self) -> dict[str, Any]:
        return json.loads((self.folder / "results.json").read_text("utf-8"))


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def recipe(self) -> Path:
        return self.path / "recipe.yaml"

    @property
    def model(self) -> Path:
        return Run(self.path).model

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.safetensors"

    @property
    def results(self) -> Path:
        """Written once all else is there, so it marks a finished run."""
        return self.path / "results.json"

    @property
    def hypotheses(self) -> Path:
        return self.path / "hypotheses.tsv"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def tables(self) -> Path:
        return self.path / "tables"

    @property
    def decisions(self) -> Path:
        """A classifier's, for pooling."""
        return self.path / "decisions.json"

    @property
    def pretraining(self) -> RunFolder:
        return RunFolder(self.path / "pretraining")

    @property
    def corpus(self) -> Path:
        return self.path / "corpus"

    @property
    def folds(self) -> Path:
        return self.path / "folds"

    @property
    def finished(self) -> bool:
        return self.results.exists() and not (self.path / _REPLACING).exists()

    def check(self, recipe: Recipe, *, resume: bool, overwrite: bool, pooled: bool = False) -> None:
        """Refuses a run that would destroy or mix with what is here. `pooled` is a run of `evaluate`."""
        if resume and overwrite:
            raise InputError("--resume goes on with a run and --overwrite replaces it. Give only one.")
        check_way_to(self.path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError.at(self.path, "this is a file. Name a folder for the run.")
        if not (existing := self._existing_outputs(recipe)):
            return
        if resume and self._is_resumable(existing, pooled):
            filled_in = self.finished and not pooled
            if keys := disagreements(recipe, read_recipe(self.recipe), filled_in):
                cause = f"this run was begun with other settings ({some(keys)})."
                raise InputError.at(self.path, f"{cause} Give the same ones, another --out, or --overwrite.")
        elif not overwrite:
            resuming = "--resume to go on, " if self.checkpoint.exists() and not pooled else ""
            advice = f"Give {resuming}another --out, or --overwrite to replace it."
            raise InputError.at(self.path, f"it already holds {some(p.name for p in existing)}. {advice}")

    def _existing_outputs(self, recipe: Recipe) -> list[Path]:
        outputs = [self.model, self.checkpoint, self.results, self.folds, self.path / "ablations"]
        outputs.append(self.pretraining.path)
        if not is_run_folder(self.path):  # then files with these names are the user's
            outputs += [self.recipe, self.hypotheses, self.report, self.tables, self.decisions]
            outputs += sorted(self.path.glob("session.*")) if recipe.example else []
        return [path for path in outputs if path.exists()]

    def _is_resumable(self, existing: list[Path], pooled: bool) -> bool:
        """Whether the same command wrote this folder. Both `train` and `evaluate` begin with pretraining."""
        single_model = self.checkpoint in existing or self.model in existing
        return is_run_folder(self.path) and (single_model != pooled or existing == [self.pretraining.path])

    def former_defaults(self, recipe: Recipe) -> dict[str, Any]:
        """Overrides for going on with a run that an earlier release began, when it had other defaults."""
        if not is_run_folder(self.path):
            return {}
        stored = read_recipe(self.recipe)
        return {
            f"{section}.{key}": value
            for (section, key), value in _FORMER_DEFAULTS.items()
            if key not in getattr(recipe, section).model_fields_set
            and getattr(getattr(stored, section), key) == value
        }

    def check_rows(self, fold: Fold, recipe: Recipe, start: Path | None) -> None:
        """Refuses a finished run whose data has changed. `start` is the model that it started from."""
        if Run(self.path).results["rows_checksum"] != fold.checksum_with(recipe, start):
            files = filter(None, (start, recipe.decoding.lexicon, recipe.decoding.lm))
            what = " or ".join(["the data", *map(str, files)])
            raise InputError.at(
                self.path, f"{what} has changed since this was run. Start again with --overwrite."
            )

    def begin(self, recipe: Recipe, *, resume: bool, pooled: bool = False) -> None:
        """After `check`, once the data has proved good. An old model and its results stay until replaced."""
        if not resume:
            for pattern in ("", "folds/*/", "ablations/**/"):
                self._mark_stale(pattern)
            if pooled:
                self._mark_stale("pretraining/")
        if pooled and self.model.exists():
            names = (self.path / f"previous{n if n > 1 else ''}.safetensors" for n in count(1))
            self.model.rename(next(name for name in names if not name.exists()))
        for leftover in self.path.glob(f".{self.checkpoint.name}.*.partial"):
            leftover.unlink()
        self.write_recipe(recipe)

    def _mark_stale(self, pattern: str) -> None:
        for results in self.path.glob(pattern + self.results.name):
            results.with_name(_REPLACING).touch()
        for checkpoint in self.path.glob(pattern + self.checkpoint.name):
            checkpoint.unlink()

    def set_aside_stale(self) -> None:
        """Moves an earlier run's folds and ablations that this run did not replace into `previous/`."""
        for mark in [
            *self.path.glob(f"folds/**/{_REPLACING}"),
            *self.path.glob(f"ablations/**/{_REPLACING}"),
        ]:
            if mark.exists():  # unless it was moved with a folder above it
                places = (self.path / "previous" / f"{mark.parent.name}-{number}" for number in count(1))
                place = next(place for place in places if not place.exists())
                place.parent.mkdir(exist_ok=True)
                mark.parent.rename(place)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps a second run out of the folder."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            cause = "another run is writing here. Wait, or choose another --out."
            raise InputError.at(self.path, cause) from None
        with lock:
            yield

    def write_results(self, results: Mapping[str, Any]) -> None:
        write_text(self.results, json.dumps(results, indent=1, ensure_ascii=False) + "\n")
        (self.path / _REPLACING).unlink(missing_ok=True)

    def write_recipe(self, recipe: Recipe) -> None:
        write_text(self.recipe, f"{RUN_HEADER}\n{as_yaml(recipe)}")
