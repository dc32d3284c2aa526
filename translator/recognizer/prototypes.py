"""Tells a sign that the model does not know, by how far its embedding lies from that of the token written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

NO_LIMIT = 1e30
Embeddings = NDArray[np.floating]  # (tokens, width)


def embeddings_at(memory: NDArray[np.floating], peaks: Sequence[int], reach: int) -> Embeddings:
    """The mean of the rows of `memory` that lie within `reach` of each peak."""
    return np.array([memory[max(0, peak - reach) : peak + reach + 1].mean(axis=0) for peak in peaks])


@dataclass(frozen=True, eq=False)
class Prototypes:
    """An embedding is the input of the output layer, around the frame where a token is likeliest."""

    centres: NDArray[np.float32]  # (tokens, width): each token's mean embedding
    scales: NDArray[np.float32]  # (width,): one over the deviation within a token, after any whitening
    limits: NDArray[np.float32]  # (tokens,): the largest distance of a known sign
    whitening: NDArray[np.float32] | None = None  # (width, width); without it, the covariance is diagonal
    reaches: NDArray[np.float32] = field(default_factory=lambda: np.zeros(1, np.float32))  # holds `reach`

    @property
    def reach(self) -> int:
        """The frames on each side of a token's peak that its embedding is the mean of."""
        return int(self.reaches[0])

    def whitened(self, embeddings: Embeddings) -> Embeddings:
        return embeddings if self.whitening is None else embeddings @ self.whitening

    def distances(self, residuals: Embeddings) -> NDArray[np.floating]:
        """The squared Mahalanobis distances, divided by the width."""
        return ((self.whitened(residuals) * self.scales) ** 2).mean(axis=1)

    def excess(self, tokens: Sequence[int], memory: NDArray[np.floating], peaks: Sequence[int]) -> float:
        """The largest distance as a share of its limit. Above 1, the segment is unknown."""
        residuals = embeddings_at(memory, peaks, self.reach) - self.centres[list(tokens)]
        return float((self.distances(residuals) / self.limits[list(tokens)]).max())
