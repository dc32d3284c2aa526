"""The rate that a rounded frame time or a noisy clock stands for."""

from __future__ import annotations

from decimal import Decimal

_USUAL = (15, 24, 25, 30, 48, 50, 60, 75, 90, 96, 100, 120, 125, 128, 144, 150, 180, 200, 240, 250, 256, 300)
_USUAL_FAST = (360, 400, 480, 500, 512, 960, 1000, 1024, 2000, 2048, 4000)


def snapped(rate: float, low: float, high: float) -> float:
    """The usual or whole rate that a measurement between `low` and `high` allows, else `rate` itself."""
    low, high = low * (1 - 1e-6), high * (1 + 1e-6)  # a step that went through float32 is this far off
    if abs(2 * rate - round(2 * rate)) < 1e-6 * rate and high - low < 0.01 * rate:
        return round(2 * rate) / 2
    usual = [candidate for candidate in _USUAL + _USUAL_FAST if low <= candidate <= high]
    if usual:
        return float(min(usual, key=lambda candidate: abs(candidate - rate)))
    if low <= round(rate) <= high and high - low < 0.005 * rate:
        return float(round(rate))
    return float(f"{rate:.7g}")


def rate_of_frame_time(seconds: float) -> float:
    """60 for 0.016667, 0.016666 and 0.017; 125 for 0.008, which is exact as it stands."""
    rate = 1 / seconds
    written = Decimal(repr(seconds)).normalize().as_tuple()
    if len(written.digits) < 2 or (2 * rate).is_integer():
        return snapped(rate, rate, rate)
    last_place = 10.0 ** int(written.exponent)
    # Exporters round or truncate.
    return snapped(rate, 1 / (seconds + last_place), 1 / (seconds - last_place / 2))
