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

# The glove measures the mean of two joints, except at the thumb's tip. For that mean to vary by one degree,
# each of the two must vary by the square root of two.
JOINT_SPREAD = np.sqrt([2, 2, 2, 2, 1, *[2] * 8])

# The body's row, in cm and degrees; its other places stay zero.
LEFTWARD, FORWARD, HEADING, LEAN, TWIST, NOD, LOOK, STRIDE = range(8)


def generator(*key: int | str) -> np.random.Generator:
    """Random numbers that depend on the key alone, not on what was drawn before or in which thread."""
    return np.random.default_rng([zlib.crc32(k.encode()) if isinstance(k, str) else k for k in key])


def spread(position: float, swivel: float, wrist: float, fingers: float) -> Array:
    """A hand's row of standard deviations, with `fingers` as the glove measures it."""
    return np.array([*[position] * 3, swivel, *[wrist] * 3, *fingers * JOINT_SPREAD])


def frame_count(seconds: float) -> int:
    return _BLOCK * max(1, round(seconds * RATE / _BLOCK))


def animate(times: Array, poses: Array, blend: float) -> Array:
    """Frames that ease from each pose to the next, with corners cut over about `blend` seconds."""
    clock = np.linspace(0, times[-1], frame_count(times[-1]))
    index = np.clip(np.searchsorted(times, clock, side="right") - 1, 0, len(times) - 2)
    part = (clock - times[index]) / np.diff(times)[index]
    eased = part * part * (3 - 2 * part)
    # Each frame is a weighted sum of the poses. The few weights are cheaper to smooth than the frames.
    weights = np.zeros((len(clock), len(poses)))
    rows = np.arange(len(clock))
    weights[rows, index], weights[rows, index + 1] = 1 - eased, eased
    weights = gaussian_filter1d(weights, blend * RATE, axis=0, mode="nearest", truncate=2.5)
    return np.tensordot(weights, poses, 1)


class SmoothNoise:
    """Smooth random motion of unit size. It is a function of time, so separate pieces join without a jump."""

    _WAVES = 8

    def __init__(self, rng: np.random.Generator, channels: int, hertz: tuple[float, float]) -> None:
        self._speeds = 2 * np.pi * np.exp(rng.uniform(np.log(hertz[0]), np.log(hertz[1]), (self._WAVES, 1)))
        self._phases = rng.uniform(0, 2 * np.pi, (self._WAVES, 1))
        self._weights = rng.normal(0, np.sqrt(2 / self._WAVES), (channels, self._WAVES)).astype(np.float32)

    def __call__(self, seconds: Array) -> Array:
        """(channels, times)."""
        return self._weights @ np.sin(self._speeds * seconds + self._phases, dtype=np.float32)
