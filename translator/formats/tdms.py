"""LabVIEW's binary TDMS, through npTDMS: groups of channels, each channel with its time step."""

from __future__ import annotations

import logging
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located, some
from translator.formats.arrays import Sheet, holds_numbers
from translator.formats.channels import check_count
from translator.formats.compression import MAX_WHOLE, check_size, opened_on_disk
from translator.formats.rates import snapped
from translator.formats.table.dialect import Column, Kind

_PREVIEW = " - Decimated Data_Level"  # SignalExpress stores thinned copies for its plots


@dataclass(frozen=True, eq=False)
class _Channel:
    group: str
    name: str
    values: NDArray[Any]
    step: float | None  # seconds

    def has_rate_of(self, other: _Channel) -> bool:
        if self.step and other.step:
            return abs(self.step / other.step - 1) < 1e-6
        return len(self.values) == len(other.values)


def open_tdms(path: Path) -> Sheet:
    with opened_on_disk(path, MAX_WHOLE) as file, warnings.catch_warnings(action="ignore"):
        try:
            channels, is_cut = _channels(path, file)
        except InputError:
            raise
        except Exception:  # npTDMS has no one error for a damaged file
            raise InputError.at(path, "not a TDMS file, or a damaged one.") from None
    numeric = [channel for channel in channels if holds_numbers(channel.values.dtype)]
    if not numeric:
        raise InputError.at(path, "no channel holds numbers. Was the recording interrupted?")
    kept = _simultaneous(channels, max(numeric, key=lambda channel: len(channel.values)))
    causes = ["the file was cut short; the frames before the cut were read."] if is_cut else []
    if others := [f"{c.group}/{c.name}" for c in channels if c not in kept]:
        causes.append(f"these channels have another rate, length or take, and were left out: {some(others)}.")
    rate = next((1 / channel.step for channel in kept if channel.step), None)
    columns, arrays = zip(*map(_as_column, kept), strict=True)
    notes = tuple(located(path, cause) for cause in causes)
    return Sheet(columns, arrays, snapped(rate, rate, rate) if rate else None, notes)


def _channels(path: Path, file: BinaryIO) -> tuple[list[_Channel], bool]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    tdms = TdmsFile.open(file)
    listed = [c for group in tdms.groups() if _PREVIEW not in group.name for c in group.channels() if len(c)]
    check_count(path, len(listed))
    check_size(path, sum(len(channel) * channel.dtype.itemsize for channel in listed), MAX_WHOLE)
    channels = [_Channel(c.group_name, c.name, c[:], _step(c.properties)) for c in listed]
    return channels, tdms.file_status.incomplete_final_segment


def _step(properties: dict[str, Any]) -> float | None:
    """A step of exactly 1 is what LabVIEW writes when it knows none."""
    step = properties.get("wf_increment")
    return step if isinstance(step, float) and 1e-9 <= step <= 1e6 and step != 1 else None


def _simultaneous(channels: list[_Channel], longest: _Channel) -> list[_Channel]:
    """Channels with the rate of `longest`: in its group, or in another if equally long and of a new name."""
    names = {channel.name for channel in channels if channel.group == longest.group}

    def belongs(channel: _Channel) -> bool:
        beside = len(channel.values) == len(longest.values) and channel.name not in names
        return channel.has_rate_of(longest) and (channel.group == longest.group or beside)

    return list(filter(belongs, channels))


def _as_column(channel: _Channel) -> tuple[Column, NDArray[Any]]:
    values = channel.values
    if values.dtype.kind == "M":
        return Column("time", Kind.NUMBERS, "s"), (values - values[0]) / np.timedelta64(1, "s")
    return Column(channel.name, Kind.NUMBERS if holds_numbers(values.dtype) else Kind.TEXT), values
