"""Batches of utterances of about the same length."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from translator.features.specification import Frames, Scaling
from translator.models.ensemble import Ensemble
from translator.training.examples import UNSCORED, Example

_TIME_STEP = 8  # lengths are rounded up to this, since the CPU kernels are compiled anew for each shape


@dataclass(frozen=True, eq=False)
class Targets:
    tokens: Tensor  # (batch, longest + 1), padded with the blank, which also ends a sentence
    lengths: Tensor
    known: Tensor  # (batch,): 1 where the utterance has such a target

    @classmethod
    def of(cls, sequences: Sequence[tuple[int, ...] | None], device: torch.device) -> Targets:
        lengths = [len(sequence or ()) for sequence in sequences]
        tokens = [[*(each or ()), *[0] * (max(lengths) + 1 - len(each or ()))] for each in sequences]
        known = [float(sequence is not None) for sequence in sequences]
        return cls(*(torch.tensor(part, device=device) for part in (tokens, lengths, known)))


@dataclass(frozen=True, eq=False)
class Batch:
    inputs: Tensor  # (batch, time, features)
    lengths: Tensor
    text: Targets
    glosses: Targets
    labels: Tensor | None  # a classifier's targets, (batch, time) like its outputs
    domains: Tensor
    frame_targets: Tensor | None  # (batch, time)

    @classmethod
    def of(cls, examples: Sequence[Example], scaling: Scaling, device: torch.device) -> Batch:
        lengths = [len(example.frames) for example in examples]
        inputs = _padded_inputs([example.frames for example in examples], scaling)
        return cls(
            torch.from_numpy(inputs).to(device),
            torch.tensor(lengths, device=device),
            Targets.of([example.tokens for example in examples], device),
            Targets.of([example.glosses for example in examples], device),
            _padded_labels([example.labels for example in examples], inputs.shape[1], device),
            torch.tensor([example.domain for example in examples], device=device),
            _padded_labels([example.frame_targets for example in examples], inputs.shape[1], device),
        )


def _padded_inputs(utterances: Sequence[Frames], scaling: Scaling) -> NDArray[np.float32]:
    """Scales all utterances at once. Each one's first frame is doubled, so that no difference spans two."""
    joined = scaling.inputs(np.concatenate([part for frames in utterances for part in (frames[:1], frames)]))
    time = -(-max(map(len, utterances)) // _TIME_STEP) * _TIME_STEP
    inputs, end = np.zeros((len(utterances), time, scaling.width), np.float32), 0
    for row, frames in zip(inputs, utterances, strict=True):
        end += len(frames[:1]) + len(frames)
        row[: len(frames)] = joined[end - len(frames) : end]
    return inputs


def _padded_labels(rows: Sequence[NDArray[np.intp] | None], time: int, device: torch.device) -> Tensor | None:
    if all(row is None for row in rows):
        return None
    padded = np.full((len(rows), time), UNSCORED)
    for number, row in enumerate(rows):
        if row is not None:
            padded[number, : len(row)] = row
    return torch.from_numpy(padded).to(device)


def by_length(examples: Sequence[Example], size: int) -> list[list[Example]]:
    ordered = sorted(examples, key=lambda example: len(example.frames))
    parts = np.array_split(np.arange(len(ordered)), max(1, -(-len(ordered) // size)))
    return [[ordered[index] for index in part] for part in parts if len(part)]


def emissions(
    ensemble: Ensemble, scaling: Scaling, examples: Sequence[Example]
) -> Iterator[tuple[Example, NDArray[np.float32]]]:
    """Each example with its log probabilities, shortest first."""
    for part in by_length(examples, 32):
        batch = Batch.of(part, scaling, ensemble.network.ctc.weight.device)
        scores = ensemble(batch.inputs, batch.lengths)
        rows = zip(part, scores.log_probs.cpu().numpy(), scores.lengths.tolist(), strict=True)
        for example, log_probs, length in rows:
            yield example, log_probs[:length]
