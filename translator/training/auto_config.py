"""The settings that follow from how long a sign lasts, be it 10 frames or 300."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from translator.errors import InputError
from translator.features.specification import Pipeline
from translator.models.conv_encoder import KERNEL, dilations_for, dilations_within
from translator.models.network import Shape
from translator.recipe import Recipe
from translator.training.windows import hop_frames, window_frames

FRAMES_A_TOKEN = {"words": 12, "subwords": 9, "characters": 7}  # a letter is a simpler motion than a sign
# In tokens. With less, a model commits to a sign before it has seen enough of it, above all for a new signer.
_LOOKAHEAD = {"words": 1.0, "subwords": 1.5, "characters": 2.0}
_LAYERS = {"conv": 4, "lstm": 2, "transformer": 3, "residual": 3, "conv1d": 1, "none": 1}
_FRAMES_A_RECORDING, _FRAMES_A_WINDOW = 30, 14  # of a classifier
_EXAMPLES_SEEN = (12_000, 100_000)  # by a classifier over a whole run
EXAMPLES_AN_EPOCH = 600  # at least: a small corpus is gone through several times
_UTTERANCES_SEEN = 55_000  # over a whole run, unless that takes too few or too many epochs


@dataclass(frozen=True)
class Pace:
    """Seconds, with the rest around an utterance shared among its parts."""

    token: float
    quick_token: float
    word: float  # of a sentence; where texts are single words, a token stands in for it

    @classmethod
    def of(cls, seconds: Sequence[float], tokens: Sequence[int], words: Sequence[int]) -> Pace:
        each = np.array(seconds) / tokens
        token = float(np.median(each))
        word = float(np.median(np.array(seconds) / words)) if max(words) > 1 else token
        return cls(token, float(np.quantile(each, 0.02)), word)


def frame_rate_for(pace: Pace, rate: float, recipe: Recipe) -> float:
    """A whole fraction of the files' `rate`, or a multiple where CTC would lack the frames for the text."""
    hop = recipe.model.hop
    if recipe.units == "labels":
        frames = (
            _FRAMES_A_WINDOW if recipe.window.seconds else recipe.features.length or _FRAMES_A_RECORDING * hop
        )
        as_recorded = recipe.model.front_end == "spectrogram" or (
            recipe.window.seconds and not _is_default(recipe)
        )
        return rate if as_recorded else rate / max(1, int(rate * pace.token / frames + 0.25))
    least = 1.5 * hop / pace.quick_token
    if least > rate:
        return rate * float(np.ceil(least / rate))
    wanted = max(FRAMES_A_TOKEN[recipe.units] / pace.token, 2 * least)
    return rate / max(1, round(rate / wanted))


def filled_in(recipe: Recipe, pace: Pace, frame_rate: float, utterances: int) -> Recipe:
    model, training = recipe.model, recipe.training
    lookback = max(3 * pace.token, 2.5 * pace.word) if model.lookback is None else model.lookback
    lookahead = pace.token * _LOOKAHEAD[recipe.units] if model.lookahead is None else model.lookahead
    epochs = training.epochs or int(np.clip(round(_UTTERANCES_SEEN / utterances), 20, 200))
    ngram = 4 if recipe.units == "characters" and not recipe.decoding.lm else 0
    return recipe.but(
        decoding=recipe.decoding.but(ngram=ngram) if recipe.decoding.ngram is None else recipe.decoding,
        features=recipe.features.but(frame_rate=frame_rate),
        model=model.but(
            layers=model.layers or _LAYERS[model.encoder],
            lookback=min(600.0, round(lookback, 4)),
            lookahead=min(600.0, round(lookahead, 4)),
        ),
        training=training.but(epochs=epochs, patience=training.patience or max(10, epochs // 2)),
    )


def filled_in_for_labels(recipe: Recipe, pace: Pace, frame_rate: float, lengths: Sequence[int]) -> Recipe:
    """`lengths` are the frames of the training rows. By default a sliding classifier sees just its window."""
    model, window = recipe.model, recipe.window
    if window.seconds:
        window = window.but(hop=window.hop or max(1, round(window.seconds * frame_rate / 3)) / frame_rate)
    recipe = recipe.but(
        window=window,
        features=recipe.features.but(frame_rate=frame_rate),
        model=model.but(
            lookback=min(600.0, round(pace.token, 4)) if model.lookback is None else model.lookback,
            lookahead=model.lookahead or 0.0,
        ),
        decoding=recipe.decoding.but(ngram=0),
    )
    layers = _LAYERS[model.encoder]
    if model.encoder == "conv":
        layers = int(np.clip((_seen(recipe) - 1) // (KERNEL - 1), 1, 3)) + (_seen(recipe) > KERNEL**3)
    examples = sum(-(-n // excerpt_frames(recipe)) for n in lengths) if window.seconds else len(lengths)
    an_epoch = examples * -(-EXAMPLES_AN_EPOCH // examples)
    epochs = recipe.training.epochs or max(4, round(np.clip(30 * examples, *_EXAMPLES_SEEN) / an_epoch))
    return recipe.but(
        model=recipe.model.but(layers=model.layers or layers),
        training=recipe.training.but(epochs=epochs, patience=recipe.training.patience or epochs),
    )


def excerpt_frames(recipe: Recipe) -> int:
    """Between a sliding classifier's examples. One that streams learns from every window in between."""
    return 2 * window_frames(recipe) if recipe.model.causal else hop_frames(recipe)


def _is_default(recipe: Recipe) -> bool:
    """Other networks have sizes in frames, which are meant at the files' own rate."""
    return recipe.model.front_end == "linear" and recipe.model.encoder != "conv1d"


def _seen(recipe: Recipe) -> int:
    """The frames that one of a classifier's outputs depends on."""
    rate = recipe.features.frame_rate or 0
    return max(
        1, sum(round((seconds or 0) * rate) for seconds in (recipe.model.lookback, recipe.model.lookahead))
    )


def _label_shape(recipe: Recipe, pipeline: Pipeline, shape: Shape) -> Shape:
    model, sliding, seen = recipe.model, bool(recipe.window.seconds), _seen(recipe)
    pooled = not (sliding and model.causal)
    if model.pooling == "flatten" and not (sliding or recipe.features.length):
        raise InputError("`model.pooling: flatten` needs input of one length: set features.length.")
    if recipe.features.length and not pooled:
        raise InputError("`features.length` is not for a streaming window: set features.frame_rate.")
    least = {"conv": 1 + (KERNEL - 1) * shape.layers, "conv1d": 1 + sum(k - 1 for k in model.kernels)}
    if not pooled and seen < least[model.encoder]:
        raise InputError(
            f"The window holds {seen} frames, and this network needs {least[model.encoder]}. "
            "Lengthen it, raise features.frame_rate, or take fewer layers or shorter kernels."
        )
    branches = pipeline.branches * (2 if recipe.features.differences else 1) if model.fusion == "late" else ()
    if model.fusion == "late" and len(set(branches)) < 2:
        raise InputError("`model.fusion: late` needs two streams, or a stream with derived features.")
    return replace(
        shape,
        dilations=dilations_within(seen - 1, shape.layers) if model.encoder == "conv" else (),
        lookahead=min(seen - 1, round((model.lookahead or 0) * pipeline.frame_rate)) if sliding else 0,
        pooled=pooled,
        window=seen if sliding else 0,
        stride=hop_frames(recipe),
        length=recipe.features.length or 0,
        branches=branches,
        summarised=len(pipeline.channels) if pooled and model.discriminant else 0,
        rhythm=pooled and model.discriminant,
    )


def shape_for(recipe: Recipe, pipeline: Pipeline, tokens: int) -> Shape:
    """Of a recipe that is filled in."""
    model, features = recipe.model, len(pipeline.channels) * (2 if recipe.features.differences else 1)
    assert recipe.features.frame_rate and model.layers
    if recipe.units == "labels":
        return _label_shape(recipe, pipeline, Shape(features, tokens, model.layers))
    if model.encoder != "conv":
        return Shape(features, tokens, model.layers)
    rate = recipe.features.frame_rate / model.hop
    lookback, lookahead = (round((seconds or 0) * rate) for seconds in (model.lookback, model.lookahead))
    return Shape(features, tokens, model.layers, dilations_for(lookback + lookahead, model.layers), lookahead)
