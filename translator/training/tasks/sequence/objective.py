"""The losses: CTC on the text, the sentence decoder's cross-entropy, and CTC on glosses."""

from __future__ import annotations

import torch
from rapidfuzz.distance import Levenshtein
from torch import Tensor, nn
from torch.nn import functional

from translator.models.network import Network
from translator.recipe import TrainingSettings
from translator.search.ctc import ctc_greedy
from translator.training.batches import Batch, Targets
from translator.training.examples import UNSCORED
from translator.training.objective import Objective, Outcome, disagreement

_FRAME_WEIGHT = 1.0  # of the cross-entropy of each frame whose token is known


class SequenceObjective(Objective):
    def __init__(self, network: Network, settings: TrainingSettings, glosses: int) -> None:
        super().__init__(network, settings)
        width = network.ctc.in_features
        self.gloss_head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, glosses)) if glosses else None

    def forward(self, batch: Batch) -> Outcome:
        encoded, text, settings = self.network(batch.inputs, batch.lengths), batch.text, self.settings
        log_probs = self.network.ctc(encoded.memory).float().log_softmax(dim=-1)
        loss, decoder_errors = _ctc_loss(log_probs, encoded.lengths, text), None
        if batch.frame_targets is not None:
            targets = batch.frame_targets[:, self.network.hop // 2 :: self.network.hop]
            count = min(targets.shape[1], log_probs.shape[1])
            aligned = functional.nll_loss(
                log_probs[:, :count].mT, targets[:, :count], ignore_index=UNSCORED, reduction="sum"
            )
            loss = loss + _FRAME_WEIGHT * aligned
        if self.network.decoder is not None:
            # Every row ends in the boundary token, so rolling it puts that first.
            logits = self.network.decoder(
                encoded.memory, encoded.lengths, text.tokens.roll(1, dims=1)
            ).float()
            scored = torch.arange(text.tokens.shape[1], device=logits.device) <= text.lengths[:, None]
            smoothing = settings.label_smoothing if self.training else 0.0
            written = functional.cross_entropy(
                logits[scored], text.tokens[scored], reduction="sum", label_smoothing=smoothing
            )
            loss = settings.ctc_weight * loss + (1 - settings.ctc_weight) * written
            decoder_errors = (logits.argmax(dim=-1) != text.tokens)[scored].sum()
        if settings.consistency and self.training:
            real = torch.arange(log_probs.shape[1], device=log_probs.device) < encoded.lengths[:, None]
            loss = loss + settings.consistency * (disagreement(log_probs) * real).sum()
        if self.gloss_head is not None and self.training:
            glosses = self.gloss_head(encoded.middle).float().log_softmax(dim=-1)
            loss = loss + settings.gloss_weight * _ctc_loss(glosses, encoded.lengths, batch.glosses)
        return Outcome(loss, log_probs, encoded.lengths, decoder_errors)

    def errors(self, outcome: Outcome, batch: Batch) -> float:
        """Token errors without a search, each head's weighted as its loss is."""
        text = batch.text
        rows = zip(
            outcome.log_probs.cpu().numpy(), outcome.lengths, text.tokens.tolist(), text.lengths, strict=True
        )
        errors = sum(
            Levenshtein.distance(ctc_greedy(log_probs[:frames]).tokens, tokens[:count])
            for log_probs, frames, tokens, count in rows
        )
        if outcome.decoder_errors is None:
            return errors
        return self.settings.ctc_weight * errors + (1 - self.settings.ctc_weight) * int(
            outcome.decoder_errors
        )


def _ctc_loss(log_probs: Tensor, lengths: Tensor, targets: Targets) -> Tensor:
    losses = functional.ctc_loss(
        log_probs.transpose(0, 1),
        targets.tokens,
        lengths,
        targets.lengths,
        reduction="none",
        zero_infinity=True,
    )
    return (losses * targets.known).sum()
