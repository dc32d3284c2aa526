"""Finds doubtful recordings from the data alone, by their distance to class centroids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_PARTS = 3  # of a recording, each summed up by its mean


@dataclass(frozen=True)
class Quality:
    id: str
    signer: str
    label: str
    margin: float  # 1 on its own class's centre, 0 half way to another's, -1 on the other's
    nearest: str  # the nearest other class


def outline(frames: NDArray[np.floating]) -> NDArray[np.floating]:
    """A vector for standardised `(frames, features)`."""
    values = np.nan_to_num(np.clip(frames, -8, 8))
    parts = [part if len(part) else values for part in np.array_split(values, _PARTS)]
    return np.concatenate([*(part.mean(axis=0) for part in parts), values.std(axis=0)])


def qualities(takes: Sequence[tuple[str, str, str]], outlines: NDArray[np.floating]) -> list[Quality]:
    """Compares each take (id, signer, label) with its signer's others, if they have its label and another."""
    found = []
    signers = np.array([signer for _, signer, _ in takes])
    for signer in np.unique(signers):
        rows = np.flatnonzero(signers == signer).tolist()
        names, labels, counts = np.unique(
            [takes[n][2] for n in rows], return_inverse=True, return_counts=True
        )
        centres = np.array([outlines[rows][labels == number].mean(axis=0) for number in range(len(names))])
        for row, label in zip(rows, labels, strict=True):
            if counts[label] < 2 or len(names) < 2:
                continue
            distances = np.linalg.norm(centres - outlines[row], axis=1)
            within = distances[label] * counts[label] / (counts[label] - 1)  # from the others' centre
            distances[label] = np.inf
            margin = (distances.min() - within) / max(distances.min(), within, 1e-12)
            found.append(Quality(*takes[row], round(float(margin), 4), str(names[distances.argmin()])))
    return found
