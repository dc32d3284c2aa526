"""Motion that is not signing: rest, everyday activities, and movement at random."""

from __future__ import annotations

import numpy as np

from translator.corpora.simulator import pose, tables
from translator.corpora.simulator.pose import BODY, FINGERS, HANDS, POSITION, RATE, WIDTH, SmoothNoise, spread
from translator.corpora.simulator.signer import citation_form
from translator.corpora.simulator.tables import Array, Movement

# The least and the most of each number in a hand's row, for poses drawn at random.
_LEAST = np.array([-60, -50, 2, 0, -95, -35, -65, -10, 0, -10, -15, -10, *[-20, -10] * 4], float)
_MOST = np.array([12, 40, 50, 90, 90, 25, 70, 70, 65, 45, 25, 80, *[100, 105] * 4], float)


def corpus_kinds() -> list[str]:
    """What a corpus holds beside signing. A kind is listed as often as its share."""
    return ["rest", "wander", "hold", "wander", "walk", "rest", "wander", *tables.activities("corpus")]


def unseen_kinds() -> list[str]:
    """What no corpus ever holds, to test silence on motion that training never saw."""
    return list(tables.activities("unseen"))


def idle(kind: str, seconds: float, rest: Array, rng: np.random.Generator) -> Array:
    """Poses (frames, 3, WIDTH) that begin and end at `rest`."""
    clock = np.arange(pose.frame_count(seconds)) / RATE
    if kind == "rest":
        return np.tile(rest, (len(clock), 1, 1))
    if kind == "walk":
        poses = _walk(clock, rng)
    elif kind in ("wander", "hold"):
        poses = _at_random(clock, rng, moving=kind == "wander")
    else:
        ways = (tables.activities("corpus") | tables.activities("unseen"))[kind]
        poses = _activity(ways[rng.integers(len(ways))], clock, rng)
    if rng.random() < 0.5:
        poses[:, HANDS] = poses[:, [pose.WEAK, pose.STRONG]]
    upper_body = slice(pose.LEAN, pose.LOOK + 1)
    poses[:, BODY, upper_body] += rng.uniform(0, 10) * SmoothNoise(rng, 4, (0.05, 0.5))(clock).T
    ramp = np.clip(np.minimum(clock, clock[-1] - clock) / rng.uniform(0.5, 1.0), 0, 1)[:, None, None]
    eased = rest + np.nan_to_num(poses - rest) * (ramp * ramp * (3 - 2 * ramp))
    eased[:, BODY, : pose.LEAN] = poses[:, BODY, : pose.LEAN]  # a walk ends where it began by itself
    return eased


def _activity(way: Movement, clock: Array, rng: np.random.Generator) -> Array:
    cycle = citation_form(way)
    step = way.seconds * len(way.strong) / len(cycle) * rng.lognormal(0, 0.25)
    count = int(clock[-1] / step / 0.7) + 3
    poses = cycle[np.arange(count) % len(cycle)]
    poses[:, HANDS] += rng.normal(size=(2, WIDTH)) * spread(3, 10, 12, 8)
    poses[:, HANDS] += rng.normal(size=(count, 2, WIDTH)) * spread(1, 2, 3, 4)
    times = np.cumsum([0, *step * rng.uniform(0.7, 1.3, count - 1)])
    return pose.animate(times, poses, 0.03)[: len(clock)]


def _at_random(clock: Array, rng: np.random.Generator, moving: bool) -> Array:
    """Random motion around a random pose, with separate amplitudes for position, elbow, wrist and fingers."""
    poses = np.zeros((len(clock), 3, WIDTH))
    for hand in (pose.STRONG, pose.WEAK):
        middle = rng.uniform(_LEAST, _MOST)
        if rng.random() < 0.5:
            middle[FINGERS] = rng.choice(np.array(list(tables.handshapes().values())))
        slowest = np.exp(rng.uniform(np.log(0.05), np.log(0.6)))
        waves = SmoothNoise(rng, WIDTH + 5, (slowest, 4 * slowest))(clock).T
        joints, fingers, fist = waves[:, :WIDTH], waves[:, WIDTH:-1], waves[:, -1:]
        # Real fingers curl joint with joint, and often all together.
        together = rng.random()
        joints[:, -8:] = 0.3 * joints[:, -8:] + (1 - together) * fingers.repeat(2, axis=1) + together * fist
        size = rng.uniform(0, 0.4, 4).repeat([3, 1, 3, 13]) if moving else 0.005
        poses[:, hand] = np.clip(middle + size * (_MOST - _LEAST) * joints, _LEAST, _MOST)
    if rng.random() < 0.5:
        poses[:, pose.WEAK] = np.nan
    return poses


def _walk(clock: Array, rng: np.random.Generator) -> Array:
    """Once round a circle, or on the spot when there is no time for that."""
    poses = np.tile(citation_form(tables.activities("rest")["rest"][0])[0], (len(clock), 1, 1))
    swing = np.sin(2 * np.pi * rng.uniform(0.7, 1.1) * clock)
    forward = rng.uniform(6, 24) * np.stack([swing, -swing], axis=1)
    poses[:, HANDS, POSITION] += np.stack([0 * forward, forward**2 / 70 + 2, forward], axis=-1)
    poses[:, BODY, pose.STRIDE] = 22 * swing
    if clock[-1] > 3:
        turn = np.pi * (1 - np.cos(np.pi * clock / clock[-1]))
        radius = 10 * clock[-1]
        poses[:, BODY, pose.LEFTWARD] = radius * (1 - np.cos(turn))
        poses[:, BODY, pose.FORWARD] = radius * np.sin(turn)
        poses[:, BODY, pose.HEADING] = np.degrees(turn)
    return poses
