"""What is settled once a classifier's weights are: its probabilities, its endpoints and its events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from scipy.special import log_softmax

from translator.models.network import Network
from translator.recipe import Recipe
from translator.search.endpointing import EndpointRules
from translator.search.events import EventRules
from translator.training.batches import emissions
from translator.training.dataset import Dataset, Example
from translator.training.rest import Rest, activity_of
from translator.training.windows import UNSCORED, window_frames

# Validation comes from the training signers, so it is not trusted to make the model much surer of itself.
_SHARPNESS = np.geomspace(0.4, 1.4, 14)
_REJECT_RECORDING, _REJECT_EVENT = 0.25, 0.7
_MOST_SMOOTHING, _MOST_SHORTEST = 0.2, 0.5  # seconds; more would make live results late


@torch.no_grad()
def calibrate(network: Network, dataset: Dataset, examples: Sequence[Example]) -> None:
    """Scales the head, so that its probabilities fit these validation examples best."""
    losses = np.zeros(len(_SHARPNESS))
    for example, log_probs in emissions(network, dataset.scaling, examples):
        assert example.labels is not None
        scored = np.flatnonzero(example.labels != UNSCORED)
        scaled = log_softmax(_SHARPNESS[:, None, None] * log_probs[scored], axis=2)
        losses -= scaled[:, np.arange(len(scored)), example.labels[scored]].sum(axis=1)
    for parameter in network.ctc.parameters() if losses.any() else ():
        parameter.mul_(_SHARPNESS[losses.argmin()])


def with_event_settings(dataset: Dataset) -> Recipe:
    """Smoothing and the shortest event follow from how brief the training events are."""
    recipe, window = dataset.recipe, dataset.recipe.window
    if window.seconds:
        durations = [run.end - run.start for example in dataset.train for run in example.runs if run.label]
        brief = float(np.quantile(durations, 0.1))
        found = {"smoothing": min(_MOST_SMOOTHING, brief / 8), "shortest": min(_MOST_SHORTEST, brief / 4)}
        window = window.but(
            **{key: round(value, 3) for key, value in found.items() if getattr(window, key) is None}
        )
    usual = _REJECT_EVENT if window.seconds else _REJECT_RECORDING
    reject = usual if recipe.decoding.reject is None else recipe.decoding.reject
    return recipe.but(window=window, decoding=recipe.decoding.but(reject=reject))


def event_rules(recipe: Recipe) -> EventRules | None:
    if not recipe.window.seconds:
        return None
    rate = recipe.features.frame_rate or 0
    lag = (recipe.window.smoothing or 0) * rate
    return EventRules(
        follow=1 / (1 + lag),
        threshold=recipe.decoding.reject or 0.0,
        shortest=max(1, round((recipe.window.shortest or 0) * rate)),
        delay=round((window_frames(recipe) - 1) / 2 + lag),
    )


def label_endpoints(dataset: Dataset, rest: Rest) -> EndpointRules:
    """Wide enough that a recording like those of training is never cut, nor any of its rest dropped."""
    signed = [example for example in (*dataset.train, *dataset.valid) if example.text]
    levels = [activity_of(dataset, example.frames) for example in signed]
    # Where a sign can be nearly as still as rest, stillness tells nothing.
    stillness = rest.stillness if min(own.max() for own in levels) > 2 * rest.stillness else 0.0
    pause = max(np.diff([-1, *np.flatnonzero(own >= stillness), len(own)]).max() for own in levels)
    settings, rate = dataset.recipe.endpointing, dataset.pipeline.frame_rate

    def frames(stated: float | None, found: float) -> int:
        return max(2, round(stated * rate if stated else min(found, 600 * rate)))

    trailing_rest = frames(settings.trailing_rest, max(1.5 * pause + 2, rest.pace / 2))
    return EndpointRules(
        stillness=stillness,
        trailing_rest=trailing_rest,
        trailing_blank=frames(settings.trailing_blank, 2 * trailing_rest),
        longest=frames(settings.longest, 3 * max(map(len, levels))),
        margin=min(trailing_rest, max(2, int(pause))),
    )
