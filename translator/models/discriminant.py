"""A classifier of summary statistics: linear discriminant analysis plus kernel ridge regression.

A corpus of a few signers has few independent examples of a sign, however many takes it has. There LDA, which
shares one covariance among all classes, finds what a network cannot learn. But each signer's takes of a sign
form a cluster of their own, above all in EMG, so a kernel over stored training takes (exemplars) is added.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_NEIGHBOURS = 2  # the next features, with which each one's steps are correlated
_SUMMARIES = 5 + 2 * _NEIGHBOURS  # of each feature
_LAGS = (1, 2, 4)  # frames, over which each feature's steps are correlated with themselves
_LEAST_SPREAD, _LEAST_STEP = 0.05, 0.02  # in deviations of a feature
_EXTRA_DIRECTIONS = (
    48  # directions beyond those between the classes' centres, in which their clusters may differ
)


class Discriminant(nn.Module):
    """Fitted in closed form once the network is trained. Until then it favours no class."""

    projection: Tensor  # whitens the scatter within classes
    centres: Tensor  # of each class but the null one, projected
    view: Tensor  # does not whiten: the small directions that this would raise differ at the next wearing
    exemplars: Tensor  # training takes, in that view
    classes: Tensor  # of the exemplars
    votes: Tensor  # (exemplars, classes): the evidence that each gives where it lies

    def __init__(self, features: int, classes: int, exemplars: int, rhythm: bool) -> None:
        super().__init__()
        self.features, self.rhythm = features, rhythm  # older model files lack the rhythm statistics
        values = (_SUMMARIES + rhythm * (len(_LAGS) + _NEIGHBOURS)) * features
        rank, viewed = min(values, classes), min(values, classes + _EXTRA_DIRECTIONS)
        self.register_buffer("projection", torch.zeros(values, rank))
        self.register_buffer("centres", torch.zeros(classes, rank))
        self.register_buffer("view", torch.zeros(values, viewed))
        self.register_buffer("exemplars", torch.zeros(exemplars, viewed))
        self.register_buffer("classes", torch.zeros(exemplars, dtype=torch.long))
        self.register_buffer("votes", torch.zeros(exemplars, classes))

    def with_classes(self, classes: int) -> Discriminant:
        """A copy with room for more classes. Their centres are at zero, and they have no exemplars."""
        grown = Discriminant(self.features, classes, len(self.exemplars), self.rhythm)
        for name, values in self.named_buffers():
            grown.get_buffer(name)[tuple(map(slice, values.shape))] = values
        return grown

    def summary(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """Each feature's mean, log spread, log step and first two cosine coefficients, and how its steps and
        their changes go with its neighbours'. A held hand trembles in a direction that shows how it is held.
        """
        frames, times = frames[..., : self.features], torch.arange(frames.shape[1], device=frames.device)
        weights = ((times < lengths[:, None]) / lengths[:, None])[..., None]
        mean = (frames * weights).sum(dim=1)
        centred, phase = frames - mean[:, None], (math.pi * (times + 0.5) / lengths[:, None])[..., None]
        spread = (centred**2 * weights).sum(dim=1).sqrt()
        steps = frames.diff(dim=1) * weights[:, 1:]
        step, turns = steps.abs().sum(dim=1), steps.diff(dim=1) * (weights[:, 2:] > 0)
        pairs = [*_with_neighbours(steps, steps), *_with_neighbours(turns, turns)]
        if self.rhythm:  # how fast each feature swings, and whether it leads its neighbours or follows
            real = weights[:, 1:] > 0
            pairs += [_cosine(steps[:, lag:], steps[:, :-lag] * real[:, lag:]) for lag in _LAGS]
            pairs += _with_neighbours(steps, (centred[:, 1:] + centred[:, :-1]) * real)
        cosines = [(centred * (number * phase).cos() * weights).sum(dim=1) for number in (1, 2)]
        sizes = [(spread + _LEAST_SPREAD).log(), (step + _LEAST_STEP).log()]
        return torch.cat([mean, *sizes, *cosines, *pairs], dim=1)

    def forward(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """`(batch, 1, classes)`: log likelihoods, up to a constant."""
        lda, kernel = self.member_scores(frames, lengths)
        return (lda + kernel)[:, None]

    def member_scores(self, frames: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """Those of the LDA and of the kernel, each `(batch, classes)`."""
        summary = self.summary(frames, lengths)
        lda = -0.5 * _distances(summary @ self.projection, self.centres) ** 2
        return lda, self.kernel(summary @ self.view) @ self.votes

    def kernel(self, viewed: Tensor) -> Tensor:
        """The Laplacian kernel with each exemplar, from 0 to 1."""
        return torch.exp(-_distances(viewed, self.exemplars))


def _cosine(first: Tensor, second: Tensor) -> Tensor:
    """Over time."""
    first, second = (functional.normalize(each, dim=1, eps=1e-6) for each in (first, second))
    return (first * second).sum(dim=1)


def _with_neighbours(own: Tensor, others: Tensor) -> list[Tensor]:
    return [_cosine(own, others.roll(-n - 1, dims=2)) for n in range(_NEIGHBOURS)]


def _distances(first: Tensor, second: Tensor) -> Tensor:
    return torch.cdist(first, second, compute_mode="donot_use_mm_for_euclid_dist")  # which loses small ones
