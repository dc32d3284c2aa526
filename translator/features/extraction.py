"""Runs a feature pipeline: chunks of signals in, frames on one clock out."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from translator.errors import InputError, located, some, suggestion
from translator.features.binding import Binding, other_side
from translator.features.gaps import GapWatch
from translator.features.resampling import HOLD, Resampling
from translator.features.running import Running, Samples
from translator.features.specification import Frames, Pipeline, StreamFeatures
from translator.signal import Recording, Signal

_FARTHEST = 24 * 3600  # seconds between the starts of two streams
_SLOW_EMG = 500  # hertz
_FASTEST = 100  # times the rate of the training files
_SLOWEST = 100  # frames made of one sample


class _Track:
    """One stream on its way to frames."""

    def __init__(self, stream: StreamFeatures, first: Signal, left_handed: bool) -> None:
        self.first = first[:0]
        self.source = first.source or stream.name
        self.rate = first.rate or stream.rate
        if self.rate > _FASTEST * stream.rate:  # filters' windows grow with the rate
            cause = f"{self.rate:,.0f} samples a second, but the model was trained on {stream.rate:g}."
            raise InputError.at(self.source, f"{cause} Is its time in the unit that it names?")
        self.binding = Binding(stream, first, left_handed)
        used = [first.channels[column] for column in self.binding.used]
        self.gaps = GapWatch(self.source, used, self.rate, first.start)
        self.steps: list[Running] = [operation.open(self.rate) for operation in stream.operations]
        self.waiting: list[Signal] = []
        self.clocked = self.flushed = False
        self.frames = np.zeros((0, len(stream.features)), np.float32)
        self.last: Frames | None = None  # the latest frame taken
        self.padded = 0  # frames made up past the end

    def set_clock(self, origin: float, frame_rate: float, stretch: float | None) -> None:
        lead = 0.0 if stretch else origin - self.first.start
        if abs(lead) > _FARTHEST:
            raise InputError.at(self.source, f"starts {abs(lead):.0f} s from the first stream: over a day.")
        step = self.rate / frame_rate / (stretch or 1)
        if step < 1 / _SLOWEST:
            cause = f"{step * frame_rate:.3g} samples a second are too few for frames at {frame_rate:g} Hz."
            raise InputError.at(self.source, f"{cause} Is its time column in the unit that it names?")
        self.steps.append(Resampling(step, lead * self.rate, self.rate))
        self.clocked = True

    def advance(self, ending: bool) -> list[str]:
        warnings = []
        for chunk in self.waiting:
            warnings += self.gaps.push(chunk.values[:, self.binding.used])
            self._run(self.binding(chunk.values), self.steps)
        self.waiting = []
        for number, step in enumerate(self.steps if ending and not self.flushed else [], 1):
            if (held := step.flush()) is not None:
                self._run(held, self.steps[number:])
        self.flushed |= ending
        return warnings

    def _run(self, samples: Samples, steps: list[Running]) -> None:
        for step in steps:
            if not len(samples):
                return
            samples = step.push(samples)
        self.frames = np.concatenate([self.frames, np.clip(samples, -1e30, 1e30).astype(np.float32)])

    def take(self, count: int, hold: int) -> Frames:
        """Past the stream's end its last frame is held for `hold` frames; then it is absent."""
        taken, self.frames = self.frames[:count], self.frames[count:]
        if len(taken):
            self.last = taken[-1]
        padding = np.full((count - len(taken), taken.shape[1]), np.nan, np.float32)
        if self.last is not None:
            padding[: max(0, hold - self.padded)] = self.last
        self.padded += len(padding)
        return np.concatenate([taken, padding])


class Extraction:
    """The state of one recording's features. A frame is given out once every stream has reached it.

    `without` names the streams that will not come; their features are NaN. `stretch` gives, for each
    stream that is aligned by stretching, the first stream's duration over its own.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        hand: str = "right",
        without: Collection[str] = (),
        stretch: Mapping[str, float] | None = None,
        source: str = "",
    ) -> None:
        if hand not in ("left", "right"):
            raise InputError(f"hand is 'left' or 'right', not {hand!r}.")
        self.pipeline, self.left_handed, self.stretch = pipeline, hand == "left", stretch or {}
        self.streams = {stream.name: stream for stream in pipeline.streams}
        # A left-handed signer's left glove plays the part of the right one.
        pairs = {name: other_side(name) for name in self.streams if self.left_handed}
        self.roles = {name: other for name, other in pairs.items() if other in self.streams}
        without = [self.roles.get(name, name) for name in without]
        self.expected = [name for name in self.streams if name not in without]
        self.ended: set[str] = set()
        self.tracks: dict[str, _Track] = {}
        self.origin: float | None = None  # the time of frame 0
        self.warnings: list[str] = []
        self.source = source
        self._do_without(without)

    def push(self, chunks: Mapping[str, Signal], ended: Collection[str] = ()) -> Frames:
        """No frame waits for a stream that has `ended`."""
        chunks = {self.roles.get(name, name): chunk for name, chunk in chunks.items()}
        for name, chunk in chunks.items():
            self._check(name, chunk)
        for name, chunk in chunks.items():
            if len(chunk):
                self._accept(name, chunk)
        self.ended.update(self.roles.get(name, name) for name in ended)
        self._advance(ending=False)
        awaited = [self.expected[0], *(name for name in self.expected[1:] if name not in self.ended)]
        return self._joined(
            min(len(self.tracks[name].frames) if name in self.tracks else 0 for name in awaited)
        )

    def finish(self) -> Frames:
        self._advance(ending=True)
        if self.tracks:
            self._do_without([name for name in self.expected if name not in self.tracks])
        if self.origin is None:
            return self._joined(0)
        count = len(self.tracks[self.pipeline.streams[0].name].frames)
        for track in self.tracks.values():
            excess = (len(track.frames) - track.padded - count) / self.pipeline.frame_rate
            if abs(excess) > 2 * HOLD:
                cause = f"ends {abs(excess):.1f} s {'after' if excess > 0 else 'before'} the first stream."
                self.warnings.append(located(track.source, f"{cause} Are its rate and offset right?"))
        return self._joined(count)

    def _do_without(self, names: Collection[str]) -> None:
        for name in names:
            lacks = f"the model expects the stream '{name}', and got none"
            if name == self.pipeline.streams[0].name:
                raise InputError.at(self.source, f"{lacks}. It sets the clock, so it is always needed.")
            where = f"It is looked for beside a file, as NAME.{name}.csv, or in a manifest's column {name}."
            if not self.streams[name].optional:
                cause = f"{lacks}. It was trained without stream dropout, so it cannot do without. {where}"
                raise InputError.at(self.source, cause)
            self.warnings.append(located(self.source, f"{lacks}: going on without it. {where}"))

    def _check(self, name: str, chunk: Signal) -> None:
        if name not in self.expected:
            hint = suggestion(name, self.expected)
            raise InputError(f"no stream '{name}' is expected, only {some(self.expected)}.{hint}")
        if not isinstance(chunk, Signal):
            raise InputError(f"the stream '{name}' takes a Signal, not a {type(chunk).__name__}.")
        track = self.tracks.get(name)
        if track and (chunk.channels != track.first.channels or (chunk.rate or track.rate) != track.rate):
            raise InputError.at(track.source, "the channels or the rate changed in mid-stream.")

    def _accept(self, name: str, chunk: Signal) -> None:
        stream = self.streams[name]
        if name not in self.tracks:
            track = self.tracks[name] = _Track(stream, chunk, self.left_handed)
            self.warnings += misfits(track.binding, track.rate, track.source)
            if stream is self.pipeline.streams[0]:
                self.origin = chunk.start
        self.warnings += [warning for warning in chunk.warnings if warning not in self.warnings]
        # A caller may reuse its buffer, and a chunk can wait here for the first stream.
        self.tracks[name].waiting.append(chunk if self.origin is not None else _copied(chunk))

    def _advance(self, ending: bool) -> None:
        if self.origin is None:
            return
        for name, track in self.tracks.items():
            if not track.clocked:
                track.set_clock(self.origin, self.pipeline.frame_rate, self.stretch.get(name))
            self.warnings += track.advance(ending or name in self.ended)

    def _joined(self, count: int) -> Frames:
        hold = round(HOLD * self.pipeline.frame_rate)
        parts = [
            self.tracks[name].take(count, hold)
            if name in self.tracks
            else np.full((count, len(stream.features)), np.nan, np.float32)
            for name, stream in self.streams.items()
        ]
        return np.concatenate(parts, axis=1)


def misfits(binding: Binding, rate: float, source: str) -> list[str]:
    """Warnings of input that can be read, but not as the training files were."""
    stream, causes = binding.stream, []
    if binding.left_handed and not binding.mirrored and len(stream.emg) < len(stream.features):
        causes.append(f"left-handed, but not mirrored: the recipe has no `streams.{stream.name}.mirror`.")
    if stream.emg and rate < stream.rate / 2 and rate < _SLOW_EMG:
        causes.append(f"EMG at {rate:g} Hz lacks much of the band that training had.")
    return [located(source, cause) for cause in causes]


def _copied(chunk: Signal) -> Signal:
    return Signal(chunk.channels, chunk.values.copy(), chunk.rate, chunk.start, chunk.rotation_orders)


def stretch_factors(pipeline: Pipeline, signals: Mapping[str, Signal]) -> dict[str, float]:
    durations = {
        stream.name: len(signals[stream.name]) / (signals[stream.name].rate or stream.rate)
        for stream in pipeline.streams
        if stream.name in signals
    }
    first = durations.get(pipeline.streams[0].name)
    return {
        stream.name: first / durations[stream.name]
        for stream in pipeline.streams[1:]
        if stream.align == "stretch" and first and durations.get(stream.name)
    }


def extract(pipeline: Pipeline, recording: Recording) -> tuple[Frames, list[str]]:
    """A whole recording's frames, and its warnings."""
    without = [stream.name for stream in pipeline.streams if stream.name not in recording.streams]
    stretch = stretch_factors(pipeline, recording.streams)
    extraction = Extraction(pipeline, recording.hand, without, stretch, recording.id)
    frames = np.concatenate([extraction.push(recording.streams), extraction.finish()])
    return frames, extraction.warnings
