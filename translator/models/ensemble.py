"""The models that score an input together: the network and, for a pooled classifier, a discriminant."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from translator.models.discriminant import Discriminant
from translator.models.network import Network

TEMPERATURE = 3  # the network, the LDA and the kernel see the same input, so their sum is overconfident


@dataclass(frozen=True, eq=False)
class Scores:
    memory: Tensor  # (batch, time, width): the encoder's output
    log_probs: Tensor  # (batch, time, tokens)
    lengths: Tensor


@dataclass(frozen=True, eq=False)
class Ensemble:
    network: Network
    discriminant: Discriminant | None = None

    @torch.inference_mode()
    def __call__(self, frames: Tensor, lengths: Tensor) -> Scores:
        encoded = self.network(frames, lengths)
        log_probs = self.network.log_probs(encoded.memory)
        if self.discriminant:
            log_probs = combine_scores(log_probs, self.discriminant(frames, lengths))
        return Scores(encoded.memory, log_probs, encoded.lengths)


def combine_scores(log_probs: Tensor, log_likelihoods: Tensor) -> Tensor:
    """The network alone decides whether there is a sign. Both models decide which sign it is."""
    signs = log_probs[..., 1:]
    which = ((signs + log_likelihoods) / TEMPERATURE).log_softmax(dim=-1)
    return torch.cat([log_probs[..., :1], which + signs.logsumexp(dim=-1, keepdim=True)], dim=-1)
