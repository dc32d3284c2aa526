"""Turns class probabilities, a frame at a time, into timed events."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from translator.text.tokenizer import BLANK


@dataclass(frozen=True)
class EventRules:
    """Durations are in frames."""

    follow: float  # the weight of each new frame in the exponential moving average
    threshold: float  # the smoothed probability that opens an event
    shortest: int  # briefer events are dropped
    delay: int  # by which the window and the smoothing trail the signer; taken off an event's times


@dataclass(frozen=True, eq=False)
class Spot:
    first: int  # frame
    end: int
    probabilities: NDArray[np.float32]  # (classes,): the mean of the smoothed ones; the label has the highest


class Spotter:
    """An event opens when a class leads and is sure enough, and lasts for as long as that class leads."""

    def __init__(self, rules: EventRules, classes: int) -> None:
        self.rules = rules
        self.smoothed = np.eye(1, classes, BLANK, dtype=np.float32)[0]
        self.frames = 0  # taken so far
        self.label, self.first = BLANK, 0  # of the open event
        self.total = np.zeros(classes, np.float32)

    def push(self, probabilities: NDArray[np.float32]) -> Spot | None:
        self.smoothed += np.float32(self.rules.follow) * (probabilities - self.smoothed)
        best, closed = int(self.smoothed.argmax()), None
        if best != self.label:
            closed = self.close()
            if self.smoothed[best] >= np.float32(self.rules.threshold):
                self.label, self.first, self.total = best, self.frames, np.zeros_like(self.total)
        if self.label != BLANK:
            self.total += self.smoothed
        self.frames += 1
        return closed

    def close(self) -> Spot | None:
        closed, self.label = self.so_far(), BLANK
        return closed

    def so_far(self) -> Spot | None:
        """The open event, once it is long enough to be kept."""
        count, delay = self.frames - self.first, self.rules.delay
        if self.label == BLANK or count < self.rules.shortest:
            return None
        return Spot(max(0, self.first - delay), max(1, self.frames - delay), self.total / np.float32(count))
