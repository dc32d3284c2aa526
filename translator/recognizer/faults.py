"""Judges the input of one segment: stuck channels, other units, and sensors that are turned or swapped.

The last kinds are likelihood ratio tests. Each asks how much better the frames would fit the training data
if the fault were put right, and compares that gain with the gains of signers whom the reference had not seen.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from translator.features.corrections import Columns, Correction, Parts
from translator.features.specification import Frames, Pipeline, Scaling
from translator.recognizer.mixture import Matrix, Mixture

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

FEWEST_FRAMES = 6
_JUDGED_FRAMES = 24  # evenly spaced ones stand for a segment
_LARGEST = 1e3  # deviations; keeps the squares finite
_UNCHANGED = 1e-5  # deviations
_STUCK = 0.9  # the share of repeated frames from which a channel is stuck, and not saturated
_SWAP_SHARE = 0.8  # of the gain of free offsets, which can imitate any swap in a short segment
ADAPT_ADVICE = "To correct it, record 20 to 30 utterances and run `translate adapt MANIFEST --out FILE`."
_INSPECT = "Check it with `translate inspect INPUT --plot FILE`."
TESTS = ("turned", "swapped", "zero")


@dataclass(frozen=True, eq=False)
class Reference:
    """What the training data of one stream was like. It covers the features that are not derived."""

    centres: NDArray[np.float32]
    covariance: NDArray[np.float32]
    shortest: NDArray[np.float32]  # (1,): in fewer frames, `held` and `sizes` say nothing
    held: NDArray[np.float32]  # (features,): the largest share of a segment for which each one stays the same
    sizes: NDArray[np.float32]  # (vectors, 3): each one's least, usual and largest length in a segment
    misfits: NDArray[
        np.float32
    ]  # (2,): below the first no fault is looked for; above the second it is certain
    gains: NDArray[np.float32]  # the limit of each of the TESTS

    @cached_property
    def mixture(self) -> Mixture:
        return Mixture(self.centres, self.covariance)


class Explanation(NamedTuple):
    gain: float  # in the log likelihood of a frame
    cause: str


@dataclass(frozen=True, eq=False)
class StreamView:
    """One stream's measured features in a model's frames."""

    parts: Parts
    span: slice
    mean: Matrix
    deviation: Matrix

    @classmethod
    def all_of(cls, pipeline: Pipeline, scaling: Scaling) -> dict[str, StreamView]:
        views, moments = {}, np.array([scaling.mean, scaling.deviation])
        for parts in map(Parts, pipeline.streams):
            first = pipeline.spans[parts.stream.name].start
            span = slice(first, first + parts.measured)
            views[parts.stream.name] = cls(parts, span, *moments[:, span])
        return views

    def values(self, standardized: Frames) -> Matrix:
        """Of the frames in which the stream is present."""
        values = standardized[:, self.span]
        return np.clip(values[~np.isnan(values).any(axis=1)], -_LARGEST, _LARGEST)

    def raw(self, values: Matrix) -> Matrix:
        return values * self.deviation + self.mean

    def corrected(self, values: Matrix, corrections: list[Correction]) -> Matrix:
        """`(corrections, frames, features)`, standardised as `values` are."""
        raw = self.raw(values)
        return (
            np.array([correction.applied(raw) for correction in corrections]) - self.mean
        ) / self.deviation

    def sizes(self, values: Matrix) -> Matrix:
        """The median length of each vector."""
        vectors = np.array(self.parts.vectors, np.intp).reshape(-1, 3)
        return np.median(np.linalg.norm(self.raw(values)[:, vectors], axis=2), axis=0)

    @cached_property
    def turns(self) -> list[tuple[str, Correction]]:
        parts = self.parts
        turns = [
            (f"{unit.name} seems to be turned, or its axes are in another order.", unit.turned(rotation))
            for unit in parts.units
            if parts.linear.issuperset(unit.columns)
            for rotation in rotation_grid()
        ]
        cause = f"the ring of electrodes ({parts.names(parts.ring)}) seems to be turned round the limb."
        return turns + [(cause, parts.ring_shift(places)) for places in range(1, len(parts.ring))]

    @cached_property
    def swaps(self) -> list[tuple[str, Correction]]:
        return [(f"{names} seem to be swapped.", correction) for names, correction in self.parts.swaps()]


@cache
def rotation_grid() -> list[Rotation]:
    """Every rotation is within 45 degrees of one of these, and those by right angles are among them."""
    from scipy.spatial.transform import Rotation  # slow to import, and input that fits never needs it

    rotations = Rotation.concatenate([Rotation.create_group("O"), Rotation.create_group("I")])
    return list(rotations[np.unique(rotations.as_matrix().round(6) + 0.0, axis=0, return_index=True)[1]])


def thinned(values: NDArray[Any], count: int = _JUDGED_FRAMES) -> NDArray[Any]:
    """At most `count` rows, evenly spaced."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(np.intp)]


def held_shares(values: Matrix) -> Matrix:
    """For each feature, the share of the frames that repeat the one before."""
    return (np.abs(np.diff(values, axis=0)) < _UNCHANGED).mean(axis=0)


def explanations(view: StreamView, mixture: Mixture, values: Matrix) -> list[Explanation]:
    """The best explanation that each of the TESTS has for these frames."""
    misfit, found = mixture.misfit(values), []
    for candidates in (view.turns, view.swaps):
        if not candidates:
            found.append(Explanation(0.0, ""))
            continue
        causes, corrections = zip(*candidates, strict=True)
        gains = misfit - mixture.misfit(view.corrected(values, list(corrections)))
        found.append(Explanation(float(gains.max()), causes[gains.argmax()]))
    if not view.parts.scalars:
        return [*found, Explanation(0.0, "")]
    offsets = mixture.offsets(values, view.parts.scalars)
    cause = (
        f"{view.parts.names(_prominent(np.abs(offsets)))}: the zero seems to have moved, or the units differ."
    )
    return [*found, Explanation(float(misfit - mixture.misfit(values + offsets)), cause)]


def judge(view: StreamView, reference: Reference, standardized: Frames) -> list[str]:
    """The warnings about one stream during one segment."""
    values = view.values(standardized)
    if len(values) < FEWEST_FRAMES:
        return []
    causes = []
    if len(values) >= reference.shortest[0]:
        causes = _stuck(view, reference, values) or _other_units(view, reference, values)
    causes = causes or _misfitting(view, reference, thinned(values))
    return [f"stream '{view.parts.stream.name}': {cause}" for cause in causes]


def held_features(view: StreamView, reference: Reference, values: Matrix) -> NDArray[np.bool_]:
    """True for the features of each channel that repeats its value for longer than in training."""
    stream = view.parts.stream
    channels = np.array([stream.channel_of(feature) for feature in stream.features[: values.shape[1]]])
    return ~np.isin(channels, channels[held_shares(values) <= reference.held])


def _stuck(view: StreamView, reference: Reference, values: Matrix) -> list[str]:
    shares, suspects = held_shares(values), held_features(view, reference, values)
    at_an_end = (np.minimum(values - values.min(axis=0), values.max(axis=0) - values) < _UNCHANGED).mean(
        axis=0
    )
    saturated = suspects & (shares < _STUCK) & (at_an_end >= shares)
    causes = []
    if names := view.parts.names(np.flatnonzero(suspects & ~saturated).tolist()):
        causes.append(f"next to no change in {names}: a stuck sensor, or a loose wire? {_INSPECT}")
    if names := view.parts.names(np.flatnonzero(saturated).tolist()):
        causes.append(f"{names}: held at one end of the range. Is it saturated, or stuck? {_INSPECT}")
    return causes


def _other_units(view: StreamView, reference: Reference, values: Matrix) -> list[str]:
    sizes, causes = view.sizes(values), []
    least, _, largest = reference.sizes.T
    for wrong, words in ((sizes < least, "smaller"), (sizes > largest, "larger")):
        columns = [column for number in np.flatnonzero(wrong) for column in view.parts.vectors[number]]
        if columns:
            names = view.parts.names(columns)
            causes.append(
                f"{names}: much {words} than in training, so probably in other units. {ADAPT_ADVICE}"
            )
    return causes


def _misfitting(view: StreamView, reference: Reference, values: Matrix) -> list[str]:
    mixture, (usual, most) = reference.mixture, reference.misfits
    if (misfit := mixture.misfit(values)) < usual:
        return []
    _, swapped, zero = found = explanations(view, mixture, values)
    passed = [each for each, limit in zip(found, reference.gains, strict=True) if each.gain > limit]
    if (
        passed and max(passed).gain > (misfit - most) / 3
    ):  # the grid of rotations is too coarse to explain all
        is_swap = max(passed) is zero and swapped.gain > _SWAP_SHARE * zero.gain
        return [f"{(swapped if is_swap else max(passed)).cause} {ADAPT_ADVICE}"]
    if misfit < most:
        return []
    errors = (mixture.residuals(values) @ mixture.precision) ** 2 / np.diag(mixture.precision)
    names = view.parts.names(_prominent(np.sqrt(errors.mean(axis=0))))
    question = "Other units, a swapped sensor or another device?"
    return [f"far from the training data in {names}, so the text may be wrong. {question} {ADAPT_ADVICE}"]


def _prominent(sizes: Matrix) -> Columns:
    return tuple(np.flatnonzero(sizes >= sizes.max() / 2).tolist())
