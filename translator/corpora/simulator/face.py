"""Raw surface EMG of the smiling and the frowning muscle, in microvolts."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.signal import butter, lfilter

from translator.corpora.simulator.pose import RATE, SmoothNoise
from translator.corpora.simulator.signer import Signer
from translator.corpora.simulator.tables import Array

EMG_RATE = 1000  # samples a second
MUSCLES = ("zygomaticus", "corrugator")
# RMS of each muscle above its tone at rest. The brows raised in a question reach the corrugator's electrodes.
EXPRESSIONS = {"neutral": (0, 0), "positive": (55, 2), "negative": (4, 60), "questioning": (13, 24)}

_TONE = 5.0
_MAINS = 50.0  # Hz
_BLINKS = 0.3  # a second
_BLINK = np.hanning(250)  # the eyelid's slow wave
_BLINK_SIZE = np.array([[12.0], [90.0]])  # larger at the brow
_CROSSTALK = np.array([[1.0, 0.06], [0.06, 1.0]])
_SPECTRUM = butter(2, (25, 250), "bandpass", fs=EMG_RATE)
_SPECTRUM_GAIN = 0.68  # RMS of unit white noise after that filter


class Electrodes:
    """Two pairs of electrodes as one signer wears them for one recording."""

    def __init__(self, signer: Signer, rng: np.random.Generator) -> None:
        self._rng = rng
        self._signer = signer
        self._gain = _usual_gain(signer) * rng.lognormal(0, 0.1, (2, 1))
        self._hum = rng.uniform(5, 30, (2, 1))
        self._hum_hertz = _MAINS + rng.normal(0, 0.03)
        self._hum_phase = rng.random()  # in cycles
        self._offset = rng.normal(0, 30, (2, 1))
        self._wander = SmoothNoise(rng, 2, (0.02, 0.5))

    def measure(self, expression: str, span: tuple[float, float], frames: int, first_frame: int = 0) -> Array:
        """(samples, 3): time and both muscles over some frames of motion, the expression held over `span`."""
        samples = frames * EMG_RATE // RATE
        clock = (first_frame * EMG_RATE // RATE + np.arange(samples)) / EMG_RATE
        blinks = _BLINK_SIZE * self._blinks(samples)  # (2, samples), like all that follows
        effort = _TONE + self._effort(expression, span, samples) + 0.1 * blinks
        white = self._rng.standard_normal((2, samples))
        firing = lfilter(*_SPECTRUM, white) / _SPECTRUM_GAIN
        cycles = self._hum_hertz * clock + self._hum_phase
        phase = 2 * np.pi * (cycles - np.floor(cycles)).astype(np.float32)
        hum = self._hum * (np.sin(phase) + 0.1 * np.sin(3 * phase))
        baseline = self._offset + 10 * self._wander(clock)
        return np.vstack([clock, self._gain * (_CROSSTALK @ (effort * firing) + blinks) + hum + baseline]).T

    def _blinks(self, samples: int) -> Array:
        rng, wave = self._rng, np.zeros(samples)
        if samples > len(_BLINK):
            for at in rng.integers(samples - len(_BLINK), size=rng.poisson(_BLINKS * samples / EMG_RATE)):
                wave[at : at + len(_BLINK)] += _BLINK * rng.uniform(0.6, 1.4)
        return wave

    def _effort(self, expression: str, span: tuple[float, float], samples: int) -> Array:
        rng = self._rng
        level = _usual_effort(self._signer, expression) * rng.lognormal(0, 0.15)
        start, end = span[0] + rng.uniform(-0.1, 0.3), span[1] - rng.uniform(0, 0.3)
        clock = np.arange(samples, dtype=np.float32) / EMG_RATE
        held = np.clip(np.minimum(clock - start, end - clock) / 0.25, 0, 1)
        flutter = 1 + 0.15 * np.sin(2 * np.pi * (rng.uniform(0.3, 1.5) * clock + rng.random()))
        return level * (held * flutter)


@lru_cache(maxsize=64)
def _usual_gain(signer: Signer) -> Array:
    return signer.generator("skin").lognormal(0, 0.25, (2, 1))


@lru_cache(maxsize=256)
def _usual_effort(signer: Signer, expression: str) -> Array:
    return (EXPRESSIONS[expression] * signer.generator("face", expression).lognormal(0, 0.15, 2))[:, None]
