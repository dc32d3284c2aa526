"""`train`, `evaluate`, `adapt` and `export` for a Python program. Each does what its command does."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from translator.arguments import File, as_optional_path, as_path, check_type
from translator.errors import InputError, suggestion
from translator.experiments.evaluate import run_evaluation
from translator.experiments.run_folder import Run
from translator.experiments.takes import Takes, remove_unused_takes, write_takes
from translator.experiments.train import request, run_training
from translator.modelfile import read_model
from translator.storage import model_in
from translator.training.progress import shown_in_notebook

if TYPE_CHECKING:
    from translator.experiments.adaptation import Measure

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AdaptationResult:
    """What `translator.adapt` returns. It stands for the new model file wherever a path is expected."""

    model: Path
    results: dict[str, Any]

    def __fspath__(self) -> str:
        return str(self.model)


@dataclass(frozen=True)
class ExportResult:
    """What `translator.export` returns. `results` is what verify.json holds, and None without `verify`."""

    folder: Path
    results: dict[str, Any] | None

    def __fspath__(self) -> str:
        return str(self.folder)


def train(
    recipe: File | Mapping[str, Any],
    *,
    takes: Takes | None = None,
    data: File | None = None,
    out: File | None = None,
    overrides: Mapping[str, Any] | None = None,
    init: File | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Run:
    """Trains one model, tests it and writes a run folder.

    `recipe` is a file, a built-in name or a dict. `takes` replace its data: each is a dict of the manifest's
    columns, in which a stream is an array (frames, channels), a DataFrame, a Signal or a path.
    """
    changes = _overrides(overrides, data=data, init=init)
    with shown_in_notebook(), _with_takes(recipe, takes, out, changes) as arguments:
        return run_training(recipe, **arguments, resume=resume, overwrite=overwrite)


def evaluate(
    recipe: File | Mapping[str, Any],
    *,
    takes: Takes | None = None,
    data: File | None = None,
    out: File | None = None,
    overrides: Mapping[str, Any] | None = None,
    fold: str | int | None = None,
    jobs: int | None = None,
    seeds: int | None = None,
    learning_curves: bool = False,
    overwrite: bool = False,
) -> Run | None:
    """Runs every fold of the recipe's protocol and pools them. It takes what `train` takes.

    A stopped run resumes. The result is None only while folds are left to other calls, as with `fold`.
    """
    check_type("`fold`", fold, str | Integral | None, "the name or the number of a fold")
    with shown_in_notebook(), _with_takes(recipe, takes, out, _overrides(overrides, data=data)) as arguments:
        return run_evaluation(
            recipe,
            **arguments,
            fold=None if fold is None else str(fold),
            jobs=_count("`jobs`", jobs),
            seeds=_count("`seeds`", seeds),
            learning_curves=learning_curves,
            overwrite=overwrite,
        ).run


def adapt(
    takes: Takes | File,
    *,
    model: File,
    out: File,
    ignore_texts: bool = False,
    add_signs: bool = False,
    overwrite: bool = False,
) -> AdaptationResult:
    """Fits a model to one signer's takes, or to the rows of a manifest, and writes it to a new file."""
    from translator.experiments import adaptation

    source, target = model_in(as_path("`model`", model)), as_path("`out`", out)
    with shown_in_notebook(), _as_file(takes, source) as manifest:
        outcome = adaptation.adapt(
            source, manifest, target, use_texts=not ignore_texts, overwrite=overwrite, add_signs=add_signs
        )
    if outcome.harmful:
        _log.warning("Adapting added errors. Keep using %s, or adapt on more takes.", source)
    results = {
        "before": _figures(outcome.before),
        "after": _figures(outcome.after),
        "utterances": outcome.measured,
        "seen_in_training": outcome.seen_in_training,
        "harmful": outcome.harmful,
        "findings": list(outcome.findings),
        "added": list(outcome.added),
        "normalized": outcome.normalized,
        "fine_tuned": outcome.fine_tuned,
        "simulated": outcome.simulated,
    }
    return AdaptationResult(target, results)


def export(
    model: File,
    *,
    target: str,
    out: File,
    int8: bool = False,
    verify: Takes | File | None = None,
    baud: int | None = None,
    beam: int | None = None,
    lexicon: File | None = None,
    lm: File | None = None,
    hotwords: File | None = None,
    lm_weight: float | None = None,
    insertion_bonus: float | None = None,
    unknown_word_penalty: float | None = None,
    hotword_bonus: float | None = None,
) -> ExportResult:
    """Builds the decoder in C or ONNX. It is compared with Python on `verify`: a file, or takes."""
    from translator.device import export as exporting
    from translator.device.targets import TARGETS
    from translator.recognizer.engine import SearchOptions

    source, folder, targets = model_in(as_path("`model`", model)), as_path("`out`", out), [*TARGETS, "onnx"]
    check_type("`target`", target, str, f"one of {', '.join(targets)}")
    if target not in targets:
        raise InputError(
            f"There is no target '{target}', only {', '.join(targets)}.{suggestion(target, targets)}"
        )
    search = SearchOptions(
        beam,
        lexicon=lexicon,
        lm=lm,
        hotwords=hotwords,
        lm_weight=lm_weight,
        insertion_bonus=insertion_bonus,
        unknown_word_penalty=unknown_word_penalty,
        hotword_bonus=hotword_bonus,
    )
    with shown_in_notebook(), nullcontext() if verify is None else _as_file(verify, source) as recordings:
        results = exporting.export(
            source,
            target,
            folder,
            int8=bool(int8),
            search=search,
            baud=_count("`baud`", baud),
            verify=recordings,
        )
    if results and results["identical"] < results["utterances"]:
        _log.warning("Some transcripts differ from Python's. They are listed in %s.", folder / "verify.json")
    return ExportResult(folder, results)


def _overrides(overrides: Mapping[str, Any] | None, **paths: File | None) -> dict[str, Any]:
    """The overrides, with the arguments that are recipe keys too."""
    check_type("`overrides`", overrides or {}, Mapping, "a dict, as {'training.epochs': 5}")
    given = {key: as_optional_path(f"`{key}`", path) for key, path in paths.items()}
    return {**(overrides or {}), **{key: str(path) for key, path in given.items() if path}}


@contextmanager
def _with_takes(
    recipe: File | Mapping[str, Any], takes: Takes | None, out: File | None, overrides: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Gives `out` and `overrides` for a run. Takes are written into its folder, and become its manifest."""
    check_type("`recipe`", recipe, str | os.PathLike | Mapping, "a path, a built-in name or a dict")
    out = as_optional_path("`out`", out)
    if takes is None:
        yield {"out": out, "overrides": overrides}
        return
    if overrides.get("data"):
        raise InputError("Give `takes` or `data`, not both.")
    overrides = {**overrides, "corpus": None, "manifest": "takes"}
    settings, folder = request(recipe, None, out, overrides)
    manifest = write_takes(takes, settings.streams, folder.corpus)
    yield {"out": out, "overrides": {**overrides, "manifest": str(manifest.absolute())}}
    remove_unused_takes(manifest, folder.recipe)


@contextmanager
def _as_file(takes: Takes | File, model: Path) -> Iterator[Path]:
    """A path stays as it is. Takes become a temporary manifest."""
    if isinstance(takes, str | os.PathLike):
        yield Path(takes)
    else:
        with TemporaryDirectory() as folder:
            yield write_takes(takes, read_model(model).summary()["streams"], Path(folder))


def _count(name: str, given: int | None) -> int | None:
    check_type(name, given, Integral | None, "a whole number")
    if given is not None and given < 1:
        raise InputError(f"{name} must be at least 1, not {given}.")
    return None if given is None else int(given)


def _figures(measure: Measure) -> dict[str, float | None]:
    figures = {key: getattr(measure.score, key, None) for key in ("wer", "ser", "cer")}
    if measure.labels:
        figures["accuracy"] = measure.labels.accuracy
    return {**figures, "confidence": measure.confidence}
