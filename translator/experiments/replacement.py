"""Swaps a finished run in for the one that it overwrites, so that a folder never holds parts of both.

All old outputs go before a new one comes, and results.json is the first to go and the last to come. A swap
that is interrupted can be repeated.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

NESTED_RUNS = ("folds", "ablations", "seeds", "learning_curves")  # each holds run folders
_OUTPUTS = (
    *("results.json", "model.safetensors", "checkpoint.safetensors", "hypotheses.tsv"),
    *("report.html", "recipe.yaml", "decisions.json", ".replacing"),
)
_CLEARED = ".cleared"  # beside the new run, once the old outputs are gone


def swap_in(new: Path, folder: Path) -> None:
    """`new` is alone in its parent, which is removed. The user's files in `folder` stay."""
    if not (cleared := new.with_name(new.name + _CLEARED)).exists():
        if (model := folder / "model.safetensors").exists() and not (new / model.name).exists():
            model.rename(_unused(folder / f"previous{n if n > 1 else ''}.safetensors" for n in count(1)))
        _clear(folder, new, folder / "previous")
        cleared.touch()
    files = [path for path in new.rglob("*") if path.is_file()]
    for path in sorted(files, key=lambda path: path == new / "results.json"):
        target = folder / path.relative_to(new)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
    shutil.rmtree(new.parent)


def _clear(old: Path, new: Path, previous: Path) -> None:
    """Deletes the outputs of `old`. Nested runs that `new` lacks are moved into `previous` instead."""
    outputs = [old / name for name in _OUTPUTS]
    with suppress(OSError, ValueError, KeyError, TypeError):  # the run may be unfinished
        tables = json.loads((old / "results.json").read_text("utf-8"))["tables"]
        outputs += [path for path in (old / "tables").iterdir() if path.name in tables]
    for path in outputs:
        path.unlink(missing_ok=True)
    for nested in [
        *old.glob("pretraining/"),
        *(run for name in NESTED_RUNS for run in old.glob(f"{name}/*/")),
    ]:
        if (counterpart := new / nested.relative_to(old)).exists():
            _clear(nested, counterpart, previous)
        else:
            previous.mkdir(exist_ok=True)
            nested.rename(_unused(previous / f"{nested.name}-{number}" for number in count(1)))
    for name in NESTED_RUNS:
        with suppress(OSError):
            (old / name).rmdir()


def _unused(paths: Iterator[Path]) -> Path:
    return next(path for path in paths if not path.exists())
