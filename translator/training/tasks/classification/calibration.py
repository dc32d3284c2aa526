"""What is settled once a classifier's weights are: its probabilities and its endpoints."""

from __future__ import annotations

import copy
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from translator.models.ensemble import Ensemble, combine_scores
from translator.recognizer.model import Model
from translator.search.endpointing import EndpointRules
from translator.training.batches import Batch, by_length, emissions
from translator.training.examples import UNSCORED, Dataset, Example
from translator.training.rest import Rest, activity_of

_log = logging.getLogger(__name__)
# The range of the network's weight. Rows of the training signers are not trusted to make it much surer.
_ON_ROWS, _ON_NEW_WEARINGS = (0.4, 1.4), (0.3, 5.0)
_DISCRIMINANT_RANGE = (0.02, 3.0)
_PRIOR_STRENGTH = 1.5  # draws each weight's logarithm toward zero


class EnsembleWeights(NamedTuple):
    """Factors on the log scores. Together they set the temperature, and apart the members' shares."""

    network: float = 1.0
    lda: float = 1.0
    kernel: float = 1.0


def fit_weights(model: Model, examples: Sequence[Example], new_wearings: bool) -> EnsembleWeights:
    """The weights under which these examples' labels are likeliest.

    Rows of the training signers cannot say which member reads a new wearing best, so they set only the
    network's own temperature.
    """
    from scipy.optimize import minimize

    if model.discriminant and not new_wearings:
        model = with_weights(model, EnsembleWeights(lda=0, kernel=0))
    network, members, labels = _member_scores(model, examples)
    if not len(labels):
        return EnsembleWeights()

    def loss(logarithms: NDArray[np.float64]) -> float:
        first, *others = np.exp(logarithms).tolist()
        log_probs = (first * network).log_softmax(dim=-1)
        if members:
            log_probs = combine_scores(log_probs, others[0] * members[0] + others[1] * members[1])
        # Overlapping windows are not independent, and a mislabelled take must not decide.
        likelihood = log_probs[torch.arange(len(labels)), labels].clamp(min=-12).mean() * len(examples)
        return _PRIOR_STRENGTH * float(logarithms @ logarithms) - float(likelihood)

    bounds = np.log(
        [_ON_NEW_WEARINGS if new_wearings else _ON_ROWS, _DISCRIMINANT_RANGE, _DISCRIMINANT_RANGE]
    )
    weights = EnsembleWeights(*np.exp(minimize(loss, np.zeros(3), bounds=bounds).x).tolist())
    if members and new_wearings:
        _log.info("Weights from validation: network %.2g, LDA %.2g, kernel %.2g.", *weights)
    return weights


@torch.no_grad()
def _member_scores(model: Model, examples: Sequence[Example]) -> tuple[Tensor, list[Tensor], Tensor]:
    """For each labelled output: the network's log probabilities, the discriminant's two scores, the label."""
    network, members, labels = [], [], []
    for part in by_length(examples, 64):
        batch = Batch.of(part, model.scaling, torch.device("cpu"))
        log_probs = Ensemble(model.network)(batch.inputs, batch.lengths).log_probs
        assert batch.labels is not None
        targets = batch.labels[:, : log_probs.shape[1]]
        scored = targets != UNSCORED
        network.append(log_probs[scored].double())
        labels.append(targets[scored])
        if model.discriminant:
            scores = model.discriminant.member_scores(batch.inputs, batch.lengths)
            members.append(torch.stack(scores)[:, scored[:, 0]].double())
    return torch.cat(network), list(torch.cat(members, dim=1)) if members else [], torch.cat(labels)


@torch.no_grad()
def with_weights(model: Model, weights: EnsembleWeights) -> Model:
    """The weights are folded into the model's numbers, so no runtime needs to know them."""
    network, discriminant = copy.deepcopy((model.network, model.discriminant))
    for parameter in network.ctc.parameters():
        parameter.mul_(weights.network)
    if discriminant:
        discriminant.projection.mul_(weights.lda**0.5)
        discriminant.centres.mul_(weights.lda**0.5)
        discriminant.votes.mul_(weights.kernel)
    return replace(model, network=network, discriminant=discriminant)


def right_quantile(model: Model, examples: Sequence[Example], share: float) -> float:
    """The probability that this share of the rightly classified signs falls below, rounded down."""
    right: list[float] = []
    for example, log_probs in emissions(model.ensemble, model.scaling, examples):
        assert example.labels is not None
        right += log_probs.max(axis=1)[
            (log_probs.argmax(axis=1) == example.labels) & (example.labels > 0)
        ].tolist()
    return math.floor(100 * math.exp(np.quantile(right, share))) / 100 if right else 0.0


def label_endpoints(dataset: Dataset, rest: Rest) -> EndpointRules:
    """Wide enough that a recording like those of training is never cut, nor any of its rest dropped."""
    signed = [example for example in (*dataset.train, *dataset.valid) if example.text]
    levels = [activity_of(dataset, example.frames) for example in signed]
    # Where a sign can be nearly as still as rest, stillness tells nothing.
    stillness = rest.stillness if min(level.max() for level in levels) > 2 * rest.stillness else 0.0
    pause = max(np.diff([-1, *np.flatnonzero(level >= stillness), len(level)]).max() for level in levels)
    settings, frames = dataset.plan.endpointing, dataset.endpoint_frames
    trailing_rest = frames(settings.trailing_rest, max(1.5 * pause + 2, rest.token_frames / 2))
    return EndpointRules(
        stillness=stillness,
        trailing_rest=trailing_rest,
        trailing_blank=frames(settings.trailing_blank, 2 * trailing_rest),
        longest=frames(settings.longest, 3 * max(map(len, levels))),
        margin=min(trailing_rest, max(2, int(pause))),
    )
