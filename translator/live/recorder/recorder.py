"""One sitting of `record` or `enrol`: the poses, then a countdown, a cue and a take for each prompt."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import chain

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError, some
from translator.formats.reader import read
from translator.live.calibration import (
    POSES,
    Calibration,
    calibratable,
    calibrate,
    check_patterns,
    hold_pose,
)
from translator.live.recorder.motion import WINDOW, MotionDetector
from translator.live.recorder.prompts import Prompt
from translator.live.recorder.sensor_health import SensorHealth
from translator.live.recorder.takes import TakeStore
from translator.live.recorder.terminal import Screen
from translator.live.sources.feed import Feed
from translator.live.sources.ring_buffer import InputEnded, RingBuffer, StreamInterrupted
from translator.live.stopping import on_interrupt
from translator.signal import CALIBRATED, Signal

_log = logging.getLogger(__name__)
LONGEST = 40.0  # seconds of one take
_STEP = 0.05  # seconds between looks at the motion
_START_TIMEOUT = 10.0  # seconds for the signing to begin
_SHORTEST_MOTION = 0.15  # seconds; less is a twitch
_IDLE = 5.0  # seconds of a take without signing
KEYS = "Keys: r redo, s skip, space pause, q stop."


@dataclass(frozen=True)
class Timing:
    countdown: float
    duration: float | None  # after the cue; None cuts between pauses
    pause: float
    margin: float = 0.3  # seconds kept before the cue or the motion, and after the motion


@dataclass(frozen=True)
class Expected:
    """The model that the takes are for."""

    layouts: Mapping[str, Sequence[str]]  # each stream's channels
    check: Callable[[Mapping[str, Signal]], None]  # raises InputError if the model cannot read these signals


class _KeyPressed(Exception):
    pass


class _TakeRejected(Exception):
    """The message says why the take must be repeated."""


class Recorder:
    def __init__(
        self, feed: Feed, takes: TakeStore, timing: Timing, screen: Screen, expected: Expected | None = None
    ) -> None:
        self._buffer, self._first = RingBuffer(feed, self._tick), feed.first
        self._takes, self._timing, self._screen = takes, timing, screen
        self._stored_layouts, self._expected = _layouts(takes, list(feed.devices)), expected
        self._calibration = Calibration(expected.layouts if expected else self._stored_layouts, {})
        self.finished = False  # whether every prompt was recorded or skipped
        self._health = {stream: SensorHealth() for stream in feed.devices}
        self._stopping = self._prompting = False
        self._done: list[tuple[Prompt, Utterance]] = []

    def stop(self) -> None:
        self._stopping = True

    def run(self, plan: Sequence[Prompt], calibrating: bool, flex: Sequence[str]) -> int:
        """Gives the number of takes that were saved."""
        due = deque(plan)
        with suppress(InputEnded), on_interrupt(self.stop):
            self._buffer.feed.start()
            self._prepare(calibrating, flex)
            self._screen.line(KEYS)
            self._prompting = True
            while due:
                self._attempt(due, len(plan))
            self._offer_last_redo(due, len(plan))
        self.finished = not due
        if self._buffer.feed.ended:
            self._screen.line(f"{self._buffer.feed.devices[self._first].source.label} has ended.")
        return len(self._done)

    def _tick(self) -> None:
        key = self._screen.key().lower()
        if self._stopping or key == "q":
            raise InputEnded
        if self._prompting and key in ("r", "s", " "):
            raise _KeyPressed(key)

    def _prepare(self, calibrating: bool, flex: Sequence[str]) -> None:
        """Measures rest. The first sitting decides which channels are calibrated."""

        def show(pose: str) -> None:
            self._screen.prompt(POSES[pose])

        buffer, before = self._buffer, self._calibration
        while (rest := hold_pose(buffer, "rest", show)).keys() != buffer.feed.devices.keys():
            self._screen.line(f"Waiting for {some(buffer.feed.devices.keys() - rest.keys())}.")
        self._raw = {stream: signal.channels for stream, signal in rest.items()}
        self._motion = MotionDetector(rest[self._first])
        check_patterns(flex, [name for signal in rest.values() for name in signal.channels])
        wanted, stored = {}, {}
        for stream, signal in rest.items():
            names = before.wanted(stream, signal) if stream in before.layouts else calibratable(signal, flex)
            if names and calibrating:
                wanted[stream] = names
            stored[stream] = _as_stored(before.named(stream, signal), wanted.get(stream, ()))
        self._check_device(stored)
        if wanted:
            began = buffer.cursor
            self._calibration = calibrate(buffer, before, wanted, rest, show)
            self._calibration.save(self._takes.folder / "calibration.json")
            self._motion.update_ranges(buffer.cut(began, buffer.cursor)[self._first])
            self._screen.line(f"Calibrated {some(chain(*wanted.values()), 12)}.")
        elif calibrating and not before.layouts and not rest[self._first].rotation_orders:
            self._screen.line("No channel is named like a flex sensor or a heading, so none is calibrated.")

    def _check_device(self, signals: Mapping[str, Signal]) -> None:
        if self._expected:
            self._expected.check(signals)
            for stream, signal in signals.items():
                self._screen.line(
                    f"{stream}: {len(signal.channels)} channels at {signal.rate:g} Hz fit the model."
                )
        for stream, known in self._stored_layouts.items():
            channels = signals[stream].channels
            if any(not name.endswith("position") for name in set(known) ^ set(channels)):
                cause = f"its takes have {some(known, 12)}, but these would have {some(channels, 12)}."
                raise InputError.at(
                    self._takes.manifest, f"{cause} Record another device into another folder."
                )

    def _attempt(self, due: deque[Prompt], total: int) -> None:
        prompt, cued = due[0], False
        try:
            self._await_devices()
            self._screen.prompt(f"[{total - len(due) + 1}/{total}] {_prompt_text(prompt)}")
            self._count_down()
            cued, garbled = True, self._garbled()
            self._save(prompt, self._take(prompt))
            if lost := self._garbled() - garbled:
                _log.warning("Garbled lines or packets skipped in this take: %d. Press r to redo it.", lost)
            due.popleft()
        except StreamInterrupted:
            self._screen.line("The device stopped, so this take is repeated.")
        except _TakeRejected as reason:
            self._screen.line(f"{reason} Once more.")
        except _KeyPressed as pressed:
            self._handle_key(str(pressed), due, cued)

    def _garbled(self) -> int:
        return sum(device.stats.skipped for device in self._buffer.feed.devices.values())

    def _handle_key(self, key: str, due: deque[Prompt], cued: bool) -> None:
        if key == "s" and due:
            due.popleft()
            self._screen.line("Skipped.")
        elif key == "r" and not cued and self._done:
            prompt, row = self._done.pop()
            self._takes.remove(row)
            due.appendleft(prompt)
            self._screen.line(f"Removed {row.id}.")
        elif key == " ":
            self._screen.line("Paused. Press Space to continue.")
            while key != "resume":
                try:
                    self._buffer.take()
                except _KeyPressed as pressed:
                    key = "resume" if str(pressed) == " " else key
            self._buffer.cursor = self._buffer.end()

    def _offer_last_redo(self, due: deque[Prompt], total: int) -> None:
        """The last take can be redone too."""
        while self._done:
            self._screen.line("That was the last one.")
            try:
                self._buffer.advance(self._timing.countdown)
                return
            except StreamInterrupted:
                return
            except _KeyPressed as pressed:
                self._handle_key(str(pressed), due, cued=False)
            while due:
                self._attempt(due, total)

    def _await_devices(self) -> None:
        buffer = self._buffer
        if buffer.stopped or not buffer.running:
            while buffer.stopped or not buffer.running:
                if all(buffer.feed.devices[stream].status == "ended" for stream in buffer.stopped):
                    raise InputEnded
                buffer.take()
            buffer.cursor = buffer.end()

    def _count_down(self) -> None:
        left = self._timing.countdown
        while left > 0:
            self._screen.line(f"{math.ceil(left)}")
            self._buffer.advance(step := left - math.ceil(left) + 1)
            left -= step

    def _take(self, prompt: Prompt) -> dict[str, Signal]:
        self._screen.cue("Sign now" if prompt.text else "Go on, without signing")
        if prompt.text and self._timing.duration is None:
            start, end = self._between_pauses()
        else:
            start = self._buffer.advance(self._timing.duration or _IDLE) - self._timing.margin
            end = self._buffer.cursor
        signals = self._buffer.cut(start, end)
        for stream, channels in self._raw.items():
            signal = signals.get(stream)
            if signal is None or (signal.duration or 0) < (signals[self._first].duration or 0) - 0.25:
                raise StreamInterrupted
            if signal.channels != channels:
                raise InputError.at(signal.source, "its channels have changed. Is it another device?")
        return signals

    def _between_pauses(self) -> tuple[float, float]:
        """From the first motion after the cue to the last before a pause."""
        buffer, cue = self._buffer, self._buffer.cursor
        rate = buffer.feed.devices[self._first].rate or 1
        first = last = None  # the ends of windows that had motion
        while last is None or buffer.cursor - last < self._timing.pause - WINDOW / 2:
            buffer.advance(_STEP)
            window = buffer.cut(buffer.cursor - max(WINDOW, 4 / rate), buffer.cursor)[self._first]
            if self._motion.moving(window):
                first, last = buffer.cursor if first is None else first, buffer.cursor
            elif first is not None and last is not None and last - first < _SHORTEST_MOTION:
                first = last = None
            if first is None and buffer.cursor - cue > _START_TIMEOUT:
                raise _TakeRejected("No motion was seen.")
            if buffer.cursor - cue > LONGEST:
                raise _TakeRejected(
                    f"No pause in {LONGEST:g} s. Keep still after signing, or use --duration."
                )
        assert first is not None
        margin = self._timing.margin
        return first - WINDOW / 2 - margin, min(last - WINDOW / 2 + margin, buffer.cursor)

    def _save(self, prompt: Prompt, raw: Mapping[str, Signal]) -> None:
        named = {stream: self._calibration.named(stream, signal) for stream, signal in raw.items()}
        row = self._takes.add(self._calibration.applied(named), asdict(prompt))
        self._done.append((prompt, row))
        self._screen.line(f"Saved {raw[self._first].duration:.1f} s.")
        self._screen.saved(row)
        for stream, signal in named.items() if prompt.text else ():
            for warning in self._health[stream].warnings(signal):
                _log.warning("%s", warning)


def _as_stored(signal: Signal, calibrated: Sequence[str]) -> Signal:
    """With the channel names that its takes will have."""
    return replace(signal, channels=tuple(n + CALIBRATED if n in calibrated else n for n in signal.channels))


def _prompt_text(prompt: Prompt) -> str:
    if not prompt.text:
        return f"No signing: {prompt.activity}."
    notes = [prompt.gloss, f"face: {prompt.expression}" if prompt.expression else ""]
    return prompt.text + "".join(f"  ({note})" for note in notes if note)


def _layouts(takes: TakeStore, streams: Sequence[str]) -> dict[str, Sequence[str]]:
    """The channels of the corpus's latest take."""
    files = takes.latest()
    if files and set(streams) != files.keys():
        cause = f"its takes have the streams {some(files)}, but the sources are {some(streams)}."
        raise InputError.at(takes.manifest, f"{cause} Name each source, as in {next(iter(files))}=SOURCE.")
    return {stream: read(file).channels for stream, file in files.items()}
