"""A density of standardised frames: many centres that share one covariance."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.floating]
_CENTRES = 128
_FRAMES_A_CENTRE = 20  # at least
_RIDGE = 0.03  # no channel is taken to be more exact than this variance
_DEGREES_OF_FREEDOM = (
    10  # of Student's t: a frame far from all centres counts for little more than a near one
)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The centres have no weights, so a rare pose is as welcome as a common one."""

    centres: NDArray[np.float32]  # (centres, features)
    covariance: NDArray[np.float32]  # (features, features)

    @classmethod
    def fit(cls, frames: Matrix) -> Mixture:
        """By k-means, from frames `(frames, features)` in a fixed order."""
        from scipy.cluster.vq import kmeans2

        count = int(np.clip(len(frames) // _FRAMES_A_CENTRE, 1, _CENTRES))
        first = frames[np.random.default_rng(0).permutation(len(frames))[:count]]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")  # it keeps its first place
            centres, nearest = kmeans2(frames, first, iter=8, minit="matrix")
        residuals = frames - centres[nearest]
        covariance = residuals.T @ residuals / len(frames) + _RIDGE * np.eye(frames.shape[1])
        return cls(centres.astype(np.float32), covariance.astype(np.float32))

    @cached_property
    def _whitening(self) -> Matrix:
        return np.linalg.inv(np.linalg.cholesky(self.covariance)).T

    @cached_property
    def _whitened(self) -> Matrix:
        return self.centres @ self._whitening

    @cached_property
    def precision(self) -> Matrix:
        return self._whitening @ self._whitening.T

    def marginal(self, columns: Sequence[int]) -> Mixture:
        return Mixture(self.centres[:, columns], self.covariance[np.ix_(columns, columns)])

    def misfit(self, frames: Matrix) -> Matrix:
        """Of `(..., frames, features)`: the mean negative log likelihood of a frame, up to a constant."""
        squares = self._squared_distances(frames).min(axis=-1).clip(0)
        exponent = (_DEGREES_OF_FREEDOM + frames.shape[-1]) / 2
        return exponent * np.log1p(squares / _DEGREES_OF_FREEDOM).mean(axis=-1)

    def residuals(self, frames: Matrix) -> Matrix:
        """Each frame less its nearest centre."""
        return frames - self.centres[self._squared_distances(frames).argmin(axis=-1)]

    def offsets(self, frames: Matrix, columns: Sequence[int], rounds: int = 5) -> Matrix:
        """`(features,)`: what to add to these columns, for the frames to fit best.

        The search starts from no offset and from the one that equalises the means, and the fit decides.
        """
        chosen = list(columns)
        solver = np.linalg.solve(self.precision[np.ix_(chosen, chosen)], self.precision[chosen])
        offsets = np.zeros((2, 1, frames.shape[1]), np.float32)
        offsets[1, 0, chosen] = (self.centres.mean(axis=0) - frames.mean(axis=0))[chosen]
        for _ in range(rounds):
            offsets[..., chosen] -= self.residuals(frames + offsets).mean(axis=1, keepdims=True) @ solver.T
        return offsets[self.misfit(frames + offsets).argmin(), 0]

    def _squared_distances(self, frames: Matrix) -> Matrix:
        whitened = frames.reshape(-1, frames.shape[-1]).astype(np.float32) @ self._whitening
        squares = whitened @ (-2 * self._whitened.T) + (self._whitened**2).sum(axis=1)
        squares += (whitened**2).sum(axis=1, keepdims=True)
        return squares.reshape(*frames.shape[:-1], -1)
