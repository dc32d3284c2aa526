"""The BVH stream of Axis Neuron and Axis Studio, binary or text. It carries no names, order or rate."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from translator.signal import Signal

_SPINES = {
    "neuron": ("Spine", "Spine1", "Spine2", "Spine3", "Neck", "Head"),
    "studio": ("Spine", "Spine1", "Spine2", "Neck", "Neck1", "Head"),
}
SKELETONS = tuple(_SPINES)
_JOINTS = 59
# By displacement and reference. The reference's six values come first.
_COUNTS = {(0, 0): 180, (0, 1): 186, (1, 0): 354, (1, 1): 360}
_HEADER = 64  # bytes
_BINARY = re.compile(rb"\xff\xdd.{60}\xff\xee", re.DOTALL)
_OTHER_STREAMS = re.compile(rb"\xff\x88.{60}\xff\x99|\ACCCC", re.DOTALL)
_LONGEST_TEXT = 1 << 14  # bytes of one frame
_MOST_LOST = 30  # frames; a longer step of the index is a jump in a playback


def axis_channels(order: str, skeleton: str) -> tuple[str, ...]:
    """As in a BVH export without displacement: no model uses the other joints' positions."""
    legs = ("UpLeg", "Leg", "Foot")
    arm = ["Shoulder", "Arm", "ForeArm", "Hand", *(f"HandThumb{bone}" for bone in "123")]
    for finger in ("Index", "Middle", "Ring", "Pinky"):
        arm += [f"InHand{finger}", *(f"Hand{finger}{bone}" for bone in "123")]
    both_legs, both_arms = ([side + j for side in ("Right", "Left") for j in limb] for limb in (legs, arm))
    joints = ["Hips", *both_legs, *_SPINES[skeleton], *both_arms]
    return (
        *(f"Hips.{axis}position" for axis in "XYZ"),
        *(f"{joint}.{axis}rotation" for joint in joints for axis in order),
    )


@dataclass(frozen=True)
class _Frame:
    avatar: tuple[str, str]  # its index and its name
    index: int | None
    values: NDArray[np.floating]


class AxisDecoder:
    """One connection's bytes, cut anywhere, to one avatar's frames. By default that is the first one seen."""

    def __init__(self, order: str = "YXZ", skeleton: str = "neuron", avatar: str | None = None) -> None:
        self.skipped = 0  # stretches of bytes that were no frame
        self.trouble = ""  # why bytes come, but no frames
        channels = axis_channels(order, skeleton)
        self._empty = Signal(channels, np.empty((0, len(channels))))
        self._avatar = avatar
        self._buffer = b""
        self._binary = False
        self._indices: tuple[int | None, int | None] = (None, None)  # of the last two frames

    def push(self, received: bytes) -> list[Signal]:
        self._buffer += received
        self._binary = self._binary or bool(_BINARY.search(self._buffer))
        other_stream = not self._binary and _OTHER_STREAMS.search(self._buffer)
        frames = self._binary_frames() if self._binary else self._text_frames()
        rows = [row for frame in frames for row in self._rows(frame)]
        if other_stream:
            self.trouble = "this is the calculation or the advanced stream. In Axis, select plain BVH."
        if not rows:
            return []
        self.trouble = ""
        return [Signal(self._empty.channels, np.array(rows), rotation_orders=self._empty.rotation_orders)]

    def flush(self) -> list[Signal]:
        """Nothing waits: each frame shows where it ends."""
        return []

    def _binary_frames(self) -> list[_Frame]:
        frames, buffer, done = [], self._buffer, 0
        while header := _BINARY.search(buffer, done):
            self.skipped += header.start() > done
            done = header.start()
            fields = _parse_header(header[0])
            if fields is None:
                self.trouble = "its frames are not those of the 59-joint skeleton."
                done += 2
                continue
            count, avatar, index = fields
            end = header.end() + 4 * count
            if cut := _BINARY.search(buffer, header.end(), end + _HEADER):
                if cut.start() < end:  # the frame lost its tail
                    self.skipped, done = self.skipped + 1, cut.start()
                    continue
            elif len(buffer) < end:
                break
            frames.append(_Frame(avatar, index, np.frombuffer(buffer, "<f4", count, header.end())))
            done = end
        else:
            if len(buffer) - done > _LONGEST_TEXT:  # the format was changed in mid-stream
                self._binary = False
        self._buffer = buffer[done:]
        return frames

    def _text_frames(self) -> list[_Frame]:
        *texts, self._buffer = self._buffer.split(b"||")
        if len(self._buffer) > _LONGEST_TEXT:
            texts, self._buffer = [*texts, b""], self._buffer[-_HEADER:]
        frames = [frame for frame in map(_text_frame, texts) if frame]
        self.skipped += len(texts) - len(frames)
        if texts and not frames:
            self.trouble = self.trouble or "this is not the BVH stream of Axis. Is the port right?"
        return frames

    def _rows(self, frame: _Frame) -> list[NDArray[np.floating]]:
        """The frame, after a gap for each one that its index shows to be lost."""
        self._avatar = self._avatar or frame.avatar[0]
        if self._avatar not in frame.avatar:
            self.trouble = f"there is no avatar '{self._avatar}', but there is {frame.avatar[1]!r}."
            return []
        values = frame.values[6:] if len(frame.values) in (186, 360) else frame.values
        if len(values) == 6 * _JOINTS:
            values = np.concatenate([values[:3], values.reshape(_JOINTS, 6)[:, 3:].ravel()])
        (earlier, last), lost = self._indices, 0
        # Only where the index has been rising by one: Axis may broadcast every second frame.
        if earlier is not None and last == earlier + 1 and frame.index is not None:
            lost = frame.index - last - 1
        self._indices = (last, frame.index)
        return [*[np.full(len(values), np.nan, values.dtype)] * (lost if lost <= _MOST_LOST else 0), values]


def _parse_header(header: bytes) -> tuple[int, tuple[str, str], int | None] | None:
    """The count, avatar and frame index. Only the count tells the old header from the new."""
    count, displacement, reference, avatar, name, index = struct.unpack_from("<HBBI32sI", header, 6)
    old = struct.unpack_from("<IIII32s", header, 6)
    # The old reading goes first: it is the stricter, since a new header has its name where that has a flag.
    if _COUNTS.get((old[1], old[2])) == old[0]:
        (count, _, _, avatar, name), index = old, None
    elif _COUNTS.get((displacement, reference)) != count:
        return None
    return count, (str(avatar), name.partition(b"\0")[0].decode(errors="replace")), index


def _text_frame(text: bytes) -> _Frame | None:
    """`0 Char00 1.5 2.5 ...`; the name may have spaces in it."""
    words = text.strip(b"\0 \r\n").decode(errors="replace").split()
    count = max((count for count in _COUNTS.values() if 2 <= len(words) - count <= 6), default=0)
    if not count or not words[0].isdecimal():
        return None
    name = words[1:-count]
    if any(re.fullmatch(r"-?\d*\.\d+", word) for word in name):  # values, so the frame is cut or overlong
        return None
    try:
        return _Frame((words[0], " ".join(name)), None, np.array(words[-count:], np.float64))
    except ValueError:
        return None
