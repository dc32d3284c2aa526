"""Fits the reference by which each segment's input is judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from translator.features.specification import Frames
from translator.recognizer.faults import (
    FEWEST_FRAMES,
    Reference,
    StreamView,
    explanations,
    held_shares,
    thinned,
)
from translator.recognizer.mixture import Matrix, Mixture
from translator.recognizer.model import Model
from translator.training.examples import Dataset

_MOST_TAKES = 600
_FITTED_FRAMES = 6000
_FOLDS = 3
_TRIED_TAKES = 60  # of each fold
_LONGEST_TAKE = 8  # tokens; a longer recording is cut, as a stream would be
_SIZE_MARGIN = 3.0  # times the range of a vector's length in training
_HELD_MARGIN = 0.25  # of a segment
_LEAST_GAIN = 1.5
_STRANGER_MARGIN = 1.3  # times the gain that few held-out takes pass
_ONE_SIGNER_MARGIN = 2.0  # the same, where they were all of one person


class _Take(NamedTuple):
    signer: str
    is_signed: bool
    values: Matrix


def fit_references(dataset: Dataset) -> dict[str, Reference]:
    """For each stream that has enough frames."""
    token = max(FEWEST_FRAMES, dataset.token_frames)
    cuts = [
        (example, frames)
        for example in sorted(dataset.train, key=lambda example: example.signer)
        for frames in np.array_split(example.frames, ceil(len(example.frames) / (_LONGEST_TAKE * token)))
    ]
    cuts = [cuts[n] for n in np.sort(np.random.default_rng(0).permutation(len(cuts))[:_MOST_TAKES])]
    references = {}
    for name, view in StreamView.all_of(dataset.pipeline, dataset.scaling).items():
        takes = [_Take(example.signer, any(example.tokens or ()), view.values(cut)) for example, cut in cuts]
        takes = [take for take in takes if len(take.values) >= FEWEST_FRAMES]
        if sum(take.is_signed for take in takes) >= 2 * _FOLDS:
            references[name] = _fit(view, takes, token)
    return references


def widened_references(model: Model, standardized: Sequence[Frames]) -> dict[str, Reference]:
    """With limits that nearly all of these utterances pass. A stuck channel is still reported."""
    references = dict(model.references)
    for name, reference in model.references.items():
        view, mixture = model.views[name], reference.mixture
        takes = [thinned(view.values(frames)) for frames in standardized[:_TRIED_TAKES]]
        if takes := [values for values in takes if len(values) >= FEWEST_FRAMES]:
            gains = [[each.gain for each in explanations(view, mixture, values)] for values in takes]
            misfit = np.quantile(list(map(mixture.misfit, takes)), 0.95)
            references[name] = replace(
                reference,
                misfits=np.maximum(reference.misfits, [0, _STRANGER_MARGIN * misfit], dtype=np.float32),
                gains=np.maximum(
                    reference.gains, _STRANGER_MARGIN * np.quantile(gains, 0.95, axis=0), dtype=np.float32
                ),
            )
    return references


def _fit(view: StreamView, takes: Sequence[_Take], token: float) -> Reference:
    """`token` is the usual number of frames of one."""
    mixture = _mixture(takes)
    # A stream's segment may be cut closer to a sign than a take is.
    signed = [take.values for take in takes if take.is_signed]
    pieces = [piece for take in signed for piece in np.array_split(take, max(2, round(len(take) / token)))]
    held = np.quantile([held_shares(piece) for piece in pieces], 0.998, axis=0)
    held = np.where(held < 1, np.minimum(held + _HELD_MARGIN, 0.999), 1)
    sizes = np.quantile([view.sizes(piece) for piece in pieces], [0.002, 0.5, 0.998], axis=0).T
    misfits, gains = _held_out(view, takes)
    margin = _STRANGER_MARGIN if len({take.signer for take in takes}) > 1 else _ONE_SIGNER_MARGIN
    usual, high = np.quantile(misfits, [0.5, 0.99])
    limits = (
        [np.median(list(map(len, pieces)))],
        held,
        sizes * [1 / _SIZE_MARGIN, 1, _SIZE_MARGIN],
        [usual, usual + 1.5 * margin * (high - usual)],
        np.maximum(margin * np.quantile(gains, 0.95, axis=0), _LEAST_GAIN),
    )
    return Reference(mixture.centres, mixture.covariance, *(np.asarray(each, np.float32) for each in limits))


def _mixture(takes: Sequence[_Take]) -> Mixture:
    return Mixture.fit(
        np.clip(thinned(np.concatenate([take.values for take in takes]), _FITTED_FRAMES), -8, 8)
    )


def _held_out(view: StreamView, takes: Sequence[_Take]) -> tuple[Matrix, Matrix]:
    """The misfits and the gains of takes under a mixture of the other signers, or else of other takes."""
    folds = np.unique([take.signer for take in takes], return_inverse=True)[1] % _FOLDS
    if not folds.any():
        folds = np.arange(len(takes)) * _FOLDS // len(takes)
    misfits, gains = [], []
    for fold in np.unique(folds):
        mixture = _mixture([take for take, other in zip(takes, folds, strict=True) if other != fold])
        for number in thinned(np.flatnonzero(folds == fold), _TRIED_TAKES):
            values = thinned(takes[number].values)
            misfits.append(mixture.misfit(values))
            gains.append([each.gain for each in explanations(view, mixture, values)])
    return np.array(misfits), np.array(gains)
