"""Sampled sensor data: a Signal is one device's channels, a Recording is all devices' signals."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from translator.arguments import check_type, wrong_type
from translator.errors import InputError

CALIBRATED = "_cal"  # ends the name of a channel that was calibrated at its wearing
_ROTATION = re.compile(r"(.+)\.([XYZ])rotation")
_BOOKKEEPING = re.compile(
    r"(?:\w+[ _])?(?:label|class|target|gesture|sign|word|activity"
    r"|user|subject|signer|participant|action|trial)"
    r"[ _]?(?:id|index|no|number)?|id",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced frames of named channels. NaN marks a value that was not measured.

    A joint's Euler angles are the channels `<joint>.Xrotation` and so on, in degrees.
    """

    channels: tuple[str, ...]
    values: NDArray[np.floating]  # (frames, channels)
    rate: float | None = None  # frames a second; None where the file does not say
    start: float = 0.0  # seconds: the time of the first frame on the recording's clock
    # Joint to axes, as `YXZ` for R = Ry Rx Rz, the root joint first. By default, the channels' order.
    rotation_orders: Mapping[str, str] = field(default_factory=dict)
    source: str = ""  # the file or device, for messages
    warnings: tuple[str, ...] = ()  # each a whole message that names its file

    def __post_init__(self) -> None:
        if not isinstance(self.channels, Iterable):
            raise wrong_type("A Signal's `channels`", "a list of names", self.channels)
        object.__setattr__(self, "channels", tuple(self.channels))
        if not all(isinstance(name, str) for name in self.channels):
            raise InputError.at(self.source, f"a channel's name must be a text: {self.channels[:5]}.")
        try:
            values = np.asarray(self.values)
            values = values if values.dtype.kind in "fiubc" else values.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError.at(self.source, f"the values must be a table of numbers: {error}") from None
        if values.dtype.kind == "c":
            raise InputError.at(self.source, "the values must be real numbers, not complex ones.")
        object.__setattr__(self, "values", values)
        if self.values.ndim != 2 or self.values.shape[1] != len(self.channels):
            cause = f"values of shape {self.values.shape} are not (frames, {len(self.channels)} channels)."
            raise InputError.at(self.source, cause)
        if self.rate is not None and not (isinstance(self.rate, Real) and 0 < float(self.rate) < np.inf):
            raise InputError.at(self.source, f"the rate must be a number above zero, not {self.rate!r}.")
        if not self.rotation_orders:
            object.__setattr__(self, "rotation_orders", _orders_as_listed(self.channels))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, frames: slice) -> Signal:
        """A run of frames, as `signal[100:200]`, with its own start time."""
        check_type("The index of a Signal", frames, slice, "a slice of frames, as in signal[10:20]")
        first, _, step = frames.indices(len(self))
        if step != 1:
            raise ValueError("A Signal is sliced without a step.")
        start = self.start + first / self.rate if self.rate else self.start
        return replace(self, values=self.values[frames], start=start)

    @property
    def duration(self) -> float | None:
        return len(self) / self.rate if self.rate else None

    @property
    def named(self) -> bool:
        """False for a table without a header, whose channels are known by position only."""
        return self.channels != numbered_channels(len(self.channels))


@dataclass(frozen=True, eq=False)
class Recording:
    """What all devices measured over one stretch of time."""

    streams: Mapping[str, Signal]
    id: str = ""
    hand: str = "right"  # the signer's dominant hand


def numbered_channels(count: int) -> tuple[str, ...]:
    """The names given to the columns of a table without a header."""
    return tuple(f"column{number}" for number in range(1, count + 1))


def is_bookkeeping(channel: str) -> bool:
    """Whether a column is named like a label, from which a model could read the answer."""
    return bool(_BOOKKEEPING.fullmatch(channel))


def concatenate(chunks: Sequence[Signal]) -> Signal:
    """Consecutive chunks of one signal as a whole."""
    if len(chunks) == 1:
        return chunks[0]
    warnings = tuple(dict.fromkeys(warning for chunk in chunks for warning in chunk.warnings))
    return replace(chunks[0], values=np.concatenate([chunk.values for chunk in chunks]), warnings=warnings)


def _orders_as_listed(channels: Sequence[str]) -> dict[str, str]:
    orders: dict[str, str] = {}
    for channel in channels:
        if match := _ROTATION.fullmatch(channel):
            orders[match[1]] = orders.get(match[1], "") + match[2]
    return orders
