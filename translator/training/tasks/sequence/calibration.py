"""What is settled once the weights are: endpoint rules, search weights and confidence."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from translator.models.ensemble import Ensemble
from translator.models.network import Network
from translator.recipe import DecodingSettings
from translator.recognizer.confidence import Confidence, Evidence
from translator.recognizer.heads import head_of
from translator.recognizer.language import Language
from translator.recognizer.model import Model
from translator.scoring.alignment import align
from translator.search.endpointing import EndpointRules
from translator.search.scorers import (
    SearchWeights,
    build_scorers,
    estimate_language_model,
    read_language_model,
    read_lexicon,
)
from translator.search.tuning import beyond_chance, tune_weights
from translator.text.arpa import format_arpa, parse_arpa
from translator.text.ngram import NgramModel
from translator.text.tokenizer import BLANK
from translator.training.batches import emissions
from translator.training.examples import Dataset, Example
from translator.training.progress import track
from translator.training.rest import Rest, activity_of
from translator.training.tasks.base import Calibrated
from translator.training.tasks.sequence.blank_penalty import choose_blank_penalty, with_blank_penalty
from translator.transcript import Segment, text_of

_log = logging.getLogger(__name__)
_NEARLY_ALL = 0.999
_CTC_WEIGHTS = (0.3, 0.15, 0.75)  # tried against an even one, the nearest first
_MOST_KNOWN_TEXTS = 0.6  # the share of the validation texts that the tuned language model may have seen
_FEW = 4  # wrong rows; fixing all of these could still be chance
_MOST_DECODED = 300  # validation rows, which bounds the time


@dataclass(frozen=True)
class SequenceCalibration:
    blank_penalty: float
    decoding: DecodingSettings
    weights: SearchWeights
    confidence: Confidence

    def apply(self, model: Model, dataset: Dataset) -> Model:
        return replace(
            with_blank_penalty(model, self.blank_penalty),
            recipe=model.recipe.but(decoding=self.decoding),
            language=replace(model.language, weights=self.weights),
            confidence=self.confidence,
        )


def calibrate(model: Model, dataset: Dataset) -> Calibrated:
    penalty = choose_blank_penalty(model, dataset)
    model = with_blank_penalty(model, penalty)
    if dataset.has_new_wearings and dataset.plan.decoding.ngram:
        arpa = format_arpa(_language_model(dataset, _texts_for_tuning(dataset)))
        tuning = replace(model, language=replace(model.language, arpa=arpa))
    else:
        tuning = model
    even, segments = with_confidence(with_search_weights(tuning, dataset.valid), dataset.valid)
    tuned = with_ctc_weight(even, dataset.valid, segments)
    if tuned.ctc_weight != even.ctc_weight:
        tuned, segments = with_confidence(tuned, dataset.valid)
    calibration = SequenceCalibration(
        penalty, tuned.recipe.decoding, tuned.language.weights, tuned.confidence
    )
    return Calibrated(
        calibration, replace(tuned, language=replace(tuned.language, arpa=model.language.arpa)), segments
    )


def _texts_for_tuning(dataset: Dataset) -> set[str]:
    """Signers often share one list of sentences. A language model that had them all would be overrated."""
    texts = {example.text for example in dataset.train if example.text}
    valid = sorted({example.text for example in dataset.valid if example.text})
    shared = [text for text in valid if text in texts]
    excess = len(shared) - round(_MOST_KNOWN_TEXTS * len(valid))
    dropped = np.random.default_rng(0).permutation(len(shared))[: max(0, excess)]
    return texts - {shared[index] for index in dropped} or texts


def _language_model(dataset: Dataset, texts: Iterable[str]) -> NgramModel:
    """Each text counts once: how often a prompt was repeated says nothing about the language."""
    assert dataset.plan.decoding.ngram
    return estimate_language_model(sorted(set(texts)), dataset.tokenizer, order=dataset.plan.decoding.ngram)


def endpoint_rules(dataset: Dataset, rest: Rest, network: Network) -> EndpointRules:
    """Each rule waits a little longer than the corpus's utterances ever pause."""
    rests, blanks = [0], [0]
    signed_examples = [example for example in (*dataset.train, *dataset.valid) if example.text]
    scored = emissions(Ensemble(network), dataset.scaling, signed_examples)
    for _, (example, log_probs) in zip(track(signed_examples, "Measuring pauses"), scored, strict=True):
        moving = activity_of(dataset, example.frames) >= rest.stillness
        signed = log_probs.argmax(axis=1) != BLANK if network.streams else moving
        if signed.any():
            last = np.flatnonzero(signed)[-1]
            busy = np.flatnonzero((moving | signed)[: last + 1])
            rests.append(_widest_gap(busy))
            blanks.append(_widest_gap(np.concatenate([busy[:1], np.flatnonzero(signed)])))
    trailing_rest = max(rest.token_frames, 1.2 * np.quantile(rests, _NEARLY_ALL) + 2)
    longest = max(len(example.frames) for example in signed_examples)
    settings, frames = dataset.plan.endpointing, dataset.endpoint_frames
    return EndpointRules(
        stillness=rest.stillness,
        trailing_rest=frames(settings.trailing_rest, trailing_rest),
        trailing_blank=frames(
            settings.trailing_blank,
            max(3 * rest.token_frames, 2 * trailing_rest, 1.5 * np.quantile(blanks, _NEARLY_ALL)),
        ),
        longest=frames(settings.longest, max(2 * longest, 20 * rest.token_frames)),
        margin=max(2, round(rest.token_frames / 2)),
    )


def gather_language(dataset: Dataset) -> Language:
    """Read and checked before training, so that a bad file costs no time."""
    settings, tokenizer = dataset.plan.decoding, dataset.tokenizer
    lexicon = read_lexicon(settings.lexicon) if settings.lexicon else None
    ngrams = read_language_model(settings.lm) if settings.lm else None
    if settings.ngram:
        ngrams = _language_model(dataset, (example.text for example in dataset.train if example.text))
    build_scorers(tokenizer, SearchWeights(), lexicon=lexicon, language_model=ngrams)
    weights = SearchWeights(**settings.stated_weights)
    return Language(weights, "\n".join(lexicon or ()), format_arpa(ngrams) if ngrams else "")


def with_search_weights(model: Model, examples: Sequence[Example]) -> Model:
    """Tunes the weights that the recipe leaves open, and fills them in."""
    language, settings = model.language, model.recipe.decoding
    if not (language.arpa or language.lexicon):
        return model
    examples, log_probs = zip(*emissions(model.ensemble, model.scaling, examples), strict=True)
    weights = tune_weights(
        log_probs,
        [example.text for example in examples],
        model.tokenizer,
        lexicon=language.lexicon.splitlines() or None,
        language_model=parse_arpa(language.arpa.splitlines(), "") if language.arpa else None,
        beam=settings.beam,
        fixed=settings.stated_weights,
    )
    _log.info(
        "Search weights from validation: %s.", ", ".join(f"{k} {v:g}" for k, v in weights.to_json().items())
    )
    tuned = {"insertion_bonus": weights.insertion_bonus}
    if language.arpa:
        tuned["lm_weight"] = weights.lm_weight
    if language.lexicon:
        tuned["unknown_word_penalty"] = weights.unknown_word_penalty
    recipe = model.recipe.but(decoding=settings.but(**tuned))
    return replace(model, recipe=recipe, language=replace(language, weights=weights))


def with_ctc_weight(model: Model, examples: Sequence[Example], segments: Sequence[list[Segment]]) -> Model:
    """CTC helps a sentence decoder where the text follows the signs, and hinders it where it does not.

    `segments` are what the model decodes in each example with its present weight.
    """
    recipe = model.recipe
    if model.network.decoder is None or recipe.decoding.ctc_weight is not None:
        return model
    scorers = model.language.scorers(model.tokenizer)
    stride = 1 + len(examples) // _MOST_DECODED
    examples = examples[::stride]

    def weighted(weight: float) -> Model:
        return replace(model, recipe=recipe.but(decoding=recipe.decoding.but(ctc_weight=weight)))

    def decode(weight: float) -> list[list[Segment]]:
        head = head_of(weighted(weight), scorers)
        return [head.segments(example.frames) for example in track(examples, "Trying a CTC weight")]

    def errors(decoded: Sequence[list[Segment]]) -> NDArray[np.floating]:
        pairs = zip(examples, map(text_of, decoded), strict=True)
        return np.array([align(example.text, text).errors for example, text in pairs], float)

    chosen, even = model.ctc_weight, errors(segments[::stride])
    if np.count_nonzero(even) > _FEW:
        gains = {weight: even - errors(decode(weight)) for weight in _CTC_WEIGHTS}
        best = max(gains, key=lambda weight: gains[weight].sum())
        chosen = best if beyond_chance(gains[best]) else chosen
    _log.info("CTC's weight from validation: %g.", chosen)
    return weighted(chosen)


def with_confidence(model: Model, examples: Sequence[Example]) -> tuple[Model, list[list[Segment]]]:
    """Also gives the segments of each of these validation examples."""
    head = head_of(model)
    segments: list[list[Segment]] = []
    evidence: list[Evidence] = []
    right: list[bool] = []
    for example in track(examples, "Validating"):
        results = head.decode_recording(example.frames)
        segments.append([decoded.segment for decoded in results])
        words = [word for decoded in results for word in decoded.evidence]
        written = [
            pair for pair in align(example.text, text_of(segments[-1])).pairs if pair.hypothesis is not None
        ]
        if len(written) == len(words):  # a stray apostrophe can join two words in the text
            evidence += words
            right += [pair.operation == "correct" for pair in written]
    return replace(model, confidence=Confidence.fit(evidence, right, model.confidence)), segments


def _widest_gap(frames: NDArray[np.integer]) -> int:
    return int(np.diff(frames).max(initial=1)) - 1
