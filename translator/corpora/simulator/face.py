"""Raw surface EMG of the smiling and the frowning muscle, in microvolts."""

from __future__ import annotations

import numpy as np
from scipy.signal import butter, lfilter

from translator.corpora.simulator.pose import RATE, Wobble
from translator.corpora.simulator.signer import Signer
from translator.corpora.simulator.tables import Array

EMG_RATE = 1000  # samples a second
MUSCLES = ("zygomaticus", "corrugator")
# RMS of each muscle above its tone at rest. The brows raised in a question reach the corrugator's electrodes.
EXPRESSIONS = {"neutral": (0, 0), "positive": (55, 2), "negative": (4, 60), "questioning": (13, 24)}

_TONE = 5.0
_MAINS = 50.0  # Hz
_BLINKS = 0.3  # a second
_BLINK = np.hanning(250)[:, None] * np.array([12.0, 90.0])  # the eyelid's slow wave, larger at the brow
_CROSSTALK = np.array([[1.0, 0.06], [0.06, 1.0]])
_SPECTRUM = butter(2, (25, 250), "bandpass", fs=EMG_RATE)
_SPECTRUM_GAIN = 0.68  # RMS of unit white noise after that filter


class Electrodes:
    """Two pairs of electrodes as one signer wears them for one recording."""

    def __init__(self, signer: Signer, rng: np.random.Generator) -> None:
        self._rng = rng
        self._signer = signer
        self._gain = signer.generator("skin").lognormal(0, 0.25, 2) * rng.lognormal(0, 0.1, 2)
        self._hum = rng.uniform(5, 30, 2)
        self._hum_speed = 2 * np.pi * (_MAINS + rng.normal(0, 0.03))
        self._hum_phase = rng.uniform(0, 2 * np.pi)
        self._offset = rng.normal(0, 30, 2)
        self._wander = Wobble(rng, 2, (0.02, 0.5))

    def measure(self, expression: str, span: tuple[float, float], frames: int, first_frame: int = 0) -> Array:
        """(samples, 3): time and both muscles over some frames of motion, the expression held over `span`."""
        rng = self._rng
        samples = frames * EMG_RATE // RATE
        clock = (first_frame * EMG_RATE // RATE + np.arange(samples)) / EMG_RATE
        blinks = np.zeros((samples + len(_BLINK), 2))
        room = samples - len(_BLINK)
        for at in rng.integers(room, size=rng.poisson(_BLINKS * samples / EMG_RATE)) if room > 0 else ():
            blinks[at : at + len(_BLINK)] += _BLINK * rng.uniform(0.6, 1.4)
        blinks = blinks[:samples]
        effort = _TONE + self._effort(expression, span, clock - clock[0]) + 0.1 * blinks
        firing = lfilter(*_SPECTRUM, rng.standard_normal((samples, 2)), axis=0) / _SPECTRUM_GAIN
        phase = self._hum_speed * clock + self._hum_phase
        hum = (np.sin(phase) + 0.1 * np.sin(3 * phase))[:, None] * self._hum
        baseline = self._offset + 10 * self._wander(clock)
        return np.column_stack(
            [clock, self._gain * ((effort * firing) @ _CROSSTALK + blinks) + hum + baseline]
        )

    def _effort(self, expression: str, span: tuple[float, float], clock: Array) -> Array:
        rng = self._rng
        manner = self._signer.generator("face", expression).lognormal(0, 0.15, 2)
        level = np.array(EXPRESSIONS[expression]) * manner * rng.lognormal(0, 0.15)
        start, end = span[0] + rng.uniform(-0.1, 0.3), span[1] - rng.uniform(0, 0.3)
        held = np.clip(np.minimum(clock - start, end - clock) / 0.25, 0, 1)
        flutter = 1 + 0.15 * np.sin(2 * np.pi * (rng.uniform(0.3, 1.5) * clock + rng.random()))
        return (held * flutter)[:, None] * level
