"""Fits the prototypes by which a model tells signs that it does not know."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray

from translator.recognizer.heads import head_of
from translator.recognizer.heads.sequence import peak_frames
from translator.recognizer.model import Model
from translator.recognizer.prototypes import NO_LIMIT, Embeddings, Prototypes, embeddings_at
from translator.search.alignment import align
from translator.text.tokenizer import BLANK
from translator.text.words import WORD_START, is_punctuation
from translator.training.batches import Batch, by_length
from translator.training.examples import Example
from translator.transcript import text_of

_MOST_TAKES = 600  # but never fewer than the next for a token
_TAKES_A_TOKEN = 10
_FEWEST_TAKES = 3  # of a token; with fewer it is never called unknown
_PRIOR_TAKES = 5  # draw a token's usual distance toward that of all
_REACH = 0.2  # in tokens, on each side of the peak; one frame tells little more than which token won
_LEAST_SHRINKAGE = 0.02  # of the covariance, toward a sphere
_MOST_HELD_OUT = 120
_FEWEST_HELD_OUT = 8
_LEAST_LIMIT = 2.5  # times a token's usual distance in training
_DEFAULT_LIMIT = 4.0  # the same, where too few held-out takes were read rightly
_PASSING = {True: 0.88, False: 0.96}  # of the held-out takes that are read rightly: of strangers, or not


def fit_prototypes(model: Model, examples: Sequence[Example], limit: float) -> Prototypes | None:
    """`limit` is a multiple of each token's usual distance. A sliding classifier has no prototypes."""
    if model.events:
        return None
    token_frames = 2 * model.endpoints.margin / model.network.hop  # the margin is half a token
    reach = 0 if model.network.pooling else round(_REACH * token_frames)
    tokens, embeddings = _embeddings(model, _sampled(examples), reach)
    centres, counts = _means(model, tokens, embeddings)
    if not (counts >= _FEWEST_TAKES).any():
        return None
    # A take is nearer to a mean that it is part of than a new take will be.
    residuals = (embeddings - centres[tokens]) * np.sqrt((counts + 1) / np.maximum(counts - 1, 1))[
        tokens, None
    ]
    scales, whitening = _metric(residuals[counts[tokens] > 1], diagonal=bool(model.network.pooling))
    unlimited = Prototypes(centres, scales, np.zeros(0, np.float32), whitening, np.full(1, reach, np.float32))
    distances = unlimited.distances(residuals)
    sums, prior = np.bincount(tokens, distances, len(counts)), distances[counts[tokens] > 1].mean()
    usual = (sums + _PRIOR_TAKES * prior) / (counts + _PRIOR_TAKES) + 1e-12
    limits = np.where(_judged(model, counts), limit * usual, NO_LIMIT)
    return replace(unlimited, limits=limits.astype(np.float32))


def _metric(residuals: Embeddings, diagonal: bool) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """The scales and the whitening. A pooled vector is too wide for a full covariance on a small chip."""
    count, width = residuals.shape
    variances = np.square(residuals, dtype=float).mean(axis=0)
    variance = variances.mean() + 1e-10
    if diagonal:
        return ((variances + 0.01 * variance) ** -0.5).astype(np.float32), None
    covariance = residuals.T.astype(float) @ residuals / count
    shrinkage = max(_LEAST_SHRINKAGE, (width / count) ** 2)
    factor = np.linalg.cholesky(covariance + shrinkage * variance * np.eye(width))
    return np.ones(width, np.float32), np.ascontiguousarray(np.linalg.inv(factor).T, np.float32)


def held_out_limit(
    model: Model, train: Sequence[Example], valid: Sequence[Example], strangers: bool
) -> float:
    """The limit that most of the `valid` takes pass, under a model that was trained on `train` alone."""
    excesses = _excesses(replace(model, prototypes=fit_prototypes(model, train, 1.0)), valid)
    if len(excesses) < _FEWEST_HELD_OUT:
        return _DEFAULT_LIMIT
    return max(_LEAST_LIMIT, float(np.quantile(excesses, _PASSING[strangers])))


def moved_prototypes(old: Model, new: Model, kept: Sequence[Example], takes: Sequence[Example]) -> Model:
    """`new` with the old model's prototypes, moved to where its own network puts a signer's `takes`.

    The `kept` training takes show how far the other tokens have moved, and how much wider all now lie.
    """
    if not old.prototypes:
        return new
    added = len(new.tokenizer) - len(old.tokenizer)
    centres = np.pad(old.prototypes.centres, [(0, added), (0, 0)])
    reach = old.prototypes.reach
    tokens, old_embeddings = _embeddings(old, kept, reach)
    new_tokens, new_embeddings = _embeddings(new, kept, reach)
    before, known = _means(new, tokens, old_embeddings)
    after, still_known = _means(new, new_tokens, new_embeddings)
    centres += (after - before) * (known * still_known > 0)[:, None]
    scales = old.prototypes.scales
    if spread := _spread(old.prototypes, old_embeddings - before[tokens]):
        growth = _spread(old.prototypes, new_embeddings - after[new_tokens]) / spread
        scales = scales / np.float32(max(1.0, growth) ** 0.5)
    signer_means, counts = _means(new, *_embeddings(new, takes, reach))
    priors = np.where(np.arange(len(counts)) < len(old.tokenizer), 2, 1e-9)  # takes' worth of trust
    centres += (signer_means - centres) * (counts / (counts + priors))[:, None]
    finite = old.prototypes.limits[old.prototypes.limits < NO_LIMIT]
    widest = np.where(_judged(new, counts), finite.max(initial=_DEFAULT_LIMIT), NO_LIMIT)
    limits = np.concatenate([old.prototypes.limits, widest[len(old.tokenizer) :]], dtype=np.float32)
    return replace(new, prototypes=replace(old.prototypes, centres=centres, scales=scales, limits=limits))


def _spread(prototypes: Prototypes, residuals: Embeddings) -> float:
    """The distance that nine takes in ten stay within. Zero without takes."""
    return float(np.quantile(prototypes.distances(residuals), 0.9)) if len(residuals) else 0.0


def widened_for(model: Model, held_out: Sequence[Example]) -> Model:
    """With limits that most of a signer's held-out takes pass."""
    if not (model.prototypes and (excesses := _excesses(model, held_out))):
        return model
    factor = max(1.0, float(np.quantile(excesses, _PASSING[False])))
    limits = np.minimum(model.prototypes.limits.astype(float) * factor, NO_LIMIT).astype(np.float32)
    return replace(model, prototypes=replace(model.prototypes, limits=limits))


def _excesses(model: Model, examples: Sequence[Example]) -> list[float]:
    """Of the examples that the model reads rightly."""
    head, excesses = head_of(model), []
    signed = [example for example in examples if example.tokens and model.prototypes]
    for example in signed[:: 1 + len(signed) // _MOST_HELD_OUT]:
        results = head.decode_recording(example.frames)
        if results and text_of(r.segment for r in results) == model.tokenizer.decode(example.tokens or ()):
            excesses.append(max(result.excess for result in results))
    return excesses


def _judged(model: Model, counts: NDArray[np.integer]) -> NDArray[np.bool_]:
    """The tokens that have enough takes, and stand for a motion."""
    texts = [piece.strip(WORD_START) for piece in model.tokenizer.pieces]
    return (counts >= _FEWEST_TAKES) & [bool(text) and not is_punctuation(text) for text in texts]


def _sampled(examples: Sequence[Example]) -> list[Example]:
    chosen, counts = list[Example](), dict[int, int]()
    for example in (examples[n] for n in np.random.default_rng(0).permutation(len(examples))):
        tokens = example.tokens or ()
        if len(chosen) < _MOST_TAKES or any(counts.get(token, 0) < _TAKES_A_TOKEN for token in tokens):
            chosen.append(example)
            counts |= {token: counts.get(token, 0) + 1 for token in tokens}
    return chosen


def _means(
    model: Model, tokens: NDArray[np.intp], embeddings: Embeddings
) -> tuple[Embeddings, NDArray[np.intp]]:
    """Each token's mean embedding, and its number of takes."""
    sums = np.zeros((len(model.tokenizer), embeddings.shape[1]), np.float32)
    np.add.at(sums, tokens, embeddings)
    counts = np.bincount(tokens, minlength=len(sums))
    sums /= np.maximum(counts, 1)[:, None]
    return sums, counts


@torch.inference_mode()
def _embeddings(model: Model, examples: Sequence[Example], reach: int) -> tuple[NDArray[np.intp], Embeddings]:
    """Of each token of the examples' texts, with the margin of stillness that a stream would add."""
    network, margin = model.network, model.endpoints.margin if model.network.streams else 0
    signed = [example for example in examples if any(example.tokens or ())]
    padded = [replace(e, frames=np.pad(e.frames, [(margin, margin), (0, 0)], "edge")) for e in signed]
    tokens, embeddings = list[int](), [np.zeros((0, network.ctc.in_features), np.float32)]
    for part in by_length(padded, 64):
        batch = Batch.of(part, model.scaling, torch.device("cpu"))
        encoded = network(batch.inputs, batch.lengths)
        outputs = (
            encoded.memory.numpy(),
            network.log_probs(encoded.memory).numpy(),
            encoded.lengths.tolist(),
        )
        for example, memory, log_probs, length in zip(part, *outputs, strict=True):
            written = [token for token in example.tokens or () if token != BLANK]
            spans = align(log_probs[:length], written)
            tokens += written
            embeddings.append(embeddings_at(memory[:length], peak_frames(log_probs, written, spans), reach))
    return np.array(tokens, np.intp), np.concatenate(embeddings)
