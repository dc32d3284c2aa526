"""Fits a trained model to one signer, from a few utterances with texts or from more without."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from translator.features.specification import Frames
from translator.models.network import Network
from translator.plan import Plan
from translator.recognizer.model import Model
from translator.training.loop import Learner, schedule
from translator.training.optimizer import FineTuningOptimizer
from translator.training.progress import progress
from translator.training.sampling import Sampler, Views
from translator.training.tasks import task_of
from translator.training.tasks.base import Task
from translator.utterance import Utterance

_BATCH = 16
_MASKED_BIAS = -1e4  # takes a token out of the softmax
_LEARNING_RATE = 8e-4
_FRONT_END_RATE = 4  # times that: signers differ most in how the sensors sit
_PRIOR = 20  # utterances' worth of weight on the old means
_SELF_TRAINING_ROUNDS = 2


def adapt_model(model: Model, frames: Sequence[Frames], rows: Sequence[Utterance] | None) -> Model:
    """`frames` are not yet standardised. Without `rows` and their texts, it is self-training."""
    task = task_of(model.recipe)
    model = _shift_means(model, [each for n, each in enumerate(frames) if rows is None or rows[n].text])
    standardized = [model.scaling.standardized(each) for each in frames]
    model = replace(model, input_statistics=model.input_statistics.widened_for(standardized))
    for _ in range(_SELF_TRAINING_ROUNDS if rows is None else 1):
        examples, seen, error = task.adaptation_targets(model, standardized, rows)
        if not seen:
            break
        # The further from the old weights, the more is forgotten of the signs that are not here. So go only
        # as far as the examples cover the vocabulary, or as the old weights are wrong. A few labelled
        # utterances are soon learnt by heart, so they are followed about half way.
        coverage, wrong = len(seen) / (len(model.tokenizer) - 1), min(1.0, 2 * error)
        share = min(1, coverage * (1.0 if rows is None else 0.55) + wrong)
        sampler = task.adaptation_sampler(model, _adaptation_plan(model), examples)
        network = _fine_tune(
            task, model, sampler, seen, round(np.interp(wrong, (0, 1), task.adaptation_steps))
        )
        model = task.finish_adaptation(
            replace(model, network=_interpolate(model.network, network, share)), sampler
        )
    return model


def _shift_means(model: Model, signed: Sequence[Frames]) -> Model:
    """Moves the features' means toward those of the signer."""
    if not signed:
        return model
    scaling = model.scaling
    frames = np.clip(scaling.standardized(np.concatenate(signed)), -scaling.clip, scaling.clip)
    shift = np.ma.masked_invalid(frames).mean(axis=0).filled(0) * len(signed) / (len(signed) + _PRIOR)
    return replace(
        model, scaling=replace(scaling, mean=tuple((scaling.mean + shift * scaling.deviation).tolist()))
    )


def _adaptation_plan(model: Model) -> Plan:
    plan = Plan.resolve(model.recipe)
    return plan.but(
        augmentation=plan.augmentation.but(flip=()),  # this signer wears the device in one way
        training=plan.training.but(learning_rate=_LEARNING_RATE, label_smoothing=0, adversary=None),
    )


def _fine_tune(task: Task, model: Model, sampler: Sampler, seen: set[int], steps: int) -> Network:
    """The heads stay as they are, and tokens that the examples lack take no part, so none is trained away."""
    network = copy.deepcopy(model.network)
    for name, bias in network.state_dict().items():
        if name in ("ctc.bias", "decoder.output.bias"):
            bias[[token for token in range(1, len(bias)) if token not in seen]] = _MASKED_BIAS
    objective = task.objective(sampler.dataset, network).train()
    for part in network.modules():  # a few utterances are too little for batch statistics
        if isinstance(part, nn.BatchNorm1d | nn.BatchNorm2d):
            part.eval()
    optimizer = FineTuningOptimizer({network.front_end: _FRONT_END_RATE, network.encoder: 1})
    rng, passes = np.random.default_rng(model.recipe.seed), 1 + 128 // len(sampler.dataset.train)
    endless = (views for _ in itertools.count() for _, views in sampler.batches(_BATCH, rng, passes))
    with torch.random.fork_rng(devices=[]), progress("Adapting") as report:
        torch.manual_seed(model.recipe.seed)

        def batches() -> Iterator[tuple[float, Views]]:
            for step, views in zip(range(steps), endless, strict=False):
                report(step, steps)
                yield schedule(step / steps), views

        Learner(objective, optimizer, model.scaling).run(batches())
    return network


@torch.no_grad()
def _interpolate(old: Network, new: Network, share: float) -> Network:
    blend = copy.deepcopy(old)
    for part, target in ((blend.front_end, new.front_end), (blend.encoder, new.encoder)):
        for weight, goal in zip(part.parameters(), target.parameters(), strict=True):
            weight.lerp_(goal, share)
    return blend
