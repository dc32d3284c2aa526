"""Fits a classifier's discriminant, from how takes of one sign differ from each other."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from translator.features.specification import Scaling
from translator.models.discriminant import Discriminant
from translator.training.batches import Batch, by_length
from translator.training.examples import Example
from translator.training.progress import track

Matrix = NDArray[np.floating]
Groups = NDArray[np.intp]  # a number for each vector, from zero
_LEAST_DEVIATION = 0.02  # a summary of standardised features that varies less is as good as constant
_ENOUGH_TAKES = (
    1.0  # independent takes for each value; with more, the covariance is left to tell noise from signs
)
_LIKELIHOOD_SCALE = 0.6  # the likelihoods take their model for true, and are too sharp
_KERNEL_TARGET = 30.0  # the evidence for its own class where an exemplar lies
_KERNEL_WIDTH = 2.0  # of an exemplar, in deviations of all takes
_KERNEL_RIDGE = 0.01  # lets the votes pass over a take that its neighbours contradict
_MOST_VALUES = 2500  # of a summary: the covariance takes memory by their square, and time by their cube
_PRIOR = 1.0  # in adapting, takes' worth of trust in a class's old centre
_MOST_ADDED = 500  # exemplars of new classes


@dataclass(frozen=True)
class LdaSettings:
    selectivity: float  # the power of its relevance that a value is weighted by, where takes are few
    shrinkage: float  # of the covariance, where there are far too few takes for it


def class_means(vectors: Matrix, classes: Groups, count: int) -> tuple[Matrix, Matrix]:
    """With each class's number of vectors. A class without any gets the mean of all."""
    sums, sizes = np.zeros((count, vectors.shape[1])), np.bincount(classes, minlength=count)[:, None]
    np.add.at(sums, classes, vectors)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), vectors.mean(axis=0)), sizes.astype(float)


def _residuals(vectors: Matrix, groups: Groups) -> Matrix:
    """From each group's mean, scaled so that their sum of squares is the variance within groups."""
    centres, sizes = class_means(vectors, groups, groups.max() + 1)
    return (vectors - centres[groups]) / np.sqrt(max(1, len(vectors) - int(np.count_nonzero(sizes))))


def within_class_variation(means: Matrix, classes: Groups) -> NDArray[np.float32]:
    """A matrix that turns white noise into offsets like those between these takes of one class."""
    return np.asarray(np.linalg.qr(_residuals(means, classes), mode="r"), np.float32)


@torch.no_grad()
def summaries(
    discriminant: Discriminant, scaling: Scaling, examples: Sequence[Example]
) -> tuple[Matrix, Groups, list[str]]:
    """Of the examples that are signs: their vectors, their classes without the null one, their signers."""
    parts = by_length([e for e in examples if e.labels is not None and e.labels[0] > 0], 64)
    vectors, classes = [], []
    for batch in (Batch.of(part, scaling, torch.device("cpu")) for part in track(parts, "Summarising takes")):
        assert batch.labels is not None
        vectors.append(discriminant.summary(batch.inputs, batch.lengths).numpy())
        classes.append(batch.labels[:, 0].numpy() - 1)
    signers = [example.signer for part in parts for example in part]
    return np.concatenate(vectors, dtype=np.float64), np.concatenate(classes), signers


def fit_discriminant(
    unfitted: Discriminant,
    scaling: Scaling,
    examples: Sequence[Example],
    exemplars: int,
    settings: LdaSettings,
) -> Discriminant:
    """Shrinkage LDA, which gives less weight to unreliable values, and a kernel over some of the takes."""
    vectors, classes, signers = summaries(unfitted, scaling, examples)
    if len(vectors) == len(set(classes)):  # one take of each shows nothing of how takes differ
        return unfitted
    _, clusters = np.unique([f"{c} {s}" for c, s in zip(classes, signers, strict=True)], return_inverse=True)
    kept = np.lexsort((clusters, classes))[:: 1 + len(vectors) // max(1, exemplars)][:exemplars]
    fitted = Discriminant(unfitted.features, len(unfitted.centres), len(kept), unfitted.rhythm)
    columns = _most_relevant(vectors, classes, clusters)
    vectors = vectors[:, columns]
    scales, whitening, noise = _metrics(vectors, classes, clusters, settings)
    projection = _principal_directions(
        vectors, whitening * np.sqrt(_LIKELIHOOD_SCALE), fitted.projection.shape[1]
    )
    _fill(fitted.projection, columns, projection)
    centres, _ = class_means(vectors @ fitted.projection.numpy()[columns], classes, len(fitted.centres))
    fitted.centres.copy_(torch.tensor(_shrink_centres(centres, _LIKELIHOOD_SCALE * noise)))
    view = _principal_directions(vectors, np.diag(scales), fitted.view.shape[1])
    view /= _KERNEL_WIDTH * np.sqrt((vectors @ view).var(axis=0).sum()) or 1.0
    _fill(fitted.view, columns, view)
    fitted.classes.copy_(torch.tensor(classes[kept]))
    _fit_kernel(fitted, vectors[kept] @ fitted.view.numpy()[columns])
    return fitted


def adapt_discriminant(
    discriminant: Discriminant, scaling: Scaling, examples: Sequence[Example]
) -> Discriminant:
    """Moves the classes toward these takes. A new class, whose centre is still zero, gets their mean."""
    vectors, classes, _ = summaries(discriminant, scaling, examples)
    centres, exemplars, kept = (
        part.numpy() for part in (discriminant.centres, discriminant.exemplars, discriminant.classes)
    )
    projected, viewed = vectors @ discriminant.projection.numpy(), vectors @ discriminant.view.numpy()
    is_new = np.abs(centres).sum(axis=1) == 0
    old = ~is_new[classes]
    centres = centres + _centre_shifts(centres, projected[old], classes[old])
    centres[is_new] = class_means(projected, classes, len(centres))[0][is_new]
    adapted = copy.deepcopy(discriminant)
    adapted.centres.copy_(torch.tensor(centres))
    if len(exemplars):
        shifts = _centre_shifts(class_means(exemplars, kept, len(centres))[0], viewed[old], classes[old])
        added = np.flatnonzero(~old)[:_MOST_ADDED]
        adapted.classes = torch.tensor(np.concatenate([kept, classes[added]]))
        _fit_kernel(
            adapted, np.concatenate([exemplars + shifts[kept], viewed[added]]), _target_of(discriminant)
        )
    return adapted


def _centre_shifts(centres: Matrix, takes: Matrix, classes: Groups) -> Matrix:
    """The shift of each centre: the part that all classes share, plus a part toward the class's own takes."""
    if not len(takes):
        return np.zeros_like(centres)
    means, sizes = class_means(takes, classes, len(centres))
    shared = ((means - centres) * (sizes > 0)).sum(axis=0) / (np.count_nonzero(sizes) + _PRIOR)
    return shared + (means - centres - shared) * sizes / (sizes + _PRIOR)


def _fit_kernel(discriminant: Discriminant, exemplars: Matrix, target: float = _KERNEL_TARGET) -> None:
    """The votes are a kernel ridge regression of the exemplars' classes."""
    discriminant.exemplars = torch.tensor(exemplars, dtype=torch.float32)
    kernel = discriminant.kernel(discriminant.exemplars).double() + _KERNEL_RIDGE * torch.eye(len(exemplars))
    count = len(discriminant.centres)
    targets = functional.one_hot(discriminant.classes, count).double() - 1 / count
    discriminant.votes = torch.linalg.solve(kernel, target * targets).float().contiguous()


def _target_of(discriminant: Discriminant) -> float:
    """The target that its votes were fitted to, which calibration has scaled."""
    evidence = discriminant.kernel(discriminant.exemplars[:1]) @ discriminant.votes
    evidence += _KERNEL_RIDGE * discriminant.votes[:1]
    return float(evidence.max() - evidence.min())


def _shrink_centres(centres: Matrix, noise: float) -> Matrix:
    """Shrinks the centres together in the directions in which they differ little more than by chance."""
    middle = centres.mean(axis=0)
    left, sizes, right = np.linalg.svd(centres - middle, full_matrices=False)
    return middle + (left * sizes**3 / (sizes**2 + len(centres) * noise)) @ right


def _principal_directions(vectors: Matrix, metric: Matrix, count: int) -> Matrix:
    """The metric, cut down to the directions in which the vectors spread most under it."""
    measured = (vectors - vectors.mean(axis=0)) @ metric
    return metric @ np.linalg.eigh(measured.T @ measured)[1][:, ::-1][:, :count]


def _relevance(vectors: Matrix, classes: Groups, clusters: Groups) -> Matrix:
    """The share of each value's variance that is not the difference between repeated takes."""
    variance = vectors.var(axis=0, ddof=1)
    repeats = _residuals(vectors, clusters if len(vectors) >= 1.5 * (clusters.max() + 1) else classes)
    return np.maximum((variance - (repeats**2).sum(axis=0)) / (variance + _LEAST_DEVIATION**2), 1e-3)


def _most_relevant(vectors: Matrix, classes: Groups, clusters: Groups) -> Groups:
    """The columns to fit. The others get no weight."""
    parts = np.array_split(vectors, -(-vectors.shape[1] // _MOST_VALUES), axis=1)
    relevance = np.concatenate([_relevance(part, classes, clusters) for part in parts])
    return np.sort(np.argsort(-relevance)[:_MOST_VALUES])


def _fill(weights: torch.Tensor, rows: Groups, matrix: Matrix) -> None:
    weights[torch.from_numpy(rows), : matrix.shape[1]] = torch.tensor(matrix, dtype=weights.dtype)


def _metrics(
    vectors: Matrix, classes: Groups, clusters: Groups, settings: LdaSettings
) -> tuple[Matrix, Matrix, float]:
    """Scales that reduce the weight of noisy values; a matrix that also whitens the scatter within classes;
    and about the variance that chance alone gives the whitened centres.

    A cluster is one signer's takes of one class.
    """
    takes, count = np.bincount(clusters), len(set(classes))
    variance = vectors.var(axis=0, ddof=1)
    relevance = _relevance(vectors, classes, clusters)
    # A cluster's takes are nearly copies, so together they count for little more than one.
    independent = np.sqrt(takes).sum() - count
    power = settings.selectivity * min(1, _ENOUGH_TAKES * len(variance) / independent)
    weights = (relevance / relevance.max()) ** power
    scales = weights / np.sqrt(variance + _LEAST_DEVIATION**2)
    residuals = _residuals(vectors, classes) * scales
    covariance = residuals.T @ residuals
    uncertainty = weights.sum() / (weights.sum() + 4 * independent)
    typical = np.trace(covariance) / weights.sum() + 0.01  # takes can agree by chance
    ridge = settings.shrinkage * uncertainty * typical
    whitening = np.linalg.inv(np.linalg.cholesky(covariance + ridge * np.eye(len(scales)))).T
    return scales, scales[:, None] * whitening, float(weights.sum() / independent)
