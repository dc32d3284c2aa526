"""Fits a trained model to one signer, from a few utterances with texts or from more without."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from translator.features.specification import Frames
from translator.models.network import Network
from translator.plan import Plan
from translator.recipe import AugmentationSettings
from translator.recognizer.model import Model
from translator.training.examples import Example
from translator.training.loop import Learner, schedule
from translator.training.optimizer import FineTuningOptimizer
from translator.training.progress import progress
from translator.training.safeguards.prototypes import moved_prototypes, widened_for
from translator.training.safeguards.references import widened_references
from translator.training.safeguards.rehearsal import rehearsed
from translator.training.sampling import Sampler, Views
from translator.training.tasks import task_of
from translator.training.tasks.base import Task
from translator.utterance import Utterance

_BATCH = 16
_MASKED_BIAS = -1e4  # takes a token out of the softmax
_LEARNING_RATE = 8e-4
_FRONT_END_RATE = 4  # times that: signers differ most in how the sensors sit
_MISREAD_RATE = 3  # times both, for a signer whom the model cannot read
_SELF_TRAINING_RATE = 0.5  # likewise; with larger steps, a model learns its own errors
_SELF_TRAINING_ROUNDS = 2
_MOST_WORK = 1.2e10  # weights times frames, over all steps
_FEWEST_STEPS = (60, 200)  # however large the model: for a signer whom it reads well, and not at all
_SIGNER_SHARE = 0.75  # of each batch, beside the rehearsed takes


def adapt_model(model: Model, frames: Sequence[Frames], rows: Sequence[Utterance] | None) -> Model:
    """`frames` are not yet standardised. Without `rows` and their texts, it is self-training."""
    task = task_of(model.recipe)
    old = model = task.normalize_signer(model, frames, rows)
    standardized = [model.scaling.standardized(each) for each in frames]
    if rows is not None:
        model = accustomed_to(model, standardized)
    rounds = _SELF_TRAINING_ROUNDS if rows is None else 1
    for _ in range(rounds):
        examples, seen, error = task.adaptation_targets(model, standardized, rows)
        if not seen:
            break
        # The further from the old weights, the more is forgotten of the signs that are not here. So go only
        # as far as the examples cover the vocabulary, or as the old weights are wrong. A few labelled
        # utterances are soon learnt by heart, so they are followed about half way.
        coverage, wrong = len(seen) / (len(model.tokenizer) - 1), min(1.0, 2 * error)
        share = min(1, coverage * (1.0 if rows is None else 0.55) + wrong)
        steps = step_count(task, model, examples, error, 1 / rounds)
        rate = _SELF_TRAINING_RATE if rows is None else 1 + (_MISREAD_RATE - 1) * wrong
        network = _tuned_encoder(task, model, examples, seen, steps, rate)
        sampler = task.adaptation_sampler(model, adaptation_plan(model), examples)
        model = task.finish_adaptation(
            replace(model, network=_interpolate(model.network, network, share)), sampler
        )
    return model if model.network is old.network else moved_prototypes(old, model, rehearsed(old), examples)


def calibrated_on(model: Model, frames: Sequence[Frames], rows: Sequence[Utterance]) -> Model:
    """Fits the confidence and the limits of `unknown` again, on a signer's takes that were not fitted."""
    task, standardized = task_of(model.recipe), [model.scaling.standardized(each) for each in frames]
    examples, seen, _ = task.adaptation_targets(model, standardized, rows)
    if not seen:
        return model
    model = task.recalibrate(model, task.adaptation_sampler(model, adaptation_plan(model), examples))
    return widened_for(model, examples)


def accustomed_to(model: Model, standardized: Sequence[Frames]) -> Model:
    """A model that has been taught these utterances with their texts does not warn of their like."""
    statistics = model.input_statistics.widened_for(standardized)
    return replace(model, input_statistics=statistics, references=widened_references(model, standardized))


def adaptation_plan(model: Model) -> Plan:
    plan = Plan.resolve(model.recipe)
    trained, usual = plan.augmentation, AugmentationSettings()
    return plan.but(
        # This signer wears the device in one way, and signs at their own speed.
        augmentation=trained.but(
            flip=(),
            symmetry=0,
            stretch=min(trained.stretch, usual.stretch),
            rotation=min(trained.rotation, usual.rotation),
        ),
        training=plan.training.but(
            learning_rate=_LEARNING_RATE, label_smoothing=0, adversary=None, consistency=0
        ),
    )


def step_count(task: Task, model: Model, examples: Sequence[Example], error: float, effort: float = 1) -> int:
    """More where the model reads the examples badly, but within a bound on the arithmetic."""
    wanted = np.interp(2 * error, (0, 1), task.adaptation_steps)
    frames = model.network.shape.window if model.events else np.mean([len(e.frames) for e in examples])
    affordable = _MOST_WORK / (_BATCH * frames * model.network.size)
    fewest = np.interp(2 * error, (0, 1), _FEWEST_STEPS)
    return max(1, round(effort * min(wanted, max(fewest, affordable))))


def rehearsing_sampler(
    task: Task, model: Model, takes: Sequence[Example], kept: Sequence[Example], share: float
) -> Sampler:
    """Repeats the new `takes` until they are about `share` of each batch, beside the `kept` ones."""
    repeats = max(1, round(len(kept) / len(takes) * share / (1 - share)))
    return task.adaptation_sampler(model, adaptation_plan(model), [*list(takes) * repeats, *kept])


def _tuned_encoder(
    task: Task, model: Model, examples: Sequence[Example], seen: set[int], steps: int, rate: float
) -> Network:
    """The heads stay as they are. Tokens that the examples lack are rehearsed, or else take no part."""
    kept = [take for take in rehearsed(model) if not seen.issuperset(filter(None, take.tokens or ()))]
    sampler = rehearsing_sampler(task, model, examples, kept, _SIGNER_SHARE)
    seen = seen.union(*(take.tokens or () if take.labels is None else take.labels.tolist() for take in kept))
    network = copy.deepcopy(model.network)
    for name, bias in network.state_dict().items():
        if name in ("ctc.bias", "decoder.output.bias"):
            bias[[token for token in range(1, len(bias)) if token not in seen]] = _MASKED_BIAS
    rates = {network.front_end: _FRONT_END_RATE * rate, network.encoder: rate}
    fine_tune(task, replace(model, network=network), sampler, rates, steps)
    return network


def fine_tune(
    task: Task, model: Model, sampler: Sampler, rates: Mapping[nn.Module, float], steps: int
) -> None:
    """Changes the model's network in place: each of the parts, at its multiple of the learning rate."""
    network = model.network
    objective = task.objective(sampler.dataset, network).train()
    for part in network.modules():  # a few utterances are too little for batch statistics
        if isinstance(part, nn.BatchNorm1d | nn.BatchNorm2d):
            part.eval()
    optimizer = FineTuningOptimizer(rates)
    rng, passes = np.random.default_rng(model.recipe.seed), 1 + 128 // len(sampler.dataset.train)
    endless = (views for _ in itertools.count() for _, views in sampler.batches(_BATCH, rng, passes))
    with torch.random.fork_rng(devices=[]), progress("Adapting") as report:
        torch.manual_seed(model.recipe.seed)

        def batches() -> Iterator[tuple[float, Views]]:
            for step, views in zip(range(steps), endless, strict=False):
                report(step, steps)
                yield schedule(step / steps), views

        Learner(objective, optimizer, model.scaling).run(batches())
    network.eval()


@torch.no_grad()
def _interpolate(old: Network, new: Network, share: float) -> Network:
    blend = copy.deepcopy(old)
    for part, target in ((blend.front_end, new.front_end), (blend.encoder, new.encoder)):
        for weight, goal in zip(part.parameters(), target.parameters(), strict=True):
            weight.lerp_(goal, share)
    return blend
