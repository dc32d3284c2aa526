"""Signer normalisation: moves the features' scaling until a signer's takes lie where training's did.

Each take is compared with training takes of its own label, or of the labels that the model reads in it.
So the signs need not come equally often, as they must for a plain normalisation of mean and variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.training.safeguards.rehearsal import rehearsed

_ROUNDS = 3  # of reading the takes and moving the scaling
_PRIOR_SIGNS = 2.0  # a few signs say little about the others, so they move the scaling only part of the way
_GAIN_SHARE = 0.5  # a spread is harder to measure than a mean
_LEAST_SPREAD = 0.1  # deviations
_MOST_TAKES = 300


def normalized_for(model: Model, frames: Sequence[Frames], labels: Sequence[int] | None) -> Model:
    """`frames` are not yet standardised. A model that has kept no training takes stays as it is."""
    kept = [example for example in rehearsed(model) if example.text]
    if not kept:
        return model
    stride = 1 + len(frames) // _MOST_TAKES
    frames, classes = frames[::stride], np.eye(len(model.tokenizer))
    of_kept = classes[[max(example.tokens or ()) for example in kept]]
    training = _class_means(_moments([example.frames for example in kept]), of_kept)
    found = _moments(list(map(model.scaling.standardized, frames)))
    normalized = model
    for _ in range(_ROUNDS if labels is None else 1):
        posteriors = _posteriors(normalized, frames) if labels is None else classes[list(labels[::stride])]
        posteriors = posteriors * of_kept.any(axis=0)
        # Each sign counts once, however often it was signed.
        weights = posteriors / np.maximum(posteriors.sum(axis=0), 1)
        differences = training - _class_means(found, weights)
        offsets, log_gains = np.split(_shared_part(differences, weights.sum(axis=0)), 2)
        centre = np.nan_to_num(_class_means(found, weights.sum(axis=1, keepdims=True))[0, : len(offsets)])
        normalized = _rescaled(model, centre, offsets, np.exp(_GAIN_SHARE * log_gains))
    return normalized


def _moments(takes: Sequence[Frames]) -> NDArray[np.floating]:
    """Each take's means, then the logarithms of its spreads. NaN where a stream is absent."""
    clipped = (np.clip(take, -8, 8) for take in takes)
    return np.array([[*take.mean(axis=0), *np.log(take.std(axis=0) + _LEAST_SPREAD)] for take in clipped])


def _class_means(moments: NDArray[np.floating], weights: NDArray[np.floating]) -> NDArray[np.floating]:
    """`weights` is `(takes, classes)`. NaN where no take of a class has the feature."""
    totals = weights.T @ ~np.isnan(moments)
    return weights.T @ np.nan_to_num(moments) / np.where(totals > 0, totals, np.nan)


def _shared_part(differences: NDArray[np.floating], weights: NDArray[np.floating]) -> NDArray[np.floating]:
    """The mean over the classes, shrunk toward zero where it is small beside its standard error."""
    signs, known = weights[:, None] * ~np.isnan(differences), np.nan_to_num(differences)
    count = signs.sum(axis=0) + _PRIOR_SIGNS
    mean = (signs * known).sum(axis=0) / count
    squared_error = (signs * (known - mean) ** 2).sum(axis=0) / count**2
    return mean**3 / (mean**2 + 2 * squared_error + 1e-12)


def _posteriors(model: Model, frames: Sequence[Frames]) -> NDArray[np.floating]:
    head = head_of(model)
    return np.exp([head.emissions(model.scaling.standardized(take)).log_probs[0] for take in frames])


def _rescaled(
    model: Model, centre: NDArray[np.floating], offsets: NDArray[np.floating], gains: NDArray[np.floating]
) -> Model:
    """The scaling under which a standardised `x` becomes `(x - centre) * gains + centre + offsets`."""
    mean, deviation = np.array(model.scaling.mean), np.array(model.scaling.deviation)
    mean, deviation = mean + deviation * (centre - (centre + offsets) / gains), deviation / gains
    scaling = replace(model.scaling, mean=tuple(mean.tolist()), deviation=tuple(deviation.tolist()))
    return replace(model, scaling=scaling)
