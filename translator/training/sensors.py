"""Which features belong to one sensor, as far as their names tell."""

from __future__ import annotations

import re
from collections import defaultdict

from translator.features.specification import Pipeline

_AXIS = re.compile(r"(.*?)[ _.-]*([xyz])[ _.-]*(\d*)\s*(?:[(\[].*)?|([xyz])[ _.-]+(.+)")
_QUANTITY = re.compile(r"acc[a-z]*|gyr[a-z]*|grav[a-z]*|mag[a-z]*|lin(ear)?|rot[a-z]*|rate|raw|^[agm]$|[\W_]")


def sensors(pipeline: Pipeline) -> list[list[int]]:
    """The columns of each joint, of each quantity with axes, and of each lone channel."""
    groups = defaultdict(list)
    for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True):
        for column, feature in enumerate(stream.features, span.start):
            name = _split(feature)[0] if feature in stream.columns else stream.channel_of(feature)
            groups[stream.name, name].append(column)
    return list(groups.values())


def vectors(pipeline: Pipeline) -> list[list[list[int]]]:
    """For each inertial unit, the x, y and z columns of each vector that it measures: they turn together."""
    units = defaultdict(list)
    for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True):
        quantities: dict[str, dict[str, int]] = defaultdict(dict)
        for column, feature in enumerate(stream.features, span.start):
            name, axis = _split(feature)
            if axis and feature in stream.columns:
                quantities[name][axis] = column
        for name, axes in quantities.items():
            if len(axes) == 3 and not re.search(r"^q\d*$|quat|euler|angle|orient", name):
                units[stream.name, _QUANTITY.sub("", name)].append([axes[axis] for axis in "xyz"])
    return list(units.values())


def _split(feature: str) -> tuple[str, str]:
    """`Thumb_AccX` to `thumb_acc` and `x`."""
    if match := _AXIS.fullmatch(feature.lower()):
        return (match[1] + match[3], match[2]) if match[2] else (match[5], match[4])
    return feature, ""
