"""What a motion capture suit reports of a pose: 180 channels, with its errors."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from translator.corpora.simulator import arm, pose
from translator.corpora.simulator.pose import BODY, FINGERS, HANDS, POSITION, RATE, WIDTH, SmoothNoise, spread
from translator.corpora.simulator.signer import Signer
from translator.corpora.simulator.skeleton import FINGER_BONES, HIP_HEIGHT, JOINTS, SPINE
from translator.corpora.simulator.tables import Array

Y, X, Z = range(3)  # a joint's channels, in the order of the file
_SIDES = ("Right", "Left")
_MIRROR = np.array([[-1], [1], [-1]], np.float32)
_ARM = ("Arm", "ForeArm", "Hand")

# The glove, as in a real Axis Neuron export. It measures seven angles: the thumb's swing, drop and tip,
# and one curl for each finger, which all three of its joints report. The spread of the fingers is a constant.
_GLOVE_ANGLES = 7
_FINGER_SPREAD = (15.0, 0.0, -15.0, -25.0)  # degrees, index to little finger
_THUMB_SWING, _THUMB_DROP = 45.62, 44.37  # degrees at the thumb's first joint when the second is straight
_CURL_LIMITS = (-28, 113)

_BODY_SWAY = [0.6, 0.6, 1, 1, 1.5, 2.5, 3, 0.3] + [0] * (WIDTH - 8)
_SWAY = np.array([spread(0.5, 1.5, 1.5, 1.2)] * 2 + [_BODY_SWAY], np.float32)[..., None]
_NOISE = 0.42  # degrees from peak to peak; the real export has about a tenth of this
_DRIFT, _HEADING_DRIFT = 1.5, 5.0  # degrees

# The joints that have a sensor of their own. The shoulders have none, as in the real export.
_TRACKED = [
    *range(JOINTS["RightShoulder"]),
    *(JOINTS[side + joint] for side in _SIDES for joint in _ARM),
]


class Suit:
    """The suit as one signer wears it for one recording. Its slow errors are functions of time."""

    def __init__(self, signer: Signer, rng: np.random.Generator) -> None:
        self._rng = rng
        self._size = signer.size
        self._heading = rng.uniform(-180, 180)
        usual_tilt, usual_gain = _usual_fit(signer)
        tilt = Rotation.from_rotvec(usual_tilt + rng.normal(0, 2.5, usual_tilt.shape), degrees=True)
        matrices = tilt.as_matrix().astype(np.float32).reshape(3, 2, 3, 3)
        self._misalignment = matrices.transpose(0, 2, 3, 1)  # (sensor, 3, 3, hand)
        self._glove_gain = usual_gain + rng.normal(0, 0.03, usual_gain.shape)
        self._sway = SmoothNoise(rng, 3 * WIDTH, (0.1, 1.2))
        self._drift = SmoothNoise(rng, 2 * _GLOVE_ANGLES + 3 * len(_TRACKED), (0.002, 0.05))

    def measure(self, poses: Array, first_frame: int = 0) -> Array:
        """(frames, 180): the hips' position in cm, then Y, X and Z of each joint in degrees."""
        frames = len(poses)
        clock = (first_frame + np.arange(frames)) / RATE
        swayed = _SWAY * self._sway(clock).reshape(3, WIDTH, frames)  # from here on, the frames come last
        swayed += poses.transpose(1, 2, 0)
        hands, body = swayed[HANDS], swayed[BODY]
        drift = self._drift(clock)
        errors = _DRIFT * drift + _NOISE * (self._rng.random(drift.shape, np.float32) - 0.5)
        joint_errors, glove_errors = errors[: 3 * len(_TRACKED)], errors[3 * len(_TRACKED) :]

        channels = np.zeros((1 + len(JOINTS), 3, frames), np.float32)
        angles = channels[1:]
        _place_body(angles, body)
        arms = self._arms(hands)
        gloves = _glove_angles(hands[:, FINGERS]) * self._glove_gain + glove_errors.reshape(2, -1, frames)
        for hand, side in enumerate(_SIDES):
            first = JOINTS[f"{side}Arm"]
            angles[first : first + len(_ARM)] = arms[:, :, hand]
            _place_fingers(angles, side, gloves[hand])
        angles[JOINTS["LeftShoulder"] :] *= _MIRROR
        angles[JOINTS["Hips"], Y] += self._heading + _HEADING_DRIFT * drift[Y]
        tracked = angles[_TRACKED] + joint_errors.reshape(-1, 3, frames)
        angles[_TRACKED] = tracked - 360 * np.rint(tracked / 360)

        height = HIP_HEIGHT * self._size - np.abs(body[pose.STRIDE]) / 10
        channels[0] = arm.rotation("Y", np.array(self._heading)) @ [
            body[pose.LEFTWARD],
            height,
            body[pose.FORWARD],
        ]
        return channels.reshape(-1, frames).T

    def _arms(self, hands: Array) -> Array:
        """Angles (joint, channel, hand, frame) of upper arm, forearm and hand, both as right arms."""
        frames = hands.shape[-1]
        both = np.concatenate(hands, axis=1)
        upper, bend = arm.reach(both[POSITION], both[pose.SWIVEL])
        twist, deviation, flexion = both[pose.WRIST].clip(*arm.WRIST_LIMITS)
        # A sensor on the forearm sees most of the twist; the rest shows at the wrist.
        forearm = map(arm.rotation, "YX", (bend, 0.75 * twist))
        hand = map(arm.rotation, "XYZ", (0.25 * twist, deviation, flexion))
        on_upper, on_forearm, on_hand = self._misalignment.repeat(frames, axis=-1)
        measured = [
            arm.product(upper, on_upper),
            arm.product(arm.inverse(on_upper), *forearm, on_forearm),
            arm.product(arm.inverse(on_forearm), *hand, on_hand),
        ]
        return np.reshape([arm.euler_yxz(joint) for joint in measured], (len(_ARM), 3, 2, frames))


@lru_cache(maxsize=64)
def _usual_fit(signer: Signer) -> tuple[Array, Array]:
    """The tilt of this signer's six arm sensors (rotation vectors in degrees), and the gloves' gains."""
    tilt = signer.generator("suit").normal(0, 9, (6, 3))
    return tilt, signer.generator("gloves").normal(1, 0.12, (2, _GLOVE_ANGLES, 1))


def _glove_angles(handshape: Array) -> Array:
    """The seven measured angles from a hand's thirteen. A sensor sees only the sum of the joints below it."""
    out, down, bend, curl, tip = handshape[:, :5].swapaxes(0, 1)
    thumb = np.stack([(out - bend) / 2, (down + curl) / 2, tip], axis=1)
    return np.concatenate([thumb, (handshape[:, 5::2] + handshape[:, 6::2]) / 2], axis=1)


def _place_body(angles: Array, body: Array) -> None:
    angles[JOINTS["Hips"], Y] = body[pose.HEADING]
    for joints, turn, bow in ((SPINE, pose.TWIST, pose.LEAN), (("Neck", "Head"), pose.LOOK, pose.NOD)):
        for joint in joints:
            angles[JOINTS[joint], Y] = body[turn] / len(joints)
            angles[JOINTS[joint], X] = body[bow] / len(joints)
    for side, backward in zip(_SIDES, (body[pose.STRIDE], -body[pose.STRIDE]), strict=True):
        angles[JOINTS[f"{side}UpLeg"], X] = backward
        angles[JOINTS[f"{side}Leg"], X] = 3 + 1.5 * np.maximum(backward, 0)


def _place_fingers(angles: Array, side: str, glove: Array) -> None:
    """Shares each measured angle among the joints, in the proportions of the real export."""
    swing, drop, tip, *curls = glove
    swing, drop = (2 * swing - _THUMB_SWING) / 3, drop - _THUMB_DROP / 2
    thumb = JOINTS[f"{side}HandThumb1"]
    angles[thumb, Y], angles[thumb + 1, Y] = _THUMB_SWING + swing, 2 * swing
    angles[thumb, Z], angles[thumb + 1, Z] = _THUMB_DROP + drop, drop
    angles[thumb + 2, Y] = -tip
    for finger, fixed_spread, curl in zip(FINGER_BONES, _FINGER_SPREAD, curls, strict=True):
        knuckle = JOINTS[f"{side}Hand{finger}1"]
        angles[knuckle, Y] = fixed_spread
        angles[knuckle : knuckle + 3, Z] = curl.clip(*_CURL_LIMITS)
