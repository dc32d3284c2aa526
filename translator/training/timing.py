"""The settings that follow from how long a sign lasts, be it 10 frames or 300."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translator.models.conv_encoder import dilations_for
from translator.models.network import Shape
from translator.recipe import Recipe

FRAMES_A_TOKEN = {"words": 12, "subwords": 9, "characters": 7}  # a letter is a simpler motion than a sign
# In tokens. With less, a model commits to a sign before it has seen enough of it, above all for a new signer.
_LOOKAHEAD = {"words": 1.0, "subwords": 1.5, "characters": 2.0}
_LAYERS = {"conv": 4, "lstm": 2, "transformer": 3}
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


def shape_for(recipe: Recipe, features: int, tokens: int) -> Shape:
    """Of a recipe that is filled in."""
    model = recipe.model
    assert recipe.features.frame_rate and model.layers
    if model.encoder != "conv":
        return Shape(features, tokens, model.layers)
    rate = recipe.features.frame_rate / model.hop
    lookback, lookahead = (round((seconds or 0) * rate) for seconds in (model.lookback, model.lookahead))
    return Shape(features, tokens, model.layers, dilations_for(lookback + lookahead, model.layers), lookahead)
