"""Sentences and spelled words, trained with CTC."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from translator.corpora.splits import Fold
from translator.errors import InputError, located, some
from translator.features.fitting import fit_stream
from translator.features.specification import Frames, StreamFeatures
from translator.models.encoders import encoder_entry
from translator.models.encoders.conv import dilations_for
from translator.models.network import Network
from translator.models.shape import Shape
from translator.plan import Plan
from translator.recipe import Recipe
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.scoring.rates import score
from translator.search.alignment import frames_needed
from translator.search.endpointing import EndpointRules
from translator.signal import Signal
from translator.text.tokenizer import Tokenizer
from translator.text.words import split_words
from translator.training.examples import Dataset, Durations, Example
from translator.training.leakage import warn_of_unknown_words
from translator.training.objective import Objective
from translator.training.rest import Rest
from translator.training.sampling import Sampler
from translator.training.tasks.base import (
    CONFIDENT_SHARE,
    SELF_TRAINING_CONFIDENCE,
    AdaptationTargets,
    Calibrated,
    Splits,
    Task,
)
from translator.training.tasks.sequence import calibration
from translator.training.tasks.sequence.objective import SequenceObjective
from translator.training.tasks.sequence.sampler import SequenceSampler
from translator.training.tasks.sequence.word_times import token_spans
from translator.transcript import Segment, text_of
from translator.utterance import Utterance

_FRAMES_A_TOKEN = {"words": 12, "subwords": 9, "characters": 7}  # a letter is a simpler motion than a sign
# In tokens. With less, a model commits to a sign before it has seen enough of it, above all for a new signer.
_LOOKAHEAD = {"words": 1.0, "subwords": 1.5, "characters": 2.0}
_UTTERANCES_SEEN = 28_000  # over a whole run, unless that takes too few or too many epochs
_EPOCHS = (10, 150)

_log = logging.getLogger(__name__)


class SequenceTask(Task):
    adaptation_steps = (100, 400)

    def check_parent(self, recipe: Recipe, parent: Model) -> None:
        if parent.recipe.task != recipe.task:
            raise InputError.at(
                recipe.init or "", "this is a classifier, which only another classifier can start from."
            )

    def fit_stream(
        self, recipe: Recipe, name: str, signals: Sequence[Signal], unused: Collection[str]
    ) -> StreamFeatures:
        return fit_stream(name, recipe.streams[name], signals, unused)

    def durations(
        self, recipe: Recipe, tokenizer: Tokenizer, texts: Sequence[tuple[float, str]]
    ) -> Durations:
        sizes = [(seconds, len(tokenizer.encode(text)), len(split_words(text))) for seconds, text in texts]
        return Durations.measure(*zip(*sizes, strict=True))

    def frame_rate(self, recipe: Recipe, durations: Durations, rate: float) -> float:
        """A whole fraction of the files' rate, or a multiple where CTC would lack the frames for the text."""
        least = 1.5 * recipe.model.hop / durations.short_token
        if least > rate:
            return rate * float(np.ceil(least / rate))
        wanted = max(_FRAMES_A_TOKEN[recipe.units] / durations.token, 2 * least)
        return rate / max(1, round(rate / wanted))

    def prepare(
        self,
        recipe: Recipe,
        fold: Fold,
        tokenizer: Tokenizer,
        durations: Durations,
        frame_rate: float,
        frames: Sequence[Frames],
    ) -> tuple[Plan, Splits]:
        names = sorted({gloss for row in fold.train for gloss in row.gloss.split()})
        glosses = {name: number for number, name in enumerate(names, 1) if recipe.training.gloss_weight}
        pairs = zip([*fold.train, *fold.valid], frames, strict=False)
        examples = [
            _example(row, standardized, frame_rate, tokenizer, glosses) for row, standardized in pairs
        ]
        train = _long_enough(recipe, fold.train, examples[: len(fold.train)])
        warn_of_unknown_words(recipe.manifest or "", fold, tokenizer)
        return _plan(recipe, durations, frame_rate, len(train)), (train, examples[len(fold.train) :], ())

    def shape(self, dataset: Dataset) -> Shape:
        model = dataset.plan.model
        shape = Shape(dataset.scaling.width, len(dataset.tokenizer), model.layers)
        if not encoder_entry(model.encoder).streams:
            return shape
        rate = dataset.pipeline.frame_rate / model.hop
        lookback, lookahead = round(model.lookback * rate), round(model.lookahead * rate)
        return replace(
            shape, dilations=dilations_for(lookback + lookahead, model.layers), lookahead=lookahead
        )

    def sampler(self, dataset: Dataset, shape: Shape) -> Sampler:
        return SequenceSampler(dataset, Rest.of(dataset))

    def objective(self, dataset: Dataset, network: Network) -> Objective:
        highest = max((gloss for example in dataset.train for gloss in example.glosses or ()), default=0)
        return SequenceObjective(network, dataset.plan.training, glosses=highest + 1 if highest else 0)

    def endpoint_rules(self, dataset: Dataset, network: Network) -> EndpointRules:
        return calibration.endpoint_rules(dataset, Rest.of(dataset), network)

    def calibrate(self, model: Model, dataset: Dataset) -> Calibrated:
        return calibration.calibrate(model, dataset)

    def adaptation_targets(
        self, model: Model, standardized: Sequence[Frames], rows: Sequence[Utterance] | None
    ) -> AdaptationTargets:
        segments = list(map(head_of(model).segments, standardized))
        hypotheses = list(map(text_of, segments))
        texts = hypotheses if rows is None else [row.text or "" for row in rows]
        chosen = _confident(model, segments) if rows is None else range(len(rows))
        examples = [
            Example(standardized[n], tuple(model.tokenizer.encode(texts[n])), text=texts[n]) for n in chosen
        ]
        seen = {token for example in examples for token in example.tokens or ()}
        return AdaptationTargets(examples, seen, score(texts, hypotheses).cer or 0)

    def recalibrate(self, model: Model, held_out: Sampler) -> Model:
        return calibration.with_confidence(model, held_out.dataset.train)[0]

    def adaptation_sampler(self, model: Model, plan: Plan, examples: Sequence[Example]) -> Sampler:
        texts = [(len(e.frames) / model.pipeline.frame_rate, e.text) for e in examples if e.tokens]
        durations = self.durations(plan, model.tokenizer, texts)
        dataset = Dataset(plan, model.pipeline, model.scaling, model.tokenizer, durations, examples)
        return SequenceSampler(
            dataset, Rest(model.endpoints.stillness, dataset.token_frames), negatives=False
        )


def _plan(recipe: Recipe, durations: Durations, frame_rate: float, utterances: int) -> Plan:
    lookback = max(3 * durations.token, 2.5 * durations.word)
    lookahead = durations.token * _LOOKAHEAD[recipe.units]
    epochs = recipe.training.epochs or int(np.clip(round(_UTTERANCES_SEEN / utterances), *_EPOCHS))
    return Plan.resolve(
        recipe,
        features={"frame_rate": frame_rate},
        model={
            "layers": encoder_entry(recipe.model.encoder).layers,
            "lookback": min(600.0, round(lookback, 4)),
            "lookahead": min(600.0, round(lookahead, 4)),
        },
        training={"epochs": epochs, "patience": max(10, epochs // 2)},
        decoding={"ngram": _ngram_order(recipe)},
    )


def _ngram_order(recipe: Recipe) -> int:
    """A sentence decoder is a language model of its own. Where one is no help, validation turns it off."""
    if recipe.decoding.lm:
        return 0
    return 4 if recipe.units == "characters" else 3 * (recipe.model.decoder == "ctc")


def _example(
    row: Utterance, frames: Frames, frame_rate: float, tokenizer: Tokenizer, glosses: dict[str, int]
) -> Example:
    text, names = row.text or "", row.gloss.split()
    tokens = tuple(tokenizer.encode(text)) if tokenizer.covers(text) else None
    has_glosses = glosses and all(name in glosses for name in names) and (names or not text)
    numbers = tuple(glosses[name] for name in names) if has_glosses else None
    spans = token_spans(row, tokenizer, frame_rate, len(frames)) if tokens else None
    return Example(frames, tokens, numbers, row.signer, text, spans=spans, id=row.id)


def _long_enough(recipe: Recipe, rows: Sequence[Utterance], examples: Sequence[Example]) -> list[Example]:
    hop = recipe.model.hop
    fits = [-(-len(example.frames) // hop) >= frames_needed(example.tokens or ()) for example in examples]
    if short := [row.id for row, fit in zip(rows, fits, strict=True) if not fit]:
        cause = f"{len(short)} training rows have fewer frames than their text has tokens: {some(short)}."
        if not any(fit and example.tokens for fit, example in zip(fits, examples, strict=True)):
            raise InputError.at(recipe.manifest or "", f"{cause} Raise features.frame_rate.")
        _log.warning("%s", located(recipe.manifest or "", f"{cause} They are skipped."))
    return [example for example, fit in zip(examples, fits, strict=True) if fit]


def _confident(model: Model, segments: Sequence[Sequence[Segment]]) -> Sequence[int]:
    """The utterances with a hypothesis, without the least sure. Empty if the model is mostly unsure."""
    confidences = [word.confidence for found in segments for segment in found for word in segment.words]
    if not confidences or np.mean(confidences) < SELF_TRAINING_CONFIDENCE:
        return []
    usable = [n for n, text in enumerate(map(text_of, segments)) if text and model.tokenizer.covers(text)]
    usable.sort(key=lambda n: -min(word.confidence for segment in segments[n] for word in segment.words))
    return usable[: round(CONFIDENT_SHARE * len(usable))]
