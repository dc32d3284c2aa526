"""Fits a trained model to one signer, from a few utterances with texts or from more without."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from translator.features.specification import Frames
from translator.recognizer.model import Model
from translator.recognizer.reading import Reader, readings_of
from translator.text.words import split_words
from translator.training.augmentation import Augmenter
from translator.training.batches import Batch
from translator.training.dataset import Dataset, Example
from translator.training.hardware import precision
from translator.training.loop import schedule
from translator.training.objective import Objective
from translator.training.progress import progress
from translator.training.rest import Rest
from translator.training.timing import Pace

_CPU = torch.device("cpu")
_BATCH = 16
_UNSEEN = -1e4  # the bias that takes a token out of the softmax


@dataclass(frozen=True)
class Method:
    steps: int
    learning_rate: float
    front_end_rate: float  # times the learning rate: signers differ most in how the sensors sit
    prior: float  # utterances' worth of trust in the old statistics
    share: float = 1.0  # of the way from the old weights to the new
    keep: float = 0.8


LABELLED = Method(steps=250, learning_rate=5e-4, front_end_rate=4, prior=20)
UNLABELLED = Method(steps=300, learning_rate=5e-4, front_end_rate=4, prior=20)


def adapted(
    model: Model, frames: Sequence[Frames], texts: Sequence[str] | None, method: Method | None = None
) -> Model:
    """A new model. `frames` are not yet standardised, and the tokeniser must cover `texts`."""
    method = method or (UNLABELLED if texts is None else LABELLED)
    model = _recentred(model, frames, method.prior)
    standardized = [model.scaling.standardized(own) for own in frames]
    if texts is None:
        standardized, texts = _confident(model, standardized, method.keep)
    examples = [
        Example(own, tuple(model.tokenizer.encode(text)), text=text)
        for own, text in zip(standardized, texts, strict=True)
    ]
    if not any(example.tokens for example in examples) or not method.steps:
        return model
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(model.recipe.seed)
        return _fine_tuned(model, examples, method)


def _recentred(model: Model, frames: Sequence[Frames], prior: float) -> Model:
    scaling = model.scaling
    rows = np.clip(scaling.standardized(np.concatenate(frames)), -scaling.clip, scaling.clip)
    shift = np.ma.masked_invalid(rows).mean(axis=0).filled(0) * len(frames) / (len(frames) + prior)
    return replace(
        model, scaling=replace(scaling, mean=tuple((scaling.mean + shift * scaling.deviation).tolist()))
    )


def _confident(model: Model, utterances: Sequence[Frames], keep: float) -> tuple[list[Frames], list[str]]:
    """The model's own readings, but for those that it is least sure of."""
    reader = Reader(model, model.recipe.decoding.beam, model.language.scorers(model.tokenizer))
    read = []
    for frames in utterances:
        segments = [reading.segment for reading in readings_of(reader, frames)]
        text = " ".join(segment.text for segment in segments)
        if text and model.tokenizer.covers(text):
            read.append(
                (min(word.confidence for segment in segments for word in segment.words), frames, text)
            )
    read = sorted(read, key=lambda entry: -entry[0])[: round(keep * len(read))]
    return [frames for _, frames, _ in read], [text for _, _, text in read]


def _fine_tuned(model: Model, examples: Sequence[Example], method: Method) -> Model:
    """The heads stay as they are, and tokens that the examples lack take no part, so none is unlearnt."""
    network = copy.deepcopy(model.network)
    unseen = sorted(
        set(range(1, len(model.tokenizer))) - {t for example in examples for t in example.tokens or ()}
    )
    with torch.no_grad():
        for name, bias in network.named_parameters():
            if name in ("ctc.bias", "decoder.output.bias"):
                bias[unseen] = _UNSEEN
    objective = Objective(network, model.recipe.training.but(label_smoothing=0), glosses=0).train()
    for module in network.modules():
        if isinstance(module, torch.nn.BatchNorm2d):
            module.eval()
    parts = {network.front_end: method.front_end_rate, network.encoder: 1.0}
    optimizer = torch.optim.Adam(
        [{"params": part.parameters()} for part in parts], betas=(0.9, 0.98), fused=True
    )
    augmenter, rng = _augmenter(model, examples), np.random.default_rng(model.recipe.seed)
    batches: list[list[Example]] = []
    with progress("Adapting") as report:
        for step in range(method.steps):
            report(step, method.steps)
            batches = batches or [
                batch for _, batch in augmenter.batches(_BATCH, rng, 1 + 128 // len(examples))
            ]
            for group, factor in zip(optimizer.param_groups, parts.values(), strict=True):
                group["lr"] = factor * method.learning_rate * schedule(step / method.steps)
            batch = Batch.of(batches.pop(), model.scaling, _CPU)
            objective.zero_grad()
            with precision(_CPU, model.recipe.training.precision):
                loss = objective(batch).loss
            (loss / (batch.text.lengths + 1).sum()).backward()
            torch.nn.utils.clip_grad_norm_(objective.parameters(), 2.0, foreach=True)
            optimizer.step()
    old = model.network.state_dict()
    network.load_state_dict(
        {
            n: (
                v.lerp(old[n], 1 - method.share)
                if n.startswith(("front_end", "encoder")) and v.is_floating_point()
                else old[n]
            )
            for n, v in network.state_dict().items()
        }
    )
    return replace(model, network=network.eval())


def _augmenter(model: Model, examples: Sequence[Example]) -> Augmenter:
    signed, rate = [example for example in examples if example.tokens], model.pipeline.frame_rate
    pace = Pace.of(
        [len(example.frames) / rate for example in signed],
        [len(example.tokens or ()) for example in signed],
        [len(split_words(example.text)) for example in signed],
    )
    dataset = Dataset(model.recipe, model.pipeline, model.scaling, model.tokenizer, pace, 0, examples, ())
    return Augmenter(dataset, Rest(model.endpoints.stillness, pace.token * rate))
