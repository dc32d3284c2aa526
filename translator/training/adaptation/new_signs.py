"""Teaches a trained model new signs from a few takes, while it rehearses the takes that it has kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from translator.errors import InputError, some
from translator.features.specification import Frames
from translator.models.network import Network
from translator.recognizer.language import Language
from translator.recognizer.model import Model
from translator.text.arpa import format_arpa, parse_arpa
from translator.text.ngram import Ngram
from translator.text.tokenizer import Tokenizer, train_tokenizer
from translator.text.words import is_punctuation, split_words
from translator.training.adaptation.fine_tuning import (
    accustomed_to,
    adaptation_plan,
    fine_tune,
    rehearsing_sampler,
    step_count,
)
from translator.training.safeguards.prototypes import moved_prototypes
from translator.training.safeguards.rehearsal import choose_rehearsal, rehearsed
from translator.training.tasks import task_of
from translator.training.transfer import inherit_weights
from translator.utterance import Utterance

_NEW_SHARE = 0.35  # of each batch, at least
_HEAD_RATE = 6  # times the encoder's learning rate: a new token's weights start from nothing
_EFFORT = 1.5  # times the steps of an adaptation


def missing_signs(model: Model, rows: Sequence[Utterance]) -> list[str]:
    """The words or labels of these rows that the model cannot write."""
    words = dict.fromkeys(word for row in rows for word in task_of(model.recipe).vocabulary(row.text or ""))
    return [word for word in words if not model.tokenizer.covers(word)]


def new_signs(model: Model, rows: Sequence[Utterance]) -> list[str]:
    """The missing signs, and the words that the model can spell but that its lexicon keeps out."""
    listed = set(model.language.lexicon.casefold().splitlines())
    words = [word for row in rows for word in split_words(row.text or "") if not is_punctuation(word)]
    unlisted = [word for word in words if listed and word.casefold() not in listed]
    return list(dict.fromkeys([*missing_signs(model, rows), *unlisted]))


def learn_signs(old: Model, frames: Sequence[Frames], rows: Sequence[Utterance]) -> Model:
    """`frames` are not yet standardised. The old tokens keep their numbers."""
    task, texts = task_of(old.recipe), [row.text or "" for row in rows]
    model = _with_tokens(old, _extended(old.tokenizer, missing_signs(old, rows)))
    model = replace(model, language=_with_words(model.language, model.tokenizer, texts))
    standardized = [model.scaling.standardized(each) for each in frames]
    takes, _, error = task.adaptation_targets(model, standardized, rows)
    kept = rehearsed(old)
    sampler = rehearsing_sampler(task, model, takes, kept, _NEW_SHARE)
    network = model.network
    rates = {network.front_end: 1.0, network.encoder: 1.0, network.ctc: _HEAD_RATE}
    rates |= {part: 1.0 for part in (network.pooling, network.decoder) if part is not None}
    fine_tune(task, model, sampler, rates, step_count(task, model, takes, error, _EFFORT))
    model = task.finish_adaptation(model, task.adaptation_sampler(model, adaptation_plan(model), takes))
    model = accustomed_to(moved_prototypes(old, model, kept, takes), standardized)
    return replace(model, rehearsal=choose_rehearsal(model, [*kept, *takes]))


def _extended(tokenizer: Tokenizer, words: Sequence[str]) -> Tokenizer:
    if not words:
        return tokenizer
    if tokenizer.kind == "subwords":
        cause = f"A model of subwords cannot take new characters, which {some(map(repr, words))} would need."
        raise InputError(f"{cause} Use `translate train --init` with the old and the new rows.")
    added = [
        token for token in train_tokenizer(tokenizer.kind, words).tokens if token not in tokenizer.tokens
    ]
    return Tokenizer(tokenizer.kind, (*tokenizer.tokens, *added))


def _with_tokens(model: Model, tokenizer: Tokenizer) -> Model:
    """With a copy of the network, in which the new tokens are unlikely."""
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.manual_seed(model.recipe.seed)
        network = Network(model.recipe.model, replace(model.network.shape, tokens=len(tokenizer)))
        inherit_weights(network, tokenizer, model)
        for weights in network.ctc.parameters():
            weights[len(model.tokenizer) :] = weights[1 : len(model.tokenizer)].mean(dim=0)
    discriminant = model.discriminant and model.discriminant.with_classes(len(tokenizer) - 1)
    return replace(model, tokenizer=tokenizer, network=network.eval(), discriminant=discriminant)


def _with_words(language: Language, tokenizer: Tokenizer, texts: Sequence[str]) -> Language:
    """A lexicon gets the new words. In a language model, each new unit becomes as likely as a usual one."""
    words = dict.fromkeys(word for text in texts for word in split_words(text) if not is_punctuation(word))
    if language.lexicon:
        language = replace(
            language, lexicon="\n".join(dict.fromkeys([*language.lexicon.splitlines(), *words]))
        )
    if not language.arpa:
        return language
    ngrams = parse_arpa(language.arpa)
    is_over_tokens = tokenizer.kind != "words" and ngrams.unigrams.keys() <= set(tokenizer.tokens)
    units = [tokenizer.tokens[token] for word in words for token in tokenizer.encode(word)]
    usual = float(np.median(list(ngrams.unigrams.values())))
    added: dict[Ngram, float] = {(unit,): usual for unit in (units if is_over_tokens else words)}
    return replace(
        language, arpa=format_arpa(replace(ngrams, probabilities={**added, **ngrams.probabilities}))
    )
