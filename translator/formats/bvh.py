"""BVH motion capture: a skeleton, then one row of numbers a frame."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from translator.errors import InputError, located, some
from translator.formats.channels import check_count, distinct
from translator.formats.encoding import CUT_NUMBER, Batch, read_batches
from translator.formats.rates import rate_of_frame_time
from translator.formats.table import cells
from translator.signal import Signal

MAX_NESTING = 256  # a fingertip is about 12 joints from the hips
_CHANNEL_NAMES = {
    f"{axis}{kind}".lower(): f"{axis}{kind}" for axis in "XYZ" for kind in ("position", "rotation", "scale")
}
_BRACE = re.compile(r"([{}])")
_FRAMES = re.compile(r"frames\s*:?\s*(\d{1,12})", re.IGNORECASE)
_FRAME_TIME = re.compile(r"frame\s*time\s*:?\s*(\S+)", re.IGNORECASE)
_COMMENTS = ("#", "//")
_CUT = "Was the export cut short?"


@dataclass
class _Joint:
    name: str
    channels: list[str] = field(default_factory=list)


class _Statements:
    """The header's lines one by one, with each brace as a separate statement."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        self.line = 0
        self._batches = read_batches(path, encoding)
        self._batch = Batch(1, [])
        self._statements = self._split()

    def take(self, place: str) -> str:
        statement = next(self._statements, None)
        if statement is None and not self.line:
            raise InputError.at(self.path, "the file is empty.")
        if statement is None:
            raise self.error(f"the file ends {place}. {_CUT}")
        return statement

    def error(self, cause: str) -> InputError:
        return InputError.at(self.path, cause, self.line)

    def unexpected(self, statement: str, expected: str) -> InputError:
        error = self.error(f"expected {expected}, not {cells.quoted(statement)}.")
        return InputError(f"{error} {_CUT}") if next(self._statements, None) is None else error

    def rest(self) -> Iterator[Batch]:
        return chain([self._batch.after(self.line - self._batch.first + 1)], self._batches)

    def _split(self) -> Iterator[str]:
        for batch in self._batches:
            self._batch = batch
            for line, padded in batch.numbered():
                self.line, text = line, padded.strip()
                if text.startswith(_COMMENTS):
                    continue
                if len(text) > 1 and ("{" in text or "}" in text):
                    yield from filter(None, map(str.strip, _BRACE.split(text)))
                elif text:
                    yield text


def read_bvh(path: Path, encoding: str | None = None) -> Iterator[Signal]:
    header = _Statements(path, encoding)
    joints = _skeleton(header)
    names = distinct([joint.name for joint in joints])
    channels = tuple(
        f"{n}.{channel}" for n, joint in zip(names, joints, strict=True) for channel in joint.channels
    )
    stated = _stated_frames(header)
    stated_line = header.line
    rate = _rate(header)

    frames, last_line = 0, header.line
    warnings = []
    for batch in header.rest():
        if any(map(str.strip, batch.lines)):
            values = _values(path, batch, len(channels))
            frames += len(values)
            last_line = next(n for n, text in reversed(list(batch.numbered())) if text.strip())
            if batch.ends_inside_number():
                warnings.append(located(path, CUT_NUMBER, last_line))
            yield Signal(channels, values, rate)
    _check_frame_count(path, frames, stated, last_line)
    if 0 < stated < frames:
        cause = f"`Frames: {stated}`, but {frames:,} rows follow. All were read."
        warnings.append(located(path, cause, stated_line))
    if renamed := [name for name, joint in zip(names, joints, strict=True) if name != joint.name]:
        warnings.append(located(path, f"joints share a name; the later ones are read as {some(renamed)}."))
    yield Signal(channels, np.empty((0, len(channels))), rate, warnings=tuple(warnings))


def _check_frame_count(path: Path, frames: int, stated: int, line: int) -> None:
    if frames < stated:
        cause = f"the file ends after {frames:,} of the {stated:,} frames that it states. {_CUT}"
        raise InputError.at(path, f"{cause} To read it as it is, write `Frames: {frames}`.", line)
    if not frames:
        raise InputError.at(path, "a skeleton, but no frames of motion.", line)


def _skeleton(header: _Statements) -> list[_Joint]:
    """The joints that have channels, in file order. Reads up to and including MOTION."""
    if (first := header.take("before HIERARCHY")).upper() != "HIERARCHY":
        raise header.error(f"a BVH file starts with HIERARCHY, not {cells.quoted(first)}.")
    joints: list[_Joint] = []
    inside: list[_Joint] = []
    count = 0
    while (statement := header.take("inside the hierarchy")).upper() != "MOTION":
        keyword, *words = statement.upper().split()
        if keyword in ("ROOT", "JOINT", "END") and words:
            inside.append(_open_joint(header, statement[len(keyword) :].strip(), len(inside)))
        elif not inside:
            raise header.unexpected(statement, "ROOT or MOTION")
        elif keyword == "}":
            inside.pop()
        elif keyword == "CHANNELS" and not inside[-1].channels:
            inside[-1].channels = _channels(header, statement)
            joints += [inside[-1]] if inside[-1].channels else []
            count += len(inside[-1].channels)
            check_count(header.path, count, header.line)
        elif keyword != "OFFSET":
            raise header.unexpected(statement, "JOINT, OFFSET, CHANNELS or `}`")
    if inside:
        raise header.error(f"the hierarchy ends before the `}}` that closes {inside[-1].name}.")
    if not joints:
        raise header.error("the hierarchy has no channels.")
    return joints


def _open_joint(header: _Statements, name: str, depth: int) -> _Joint:
    if depth >= MAX_NESTING:
        raise header.error(f"the joints are nested more than {MAX_NESTING} deep. Is a `}}` missing?")
    if (brace := header.take("inside the hierarchy")) != "{":
        raise header.unexpected(brace, "`{`")
    return _Joint(name)


def _channels(header: _Statements, statement: str) -> list[str]:
    words = statement.lower().split()[1:]
    names = [_CHANNEL_NAMES.get(word, "") for word in words[1:]]
    if words[:1] != [str(len(names))] or "" in names or len(set(names)) < len(names):
        expected = "a count and as many different channels, as in `CHANNELS 3 Yrotation Xrotation Zrotation`"
        raise header.unexpected(statement, expected)
    return names


def _stated_frames(header: _Statements) -> int:
    statement = header.take("before `Frames:`")
    if match := _FRAMES.fullmatch(statement):
        return int(match[1])
    raise header.unexpected(statement, "`Frames:` and a count")


def _rate(header: _Statements) -> float:
    statement = header.take("before `Frame Time:`")
    match = _FRAME_TIME.fullmatch(statement)
    if not match or not cells.is_number(match[1]):
        raise header.unexpected(statement, "`Frame Time:` and a number of seconds")
    seconds = cells.number(match[1], cells.Mark.BOTH)
    if not 1e-6 <= seconds <= 1:
        raise header.error(
            f"a frame time of {match[1]} gives no usable rate. It is in seconds: 0.01 for 100 Hz."
        )
    return rate_of_frame_time(seconds)


def _values(path: Path, batch: Batch, width: int) -> NDArray[np.float64]:
    try:
        values = np.loadtxt(batch.lines, comments=None, ndmin=2)
        if values.shape[1] == width:
            return values
    except ValueError:
        pass
    rows = [
        _row(path, line, words, width)
        for line, text in batch.numbered()
        if (words := text.split()) and not words[0].startswith(_COMMENTS)
    ]
    return np.array(rows).reshape(-1, width)


def _row(path: Path, line: int, words: list[str], width: int) -> list[float]:
    if words[0].upper() == "HIERARCHY":
        raise InputError.at(path, "a second skeleton starts here. Keep one take a file.", line)
    if len(words) != width:
        advice = _CUT if len(words) < width else "Does the hierarchy belong to this motion?"
        raise InputError.at(
            path, f"{len(words)} values, but the skeleton has {width} channels. {advice}", line
        )
    try:
        return [_value(word) for word in words]
    except ValueError as error:
        raise InputError.at(path, f"{cells.quoted(error.args[0])} is not a number. {_CUT}", line) from None


def _value(word: str) -> float:
    if word in ("-", "."):  # a gap in a table, but here a number that was cut short
        raise ValueError(word)
    return cells.number(word, cells.Mark.BOTH)
