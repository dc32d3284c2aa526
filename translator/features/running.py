"""What every operation is once it has been opened."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.floating]  # (samples, channels)


class Running:
    """An operation at work on one signal. `push` is never given an empty chunk, and may change it."""

    def push(self, samples: Samples) -> Samples:
        raise NotImplementedError

    def flush(self) -> Samples | None:
        """What was held back for look-ahead, once the signal has ended."""
        return None
