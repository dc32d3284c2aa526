"""Tells a sign that the model does not know, by how far its embedding lies from that of the token written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

NO_LIMIT = 1e30


@dataclass(frozen=True, eq=False)
class Prototypes:
    """An embedding is the input of the network's output layer, at the frame where a token is likeliest."""

    centres: NDArray[np.float32]  # (tokens, width): each token's mean embedding
    scales: NDArray[np.float32]  # (width,): one over the deviation within a token
    limits: NDArray[np.float32]  # (tokens,): the largest distance of a known sign

    def distances(self, tokens: Sequence[int], embeddings: NDArray[np.floating]) -> NDArray[np.floating]:
        """The squared Mahalanobis distance with a diagonal covariance, divided by the width."""
        return (((embeddings - self.centres[list(tokens)]) * self.scales) ** 2).mean(axis=1)

    def excess(self, tokens: Sequence[int], embeddings: NDArray[np.floating]) -> float:
        """The largest distance as a share of its limit. Above 1, the segment is unknown."""
        return float((self.distances(tokens, embeddings) / self.limits[list(tokens)]).max())
