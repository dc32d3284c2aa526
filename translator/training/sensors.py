"""Which features of a frame belong to one sensor."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from translator.features.invariants import Tilt
from translator.features.sensors import VECTORS, Sensor, find_sensors
from translator.features.specification import Pipeline, StreamFeatures


def sensors(pipeline: Pipeline) -> list[list[int]]:
    """The columns of each joint, of each quantity with axes, and of each lone channel or electrode."""
    groups = defaultdict(list)
    for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True):
        with_axes = (sensor for sensor in _sensors_of(stream) if sensor.kind not in ("ring", "envelope"))
        first_axis = {name: sensor.channels[0] for sensor in with_axes for name in sensor.channels}
        for column, feature in enumerate(stream.features, span.start):
            groups[stream.name, first_axis.get(feature, stream.channel_of(feature))].append(column)
    return list(groups.values())


def vectors(pipeline: Pipeline) -> list[list[list[int]]]:
    """For each rigid unit, the x, y and z columns of each vector that it measures: they turn together."""
    units = defaultdict(list)
    for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True):
        tilts = {
            frozenset(step.columns): step.columns[1:] for step in stream.operations if isinstance(step, Tilt)
        }
        for sensor in _sensors_of(stream):
            columns = tuple(map(stream.features.index, sensor.channels))
            is_vector = sensor.kind in (*VECTORS, "position") and len(columns) == 3
            if vector := columns if is_vector else tilts.get(frozenset(columns)):
                units[stream.name, sensor.unit].append([span.start + column for column in vector])
    return list(units.values())


def _sensors_of(stream: StreamFeatures) -> list[Sensor]:
    """A model of release 0.1 does not list them, so there the names decide."""
    return list(stream.sensors) or find_sensors(dict.fromkeys(stream.columns, np.zeros(0)))
