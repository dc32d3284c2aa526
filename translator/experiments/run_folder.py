"""A run's folder: what it holds, and when it may be written to."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from translator.corpora.splits import Fold
from translator.errors import InputError, some
from translator.experiments.former_defaults import former_defaults, upgraded
from translator.experiments.locking import lock_folder
from translator.experiments.recipes import as_yaml, disagreements, read_recipe
from translator.experiments.replacement import NESTED_RUNS, swap_in
from translator.recipe import Recipe
from translator.storage import RUN_HEADER, check_way_to, is_run_folder, write_text

_REPLACING = ".replacing"  # while this file is there, the results are those of an earlier run


@dataclass(frozen=True)
class Run:
    """What `translator.train` and `evaluate` return. It stands for its folder wherever a path is expected."""

    folder: Path

    def __fspath__(self) -> str:
        return str(self.folder)

    @property
    def model(self) -> Path:
        return self.folder / "model.safetensors"

    @property
    def results(self) -> dict[str, Any]:
        return json.loads((self.folder / "results.json").read_text("utf-8"))


@dataclass(frozen=True)
class RunFolder:
    path: Path
    _locks: list[bool] = field(default_factory=list, compare=False, repr=False)  # held through this object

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
    def staging(self) -> RunFolder:
        """Where a run that overwrites this one is written. It has the same name, for the report's title."""
        return RunFolder(self.path / ".overwrite" / self.path.resolve().name)

    @property
    def finished(self) -> bool:
        return self.results.exists() and not (self.path / _REPLACING).exists()

    @contextmanager
    def writing(
        self, recipe: Recipe, *, resume: bool, overwrite: bool, pooled: bool = False, shared: bool = False
    ) -> Iterator[RunFolder]:
        """Locks and checks the folder, and gives the one to write to. `pooled` is a run of `evaluate`.

        A run that overwrites another is written to `staging`, and swapped in only when it is finished.
        """
        if resume and overwrite:
            raise InputError("--resume continues a run and --overwrite replaces it. Give only one.")
        check_way_to(self.path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError.at(self.path, "this is a file. Name a folder for the run.")
        with self.locked(shared=shared):
            staging = self.staging
            if staging.finished:  # the swap was interrupted
                swap_in(staging.path, self.path)
            if overwrite:
                shutil.rmtree(staging.path.parent, ignore_errors=True)
            staged = bool(self._existing_outputs(recipe)) if overwrite else resume and staging._began(recipe)
            target = staging if staged else self
            if not overwrite:
                target._check(recipe, resume, pooled)
            yield target
            if staged and staging.finished:
                swap_in(staging.path, self.path)

    def _began(self, recipe: Recipe) -> bool:
        """Whether work was done here, or a run of these very settings stopped before it had any."""
        if not self.recipe.exists():
            return False
        return bool(self._existing_outputs(recipe)) or not disagreements(
            recipe, read_recipe(self.recipe), False
        )

    def _check(self, recipe: Recipe, resume: bool, pooled: bool) -> None:
        """Refuses a run that would destroy or mix with what is here."""
        if not (existing := self._existing_outputs(recipe)):
            return
        if resume and self._is_resumable(existing, pooled):
            filled_in = self.finished and not pooled
            if keys := disagreements(recipe, upgraded(read_recipe(self.recipe)), filled_in):
                cause = f"this run was started with other settings ({some(keys)})."
                raise InputError.at(self.path, f"{cause} Give the same ones, another --out, or --overwrite.")
        else:
            stopped = self.checkpoint.exists() or self.staging.checkpoint.exists()
            resuming = "--resume to continue it, " if stopped and not pooled else ""
            advice = f"Give {resuming}another --out, or --overwrite to replace it."
            raise InputError.at(self.path, f"it already holds {some(p.name for p in existing)}. {advice}")

    def _existing_outputs(self, recipe: Recipe) -> list[Path]:
        outputs = [self.model, self.checkpoint, self.results, self.pretraining.path]
        outputs += [self.path / name for name in NESTED_RUNS]
        if not is_run_folder(self.path):  # then files with these names are the user's
            outputs += [self.recipe, self.hypotheses, self.report, self.tables, self.decisions]
            outputs += sorted(self.path.glob("session.*")) if recipe.example else []
        return [path for path in outputs if path.exists()]

    def _is_resumable(self, existing: list[Path], pooled: bool) -> bool:
        """Whether the same command wrote this folder. Both `train` and `evaluate` begin with pretraining."""
        single_model = self.checkpoint in existing or self.model in existing
        return is_run_folder(self.path) and (single_model != pooled or existing == [self.pretraining.path])

    def former_defaults(self, recipe: Recipe) -> dict[str, Any]:
        """Overrides for resuming a run that an earlier release started with other defaults."""
        if not (is_run_folder(self.path) and self._existing_outputs(recipe)) or self.staging._began(recipe):
            return {}
        return former_defaults(recipe, upgraded(read_recipe(self.recipe)))

    def check_rows(self, fold: Fold, recipe: Recipe, start: Path | None) -> None:
        """Refuses a finished run whose data has changed. `start` is the model that it started from."""
        if Run(self.path).results["rows_checksum"] != fold.checksum_with(recipe, start):
            files = filter(None, (start, recipe.decoding.lexicon, recipe.decoding.lm))
            what = " or ".join(["the data", *map(str, files)])
            raise InputError.at(
                self.path, f"{what} has changed since this was run. Start again with --overwrite."
            )

    def begin(self, recipe: Recipe, *, resume: bool) -> None:
        """Called once the data has proved good."""
        if not resume:
            self.checkpoint.unlink(missing_ok=True)
            if self.results.exists():  # of a trial that tuning runs again
                (self.path / _REPLACING).touch()
        self.write_recipe(recipe)

    @contextmanager
    def locked(self, *, shared: bool = False) -> Iterator[None]:
        """Keeps other runs out, except that `shared` ones work side by side. Calls may be nested."""
        with nullcontext() if self._locks else lock_folder(self.path, shared=shared):
            if not shared:  # then only a killed run can have left these
                for pattern in ("", "tables/", "corpus*/**/"):
                    for leftover in self.path.glob(f"{pattern}.*.partial"):
                        leftover.unlink()
            self._locks.append(shared)
            try:
                yield
            finally:
                self._locks.pop()

    def write_results(self, results: Mapping[str, Any]) -> None:
        write_text(self.results, json.dumps(results, indent=1, ensure_ascii=False) + "\n")
        (self.path / _REPLACING).unlink(missing_ok=True)

    def write_recipe(self, recipe: Recipe) -> None:
        write_text(self.recipe, f"{RUN_HEADER}\n{as_yaml(recipe)}")
