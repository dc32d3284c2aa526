"""A classifier's losses: cross-entropy, and an adversary that tells domains apart."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.models.network import Network
from translator.recipe import TrainingSettings
from translator.training.batches import Batch
from translator.training.examples import UNSCORED
from translator.training.objective import Objective, Outcome, disagreement

_ADVERSARY_WIDTH = 64


class LabelObjective(Objective):
    """Each example counts once, however many windows it holds."""

    def __init__(self, network: Network, settings: TrainingSettings, domains: int = 0) -> None:
        super().__init__(network, settings)
        hidden = [nn.Linear(network.ctc.in_features, _ADVERSARY_WIDTH), nn.ReLU()] if domains else []
        self.adversary = nn.Sequential(*hidden, nn.Linear(_ADVERSARY_WIDTH, domains)) if domains else None

    def forward(self, batch: Batch) -> Outcome:
        encoded, settings = self.network(batch.inputs, batch.lengths), self.settings
        logits = self.network.ctc(encoded.memory).float()
        labels, weights = _targets(batch, logits)
        losses = functional.cross_entropy(
            logits.flatten(0, 1),
            labels.flatten(),
            ignore_index=UNSCORED,
            reduction="none",
            label_smoothing=settings.label_smoothing if self.training else 0.0,
        )
        loss, log_probs = (losses * weights.flatten()).sum(), logits.log_softmax(dim=-1)
        if settings.consistency and self.training:
            loss = loss + settings.consistency * (disagreement(log_probs) * weights).sum()
        if self.adversary is not None and self.training:
            memory = encoded.memory[torch.arange(len(logits)), encoded.lengths - 1].float()
            # The same values with the gradient reversed: the encoder learns to hide what the adversary finds.
            reversed_ = memory.detach() - settings.adversary_weight * (memory - memory.detach())
            guesses = self.adversary(reversed_).float()
            loss = loss + functional.cross_entropy(guesses, batch.domains, reduction="sum")
        return Outcome(loss, log_probs, encoded.lengths)

    def errors(self, outcome: Outcome, batch: Batch) -> float:
        labels, weights = _targets(batch, outcome.log_probs)
        return float(((outcome.log_probs.argmax(dim=-1) != labels) * weights).sum())


def _targets(batch: Batch, outputs: Tensor) -> tuple[Tensor, Tensor]:
    """The label of each output `(batch, time)`, and its weight."""
    assert batch.labels is not None
    labels = batch.labels[:, : outputs.shape[1]]
    scored = labels != UNSCORED
    return labels, scored / scored.sum(dim=1).max().clamp(min=1)
