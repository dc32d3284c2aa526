"""What every task's loss offers to the training loop."""

from __future__ import annotations

from dataclasses import dataclass

from torch import Tensor, nn

from translator.models.network import Network
from translator.recipe import TrainingSettings
from translator.training.batches import Batch


@dataclass(frozen=True, eq=False)
class Outcome:
    loss: Tensor  # summed over the batch
    log_probs: Tensor  # (batch, time, tokens)
    lengths: Tensor
    decoder_errors: Tensor | None = None  # the sentence decoder's wrong tokens, with teacher forcing


class Objective(nn.Module):
    """The network, with the layers that only training uses."""

    def __init__(self, network: Network, settings: TrainingSettings) -> None:
        super().__init__()
        self.network, self.settings = network, settings

    def forward(self, batch: Batch) -> Outcome:
        raise NotImplementedError

    def errors(self, outcome: Outcome, batch: Batch) -> float:
        """The number of errors in the batch, without a search."""
        raise NotImplementedError


def disagreement(log_probs: Tensor) -> Tensor:
    """The consistency loss: the KL divergence between the batch's halves, which are two views of it."""
    other = log_probs.detach().roll(len(log_probs) // 2, dims=0)
    return (other.exp() * (other - log_probs)).sum(dim=2)
