"""Statistics of a stretch of samples. Each takes `(..., samples)` and gives `(..., values)`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy  # its submodules are imported on first use
from numpy.typing import NDArray

from translator.errors import InputError

Array = NDArray[np.floating]
_COEFFICIENTS = 4  # of the DCT, after the mean
_BANDS = 4  # of the STFT, equally wide
_LEVELS = 3  # of the wavelet transform
_SEGMENT = 32  # samples in each of the STFT's windows
_TINY = 1e-30


def _mean(values: NDArray[np.floating | np.bool_]) -> Array:
    return values.sum(axis=-1, keepdims=True) / max(1, values.shape[-1])


def _centred(samples: Array) -> Array:
    return samples - _mean(samples)


def _rms(samples: Array) -> Array:
    return np.sqrt(_mean(samples * samples))


def _crossings(samples: Array) -> Array:
    """The share of neighbours that differ in sign."""
    return _mean(samples[..., 1:] * samples[..., :-1] < 0)


def _moments(samples: Array) -> Array:
    """Skewness and excess kurtosis; zero for a constant."""
    centred = _centred(samples)
    deviation = _rms(centred)
    varies = deviation > 1e-6 * np.abs(samples[..., :1]) + _TINY
    scores = centred / np.where(varies, deviation, np.inf)
    squares = scores * scores
    return np.concatenate([_mean(squares * scores), _mean(squares * squares) - 3 * varies], axis=-1)


def _at_least(samples: Array, count: int) -> Array:
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, max(0, count - samples.shape[-1]))], "edge")


def _dct(samples: Array) -> Array:
    return scipy.fft.dct(_at_least(samples, _COEFFICIENTS + 1), norm="forward")[..., 1 : _COEFFICIENTS + 1]


def _stft(samples: Array) -> Array:
    """The root mean power in each band."""
    samples = _at_least(samples, 2 * _BANDS)
    _, power = scipy.signal.welch(samples, nperseg=min(_SEGMENT, samples.shape[-1]), scaling="spectrum")
    return np.sqrt(np.concatenate([_mean(band) for band in np.array_split(power[..., 1:], _BANDS, -1)], -1))


def _wavelet(samples: Array) -> Array:
    """The root mean square of each level's Daubechies-2 details, finest first."""
    try:
        import pywt
    except ImportError:
        raise InputError("Wavelets need PyWavelets: pip install 'sign-translator[classical]'") from None
    levels = []
    for _ in range(_LEVELS):
        samples, details = pywt.dwt(samples, "db2")
        levels.append(_rms(details))
    return np.concatenate(levels, axis=-1)


STATISTICS: dict[str, Callable[[Array], Array]] = {
    "mean": _mean,
    "deviation": lambda samples: _rms(_centred(samples)),
    "minimum": lambda samples: samples.min(axis=-1, keepdims=True),
    "maximum": lambda samples: samples.max(axis=-1, keepdims=True),
    "mad": lambda samples: _mean(np.abs(_centred(samples))),
    "rms": _rms,
    "mav": lambda samples: _mean(np.abs(samples)),
    "wl": lambda samples: _mean(np.abs(np.diff(samples))),
    "zc": _crossings,
    "ssc": lambda samples: _crossings(np.diff(samples)),
    "moments": _moments,
    "dct": _dct,
    "stft": _stft,
    "wavelet": _wavelet,
}
AMPLITUDES = ("deviation", "mad", "rms", "mav", "wl", "stft", "wavelet")  # taken as logarithms for EMG
