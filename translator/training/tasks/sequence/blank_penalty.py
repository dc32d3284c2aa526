"""Keeps CTC from dropping the words of a new signer.

Where a network doubts which sign it sees, the signs share the probability, and the blank beats each of them.
Recordings of motion that is no sign add to that: they teach it that whatever is unfamiliar is blank.
A penalty on the blank, kept in the head's bias, lets the best sign win there.
"""

from __future__ import annotations

import copy
import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from rapidfuzz.distance import Levenshtein

from translator.recognizer.model import Model
from translator.search.ctc import ctc_greedy
from translator.text.tokenizer import BLANK
from translator.training.batches import emissions
from translator.training.examples import Dataset, Example
from translator.training.rest import Rest

_log = logging.getLogger(__name__)
_PENALTIES = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)  # in nats
_NEGATIVES = 100  # made-up rest and noise, on which the model must stay silent
_MOST_FALSE = 0.02  # the share of them that a penalty may turn into text


def choose_blank_penalty(model: Model, dataset: Dataset) -> float:
    """On new wearings, the penalty with the fewest token errors, among those that keep rest silent."""
    valid = [example for example in dataset.valid if example.tokens is not None]
    if not dataset.has_new_wearings and all(example.tokens for example in valid):
        return 0.0
    errors = _errors(model, valid)
    rest, rng = Rest.of(dataset), np.random.default_rng(0)
    silent = [example for example in valid if not example.tokens]
    for index in rng.integers(len(dataset.valid), size=_NEGATIVES):
        silent.append(Example(rest.negative(dataset.valid[index].frames, rng), ()))
    false = (_errors(model, silent) > 0).mean(axis=0)
    keeps_silence, totals = false <= false[0] + _MOST_FALSE, errors.sum(axis=0)
    if dataset.has_new_wearings:
        costs = totals + 2 * np.array(_PENALTIES)  # a gain of one token may be chance
        penalty = _PENALTIES[int(np.where(keeps_silence, costs, np.inf).argmin())]
    else:  # known signers drop no words, so go half way to where the penalty would begin to harm them
        penalty = _PENALTIES[np.cumprod(keeps_silence & (totals <= totals[0])).sum() - 1] / 2
    _log.info("Blank penalty from validation: %g.", penalty)
    return penalty


def with_blank_penalty(model: Model, penalty: float) -> Model:
    network = copy.deepcopy(model.network)
    with torch.no_grad():
        network.ctc.bias[BLANK] -= penalty
    return replace(model, network=network)


def _errors(model: Model, examples: Sequence[Example]) -> NDArray[np.intp]:
    """`(examples, penalties)`: the token errors of the greedy search."""
    is_blank = np.arange(len(model.tokenizer)) == BLANK
    errors = [
        [
            Levenshtein.distance(ctc_greedy(log_probs - penalty * is_blank).tokens, example.tokens or ())
            for penalty in _PENALTIES
        ]
        for example, log_probs in emissions(model.ensemble, model.scaling, examples)
    ]
    return np.array(errors, np.intp).reshape(-1, len(_PENALTIES))
