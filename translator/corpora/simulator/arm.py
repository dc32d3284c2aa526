"""Kinematics of a right arm whose zero pose is a T with the palm down.

Vectors are (3, n) and rotation matrices (3, 3, n). With the frames last, numpy is several times faster
on these small matrices than with the frames first, or than scipy's Rotation.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from translator.corpora.simulator.tables import Array, Target

SHOULDER = 17.0  # cm from the point between the shoulders
UPPER_ARM, FOREARM, PALM = 28.0, 25.5, 7.0  # cm; PALM is from the wrist to the middle of the palm
# Twist (pronation is positive), deviation (towards the thumb) and flexion, in degrees.
WRIST_LIMITS = np.array([[-100, -40, -70], [95, 25, 75]], np.float32)[..., None]

_LEFT, _UP, _FORWARD = np.eye(3, dtype=np.float32)[..., None]
_SWIVELS = np.arange(0.0, 95.0, 5.0)
_EASY_SWIVEL = 20.0
_SOFTNESS = 2.0  # cm


def rotation(axis: str, degrees: Array) -> Array:
    """Matrices that rotate about X, Y or Z."""
    i = "XYZ".index(axis)
    j, k = (i + 1) % 3, (i + 2) % 3
    radians = np.radians(degrees)
    matrices = np.zeros((3, 3, *radians.shape), radians.dtype)
    matrices[i, i] = 1
    matrices[j, j] = matrices[k, k] = np.cos(radians)
    matrices[k, j] = np.sin(radians)
    matrices[j, k] = -matrices[k, j]
    return matrices


def product(*matrices: Array) -> Array:
    return reduce(lambda left, right: np.einsum("ijn,jkn->ikn", left, right), matrices)


def inverse(matrices: Array) -> Array:
    return matrices.swapaxes(0, 1)


def euler_yxz(matrices: Array) -> Array:
    """The angles (3, n) in degrees for which the matrix is Ry Rx Rz."""
    y = np.arctan2(matrices[0, 2], matrices[2, 2])
    x = np.arcsin((-matrices[1, 2]).clip(-1, 1))
    z = np.arctan2(matrices[1, 0], matrices[1, 1])
    return np.degrees([y, x, z])


def reach(wrist: Array, swivel: Array) -> tuple[Array, Array]:
    """The upper arm's rotation and the elbow's angle that bring the wrist to a point, or nearest to it."""
    line = wrist + SHOULDER * _LEFT
    distance = np.sqrt((line * line).sum(axis=0))
    line /= distance
    # Near full reach a millimetre is several degrees of elbow, so the limit is soft or the elbow would snap.
    longest = UPPER_ARM + FOREARM - 0.01
    distance = np.maximum(longest - _SOFTNESS * np.log1p(np.exp((longest - distance) / _SOFTNESS)), 14.0)
    # The elbow hangs below an arm that points forward; carry that direction along to where the arm points.
    hanging = line[1] / (1 + line[2]) * (line + _FORWARD) - _UP
    lift = np.radians(swivel)
    elbow = np.cos(lift) * hanging - np.sin(lift) * _cross(line, hanging)
    cosine = (UPPER_ARM**2 + distance**2 - FOREARM**2) / (2 * UPPER_ARM * distance)
    sine = np.sqrt(1 - cosine**2)
    x, z = -(cosine * line + sine * elbow), sine * line - cosine * elbow
    bend = np.arccos((distance**2 - UPPER_ARM**2 - FOREARM**2) / (2 * UPPER_ARM * FOREARM))
    return np.stack([x, _cross(z, x), z], axis=1), np.degrees(bend)


def aim(target: Target) -> Array:
    """Wrist position, swivel and wrist angles that come nearest to a target within the joints' limits."""
    thumb = _cross(target.fingers, target.palm)
    thumb /= np.linalg.norm(thumb)
    wanted = np.column_stack([-target.fingers, _cross(target.fingers, thumb), thumb])
    wrist = target.place - PALM * target.fingers
    upper, bend = reach(np.tile(wrist[:, None], len(_SWIVELS)), _SWIVELS)
    local = product(inverse(product(upper, rotation("Y", bend))), wanted[..., None])
    twist = np.arctan2(-local[1, 2], local[2, 2])
    deviation = np.arcsin(local[0, 2].clip(-1, 1))
    flexion = np.arctan2(-local[0, 1], local[0, 0])
    angles = np.degrees([twist, deviation, flexion]).clip(*WRIST_LIMITS)
    reached = product(*map(rotation, "XYZ", angles))
    miss = np.degrees(np.arccos(np.clip(((reached * local).sum(axis=(0, 1)) - 1) / 2, -1, 1)))
    best = np.argmin(miss + 0.3 * np.abs(_SWIVELS - _EASY_SWIVEL) + 0.2 * np.abs(angles[1]))
    return np.array([*wrist, _SWIVELS[best], *angles[:, best]])


def _cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
