"""What is settled once a classifier's weights are: its probabilities and its endpoints."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from scipy.special import log_softmax

from translator.recognizer.model import Model
from translator.search.endpointing import EndpointRules
from translator.training.batches import emissions
from translator.training.examples import UNSCORED, Dataset, Example
from translator.training.rest import Rest, activity_of

# Validation comes from the training signers, so it is not trusted to make the model much surer of itself.
_SHARPNESS = np.geomspace(0.4, 1.4, 14)


@torch.no_grad()
def scale_temperature(model: Model, examples: Sequence[Example]) -> None:
    """Scales the head, so that its probabilities fit these validation examples best."""
    losses = np.zeros(len(_SHARPNESS))
    for example, log_probs in emissions(model.ensemble, model.scaling, examples):
        assert example.labels is not None
        scored = np.flatnonzero(example.labels != UNSCORED)
        scaled = log_softmax(_SHARPNESS[:, None, None] * log_probs[scored], axis=2)
        losses -= scaled[:, np.arange(len(scored)), example.labels[scored]].sum(axis=1)
    for parameter in model.network.ctc.parameters() if losses.any() else ():
        parameter.mul_(_SHARPNESS[losses.argmin()])


def label_endpoints(dataset: Dataset, rest: Rest) -> EndpointRules:
    """Wide enough that a recording like those of training is never cut, nor any of its rest dropped."""
    signed = [example for example in (*dataset.train, *dataset.valid) if example.text]
    levels = [activity_of(dataset, example.frames) for example in signed]
    # Where a sign can be nearly as still as rest, stillness tells nothing.
    stillness = rest.stillness if min(own.max() for own in levels) > 2 * rest.stillness else 0.0
    pause = max(np.diff([-1, *np.flatnonzero(own >= stillness), len(own)]).max() for own in levels)
    settings, rate = dataset.plan.endpointing, dataset.pipeline.frame_rate

    def frames(stated: float | None, found: float) -> int:
        return max(2, round(stated * rate if stated else min(found, 600 * rate)))

    trailing_rest = frames(settings.trailing_rest, max(1.5 * pause + 2, rest.token_frames / 2))
    return EndpointRules(
        stillness=stillness,
        trailing_rest=trailing_rest,
        trailing_blank=frames(settings.trailing_blank, 2 * trailing_rest),
        longest=frames(settings.longest, 3 * max(map(len, levels))),
        margin=min(trailing_rest, max(2, int(pause))),
    )
