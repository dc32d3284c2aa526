"""The feature pipeline as data: what a model file stores, and every runtime follows."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.features.derived import Derivation
from translator.features.operations import Filter, Operation, operation_from_json, operation_to_json, tuples
from translator.features.rotations import JOINT_FEATURES, ROOT_FEATURES
from translator.features.sensors import Sensor

Frames = NDArray[np.float32]  # (frames, features), on the shared clock


@dataclass(frozen=True)
class StreamFeatures:
    name: str
    rate: float  # of the training files; taken for input that states none
    layout: tuple[str, ...]  # all their channels, for input that has no header
    joints: tuple[str, ...]
    root: str | None
    columns: tuple[str, ...]  # channels that are used as they are
    features: tuple[str, ...]  # those of the joints' features and of the columns that are kept
    operations: tuple[Operation, ...]
    mirror: tuple[str, ...] = ()
    align: str = "clock"
    offset: float = 0.0
    optional: bool = False  # the model has learnt to do without this stream
    label: str = ""  # the channel of `layout` that held the labels, which new input need not have
    derived: tuple[str, ...] = ()  # the last of `features`, which operations make of the others
    takes: str = ""  # as `label`, the channel that numbered the takes
    sensors: tuple[Sensor, ...] = ()  # among `columns`, as the device sends them

    def features_of(self, joint: str) -> list[str]:
        return [f"{joint}.{part}" for part in (ROOT_FEATURES if joint == self.root else JOINT_FEATURES)]

    def channel_of(self, feature: str) -> str:
        """The joint or column that a feature comes from, as a user knows it."""
        return feature if feature in self.columns else feature.rpartition(".")[0]

    def is_direction(self, feature: str) -> bool:
        """Whether it is part of a unit vector, as a joint's features are."""
        return feature not in self.columns and feature.rpartition(".")[2] in (*JOINT_FEATURES, *ROOT_FEATURES)

    @property
    def derivations(self) -> list[Derivation]:
        return [operation for operation in self.operations if isinstance(operation, Derivation)]

    @cached_property
    def emg(self) -> tuple[str, ...]:
        filters = [operation for operation in self.operations if isinstance(operation, Filter)]
        return tuple(self.features[column] for operation in filters for column in operation.columns)


@dataclass(frozen=True)
class Scaling:
    """Standardises frames and appends their differences: the last step before the network."""

    mean: tuple[float, ...]
    deviation: tuple[float, ...]
    step: tuple[float, ...]  # the deviation of a standardised feature's change from frame to frame
    differences: bool
    clip: float = 8.0  # deviations; keeps one spike from swamping its neighbours

    @property
    def width(self) -> int:
        return len(self.mean) * (2 if self.differences else 1)

    def standardized(self, frames: Frames) -> Frames:
        """NaN, which marks an absent stream, stays NaN."""
        return np.divide(frames - np.array(self.mean, np.float32), np.array(self.deviation, np.float32))

    def changes(self, standardized: Frames, previous: Frames | None = None) -> Frames:
        """`previous` is the one frame before these, where there is one."""
        before = standardized[:1] if previous is None else previous
        values = np.clip(np.concatenate([before, standardized]), -self.clip, self.clip)
        return self._bounded((values[1:] - values[:-1]) / np.array(self.step, np.float32))

    def inputs(self, standardized: Frames, previous: Frames | None = None) -> Frames:
        if not self.differences:
            return self._bounded(standardized)
        return np.concatenate([self._bounded(standardized), self.changes(standardized, previous)], axis=1)

    def _bounded(self, values: Frames) -> Frames:
        return np.where(np.isnan(values), np.float32(0), np.clip(values, -self.clip, self.clip))


@dataclass(frozen=True)
class Pipeline:
    streams: tuple[StreamFeatures, ...]  # the first one sets the clock
    frame_rate: float

    @property
    def spans(self) -> dict[str, slice]:
        """Where each stream's features lie in a frame."""
        ends = np.cumsum([len(stream.features) for stream in self.streams]).tolist()
        return {s.name: slice(end - len(s.features), end) for s, end in zip(self.streams, ends, strict=True)}

    @cached_property
    def channels(self) -> list[str]:
        """For each feature of a frame, the joint or column behind it."""
        return [stream.channel_of(feature) for stream in self.streams for feature in stream.features]

    @property
    def branches(self) -> tuple[int, ...]:
        """For each feature, its branch in late fusion: a stream's own, or a kind derived from it."""
        keys = []
        for stream in self.streams:
            kinds = {column: type(step) for step in stream.derivations for column in step.outputs}
            keys += [(stream.name, kinds.get(column)) for column in range(len(stream.features))]
        return tuple(map(list(dict.fromkeys(keys)).index, keys))

    @cached_property
    def motion(self) -> list[int]:
        """The features that tell whether the signer moves: all but EMG, unless there is nothing else."""
        is_emg = [
            stream.channel_of(feature) in stream.emg for stream in self.streams for feature in stream.features
        ]
        return [column for column, emg in enumerate(is_emg) if not emg] or list(range(len(is_emg)))

    def to_json(self) -> dict[str, Any]:
        streams = [
            {**asdict(stream), "operations": [operation_to_json(step) for step in stream.operations]}
            for stream in self.streams
        ]
        return {"frame_rate": self.frame_rate, "streams": streams}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Pipeline:
        streams = [
            {
                **stream,
                "operations": [operation_from_json(step) for step in stream["operations"]],
                "sensors": [Sensor(**tuples(sensor)) for sensor in stream.get("sensors", ())],
            }
            for stream in fields["streams"]
        ]
        return cls(tuple(StreamFeatures(**tuples(stream)) for stream in streams), fields["frame_rate"])
