"""Lets a run that release 0.1 began go on with the defaults that it had."""

from __future__ import annotations

import logging
from typing import Any

from translator.experiments.recipes import leaves
from translator.recipe import Recipe

_log = logging.getLogger(__name__)
_CHANGED = {"model.width": 128, "model.dropout": 0.1, "training.learning_rate": 0.005}
_CHANGED_FOR_LABELS = {"model.width": 64}


def upgraded(stored: Recipe) -> Recipe:
    """A run's stored recipe. One of release 0.1 lacks the settings of later methods, so they are off."""
    return stored if "validate_on" in stored.training.model_fields_set else _without_later_methods(stored)


def former_defaults(asked: Recipe, stored: Recipe) -> dict[str, Any]:
    """Overrides for the settings that `asked` leaves at today's defaults. `stored` has been upgraded."""
    if stored != _without_later_methods(stored):
        return {}
    window = {"window": asked.window.seconds} if asked.window.seconds else {}
    streams: dict[str, Any] = {name: {} for name in asked.streams}
    defaults = Recipe.model_validate({"streams": streams, "units": asked.units, **window})
    changed = _CHANGED | (_CHANGED_FOR_LABELS if asked.units == "labels" else {})
    wanted, begun, today, former = (
        dict(leaves(recipe.model_dump()))
        for recipe in (asked, stored, defaults, _without_later_methods(defaults))
    )
    overrides: dict[str, Any] = {
        key: value
        for key, value in (former | changed).items()
        if wanted.get(key) == today[key] != value and begun.get(key) == value
    }
    for name in asked.streams:  # a dotted key cannot hold a name with a dot
        if "." in name and overrides.pop(f"streams.{name}.invariance", None) is False:
            overrides.setdefault("streams", {})[name] = {"invariance": False}
    if overrides:
        _log.info("Keeping the defaults of release 0.1, with which this run began.")
    return overrides


def _without_later_methods(recipe: Recipe) -> Recipe:
    streams = {name: stream.but(invariance=False) for name, stream in recipe.streams.items()}
    return recipe.but(
        streams=recipe.streams if recipe.init else streams,  # with `init` they are that model's
        training=recipe.training.but(validate_on="rows"),
        augmentation=recipe.augmentation.but(symmetry=0, swap=0, amplitude=0, exchange=0),
    )
