"""Ranks the candidates of any search by both heads: CTC and the sentence decoder."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from translator.models.decoder import BOUNDARY, SentenceDecoder
from translator.search.hypothesis import Hypothesis
from translator.text.tokenizer import BLANK

_IMPOSSIBLE = -1e4  # below any real log-likelihood, but finite, so the decoder can still rank such candidates


@torch.inference_mode()
def rescore(
    candidates: Sequence[Hypothesis],
    decoder: SentenceDecoder,
    memory: Tensor,
    log_probs: Tensor,
    *,
    ctc_weight: float,
) -> list[Hypothesis]:
    """Each distinct candidate, best first, for `memory` `(time, width)` and `log_probs` `(time, vocabulary)`.

    The score is `ctc_weight * CTC + (1 - ctc_weight) * decoder + bonus`, both as log-likelihoods.
    Of duplicates, the first with a bonus counts. A candidate too long for CTC ranks below those that fit.
    """
    bonuses: dict[tuple[int, ...], float] = {}
    for candidate in candidates:
        bonuses[candidate.tokens] = bonuses.get(candidate.tokens) or candidate.bonus
    if not bonuses:
        return []
    longest = max(map(len, bonuses))
    targets = torch.tensor([[*tokens] + [BOUNDARY] * (longest + 1 - len(tokens)) for tokens in bonuses])
    counts = torch.tensor([len(tokens) for tokens in bonuses])
    scores = ctc_weight * _ctc_likelihoods(log_probs.cpu(), targets, counts)
    if ctc_weight < 1:
        scores += (1 - ctc_weight) * _decoder_likelihoods(decoder, memory, targets, counts)
    rescored = [
        Hypothesis(tokens, score + bonus, bonus)
        for (tokens, bonus), score in zip(bonuses.items(), scores.tolist(), strict=True)
    ]
    return sorted(rescored, key=lambda hypothesis: -hypothesis.score)


def _ctc_likelihoods(log_probs: Tensor, targets: Tensor, counts: Tensor) -> Tensor:
    if not len(log_probs):
        return (counts > 0).double() * _IMPOSSIBLE
    repeated = log_probs.double()[:, None].expand(-1, len(targets), -1)
    frames = torch.full_like(counts, len(log_probs))
    likelihoods = -functional.ctc_loss(repeated, targets, frames, counts, blank=BLANK, reduction="none")
    return likelihoods.nan_to_num(nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE)


def _decoder_likelihoods(decoder: SentenceDecoder, memory: Tensor, targets: Tensor, counts: Tensor) -> Tensor:
    targets = targets.to(memory.device)
    state = decoder.start(memory[None], torch.tensor([len(memory)]))
    # Every row of targets ends in BOUNDARY, so rolling it puts the start token first.
    logits, _ = decoder.step(state.select(torch.zeros_like(targets[:, 0])), targets.roll(1, dims=1))
    each = logits.log_softmax(dim=-1).gather(2, targets[..., None])[..., 0].cpu().double()
    return each.masked_fill(torch.arange(targets.shape[1]) > counts[:, None], 0.0).sum(dim=1)
