"""Finds how a device is worn, from a few utterances, and stores the correction as feature operations.

The reference mixture proposes corrections. Its centres have no weights, so the signs need not come equally
often. Of the proposals, the one that the network reads best is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from translator.features.corrections import with_correction
from translator.features.extraction import extract
from translator.features.specification import Frames
from translator.recognizer.faults import FEWEST_FRAMES
from translator.recognizer.heads import head_of
from translator.recognizer.model import Model
from translator.signal import Recording
from translator.text.tokenizer import BLANK
from translator.training.adaptation.wearing_proposals import Proposal, Sample, proposers
from translator.training.tasks import task_of
from translator.utterance import Utterance

_FEWEST_RECORDINGS, _MOST_RECORDINGS = 8, 30
_FEWEST_WITH_TEXTS = 4  # their errors check a correction, and an enrolment may have no more
_ROUNDS = 2  # one correction can uncover the next
_CERTAIN_GAIN = 3.0  # in the log likelihood of a frame; with a second fault, the network may not yet agree
_LEAST_IMPROVEMENT = 0.02  # of the network's score


@dataclass(frozen=True, eq=False)
class Wearing:
    """A model with some corrections, and the recordings that it is tried on."""

    model: Model
    recordings: Sequence[Recording]
    rows: Sequence[Utterance] | None  # with the recordings' texts, where they are known
    findings: tuple[str, ...] = ()  # one for each correction

    def corrected(self, stream: str, proposal: Proposal) -> Wearing:
        pipeline = with_correction(self.model.pipeline, stream, proposal.correction)
        findings = (*self.findings, f"stream '{stream}': {proposal.finding}.")
        return replace(self, model=replace(self.model, pipeline=pipeline), findings=findings)

    @cached_property
    def score(self) -> float:
        """How well the network reads the recordings: the logarithm of how many tokens it is sure of.

        Silence does not count, because a network is sure of the blank on input that it cannot read.
        With texts, the error rate is taken off.
        """
        model, head = self.model, head_of(self.model)
        frames = [model.scaling.standardized(extract(model.pipeline, each)[0]) for each in self.recordings]
        sure = sum(_sure_tokens(head.emissions(each).log_probs, head.searches) for each in frames)
        error = task_of(model.recipe).adaptation_targets(model, frames, self.rows).error if self.rows else 0
        return float(np.log(sure + 1) - 2 * error)


def find_wearing(model: Model, recordings: Sequence[Recording], rows: Sequence[Utterance] | None) -> Wearing:
    """Without any finding, the model is the one that was given."""
    chosen = [n for n in range(len(recordings)) if rows is None or rows[n].text][:_MOST_RECORDINGS]
    fewest = _FEWEST_WITH_TEXTS if rows else _FEWEST_RECORDINGS
    is_enough = len(chosen) >= (1 if model.events else fewest)  # a sliding classifier's are long
    untouched = wearing = Wearing(model, [recordings[n] for n in chosen], rows and [rows[n] for n in chosen])
    for stream in model.pipeline.spans if is_enough else ():
        for _ in range(_ROUNDS):
            before, wearing = wearing, _corrected_once(wearing, stream)
            if wearing is before:
                break
    is_harmful = wearing is not untouched and wearing.score < untouched.score - _LEAST_IMPROVEMENT
    return untouched if is_harmful else wearing


def _corrected_once(wearing: Wearing, stream: str) -> Wearing:
    sample = Sample(wearing.model, stream, wearing.recordings)
    for propose in proposers(sample.view) if len(sample.values) >= FEWEST_FRAMES else ():
        trials = {wearing.corrected(stream, proposal): proposal.gain for proposal in propose(sample)}
        best = max(trials, key=lambda trial: trial.score, default=None)
        if best and (trials[best] > _CERTAIN_GAIN or best.score > wearing.score + _LEAST_IMPROVEMENT):
            wearing, sample = best, Sample(best.model, stream, best.recordings)
    return wearing


def _sure_tokens(log_probs: Frames, is_ctc: bool) -> float:
    """The sum of the squared probabilities of the best path's tokens. CTC merges a token's repeats."""
    best, peaks = log_probs.argmax(axis=1), log_probs.max(axis=1)
    starts = np.flatnonzero(np.diff(best, prepend=-1)) if is_ctc else np.arange(len(best))
    return float(np.exp(2 * np.maximum.reduceat(peaks, starts))[best[starts] != BLANK].sum())
