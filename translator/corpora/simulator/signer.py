"""One simulated person: their build, pace and habits, and their own way of making each movement."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from translator.corpora.simulator import arm, tables
from translator.corpora.simulator.pose import FINGERS, HANDS, POSITION, WEAK, WIDTH, generator, spread
from translator.corpora.simulator.tables import Array, Movement, Target

# Standard deviations, in cm and degrees. They set how much harder an unseen signer is than a seen one.
_HABIT = spread(position=3.5, swivel=10, wrist=12, fingers=8)  # in all that a signer does
_ACCENT = spread(position=5.5, swivel=12, wrist=22, fingers=8)  # in one sign
_HANDSHAPE_ACCENT = _ACCENT[FINGERS]
# The shares of signs that a signer knows with another handshape, and makes without the mirroring hand.
_OTHER_HANDSHAPE, _ONE_HANDED = 0.3, 0.3
_SIGNING_SPACE = np.array([-10.0, -8.0, 20.0])  # the point that a signer's reach is scaled about


@dataclass(frozen=True, eq=False)
class Signer:
    name: str
    seed: int
    size: float  # of the skeleton; 1 is about 175 cm
    speed: float
    reach: float
    tension: float  # how fully the fingers form a handshape
    blend: float  # seconds over which one movement runs into the next
    habit: Array  # (2, WIDTH)
    posture: int  # the favourite way to rest

    def generator(self, *key: int | str) -> np.random.Generator:
        return generator(self.seed, self.name, *key)


@lru_cache(maxsize=64)
def signer_named(name: str, seed: int) -> Signer:
    rng = generator(seed, name)
    return Signer(
        name,
        seed,
        size=rng.uniform(0.9, 1.08),
        speed=float(np.exp(rng.uniform(-0.25, 0.25))),
        reach=rng.uniform(0.78, 1.15),
        tension=rng.uniform(0.8, 1.05),
        blend=rng.uniform(0.025, 0.045),
        habit=rng.normal(size=(2, WIDTH)) * _HABIT,
        posture=int(rng.integers(len(tables.activities("rest")["rest"]))),
    )


@cache
def citation_form(movement: Movement) -> Array:
    """The poses (steps, 3, WIDTH) of one pass through a movement. A hand that takes no part is NaN."""
    steps = max(len(movement.strong), len(movement.weak), len(movement.path))
    poses = np.zeros((steps, 3, WIDTH))
    poses[:, HANDS] = np.nan
    for hand, targets in enumerate((movement.strong, movement.weak)):
        if targets:
            poses[:, hand] = _stretch(np.array([_hand(target) for target in targets]), steps)
    poses[:, : 1 + movement.symmetric, POSITION] += _stretch(movement.path, steps)[:, None]
    return poses


@lru_cache(maxsize=4096)
def signers_form(sign: Movement, signer: Signer) -> Array:
    """The poses of a whole sign, repeats included, the way this signer makes it."""
    rng = signer.generator("sign", sign.name)
    poses = citation_form(sign).copy()
    hands = poses[:, HANDS]
    relaxed = tables.handshapes()["relaxed"]
    hands[..., POSITION] = _SIGNING_SPACE + signer.reach * (hands[..., POSITION] - _SIGNING_SPACE)
    hands[..., FINGERS] = relaxed + signer.tension * (hands[..., FINGERS] - relaxed)
    for hand, targets in enumerate((sign.strong, sign.weak)):
        if targets:
            quirks = [signer.generator("shape", t.handshape).normal(size=len(relaxed)) for t in targets]
            hands[:, hand, FINGERS] += _HANDSHAPE_ACCENT * _stretch(np.array(quirks), len(poses))
    hands += signer.habit
    if is_letter(sign.name):
        # Letters share one place, so they share one accent; only the handshapes differ.
        hands += signer.generator("spelling").normal(size=(2, WIDTH)) * _ACCENT / 2
        return poses
    hands += rng.normal(size=(2, WIDTH)) * _ACCENT + rng.normal(size=hands.shape) * _ACCENT / 3
    if rng.random() < _OTHER_HANDSHAPE:
        other = rng.choice(np.array(list(tables.handshapes().values())))
        hands[:, : 1 + sign.symmetric, FINGERS] += other - tables.handshapes()[sign.strong[0].handshape]
    if sign.symmetric and rng.random() < _ONE_HANDED:
        hands[:, WEAK] = np.nan
    repeats = sign.repeats + (rng.choice([-1, 0, 0, 1]) if sign.repeats > 1 else 0)
    return np.tile(poses, (repeats, 1, 1))


@lru_cache(maxsize=4096)
def duration_factor(gloss: str, signer: Signer) -> float:
    """How many times the usual time this signer spends on a sign."""
    return signer.generator("dwell", gloss).lognormal(0, 0.1 if is_letter(gloss) else 0.3)


def is_letter(gloss: str) -> bool:
    return len(gloss) == 1


def resting(signer: Signer, rng: np.random.Generator) -> Array:
    """The pose that one recording begins and ends in."""
    postures = tables.activities("rest")["rest"]
    posture = signer.posture if rng.random() < 0.6 else rng.integers(len(postures))
    pose = citation_form(postures[posture])[0].copy()
    pose[HANDS] += signer.habit / 2 + rng.normal(size=(2, WIDTH)) * spread(1.5, 5, 8, 6)
    return pose


def _hand(target: Target) -> Array:
    return np.concatenate([arm.aim(target), tables.handshapes()[target.handshape]])


def _stretch(points: Array, steps: int) -> Array:
    along = np.linspace(0, len(points) - 1, steps)
    return np.stack([np.interp(along, np.arange(len(points)), column) for column in points.T], axis=1)
