"""Greedy and beam search over a sentence decoder, for a batch of utterances at once.

`memory` is `(batch, time, width)` and `lengths` is `(batch,)`. The decoder should be in eval mode.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from translator.models.decoder import BOUNDARY, SentenceDecoder
from translator.search.hypothesis import Hypothesis

_SPARE_TOKENS = 10  # a sentence may have one token a frame and this many more


@torch.inference_mode()
def greedy_search(decoder: SentenceDecoder, memory: Tensor, lengths: Tensor) -> list[Hypothesis]:
    """The likeliest token at each step. The score is the log-likelihood, the end of the sentence included."""
    if not len(memory):
        return []
    limits = lengths.to(memory.device) + _SPARE_TOKENS
    state = decoder.start(memory, lengths)
    written = torch.full((len(memory), 1), BOUNDARY, device=memory.device)
    scores = torch.zeros(len(memory), device=memory.device)
    ended = torch.zeros_like(scores, dtype=torch.bool)
    while not ended.all():
        logits, state = decoder.step(state, written[:, -1:])
        log_probs = logits[:, 0].log_softmax(dim=-1)
        tokens = log_probs.argmax(dim=-1).masked_fill(ended | (limits < written.shape[1]), BOUNDARY)
        scores += log_probs.gather(1, tokens[:, None])[:, 0].masked_fill(ended, 0.0)
        written = torch.cat([written, tokens[:, None]], dim=1)
        ended = tokens == BOUNDARY
    return [
        Hypothesis(tuple(token for token in row if token != BOUNDARY), score)
        for row, score in zip(written.tolist(), scores.tolist(), strict=True)
    ]


@torch.inference_mode()
def beam_search(
    decoder: SentenceDecoder, memory: Tensor, lengths: Tensor, *, beam: int, length_penalty: float
) -> list[list[Hypothesis]]:
    """Up to `beam` sentences an utterance, best first.

    The score is the log-likelihood divided by `(tokens + 1) ** length_penalty`: 0 leaves it as it is, and 1
    gives the mean for a token. An utterance is done when no open sentence scores above its n-best so far.
    """
    if beam < 1:
        raise ValueError(f"The beam must be at least 1, not {beam}.")
    batch, device = len(memory), memory.device
    finished: list[list[Hypothesis]] = [[] for _ in range(batch)]
    if not batch:
        return finished
    limits = lengths.to(device) + _SPARE_TOKENS
    state = decoder.start(memory, lengths)
    written = torch.full((batch, 1), BOUNDARY, device=device)  # (rows, tokens)
    scores = torch.zeros(batch, 1, device=device)  # (batch, rows of each); -inf marks a closed row
    while scores.isfinite().any():
        logits, state = decoder.step(state, written[:, -1:])
        totals = scores[..., None] + logits.log_softmax(dim=-1).view(*scores.shape, -1)
        totals[limits < written.shape[1], :, BOUNDARY + 1 :] = -math.inf
        divisor = written.shape[1] ** length_penalty
        _collect(finished, _endings(totals, beam) / divisor, written, beam)

        totals[..., BOUNDARY] = -math.inf
        scores, choices = totals.flatten(1).topk(min(beam, totals[0].numel()))
        first_rows = torch.arange(batch, device=device)[:, None] * totals.shape[1]
        rows = (first_rows + choices // totals.shape[2]).flatten()
        written = torch.cat([written[rows], (choices % totals.shape[2]).view(-1, 1)], dim=1)
        state = state.select(rows)

        to_beat = [best[-1].score if len(best) == beam else -math.inf for best in finished]
        scores[scores[:, 0] / divisor <= torch.tensor(to_beat, device=device)] = -math.inf
    return finished


def _endings(totals: Tensor, beam: int) -> Tensor:
    """Each row's score if it ends here; -inf unless that is among its utterance's `beam` best moves."""
    cutoff = totals.flatten(1).topk(min(beam, totals[0].numel())).values[:, -1:]
    return totals[..., BOUNDARY].masked_fill(totals[..., BOUNDARY] < cutoff, -math.inf)


def _collect(finished: list[list[Hypothesis]], endings: Tensor, written: Tensor, beam: int) -> None:
    sentences = written.view(*endings.shape, -1)
    for utterance, row in endings.isfinite().nonzero().tolist():
        best = finished[utterance]
        best.append(Hypothesis(tuple(sentences[utterance, row, 1:].tolist()), float(endings[utterance, row])))
        best.sort(key=lambda hypothesis: -hypothesis.score)
        del best[beam:]
