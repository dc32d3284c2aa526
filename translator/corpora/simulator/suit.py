"""What a motion capture suit reports of a pose: 180 channels, with its errors."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from translator.corpora.simulator import arm, pose
from translator.corpora.simulator.pose import BODY, FINGERS, HANDS, POSITION, RATE, WIDTH, Wobble, spread
from translator.corpora.simulator.signer import Signer
from translator.corpora.simulator.skeleton import FINGER_BONES, HIP_HEIGHT, JOINTS, SPINE
from translator.corpora.simulator.tables import Array

Y, X, Z = range(3)  # a joint's channels, in the order of the file
_SIDES = ("Right", "Left")
_MIRROR = np.array([-1.0, 1.0, -1.0])
_FIXED_SPREAD = (6.0, 0.0, -5.0, -12.0)  # degrees, index to little finger: the gloves do not measure it
_ARM = ("Shoulder", "Arm", "ForeArm", "Hand")
_THUMB = (("1", Y, 1), ("1", Z, 1), ("2", Y, -1), ("2", Z, 1), ("3", Y, -1))  # joint, channel, sign

_SWAY = np.array([spread(0.5, 1.5, 1.5, 1.2)] * 2 + [[0.6, 0.6, 1, 1, 1.5, 2.5, 3, 0.3] + [0] * (WIDTH - 8)])
_NOISE, _DRIFT, _HEADING_DRIFT = 0.12, 1.5, 5.0  # degrees


def _measured() -> Array:
    """1 for each channel (joints, 3) that can move: 17 of a hand's 57 finger channels, and all others."""
    mask = np.array([[float("Hand" not in name or name.endswith("Hand"))] * 3 for name in JOINTS])
    for side in _SIDES:
        for joint, channel, _ in _THUMB:
            mask[JOINTS[f"{side}HandThumb{joint}"], channel] = 1
        for finger in FINGER_BONES:
            mask[JOINTS[f"{side}Hand{finger}1"] + np.arange(3), Z] = 1
    return mask


_MEASURED = np.flatnonzero(_measured())


class Suit:
    """The suit as one signer wears it for one recording. Its slow errors are functions of time."""

    def __init__(self, signer: Signer, rng: np.random.Generator) -> None:
        self._rng = rng
        self._size = signer.size
        self._heading = rng.uniform(-180, 180)
        # Sensors on the upper arm, forearm and hand sit a little askew: by build, and anew each time.
        askew = signer.generator("suit").normal(0, 9, (6, 3)) + rng.normal(0, 2.5, (6, 3))
        self._askew = Rotation.from_rotvec(askew, degrees=True).as_matrix().reshape(3, 2, 3, 3)
        self._finger_gain = signer.generator("gloves").normal(1, 0.12, (2, 13)) + rng.normal(0, 0.03, (2, 13))
        self._sway = Wobble(rng, 3 * WIDTH, (0.1, 1.2))
        self._drift = Wobble(rng, len(_MEASURED), (0.002, 0.05))

    def measure(self, poses: Array, first_frame: int = 0) -> Array:
        """(frames, 180): the hips' position in cm, then Y, X and Z of each joint in degrees."""
        clock = (first_frame + np.arange(len(poses))) / RATE
        poses = poses + _SWAY * self._sway(clock).reshape(poses.shape)
        angles = np.zeros((len(poses), len(JOINTS), 3))
        _place_body(angles, poses[:, BODY])
        arms = self._arms(poses[:, HANDS])
        for hand, side in enumerate(_SIDES):
            first = JOINTS[f"{side}Shoulder"]
            angles[:, first : first + len(_ARM)] = arms[:, hand]
            _place_fingers(angles, side, poses[:, hand, FINGERS] * self._finger_gain[hand])
        angles[:, JOINTS["LeftShoulder"] :] *= _MIRROR
        channels = angles.reshape(len(poses), -1)
        drift = self._drift(clock)
        channels[:, _MEASURED] += _DRIFT * drift + _NOISE * self._rng.standard_normal(drift.shape)
        channels[:, Y] += self._heading + _HEADING_DRIFT * drift[:, Y]
        channels -= 360 * np.rint(channels / 360)
        left, ahead = poses[:, BODY, pose.LEFTWARD], poses[:, BODY, pose.FORWARD]
        height = HIP_HEIGHT * self._size - np.abs(poses[:, BODY, pose.STRIDE]) / 10
        hips = np.stack([left, height, ahead], axis=1) @ arm.rotation("Y", np.array(self._heading)).T
        return np.concatenate([hips, channels], axis=1)

    def _arms(self, hands: Array) -> Array:
        """Angles (frames, 2, 4, 3) of shoulder, upper arm, forearm and hand, both as right arms."""
        upper, bend = arm.reach(hands[..., POSITION], hands[..., pose.SWIVEL])
        twist, deviation, flexion = np.moveaxis(np.clip(hands[..., pose.WRIST], *arm.WRIST_LIMITS), -1, 0)
        shrug = arm.rotation("Z", -12 * np.clip(0.3 - upper[..., 1, 0], 0, None))
        # A sensor on the forearm sees most of the twist; the rest shows at the wrist.
        forearm = arm.rotation("Y", bend) @ arm.rotation("X", 0.75 * twist)
        hand = arm.rotation("X", 0.25 * twist) @ arm.rotation("Y", deviation) @ arm.rotation("Z", flexion)
        on_upper, on_forearm, on_hand = self._askew
        seen = [shrug, shrug.mT @ upper @ on_upper, on_upper.mT @ forearm @ on_forearm]
        return arm.euler_yxz(np.stack([*seen, on_forearm.mT @ hand @ on_hand], axis=2))


def _place_body(angles: Array, body: Array) -> None:
    angles[:, JOINTS["Hips"], Y] = body[:, pose.HEADING]
    for joints, turn, bow in ((SPINE, pose.TWIST, pose.LEAN), (("Neck", "Head"), pose.LOOK, pose.NOD)):
        for joint in joints:
            angles[:, JOINTS[joint], Y] = body[:, turn] / len(joints)
            angles[:, JOINTS[joint], X] = body[:, bow] / len(joints)
    for side, backward in zip(_SIDES, (body[:, pose.STRIDE], -body[:, pose.STRIDE]), strict=True):
        angles[:, JOINTS[f"{side}UpLeg"], X] = backward
        angles[:, JOINTS[f"{side}Leg"], X] = 3 + 1.5 * np.maximum(backward, 0)


def _place_fingers(angles: Array, side: str, shape: Array) -> None:
    for column, (joint, channel, sign) in enumerate(_THUMB):
        angles[:, JOINTS[f"{side}HandThumb{joint}"], channel] = sign * shape[:, column]
    curls = np.clip(shape[:, len(_THUMB) :], -25, 115)
    for number, finger in enumerate(FINGER_BONES):
        knuckle = JOINTS[f"{side}Hand{finger}1"]
        angles[:, knuckle, Y] = _FIXED_SPREAD[number]
        angles[:, knuckle, Z] = curls[:, 2 * number]
        angles[:, knuckle + 1, Z] = curls[:, 2 * number + 1]
        angles[:, knuckle + 2, Z] = 0.7 * curls[:, 2 * number + 1]  # the last joint follows the middle one
