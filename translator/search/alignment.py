"""Where each token of a transcript lies in time: CTC forced alignment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torchaudio.functional import forced_align

from translator.text.tokenizer import BLANK

_FLOOR = -1e4  # keeps a path open through frames that rule a token out


@dataclass(frozen=True)
class TokenSpan:
    first: int  # frame
    end: int  # one past the last frame
    probability: float  # of the token, at its likeliest frame in the span


def frames_needed(tokens: Sequence[int]) -> int:
    """CTC takes a frame for each token, and a blank between two that are the same."""
    return len(tokens) + sum(before == after for before, after in pairwise(tokens))


def align(log_probs: NDArray[np.floating], tokens: Sequence[int]) -> list[TokenSpan]:
    """One span a token, on the likeliest path through `(time, vocabulary)` that spells the tokens.

    A sentence decoder can write more tokens than the frames hold. These are spread evenly, and may overlap.
    """
    frames, count = len(log_probs), len(tokens)
    if not frames or not count:
        return [TokenSpan(0, 0, 0.0)] * count
    if frames_needed(tokens) <= frames:
        firsts, ends = _forced_spans(log_probs, tokens)
    else:
        edges = np.arange(count + 1) * frames // count
        firsts, ends = edges[:-1], np.maximum(edges[1:], edges[:-1] + 1)
    return [
        TokenSpan(first, end, float(np.exp(log_probs[first:end, token].max())))
        for token, first, end in zip(tokens, firsts.tolist(), ends.tolist(), strict=True)
    ]


def _forced_spans(
    log_probs: NDArray[np.floating], tokens: Sequence[int]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    emissions = torch.from_numpy(np.fmax(log_probs, _FLOOR, dtype=np.float64, order="C"))
    targets = torch.tensor([list(tokens)], dtype=torch.int32)
    path = forced_align(emissions[None], targets, blank=BLANK)[0][0].numpy()
    firsts = np.flatnonzero((path != BLANK) & (np.diff(path, prepend=BLANK) != 0))
    lasts = np.flatnonzero((path != BLANK) & (np.diff(path, append=BLANK) != 0))
    return firsts, lasts + 1
