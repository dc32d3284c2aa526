"""From a stream's own samples to frames on the shared clock."""

from __future__ import annotations

import math

import numpy as np

from translator.features.running import Running, Samples

HOLD = 0.5  # seconds that a stream's first or last value stands in for it; past that it counts as absent


class Resampling(Running):
    """Each frame is the mean of the signal over the frame's own span, which also keeps aliases out.

    `step` is samples a frame, and `phase` the sample position at which frame 0 begins.
    """

    def __init__(self, step: float, phase: float, rate: float) -> None:
        self.step, self.phase, self.reach = step, phase, HOLD * rate
        self.samples: Samples | None = None
        self.dropped = 0  # samples before those held
        self.done = 0  # frames given out

    def push(self, samples: Samples) -> Samples:
        self.samples = samples if self.samples is None else np.vstack([self.samples, samples])
        seen = self.dropped + len(self.samples)
        frames = np.arange(self.done, math.floor((seen - self.phase) / self.step) + 1)
        return self._frames(self.samples, frames[self._edge(frames + 1) <= seen])

    def flush(self) -> Samples | None:
        if self.samples is None:
            return None
        total = round((self.dropped + len(self.samples) - self.phase) / self.step)
        return self._frames(self.samples, np.arange(self.done, max(total, int(self.phase == 0))))

    def _edge(self, frames: np.ndarray) -> np.ndarray:
        # Rounded, so that a step of 4.000000000000001 does not wait for a fifth sample.
        return np.round(self.phase + frames * self.step, 6)

    def _frames(self, samples: Samples, frames: np.ndarray) -> Samples:
        begin, end = self._edge(frames)[:, None], self._edge(frames + 1)[:, None]
        taps = np.floor(begin) + np.arange(math.ceil(self.step) + 1)
        weights = np.clip(np.minimum(taps + 1, end) - np.maximum(taps, begin), 0, None) / (end - begin)
        rows = np.clip(taps.astype(np.int64) - self.dropped, 0, len(samples) - 1)
        means = np.zeros((len(frames), samples.shape[1]))
        for tap in range(taps.shape[1] if len(frames) else 0):
            means += samples[rows[:, tap]] * weights[:, tap, None]
        means[end[:, 0] < -self.reach] = np.nan

        self.done += len(frames)
        needed = math.floor(self.phase + self.done * self.step) - 1
        spent = min(max(0, needed - self.dropped), len(samples) - 1)
        self.samples, self.dropped = samples[spent:].copy(), self.dropped + spent
        return means
