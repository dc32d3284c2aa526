"""Refuses what cannot work whatever the data is, before a corpus is simulated, imported or read."""

from __future__ import annotations

import importlib.util

from translator.errors import InputError
from translator.recipe import Recipe


def check_request(recipe: Recipe) -> None:
    if recipe.model.pooling == "flatten" and recipe.task == "isolated" and not recipe.features.length:
        raise InputError("`model.pooling: flatten` needs input of one length: set features.length.")
    if recipe.training.tensorboard and not importlib.util.find_spec("tensorboard"):
        raise InputError("training.tensorboard needs an extra: pip install 'sign-translator[tensorboard]'")
    for file in (recipe.decoding.lexicon, recipe.decoding.lm):
        if file and not file.is_file():
            raise InputError.at(file, "no such file.")
    if recipe.training.device.startswith("cuda"):
        from translator.training.hardware import choose_device

        choose_device(recipe.training.device)
