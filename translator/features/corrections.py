"""Corrections of a wearing: linear maps of a stream's channels, and the parts of a device that they move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy  # its submodules are imported on first use
from numpy.typing import NDArray

from translator.errors import some
from translator.features.derived import Derivation
from translator.features.invariants import Affine
from translator.features.operations import Bridge, Log, Median
from translator.features.sensors import VECTORS, Sensor, find_sensors
from translator.features.specification import Pipeline, StreamFeatures

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

Matrix = NDArray[np.floating]
Columns = tuple[int, ...]  # of a stream's features
_MOST_SWAPPED = 16  # scalars; the pairs grow with their square


@dataclass(frozen=True, eq=False)
class Correction:
    """Replaces the values `x` of some columns, as the device sends them, by `matrix @ x + bias`."""

    columns: Columns
    matrix: Matrix
    bias: Matrix | float = 0.0

    @classmethod
    def permutation(cls, columns: Columns, sources: Sequence[int]) -> Correction:
        """Each of `columns` gets the values of the column at the same place in `sources`."""
        return cls(columns, np.equal.outer(sources, columns).astype(float))

    def applied(self, values: Matrix) -> Matrix:
        """`values` has the stream's features on its last axis."""
        corrected = values.copy()
        corrected[..., self.columns] = values[..., self.columns] @ self.matrix.T + self.bias
        return corrected

    def operation(self) -> Affine:
        bias = np.broadcast_to(self.bias, len(self.columns))
        return Affine(self.columns, tuple(self.matrix.ravel().tolist()), tuple(bias.tolist()))


@dataclass(frozen=True)
class RigidUnit:
    """The sensors that turn together."""

    name: str  # for messages
    vectors: tuple[Columns, ...]
    quaternions: tuple[Columns, ...]

    @property
    def columns(self) -> Columns:
        return tuple(column for sensor in (*self.vectors, *self.quaternions) for column in sensor)

    def turned(self, rotation: Rotation) -> Correction:
        """A quaternion is taken to turn the sensor's frame into the world's, as most devices have it."""
        blocks = [rotation.as_matrix()] * len(self.vectors)
        if self.quaternions:
            x, y, z, w = rotation.inv().as_quat()
            product = np.array([[w, -x, -y, -z], [x, w, z, -y], [y, -z, w, x], [z, y, -x, w]])
            blocks += [product] * len(self.quaternions)
        return Correction(self.columns, scipy.linalg.block_diag(*blocks))


@dataclass(frozen=True, eq=False)
class Parts:
    """A stream's columns, grouped by how a wearing can change them."""

    stream: StreamFeatures

    @cached_property
    def sensors(self) -> tuple[Sensor, ...]:
        """An older model file lists none. The names then decide."""
        unmeasured = {name: np.zeros(0) for name in self.stream.columns if name not in self.stream.emg}
        sensors = self.stream.sensors or find_sensors(unmeasured)
        return tuple(sensor for sensor in sensors if set(sensor.channels) <= set(self.stream.features))

    @property
    def measured(self) -> int:
        """The number of features that are not derived from others. They come first."""
        return len(self.stream.features) - len(self.stream.derived)

    @cached_property
    def linear(self) -> frozenset[int]:
        """The columns on which a correction acts in the frames just as it does in the samples."""
        later = self.stream.operations[_correction_place(self.stream) :]
        changed = {c for op in later if not isinstance(op, Bridge | Median | Derivation) for c in op.columns}
        return frozenset(map(self.stream.features.index, self.stream.columns)) - changed

    @cached_property
    def units(self) -> list[RigidUnit]:
        units = []
        for unit in dict.fromkeys(sensor.unit for sensor in self.sensors):
            members = [sensor for sensor in self.sensors if sensor.unit == unit]
            vectors = tuple(self.columns(sensor) for sensor in members if sensor.kind in VECTORS)
            quaternions = tuple(self.columns(sensor) for sensor in members if sensor.kind == "quaternion")
            if vectors or quaternions:
                name = f"the {unit or 'inertial'} unit ({self.names((*vectors, *quaternions)[0])})"
                units.append(RigidUnit(name, vectors, quaternions))
        return units

    @property
    def vectors(self) -> list[Columns]:
        return [vector for unit in self.units for vector in unit.vectors]

    @cached_property
    def ring(self) -> Columns:
        """The electrodes round a limb, in their order. Empty where there is no such ring."""
        return next((self.columns(sensor) for sensor in self.sensors if sensor.kind == "ring"), ())

    @cached_property
    def scalars(self) -> Columns:
        """The linear columns that belong to no rigid unit, such as flex sensors."""
        return tuple(sorted(self.linear.difference(*(unit.columns for unit in self.units))))

    @cached_property
    def electrodes(self) -> Columns:
        """The columns whose feature is the logarithm of an amplitude."""
        logs = [operation for operation in self.stream.operations if isinstance(operation, Log)]
        return tuple(column for log in logs for column in log.columns if column < self.measured)

    def columns(self, sensor: Sensor) -> Columns:
        return tuple(map(self.stream.features.index, sensor.channels))

    def names(self, columns: Sequence[int], most: int = 6) -> str:
        return some(dict.fromkeys(self.stream.channel_of(self.stream.features[c]) for c in columns), most)

    def swaps(self) -> list[tuple[str, Correction]]:
        """Each exchange of two scalars, or of two units of one build, with the words for it."""
        units = [unit for unit in self.units if self.linear.issuperset(unit.columns)]
        groups = [(unit.name, unit.columns) for unit in units]
        if len(self.scalars) <= _MOST_SWAPPED:
            groups += [(self.names([column]), (column,)) for column in self.scalars]
        return [
            (f"{name} and {other}", Correction.permutation((*first, *second), (*second, *first)))
            for place, (name, first) in enumerate(groups)
            for other, second in groups[place + 1 :]
            if len(first) == len(second)
        ]

    def ring_shift(self, places: int, reverse: bool = False) -> Correction:
        return Correction.permutation(
            self.ring, np.roll(self.ring[:: -1 if reverse else 1], -places).tolist()
        )


def with_correction(pipeline: Pipeline, name: str, correction: Correction) -> Pipeline:
    """The pipeline with one more operation in the stream `name`, after any earlier corrections."""

    def corrected(stream: StreamFeatures) -> StreamFeatures:
        operations = list(stream.operations)
        operations.insert(_correction_place(stream), correction.operation())
        return replace(stream, operations=tuple(operations))

    return replace(pipeline, streams=tuple(corrected(s) if s.name == name else s for s in pipeline.streams))


def _correction_place(stream: StreamFeatures) -> int:
    leading = [isinstance(operation, Bridge | Affine) for operation in stream.operations]
    return [*leading, False].index(False)
