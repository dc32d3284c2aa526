"""Fits a trained model to one signer, from a few utterances with texts or from more without."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from translator.features.specification import Frames
from translator.models.network import Network
from translator.recognizer.model import Model
from translator.recognizer.reading import segments_of
from translator.scoring.rates import score
from translator.text.words import split_words
from translator.training.augmentation import Augmenter
from translator.training.auto_config import Pace
from translator.training.batches import Batch
from translator.training.dataset import Dataset, Example
from translator.training.hardware import precision
from translator.training.label_objective import LabelObjective
from translator.training.loop import schedule
from translator.training.objective import Objective
from translator.training.progress import progress
from translator.training.rest import Rest
from translator.transcript import Segment

_CPU = torch.device("cpu")
_BATCH = 16
_UNSEEN = -1e4  # the bias that takes a token out of the softmax


_STEPS = (150, 750)  # for a model that reads the signer well, and for one that cannot read them at all
_LABEL_STEPS = (60, 250)
_LEARNING_RATE = 8e-4
_FRONT_END_RATE = 4  # times that: signers differ most in how the sensors sit
_PRIOR = 20  # utterances' worth of trust in the old means
CONFIDENT = 0.9  # the share of its own readings that a model learns from
ROUNDS = 2  # of self-training


def adapted(model: Model, frames: Sequence[Frames], texts: Sequence[str] | None) -> Model:
    """A new model. `frames` are not yet standardised, and the tokeniser must cover `texts`."""
    model, standardized = recentred(model, frames, texts)
    for _ in range(ROUNDS if texts is None else 1):
        segments = segments_of(model, standardized)
        readings = [" ".join(segment.text for segment in own) for own in segments]
        chosen = _confident(model, segments, readings) if texts is None else range(len(texts))
        targets = readings if texts is None else texts
        examples = [
            Example(standardized[n], tuple(model.tokenizer.encode(targets[n])), text=targets[n])
            for n in chosen
        ]
        seen = {token for example in examples for token in example.tokens or ()}
        if not seen:
            break
        error = score(targets, readings).cer or 0
        model = retrained(model, _augmenter(model, examples), seen, error, texts is not None)
    return model


def retrained(model: Model, augmenter: Augmenter, seen: set[int], error: float, labelled: bool) -> Model:
    """On the augmenter's examples, which hold the tokens `seen` and which the model reads with this error."""
    # The further from the old weights, the more is forgotten of the signs that are not here. So go only
    # as far as the examples cover the vocabulary, or as the old weights are wrong. A few labelled
    # utterances are soon learnt by heart, so they are followed about half way.
    coverage, wrong = len(seen) / (len(model.tokenizer) - 1), min(1.0, 2 * error)
    share = coverage * (0.55 if labelled else 1.0) + wrong
    steps = _LABEL_STEPS if model.recipe.units == "labels" else _STEPS
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(model.recipe.seed)
        network = _fine_tuned(model, augmenter, seen, round(np.interp(wrong, (0, 1), steps)))
    return replace(model, network=_blended(model.network, network, min(1, share)))


def recentred(
    model: Model, frames: Sequence[Frames], texts: Sequence[str | None] | None
) -> tuple[Model, list[Frames]]:
    """The model with its means moved toward those of the signing, and the frames as it standardises them."""
    scaling = model.scaling
    if signed := [own for number, own in enumerate(frames) if texts is None or texts[number]]:
        rows = np.clip(scaling.standardized(np.concatenate(signed)), -scaling.clip, scaling.clip)
        shift = np.ma.masked_invalid(rows).mean(axis=0).filled(0) * len(signed) / (len(signed) + _PRIOR)
        scaling = replace(scaling, mean=tuple((scaling.mean + shift * scaling.deviation).tolist()))
    standardized = [scaling.standardized(own) for own in frames]
    return replace(
        model, scaling=scaling, familiarity=model.familiarity.accepting(standardized)
    ), standardized


def _confident(model: Model, segments: Sequence[Sequence[Segment]], readings: Sequence[str]) -> Sequence[int]:
    """The utterances with a reading, but for those that the model is least sure of."""
    usable = [n for n, text in enumerate(readings) if text and model.tokenizer.covers(text)]
    usable.sort(key=lambda n: -min(word.confidence for segment in segments[n] for word in segment.words))
    return usable[: round(CONFIDENT * len(usable))]


def _fine_tuned(model: Model, augmenter: Augmenter, seen: set[int], steps: int) -> Network:
    """The heads stay as they are, and tokens that the examples lack take no part, so none is trained away."""
    network = copy.deepcopy(model.network)
    for name, bias in network.state_dict().items():
        if name in ("ctc.bias", "decoder.output.bias"):
            bias[[token for token in range(1, len(bias)) if token not in seen]] = _UNSEEN
    kind = LabelObjective if model.recipe.units == "labels" else Objective
    objective = kind(network, model.recipe.training.but(label_smoothing=0), 0).train()
    for part in network.modules():  # a few utterances are too little for batch statistics
        if isinstance(part, nn.BatchNorm1d | nn.BatchNorm2d):
            part.eval()
    rates = {network.front_end: _FRONT_END_RATE * _LEARNING_RATE, network.encoder: _LEARNING_RATE}
    optimizer = torch.optim.Adam(
        [{"params": part.parameters()} for part in rates], betas=(0.9, 0.98), fused=True
    )
    with progress("Adapting") as report:
        for step, batch in zip(range(steps), _batches(model, augmenter), strict=False):
            report(step, steps)
            for group, rate in zip(optimizer.param_groups, rates.values(), strict=True):
                group["lr"] = rate * schedule(step / steps)
            objective.zero_grad()
            with precision(_CPU, model.recipe.training.precision):
                loss = objective(batch).loss
            (loss / (batch.text.lengths + 1).sum()).backward()
            torch.nn.utils.clip_grad_norm_(objective.parameters(), 2.0, foreach=True)
            optimizer.step()
    return network


@torch.no_grad()
def _blended(old: Network, new: Network, share: float) -> Network:
    blend = copy.deepcopy(old)
    for part, target in ((blend.front_end, new.front_end), (blend.encoder, new.encoder)):
        for weight, goal in zip(part.parameters(), target.parameters(), strict=True):
            weight.lerp_(goal, share)
    return blend


def _augmenter(model: Model, examples: Sequence[Example]) -> Augmenter:
    """As in the model's own training."""
    signed, rate = [example for example in examples if example.tokens], model.pipeline.frame_rate
    pace = Pace.of(
        [len(example.frames) / rate for example in signed],
        [len(example.tokens or ()) for example in signed],
        [len(split_words(example.text)) for example in signed],
    )
    # This signer wears the device in one way.
    recipe = model.recipe.but(augmentation=model.recipe.augmentation.but(flip=()))
    dataset = Dataset(recipe, model.pipeline, model.scaling, model.tokenizer, pace, 0, examples, ())
    return Augmenter(dataset, Rest(model.endpoints.stillness, pace.token * rate), negatives=False)


def _batches(model: Model, augmenter: Augmenter) -> Iterator[Batch]:
    """Without end."""
    rng = np.random.default_rng(model.recipe.seed)
    while True:
        for _, views in augmenter.batches(_BATCH, rng, passes=1 + 128 // len(augmenter.dataset.train)):
            yield Batch.of([example for view in views for example in view], model.scaling, _CPU)
