"""The numbers that describe a body at one moment, and smooth motion through a list of such poses."""

from __future__ import annotations

import zlib

import numpy as np
from scipy.ndimage import gaussian_filter1d

from translator.corpora.simulator.tables import Array

RATE = 60  # frames a second
_BLOCK = 3  # frames: the shortest time that is also a whole number of EMG samples

# A pose is (3, WIDTH): the strong hand, the weak hand as its mirror image, and the rest of the body.
STRONG, WEAK, BODY = range(3)
HANDS = slice(0, 2)
WIDTH = 20

# A hand's row, in cm and degrees.
POSITION = slice(0, 3)  # of the wrist
SWIVEL = 3  # how far the elbow is lifted
WRIST = slice(4, 7)  # twist, deviation, flexion
FINGERS = slice(7, 20)  # as in handshapes.tsv

# The body's row, in cm and degrees; its other places stay zero.
LEFTWARD, FORWARD, HEADING, LEAN, TWIST, NOD, LOOK, STRIDE = range(8)


def generator(*key: int | str) -> np.random.Generator:
    """Random numbers that depend on the key alone, not on what was drawn before or in which thread."""
    return np.random.default_rng([zlib.crc32(k.encode()) if isinstance(k, str) else k for k in key])


def spread(position: float, swivel: float, wrist: float, fingers: float) -> Array:
    """A hand's row with one value for each of its parts."""
    return np.repeat([position, swivel, wrist, fingers], [3, 1, 3, 13])


def frame_count(seconds: float) -> int:
    return _BLOCK * max(1, round(seconds * RATE / _BLOCK))


def animate(times: Array, poses: Array, blend: float) -> Array:
    """Frames that ease from each pose to the next, with corners cut over about `blend` seconds."""
    clock = np.linspace(0, times[-1], frame_count(times[-1]))
    index = np.clip(np.searchsorted(times, clock, side="right") - 1, 0, len(times) - 2)
    part = ((clock - times[index]) / np.diff(times)[index])[:, None, None]
    frames = poses[index] + np.diff(poses, axis=0)[index] * (part * part * (3 - 2 * part))
    return gaussian_filter1d(frames, blend * RATE, axis=0, mode="nearest", truncate=2.5)


class Wobble:
    """Smooth random motion of unit size. It is a function of time, so separate pieces join without a jump."""

    _WAVES = 8

    def __init__(self, rng: np.random.Generator, channels: int, hertz: tuple[float, float]) -> None:
        self._speeds = 2 * np.pi * np.exp(rng.uniform(np.log(hertz[0]), np.log(hertz[1]), self._WAVES))
        self._phases = rng.uniform(0, 2 * np.pi, self._WAVES)
        self._weights = rng.normal(0, np.sqrt(2 / self._WAVES), (self._WAVES, channels))

    def __call__(self, seconds: Array) -> Array:
        return np.sin(seconds[:, None] * self._speeds + self._phases) @ self._weights
