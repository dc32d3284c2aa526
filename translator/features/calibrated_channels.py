"""Which channels are flex sensors, headings and quaternions, for calibration. Their names decide."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

_FLEX = re.compile(
    r"flex|bend|finger|thumb|index|middle|(?<![a-z])ring|(?-i:Ring)|pinky|little", re.IGNORECASE
)
_NOT_FLEX = re.compile(
    r"acc|gyr|mag|quat|emg|roll|pitch|touch|contact|press|frame|sample|packet|(?<![a-z])[agmq]?[wxyz]\d*$",
    re.I,
)
_YAW = re.compile(r"(?<![a-z])(?:yaw|heading)(?![a-z]|[ _]?(?:rate|vel|speed))", re.IGNORECASE)
_QUATERNION = re.compile(
    r"(.*(?:(?<![a-z])q|quat|quaternion|orientation)[ _.]?)([wxyz0-3])(.*)", re.IGNORECASE
)


def is_named_flex(name: str) -> bool:
    return bool(_FLEX.search(name) and not _NOT_FLEX.search(name))


def headings(names: Sequence[str]) -> list[str]:
    return [name for name in names if _YAW.search(name)]


def flex_channels(names: Sequence[str]) -> list[str]:
    """Of channels that are calibrated, those that are neither headings nor quaternions."""
    turning = {name for group in quaternion_groups(names) for name in group}
    return [name for name in names if name not in turning and not _YAW.search(name)]


def half_turn(name: str) -> float:
    return math.pi if re.search(r"(?<![a-z])rad", name, re.IGNORECASE) else 180.0


def quaternion_groups(names: Sequence[str]) -> list[tuple[str, str, str, str]]:
    """Each set of four channels such as `qw` to `qz` or `q0` to `q3`, in the order w, x, y, z."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for name in names:
        if match := _QUATERNION.fullmatch(name):
            groups.setdefault((match[1], match[3]), {})[match[2].lower()] = name
    return [
        (group[w], group[x], group[y], group[z])
        for group in groups.values()
        for w, x, y, z in ("wxyz", "0123")
        if group.keys() >= {w, x, y, z}
    ]
