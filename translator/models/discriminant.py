"""A discriminant of the input's summary, whose evidence is added to a pooled classifier's own.

A corpus of a few signers has few independent examples of a sign, however many takes it has. There a model
that shares one covariance among all classes sees what a network cannot learn. But each signer's takes of a
sign are a cluster of their own, above all in EMG, so the training takes that lie near also have a vote.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

NEIGHBOURS = 2  # the next features, with which each one's steps are correlated
_SUMMARIES = 5  # of each feature alone
_LEAST_SPREAD, _LEAST_STEP = 0.05, 0.02  # in deviations of a feature
_SPARE = 48  # directions beyond those between the classes' centres, in which their clusters may differ


class Discriminant(nn.Module):
    """Fitted in closed form once the network is trained. Until then it favours no class."""

    projection: Tensor
    centres: Tensor  # of each class but the null one, projected
    exemplars: Tensor | None  # training takes, projected
    classes: Tensor  # of the exemplars
    votes: Tensor  # (exemplars, classes): the evidence that each gives where it lies
    reach: Tensor  # the distance over which that fades to 1/e

    def __init__(self, features: int, classes: int, exemplars: int, neighbours: int) -> None:
        super().__init__()
        self.features, self.neighbours = features, neighbours
        values = (_SUMMARIES + neighbours) * features
        rank = min(values, classes + _SPARE * bool(exemplars))
        self.register_buffer("projection", torch.zeros(values, rank))
        self.register_buffer("centres", torch.zeros(classes, rank))
        self.register_buffer("exemplars", torch.zeros(exemplars, rank) if exemplars else None)
        if exemplars:
            self.register_buffer("classes", torch.zeros(exemplars, dtype=torch.long))
            self.register_buffer("votes", torch.zeros(exemplars, classes))
            self.register_buffer("reach", torch.ones(()))

    def summary(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """Each feature's mean, log spread, log step and first two cosine coefficients, and how its steps go
        with its neighbours'. Even a held hand trembles, in a direction that shows how it is held.
        """
        frames, times = frames[..., : self.features], torch.arange(frames.shape[1], device=frames.device)
        weights = ((times < lengths[:, None]) / lengths[:, None])[..., None]
        mean = (frames * weights).sum(dim=1)
        centred, phase = frames - mean[:, None], (math.pi * (times + 0.5) / lengths[:, None])[..., None]
        spread = (centred**2 * weights).sum(dim=1).sqrt()
        steps = frames.diff(dim=1) * weights[:, 1:]
        step, directions = steps.abs().sum(dim=1), functional.normalize(steps, dim=1, eps=1e-6)
        pairs = [(directions * directions.roll(-n - 1, dims=2)).sum(dim=1) for n in range(self.neighbours)]
        cosines = [(centred * (number * phase).cos() * weights).sum(dim=1) for number in (1, 2)]
        sizes = [(spread + _LEAST_SPREAD).log(), (step + _LEAST_STEP).log()]
        return torch.cat([mean, *sizes, *cosines, *pairs], dim=1)

    def forward(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """`(batch, 1, classes)`: log likelihoods, but for a constant."""
        with torch.autocast(frames.device.type, enabled=False):
            projected = self.summary(frames, lengths) @ self.projection
            evidence = -0.5 * _distances(projected, self.centres) ** 2
            if self.exemplars is not None:
                evidence = evidence + self.nearness(projected) @ self.votes
            return evidence[:, None]

    def nearness(self, projected: Tensor) -> Tensor:
        """To each exemplar, from 0 to 1."""
        assert self.exemplars is not None
        return torch.exp(-_distances(projected, self.exemplars) / self.reach)


def _distances(first: Tensor, second: Tensor) -> Tensor:
    return torch.cdist(first, second, compute_mode="donot_use_mm_for_euclid_dist")  # which loses small ones


def with_evidence(log_probs: Tensor, evidence: Tensor, voices: int = 1) -> Tensor:
    """The network alone says whether there is a sign; both say which, as the mean of so many `voices`."""
    signs = log_probs[..., 1:]
    which = ((signs + evidence) / voices).log_softmax(dim=-1)
    return torch.cat([log_probs[..., :1], which + signs.logsumexp(dim=-1, keepdim=True)], dim=-1)
