"""A run's folder: what it holds, and when it may be written to."""

from __future__ import annotations

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from translator.errors import InputError, some
from translator.experiments.recipes import as_yaml, disagreements, read_recipe
from translator.recipe import Recipe
from translator.storage import write_text

_HEADER = "# Written by translate: the recipe of this run, with its defaults filled in.\n"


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
    def corpus(self) -> Path:
        return self.path / "corpus"

    @property
    def folds(self) -> Path:
        return self.path / "folds"

    @property
    def finished(self) -> bool:
        return self.results.exists()

    def check(self, recipe: Recipe, *, resume: bool, overwrite: bool, pooled: bool = False) -> None:
        """Refuses a run that would destroy or mix with what is here. `pooled` is a run of `evaluate`."""
        if resume and overwrite:
            raise InputError("--resume goes on with a run and --overwrite replaces it. Give only one.")
        if self.path.exists() and not self.path.is_dir():
            raise InputError.at(self.path, "this is a file. Name a folder for the run.")
        of_the_other_kind = (self.model, self.checkpoint) if pooled else (self.folds, self.path / "ablations")
        if resume and self._is_ours() and not any(path.exists() for path in of_the_other_kind):
            if keys := disagreements(
                recipe, read_recipe(self.recipe), filled_in=self.finished and not pooled
            ):
                cause = f"this run was begun with other settings ({some(keys)})."
                raise InputError.at(self.path, f"{cause} Give the same ones, another --out, or --overwrite.")
            return
        strangers = [] if self._is_ours() else [self.recipe, self.corpus]
        held = [
            p.name
            for p in (
                self.model,
                self.checkpoint,
                self.results,
                self.folds,
                self.path / "ablations",
                *strangers,
            )
            if p.exists()
        ]
        if held and not overwrite:
            going_on = "--resume to go on, " if self._is_ours() and not (resume or self.finished) else ""
            cause = (
                f"it already holds {some(held)}. Give {going_on}another --out, or --overwrite to replace it."
            )
            raise InputError.at(self.path, cause)

    def begin(self, recipe: Recipe, *, resume: bool) -> None:
        """After `check`. An old model stays until the new one takes its place."""
        if resume and self._is_ours() and (self.checkpoint.exists() or not self.model.exists()):
            for leftover in self.path.glob(f".{self.checkpoint.name}.*.partial"):
                leftover.unlink()
            return
        if not resume and self._is_ours() and self.corpus.is_dir() and not self._reads_corpus_folder(recipe):
            shutil.rmtree(self.corpus)
        for pattern in ("", "folds/*/", "ablations/**/") if not resume else ():
            for name in (self.results.name, self.checkpoint.name):
                for stale in self.path.glob(pattern + name):
                    stale.unlink()
        self.write_recipe(recipe)

    def write_recipe(self, recipe: Recipe) -> None:
        write_text(self.recipe, _HEADER + as_yaml(recipe))

    def _reads_corpus_folder(self, recipe: Recipe) -> bool:
        sources = [path for path in (recipe.manifest, recipe.data) if path]
        return any(path.resolve().is_relative_to(self.corpus.resolve()) for path in sources)

    def _is_ours(self) -> bool:
        return self.recipe.is_file() and self.recipe.read_bytes().startswith(_HEADER.strip().encode())
