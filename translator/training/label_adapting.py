"""Fits a trained classifier to one signer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from translator.corpora.manifest.reader import Utterance
from translator.features.specification import Frames
from translator.recognizer.model import Model
from translator.recognizer.sliding import probabilities_of
from translator.training.adapting import CONFIDENT, ROUNDS, recentred, retrained
from translator.training.auto_config import Pace
from translator.training.batches import emissions
from translator.training.dataset import Dataset, Example, labelled
from translator.training.discriminating import adapt_discriminant
from translator.training.labelled import LabelAugmenter
from translator.training.rest import Rest
from translator.training.windows import UNSCORED


def adapted_classifier(
    model: Model, rows: Sequence[Utterance], frames: Sequence[Frames], use_labels: bool
) -> Model:
    """As `adapted`. Without labels, the model learns from its own surer decisions."""
    model, standardized = recentred(model, frames, [row.text for row in rows] if use_labels else None)
    for _ in range(1 if use_labels else ROUNDS):
        read = [_probabilities(model, own) for own in standardized]
        if use_labels:
            examples = labelled(model.recipe, model.tokenizer, rows, standardized)
            if model.events and not model.recipe.labels.column:
                examples = list(map(_without_rest_at_the_ends, examples, read))
        else:
            least = np.quantile(np.concatenate(read).max(axis=1), 1 - CONFIDENT)
            guesses = (np.where(own.max(axis=1) >= least, own.argmax(axis=1), UNSCORED) for own in read)
            examples = [
                Example(own, (0,), labels=labels) for own, labels in zip(standardized, guesses, strict=True)
            ]
        targets = np.concatenate([example.labels for example in examples if example.labels is not None])
        if not (seen := set(targets[targets > 0].tolist())):
            break
        error = float(np.mean((np.concatenate(read).argmax(axis=1) != targets)[targets != UNSCORED]))
        augmenter = _augmenter(model, examples)
        model = retrained(model, augmenter, seen, error, use_labels)
        if model.network.discriminant:
            adapt_discriminant(model.network.discriminant, model.scaling, augmenter.plain(examples))
    return model


def _without_rest_at_the_ends(example: Example, probabilities: Frames) -> Example:
    """A take has one label, but often begins and ends at rest. At least a third of it is the sign."""
    assert example.labels is not None
    signing = np.flatnonzero(probabilities.argmax(axis=1))
    if not len(signing) or example.labels.max() <= 0:
        return example
    labels, first, end = example.labels.copy(), signing[0], signing[-1] + 1
    wider = max(0, len(labels) // 3 - (end - first)) // 2
    labels[: max(0, first - wider)] = labels[end + wider :] = UNSCORED
    return replace(example, labels=labels)


def _probabilities(model: Model, frames: Frames) -> Frames:
    if model.events:
        return probabilities_of(model, frames)
    ((_, log_probs),) = emissions(model.network, model.scaling, [Example(frames, ())])
    return np.exp(log_probs)


def _augmenter(model: Model, examples: Sequence[Example]) -> LabelAugmenter:
    seconds = model.recipe.model.lookback or 1.0  # a window, or a usual recording
    recipe = model.recipe.but(
        augmentation=model.recipe.augmentation.but(flip=()),
        training=model.recipe.training.but(adversary=None),
    )
    pace = Pace(seconds, seconds, seconds)
    dataset = Dataset(recipe, model.pipeline, model.scaling, model.tokenizer, pace, 0, examples, ())
    return LabelAugmenter(dataset, Rest(0.0, seconds * model.pipeline.frame_rate), model.network.shape)
