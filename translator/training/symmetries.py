"""Finds training signers who use the other hand, or wear the device the other way round.

Such a signer's vectors differ from the others' by the signs of some axes. Augmentation then shows every
utterance with those signs too.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from translator.features.invariants import Tilt, Unroll
from translator.features.sensors import VECTORS
from translator.features.specification import Frames, StreamFeatures
from translator.training.examples import Dataset, Example

Axes = tuple[int, ...]  # the sign of x, y and z
_COSINES = 4  # of the outline of an utterance
_MOST_EXAMPLES = 4000
_LEAST_SHARE, _LEAST_DEVIATIONS = 0.7, 3.0  # of a signer's takes that a symmetry brings closer to the others'


def find_symmetries(dataset: Dataset) -> list[Frames]:
    """For each symmetry, the sign that it gives each feature."""
    signed = [example for example in dataset.train if example.text and example.signer]
    if len({example.signer for example in signed}) < 2:
        return []
    signed = sorted(signed, key=lambda example: example.text)[:_MOST_EXAMPLES]
    outlines, symmetries = np.array([_outline(example.frames) for example in signed]), []
    for stream, span in zip(dataset.pipeline.streams, dataset.pipeline.spans.values(), strict=True):
        candidates = {}
        for axes in itertools.product((1, -1), repeat=3):
            candidates[axes] = np.ones(outlines.shape[2], np.float32)
            candidates[axes][span] = _feature_signs(stream, axes)
        if (candidates[-1, -1, -1] < 0).any():
            found = {*_band_symmetries(stream), *_measured_symmetries(dataset, signed, outlines, candidates)}
            symmetries += [candidates[axes] for axes in sorted(found)]
    return symmetries


def _feature_signs(stream: StreamFeatures, axes: Axes) -> NDArray[np.floating]:
    """In a mirror, rates of rotation change sign once more."""
    signs, handedness = np.ones(len(stream.features)), int(np.prod(axes))
    for sensor in stream.sensors:
        if sensor.kind in (*VECTORS, "position") and len(sensor.channels) == 3:
            factor = handedness if sensor.kind == "rotation_rate" else 1
            signs[list(map(stream.features.index, sensor.channels))] = factor * np.array(axes)
    for operation in stream.operations:
        if isinstance(operation, Tilt):
            signs[list(operation.columns)] = (handedness, *axes)
    return signs


def _band_symmetries(stream: StreamFeatures) -> Iterator[Axes]:
    """A band that sits at any angle round the limb also goes on the other way round, and on the other arm."""
    unrolled = [operation for operation in stream.operations if isinstance(operation, Unroll)]
    tilts = [operation.columns[1:] for operation in stream.operations if isinstance(operation, Tilt)]
    vectors = [*tilts, *(tuple(map(stream.features.index, sensor.channels)) for sensor in stream.sensors)]
    for operation in unrolled[:1]:
        column = operation.columns[0]
        if gravity := next((vector for vector in vectors if column in vector), None):  # not with a dead axis
            sideways = gravity.index(column)
            yield tuple(-1 if axis == sideways else 1 for axis in range(3))
            yield tuple(1 if axis == (sideways + 1) % 3 else -1 for axis in range(3))


def _measured_symmetries(
    dataset: Dataset, examples: Sequence[Example], outlines: Frames, candidates: dict[Axes, Frames]
) -> Iterator[Axes]:
    """Compares each take with the mean of the other signers' takes of the same text."""
    by_text: dict[str, list[int]] = defaultdict(list)
    by_signer: dict[str, list[int]] = defaultdict(list)
    for number, example in enumerate(examples):
        by_text[example.text].append(number)
    signers, templates = np.array([example.signer for example in examples]), np.zeros_like(outlines)
    for numbers in map(np.array, by_text.values()):
        for signer in np.unique(signers[numbers]):
            if (others := numbers[signers[numbers] != signer]).size:
                templates[takes := numbers[signers[numbers] == signer]] = outlines[others].mean(axis=0)
                by_signer[signer] += takes.tolist()
    distances, zero = [], -np.array(dataset.scaling.mean) / dataset.scaling.deviation
    for signs in candidates.values():
        changed = outlines * signs
        changed[:, 0] = zero + (outlines[:, 0] - zero) * signs  # only the mean depends on the zero
        distances.append(((changed - templates) ** 2).sum(axis=(1, 2)))
    for takes in by_signer.values():
        of_signer = np.array(distances)[:, takes]
        best = int(np.median(of_signer, axis=1).argmin())
        closer = (of_signer[best] < of_signer[0]).mean()
        if closer >= max(_LEAST_SHARE, 0.5 + _LEAST_DEVIATIONS * 0.5 / np.sqrt(len(takes))):
            yield list(candidates)[best]


def _outline(frames: Frames) -> Frames:
    """`(cosines, features)`: the mean, and the slowest changes."""
    phases = np.pi * np.outer(np.arange(_COSINES), np.arange(len(frames)) + 0.5) / len(frames)
    return (np.cos(phases) @ np.nan_to_num(np.clip(frames, -8, 8)) / len(frames)).astype(np.float32)
