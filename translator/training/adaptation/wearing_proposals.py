"""Proposes corrections of a wearing, by maximum likelihood under a stream's reference mixture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from translator.features.binding import other_side
from translator.features.corrections import Columns, Correction, RigidUnit, with_correction
from translator.features.extraction import extract
from translator.features.sensors import measures_gravity
from translator.features.specification import Pipeline
from translator.recognizer.faults import StreamView, rotation_grid, thinned
from translator.recognizer.mixture import Matrix, Mixture
from translator.recognizer.model import Model
from translator.signal import Recording

_FRAMES = 400  # that stand for all the recordings
_LEAST_GAIN = 0.5  # in the log likelihood of a frame
_REFINED = 3  # the best rotations of the grid
_LEAST_DEGREES = 8
_LEAST_OFFSET = 0.25  # deviations; a smaller one is corrected, but not named
_LEAST_RANGE = 1.4  # a scalar's spread may differ by this factor, because of the signs alone
# The factors between g and m/s², radians and degrees, mg and m/s², and mg and g.
_UNIT_FACTORS = np.array([9.80665, 180 / np.pi, 1000 / 9.80665, 1000])


@dataclass(frozen=True, eq=False)
class Proposal:
    correction: Correction
    finding: str
    gain: float  # in the log likelihood of a frame


@dataclass(frozen=True, eq=False)
class Sample:
    """One stream of some recordings, as a model now sees it."""

    model: Model
    stream: str
    recordings: Sequence[Recording]

    @property
    def view(self) -> StreamView:
        return self.model.views[self.stream]

    @cached_property
    def mixture(self) -> Mixture:
        """A model of release 0.1 knows only its features' covariance, which makes one Gaussian."""
        if reference := self.model.references.get(self.stream):
            return reference.mixture
        span = self.model.pipeline.spans[self.stream]
        scaled = self.model.input_statistics.surprise[span, span]
        whole = Mixture(np.zeros((1, len(scaled)), np.float32), np.linalg.inv(scaled * np.diag(scaled)))
        return whole.marginal(range(self.view.parts.measured))

    @cached_property
    def values(self) -> Matrix:
        return self._extracted(self.model.pipeline)

    @cached_property
    def misfit(self) -> float:
        return float(self.mixture.misfit(self.values))

    def proposal(self, correction: Correction, finding: str) -> Proposal:
        return Proposal(correction, finding, self.gain(correction))

    def gain(self, correction: Correction) -> float:
        if self.view.parts.linear.issuperset(correction.columns):
            (values,) = self.view.corrected(self.values, [correction])
        else:
            values = self._extracted(with_correction(self.model.pipeline, self.stream, correction))
        return self.misfit - float(self.mixture.misfit(values))

    def _extracted(self, pipeline: Pipeline) -> Matrix:
        alone = replace(pipeline, streams=tuple(s for s in pipeline.streams if s.name == self.stream))
        frames = [np.zeros((0, len(alone.channels)), np.float32)]
        for recording in self.recordings:
            is_swapped = recording.hand == "left" and other_side(self.stream) in pipeline.spans
            if signal := recording.streams.get(other_side(self.stream) if is_swapped else self.stream):
                frames.append(extract(alone, replace(recording, streams={self.stream: signal}))[0])
        measured = thinned(np.concatenate(frames), _FRAMES)[:, : self.view.parts.measured]
        return (measured - self.view.mean) / self.view.deviation


Proposer = Callable[[Sample], list[Proposal]]  # gives alternatives, of which one at most is taken


def proposers(view: StreamView) -> list[Proposer]:
    """In the order in which they are tried. Gross faults come first, because they hide the others."""
    parts, steps = view.parts, list[Proposer]()
    if parts.vectors:
        steps.append(_units)
    swap: list[Proposer] = [_swap] if parts.swaps() else []
    steps += [*swap, *(partial(_rotation, unit) for unit in parts.units)]
    if parts.scalars:
        steps += [*swap, _zero_and_range]
    if parts.ring:
        steps.append(_ring_shift)
    return [*steps, _electrode_gains] if parts.electrodes else steps


def _units(sample: Sample) -> list[Proposal]:
    view, factors = sample.view, dict[float, list[int]]()
    for vector in map(list, view.parts.vectors):
        raw = view.raw(sample.values)[:, vector]
        squares = (view.mean[vector] ** 2 + view.deviation[vector] ** 2).sum(), (raw**2).sum(axis=1).mean()
        if squares[1] and (factor := _unit_factor(np.sqrt(squares[0] / squares[1]), measures_gravity(raw))):
            factors.setdefault(factor, []).extend(vector)
    if not factors:
        return []
    columns = tuple(column for group in factors.values() for column in group)
    matrix = np.diag([factor for factor, group in factors.items() for _ in group])
    findings = [
        f"{view.parts.names(group, most=12)} are in other units: {_times(factor)} than in training"
        for factor, group in factors.items()
    ]
    return [Proposal(Correction(columns, matrix), "; ".join(findings), _volume_gain(matrix))]


def _unit_factor(ratio: float, is_gravity: bool) -> float | None:
    """What a vector must be multiplied by. Gravity is the same for all, but some people sign harder."""
    tolerance = np.log(1.35 if is_gravity else 2.2)
    if abs(np.log(ratio)) < tolerance:
        return None
    known = np.concatenate([_UNIT_FACTORS, 1 / _UNIT_FACTORS])
    distances = np.abs(np.log(known / ratio))
    return float(known[distances.argmin()] if distances.min() < tolerance else ratio)


def _times(factor: float) -> str:
    return f"{factor:.3g} times smaller" if factor > 1 else f"{1 / factor:.3g} times larger"


def _volume_gain(diagonal: Matrix) -> float:
    """About what wrong scales cost in log likelihood. The misfit cannot tell: shrunk frames fit well."""
    return float(np.abs(np.log(np.diag(diagonal))).sum())


def _swap(sample: Sample) -> list[Proposal]:
    """A swap must explain more than a moved zero does."""
    swaps = [sample.proposal(swap, f"{names} are swapped") for names, swap in sample.view.parts.swaps()]
    best, scalars = max(swaps, key=lambda swap: swap.gain), sample.view.parts.scalars
    is_scalar = best.correction.columns[0] in scalars
    rival = sample.gain(_affine(sample, scalars, np.ones(len(scalars)))[0]) if is_scalar else 0
    return [best] if best.gain > max(_LEAST_GAIN, 0.8 * rival) else []


def _zero_and_range(sample: Sample) -> list[Proposal]:
    """With the ranges as they are, with one factor for all, and with one for each channel."""
    parts, proposals = sample.view.parts, []
    is_moving = np.ptp(sample.values, axis=0) > 0  # no zero or range puts a stuck channel right
    if not (columns := tuple(column for column in parts.scalars if is_moving[column])):
        return []
    each = 1 / sample.values[:, columns].std(axis=0)
    choices = [np.ones(len(each)), np.full(len(each), np.median(each)), each]
    for factors in np.unique(
        [np.where(np.abs(np.log(c)) > np.log(_LEAST_RANGE), c, 1) for c in choices], axis=0
    ):
        correction, offsets = _affine(sample, columns, factors)
        findings = []
        if scaled := [column for column, factor in zip(columns, factors, strict=True) if factor != 1]:
            findings.append(
                f"the range of {parts.names(scaled)} is {_times(np.median(factors[factors != 1]))}"
            )
        if moved := [c for c in columns if abs(offsets[c]) > _LEAST_OFFSET and c not in scaled]:
            size = np.abs(offsets[moved]).max()
            findings.append(f"the zero of {parts.names(moved)} has moved by up to {size:.1f} deviations")
        gain = sample.gain(correction) + np.log(factors).sum()
        if findings and gain > _LEAST_GAIN:
            proposals.append(Proposal(correction, "; ".join(findings), gain))
    return proposals


def _affine(sample: Sample, columns: Columns, factors: Matrix) -> tuple[Correction, Matrix]:
    """Scales these columns, and adds the offsets that then fit best. Also gives those, in deviations."""
    view, scaled, chosen = sample.view, sample.values.copy(), list(columns)
    centre = scaled[:, chosen].mean(axis=0) * (factors != 1)
    scaled[:, chosen] = (scaled[:, chosen] - centre) * factors
    offsets = sample.mixture.offsets(scaled, chosen, rounds=15)
    mean, deviation = view.mean[chosen], view.deviation[chosen]
    bias = mean + deviation * offsets[chosen] - factors * (mean + deviation * centre)
    return Correction(columns, np.diag(factors), bias), offsets


def _rotation(unit: RigidUnit, sample: Sample) -> list[Proposal]:
    """It is searched for without the scalars, whose zero may have moved too."""
    others = [
        column for column in range(sample.view.parts.measured) if column not in sample.view.parts.scalars
    ]
    mixture = sample.mixture.marginal(others)

    def gain(rotation: Rotation) -> float:
        (values,) = sample.view.corrected(sample.values, [unit.turned(rotation)])
        return -float(mixture.misfit(values[:, others]))

    def refined(start: Rotation) -> Rotation:
        options = {"initial_simplex": np.eye(4, 3, -1) * 0.3, "xatol": 0.02, "fatol": 0.01}
        found = minimize(
            lambda step: -gain(Rotation.from_rotvec(step) * start),
            [0, 0, 0],
            method="Nelder-Mead",
            options=options,
        )
        return Rotation.from_rotvec(found.x) * start

    if sample.view.parts.linear.issuperset(unit.columns):
        starts = sorted(rotation_grid(), key=gain)[-_REFINED:]
        rotations = [refined(start) for start in starts]
    else:  # the features have taken out small rotations, but a band can also be worn the other way round
        rotations = list(Rotation.from_rotvec(np.pi * np.eye(3)))
    proposals = [
        sample.proposal(
            unit.turned(rotation), f"{unit.name} is turned by about {5 * round(degrees / 5)} degrees"
        )
        for rotation in rotations
        if (degrees := np.degrees(rotation.magnitude())) > _LEAST_DEGREES
    ]
    return _leading(proposals)


def _ring_shift(sample: Sample) -> list[Proposal]:
    parts, proposals = sample.view.parts, []
    ring, count = f"the ring of electrodes ({parts.names(parts.ring)})", len(parts.ring)
    for places in range(count):
        if places:
            finding = f"{ring} is turned by {min(places, count - places)} of its {count} places"
            proposals.append(sample.proposal(parts.ring_shift(places), finding))
        proposals.append(sample.proposal(parts.ring_shift(places, True), f"{ring} runs the other way round"))
    return _leading(proposals)


def _electrode_gains(sample: Sample) -> list[Proposal]:
    """The features are logarithms of the amplitudes, so an offset there is a factor on the samples."""
    view, columns = sample.view, list(sample.view.parts.electrodes)
    factors = np.exp(sample.mixture.offsets(sample.values, columns, rounds=15) * view.deviation)[columns]
    strengths = f"{1 / factors.max():.2g} to {1 / factors.min():.2g} times as strong as in training"
    finding = f"{view.parts.names(columns)} are {strengths}"
    return _leading([sample.proposal(Correction(tuple(columns), np.diag(factors)), finding)])


def _leading(proposals: Sequence[Proposal]) -> list[Proposal]:
    """Those that gain at least half as much as the best."""
    best = sorted(proposals, key=lambda proposal: -proposal.gain)[:_REFINED]
    return [proposal for proposal in best if proposal.gain > max(_LEAST_GAIN, best[0].gain / 2)]
