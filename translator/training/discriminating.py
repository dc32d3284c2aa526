"""How takes of one sign differ from each other: for augmentation, and for a classifier's discriminant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from translator.features.specification import Scaling
from translator.models.discriminant import Discriminant
from translator.training.batches import Batch, by_length
from translator.training.dataset import Example

Matrix = NDArray[np.float64]
_LEAST_VARIANCE = 0.003  # within a class, as a share of a value's variance over all classes
_TRUST = 0.6  # in the discriminant's likelihoods, which take its model for true


def class_means(vectors: Matrix, classes: NDArray[np.intp], count: int) -> tuple[Matrix, Matrix]:
    """With each class's number of vectors. A class without any gets the mean of all."""
    sums, sizes = np.zeros((count, vectors.shape[1])), np.bincount(classes, minlength=count)[:, None]
    np.add.at(sums, classes, vectors)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), vectors.mean(axis=0)), sizes.astype(float)


def variation(means: Matrix, classes: NDArray[np.intp]) -> NDArray[np.float32]:
    """A matrix that turns white noise into offsets like those between these takes of one class."""
    centres, sizes = class_means(means, classes, classes.max() + 1)
    residuals = (means - centres[classes]) / np.sqrt(max(1, len(means) - int(np.count_nonzero(sizes))))
    return np.asarray(np.linalg.qr(residuals, mode="r"), np.float32)


@torch.no_grad()
def summaries(
    discriminant: Discriminant, scaling: Scaling, examples: Sequence[Example]
) -> tuple[Matrix, NDArray[np.intp], list[str]]:
    """Of the examples that are signs: their vectors, their classes without the null one, their signers."""
    parts = by_length([e for e in examples if e.labels is not None and e.labels[0] > 0], 256)
    batches = [Batch.of(part, scaling, torch.device("cpu")) for part in parts]
    vectors = torch.cat([discriminant.summary(batch.inputs, batch.lengths) for batch in batches])
    classes = torch.cat([batch.labels[:, 0] - 1 for batch in batches if batch.labels is not None])
    return vectors.double().numpy(), classes.numpy(), [example.signer for part in parts for example in part]


def fit_discriminant(discriminant: Discriminant, scaling: Scaling, examples: Sequence[Example]) -> None:
    vectors, classes, signers = summaries(discriminant, scaling, examples)
    centres, sizes = class_means(vectors, classes, len(discriminant.centres))
    present, mean, size = np.count_nonzero(sizes), vectors.mean(axis=0), vectors.shape[1]
    if len(vectors) <= present:  # one take of each shows nothing of how takes differ
        return
    residuals = vectors - centres[classes]
    covariance = residuals.T @ residuals / (len(vectors) - present)
    least = _LEAST_VARIANCE + 0.3 / (len(vectors) - present)  # a few takes can agree by chance
    within = np.diag(covariance) + least * vectors.var(axis=0) + 1e-6
    # One signer's takes of a sign are nearly copies, so together they count for little more than one.
    _, takes = np.unique([f"{c} {s}" for c, s in zip(classes, signers, strict=True)], return_counts=True)
    doubt = size / (size + 4 * (np.sqrt(takes).sum() - present))
    covariance *= 1 - doubt
    np.fill_diagonal(covariance, within)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T * np.sqrt(_TRUST) * (1 - doubt)
    projection = whitening @ np.linalg.svd((centres - mean) @ whitening, full_matrices=False)[2].T
    discriminant.projection.copy_(torch.tensor(projection))
    discriminant.centres.copy_(torch.tensor(centres @ projection))
