"""The sensors that a model takes calibrated, for the calibration poses of the C runtime."""

from __future__ import annotations

from dataclasses import dataclass

from translator.device.blob_writer import pack
from translator.device.inputs import channel_names
from translator.features.calibrated_channels import flex_channels, half_turn, headings, quaternion_groups
from translator.features.specification import Pipeline
from translator.signal import CALIBRATED

_FLEX, _YAW, _QUATERNION = range(3)  # as in runtime/blob.h


@dataclass(frozen=True)
class CalibratedSensor:
    kind: int
    stream: int
    names: tuple[str, ...]  # of its channels, as the model has them
    channels: tuple[int, ...]  # their places in a sample

    def packed(self) -> bytes:
        four = self.channels if self.kind == _QUATERNION else self.channels * 4
        return pack("6Hf", self.kind, self.stream, *four, half_turn(self.names[0]))


def calibrated_sensors(pipeline: Pipeline) -> list[CalibratedSensor]:
    """A quaternion is left out unless the model takes all four of its channels, which turning it needs."""
    sensors = []
    for number, stream in enumerate(pipeline.streams):
        raw = [name.removesuffix(CALIBRATED) for name in stream.layout if name.endswith(CALIBRATED)]
        groups: list[tuple[int, tuple[str, ...]]] = [(_FLEX, (name,)) for name in flex_channels(raw)]
        groups += [(_YAW, (name,)) for name in headings(raw)]
        groups += [(_QUATERNION, group) for group in quaternion_groups(raw)]
        taken = channel_names(stream)
        for kind, group in groups:
            names = tuple(name + CALIBRATED for name in group)
            if set(names) <= set(taken):
                sensors.append(CalibratedSensor(kind, number, names, tuple(map(taken.index, names))))
    return sensors
