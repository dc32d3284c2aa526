"""A list of glosses becomes motion. The facial expression is not passed in, so it cannot affect the hands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translator.corpora.simulator import tables
from translator.corpora.simulator.pose import HANDS, POSITION, STRONG, WEAK, WIDTH, animate, spread
from translator.corpora.simulator.signer import Signer, duration_factor, is_letter, signers_form
from translator.corpora.simulator.tables import Array

# Standard deviations from take to take, in cm and degrees.
_TAKE = spread(position=1.5, swivel=4, wrist=4, fingers=2)
_SIGN = spread(position=1.8, swivel=4, wrist=6, fingers=4)
_STEP = spread(position=0.6, swivel=1, wrist=2, fingers=2)
_SLIDE = np.array([-6.0, 0.0, 0.0])  # cm: a doubled letter slides outwards


@dataclass(frozen=True, eq=False)
class Clip:
    """Motion that begins and ends at rest."""

    poses: Array  # (frames, 3, WIDTH)
    start: float  # seconds: when the hands leave rest
    end: float  # seconds: when they are back


def sign(
    glosses: Sequence[str],
    signer: Signer,
    rest: Array,
    rng: np.random.Generator,
    seconds: tuple[float, float] = (0, np.inf),
    margin: tuple[float, float] = (0.3, 0.8),
) -> Clip:
    """One take, within `seconds` in all, with `margin` seconds of rest at either end."""
    steps, poses = _keyframes(glosses, signer, rest, rng)
    steps = steps / (signer.speed * rng.lognormal(0, 0.08))
    margins = rng.uniform(*margin, 2)
    steps *= min(1, (seconds[1] - margins.sum()) / steps.sum())
    margins += max(0, seconds[0] - margins.sum() - steps.sum()) / 2
    times = np.cumsum([0, margins[0], *steps, margins[1]])
    frames = animate(times, np.array([rest, rest, *poses, rest]), signer.blend)
    return Clip(frames, float(times[1]), float(times[-2]))


def _keyframes(
    glosses: Sequence[str], signer: Signer, rest: Array, rng: np.random.Generator
) -> tuple[Array, list[Array]]:
    """The poses from the first sign back to rest, and the seconds that it takes to arrive at each."""
    take = rng.normal(size=(2, WIDTH)) * _TAKE
    steps: list[float] = []
    poses = [rest]
    for before, gloss in zip(["", *glosses], glosses, strict=False):
        stroke = signers_form(tables.signs()[gloss], signer).copy()
        spelling = is_letter(gloss) and is_letter(before)
        stroke[:, HANDS] += take + rng.normal(size=(2, WIDTH)) * _SIGN * (0.6 if is_letter(gloss) else 1)
        stroke[:, HANDS] += rng.normal(size=(len(stroke), 2, WIDTH)) * _STEP
        if spelling and gloss == before:
            stroke[:, STRONG, POSITION] += _SLIDE
        if np.isnan(stroke[0, WEAK, 0]):
            # A weak hand with nothing to do sinks towards rest, not always all the way.
            stroke[:, WEAK] = rest[WEAK] + rng.uniform(0, 0.5) * (poses[-1][WEAK] - rest[WEAK])
        stroke[0] += 0.08 * (poses[-1] - stroke[0])  # a sign starts with a trace of the one before
        arrival = 0.19 if spelling else _travel(poses[-1], stroke[0])
        within = min(0.34, 0.22 / np.sqrt(len(stroke)) + 0.4 / len(stroke))
        hold = 0.13 if is_letter(gloss) else 0.1 + (rng.uniform(0.1, 0.4) if rng.random() < 0.06 else 0)
        times = np.array([arrival, *[within] * (len(stroke) - 1), hold])
        times[1:] *= duration_factor(gloss, signer)
        steps.extend(times * rng.lognormal(0, 0.12))
        poses.extend([*stroke, stroke[-1]])
    return np.array([*steps, _travel(poses[-1], rest) + 0.1]), [*poses[1:], rest]


def _travel(here: Array, there: Array) -> float:
    centimetres = np.linalg.norm((there - here)[HANDS, POSITION], axis=-1).max()
    return float(0.22 + centimetres / 180)
