"""Kinematics of a right arm whose zero pose is a T with the palm down."""

from __future__ import annotations

import numpy as np

from translator.corpora.simulator.tables import Array, Target

SHOULDER = np.array([-17.0, 0.0, 0.0])  # cm from the point between the shoulders
UPPER_ARM, FOREARM, PALM = 28.0, 25.5, 7.0  # cm; PALM is from the wrist to the middle of the palm
# Twist (pronation is positive), deviation (towards the thumb) and flexion, in degrees.
WRIST_LIMITS = np.array([[-100.0, -40.0, -70.0], [95.0, 25.0, 75.0]])

_DOWN, _FORWARD = np.array([0.0, -1.0, 0.0]), np.array([0.0, 0.0, 1.0])
_SWIVELS = np.arange(0.0, 95.0, 5.0)
_EASY_SWIVEL = 20.0
_SOFTNESS = 2.0  # cm


def rotation(axis: str, degrees: Array) -> Array:
    """Matrices (..., 3, 3) about X, Y or Z. Several times faster than scipy's on a few hundred frames."""
    i = "XYZ".index(axis)
    j, k = (i + 1) % 3, (i + 2) % 3
    radians = np.radians(degrees)
    matrices = np.zeros((*radians.shape, 3, 3))
    matrices[..., i, i] = 1
    matrices[..., j, j] = matrices[..., k, k] = np.cos(radians)
    matrices[..., k, j] = np.sin(radians)
    matrices[..., j, k] = -matrices[..., k, j]
    return matrices


def euler_yxz(matrices: Array) -> Array:
    """The angles (..., 3) in degrees for which the matrix is Ry Rx Rz."""
    y = np.arctan2(matrices[..., 0, 2], matrices[..., 2, 2])
    x = np.arcsin(np.clip(-matrices[..., 1, 2], -1, 1))
    z = np.arctan2(matrices[..., 1, 0], matrices[..., 1, 1])
    return np.degrees(np.stack([y, x, z], axis=-1))


def reach(wrist: Array, swivel: Array) -> tuple[Array, Array]:
    """The upper arm's rotation and the elbow's angle that bring the wrist to a point, or nearest to it."""
    line = wrist - SHOULDER
    distance = np.linalg.norm(line, axis=-1, keepdims=True)
    line = line / distance
    # Near full reach a millimetre is several degrees of elbow, so the limit is soft or the elbow would snap.
    longest = UPPER_ARM + FOREARM - 0.01
    distance = np.maximum(longest - _SOFTNESS * np.logaddexp(0, (longest - distance) / _SOFTNESS), 14.0)
    # The elbow hangs below an arm that points forward; carry that direction along to where the arm points.
    hanging = _DOWN + line[..., 1:2] / (1 + line[..., 2:]) * (line + _FORWARD)
    lift = np.radians(swivel)[..., None]
    elbow = np.cos(lift) * hanging - np.sin(lift) * np.cross(line, hanging)
    cosine = (UPPER_ARM**2 + distance**2 - FOREARM**2) / (2 * UPPER_ARM * distance)
    sine = np.sqrt(1 - cosine**2)
    x, z = -(cosine * line + sine * elbow), sine * line - cosine * elbow
    bend = np.arccos((distance[..., 0] ** 2 - UPPER_ARM**2 - FOREARM**2) / (2 * UPPER_ARM * FOREARM))
    return np.stack([x, np.cross(z, x), z], axis=-1), np.degrees(bend)


def aim(target: Target) -> Array:
    """Wrist position, swivel and wrist angles that come nearest to a target within the joints' limits."""
    thumb = np.cross(target.fingers, target.palm)
    thumb /= np.linalg.norm(thumb)
    wanted = np.stack([-target.fingers, np.cross(target.fingers, thumb), thumb], axis=-1)
    wrist = target.place - PALM * target.fingers
    upper, bend = reach(np.tile(wrist, (len(_SWIVELS), 1)), _SWIVELS)
    local = (upper @ rotation("Y", bend)).mT @ wanted
    twist = np.arctan2(-local[:, 1, 2], local[:, 2, 2])
    deviation = np.arcsin(np.clip(local[:, 0, 2], -1, 1))
    flexion = np.arctan2(-local[:, 0, 1], local[:, 0, 0])
    angles = np.clip(np.degrees([twist, deviation, flexion]).T, *WRIST_LIMITS)
    reached = rotation("X", angles[:, 0]) @ rotation("Y", angles[:, 1]) @ rotation("Z", angles[:, 2])
    miss = np.degrees(np.arccos(np.clip(((reached * local).sum(axis=(1, 2)) - 1) / 2, -1, 1)))
    best = np.argmin(miss + 0.3 * np.abs(_SWIVELS - _EASY_SWIVEL) + 0.2 * np.abs(angles[:, 1]))
    return np.array([*wrist, _SWIVELS[best], *angles[best]])
