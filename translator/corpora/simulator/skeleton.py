"""The 59 joints that Axis Neuron exports, and the BVH header for them. The bone lengths are our own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from translator.corpora.simulator.arm import FOREARM, SHOULDER, UPPER_ARM
from translator.corpora.simulator.pose import RATE

Offset = tuple[float, float, float]  # cm from the parent joint

HIP_HEIGHT = 95.0  # cm
SPINE = ("Spine", "Spine1", "Spine2", "Spine3")
# Each finger: how far its knuckle lies towards the thumb, and its first bone's length.
FINGER_BONES = {"Index": (2.8, 3.9), "Middle": (0.9, 4.3), "Ring": (-0.9, 4.0), "Pinky": (-2.6, 3.1)}


@dataclass(frozen=True)
class Joint:
    name: str
    offset: Offset
    children: tuple[Joint, ...] = ()  # a joint without any is an End Site


def _chain(links: list[tuple[str, Offset]], *branches: Joint) -> Joint:
    (name, offset), *further = links
    return Joint(name, offset, (_chain(further, *branches),) if further else branches)


def _leg(side: str, x: float) -> Joint:
    links = [("UpLeg", (9 * x, -2.0, 0.0)), ("Leg", (0.0, -43.0, 0.0)), ("Foot", (0.0, -42.0, 0.0))]
    return _chain([(side + name, offset) for name, offset in links], Joint("", (0, -8, 16)))


def _digit(bones: list[tuple[str, float]], first: tuple[str, Offset], x: float) -> Joint:
    return _chain([first, *((name, (length * x, 0.0, 0.0)) for name, length in bones)])


def _arm(side: str, x: float) -> Joint:
    thumb = f"{side}HandThumb"
    digits = [_digit([(f"{thumb}2", 4), (f"{thumb}3", 3), ("", 2.4)], (f"{thumb}1", (2.5 * x, -0.5, 2.8)), x)]
    for finger, (z, length) in FINGER_BONES.items():
        name = f"{side}Hand{finger}"
        bones = [(f"{name}1", 5.5), (f"{name}2", length), (f"{name}3", 0.6 * length), ("", 0.5 * length)]
        digits.append(_digit(bones, (f"{side}InHand{finger}", (3 * x, 0.0, z)), x))
    lengths = {"Arm": SHOULDER - 3, "ForeArm": UPPER_ARM, "Hand": FOREARM}
    links = [(side + name, (length * x, 0.0, 0.0)) for name, length in lengths.items()]
    return _chain([(f"{side}Shoulder", (3 * x, 7.0, 0.0)), *links], *digits)


def _skeleton() -> Joint:
    head = _chain([("Neck", (0, 11, 0)), ("Head", (0, 9, 0)), ("", (0, 17, 0))])
    trunk = _chain([(name, (0, 11, 0)) for name in SPINE], head, _arm("Right", -1), _arm("Left", 1))
    return Joint("Hips", (0, HIP_HEIGHT, 0), (_leg("Right", -1), _leg("Left", 1), trunk))


def _names(joint: Joint) -> list[str]:
    return [joint.name, *(name for child in joint.children for name in _names(child))] if joint.name else []


_ROOT = _skeleton()
JOINTS = {name: index for index, name in enumerate(_names(_ROOT))}


def header(frames: int, size: float) -> bytes:
    return f"HIERARCHY\n{_hierarchy(size)}\nMOTION\nFrames: {frames}\nFrame Time: {1 / RATE:.10f}\n".encode()


@lru_cache
def _hierarchy(size: float) -> str:
    return "\n".join(_lines(_ROOT, size))


def _lines(joint: Joint, size: float) -> list[str]:
    inside = ["OFFSET " + " ".join(f"{size * length:.3f}" for length in joint.offset)]
    if joint is _ROOT:
        title = f"ROOT {joint.name}"
        inside.append("CHANNELS 6 Xposition Yposition Zposition Yrotation Xrotation Zrotation")
    elif joint.children:
        title = f"JOINT {joint.name}"
        inside.append("CHANNELS 3 Yrotation Xrotation Zrotation")
    else:
        title = "End Site"
    inside += [line for child in joint.children for line in _lines(child, size)]
    return [title, "{", *("  " + line for line in inside), "}"]
