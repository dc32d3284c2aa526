"""Runs what was exported on recordings, and compares it with Python."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from translator.corpora.manifest.reader import Utterance, is_manifest, read_manifest
from translator.device.board import Board
from translator.device.inputs import Selection, trained_orders
from translator.device.microcontrollers import static_sizes
from translator.device.ports import Port, ProgramPort
from translator.device.targets import Target
from translator.device.tracing import count_instructions
from translator.errors import InputError
from translator.features.extraction import Extraction, extract
from translator.formats.loading import load_recording
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer, engine_of
from translator.scoring.rates import score
from translator.signal import Recording
from translator.storage import write_text
from translator.transcript import Segment

_log = logging.getLogger(__name__)
_TIMEOUT = 300.0  # seconds: an emulator on a busy machine is slow, and a pipe loses nothing
_TRACED_SECONDS = 10.0  # seconds of the first recording; a trace is a thousand times slower than the program
_OPENING = 0.1  # seconds
_MAX_LISTED = 20

Decode = Callable[[Recording], Sequence[Segment]]


def utterances_of(path: Path, recognizer: Recognizer) -> Sequence[Utterance]:
    """A manifest's rows, or one recording with the other streams that lie beside it."""
    if path.is_dir():
        raise InputError.at(path, "this is a folder. Give --verify a recording or a manifest.")
    if not is_manifest(path):
        return [engine_of(recognizer).utterance_of(path, {})]
    names, encoding = recognizer.streams, engine_of(recognizer).model.recipe.encoding
    return read_manifest(path, names, optional=names[1:], need_text=False, fallback=encoding).utterances


@dataclass(frozen=True)
class Comparison:
    """The recordings on which an export is compared with Python."""

    model: Model
    recognizer: Recognizer
    utterances: Sequence[Utterance]

    def recordings(self) -> Iterator[Recording]:
        streams, stated = self.model.pipeline.streams, engine_of(self.recognizer).offsets
        for row in self.utterances:
            placed = replace(row, offsets={**stated, **row.offsets})
            yield load_recording(placed, {s.name: s.rate for s in streams}, self.model.recipe.formats)

    def seconds(self, recording: Recording) -> float:
        return recording.streams[self.recognizer.streams[0]].duration or 0.0

    def compare(self, decode: Decode) -> dict[str, Any]:
        texts, different, same_times, same_unknown, seconds = [], [], 0, 0, 0.0
        for recording in self.recordings():
            offsets = {name: signal.start for name, signal in recording.streams.items()}
            expected, found = (
                self.recognizer.transcribe(recording, offsets=offsets).segments,
                decode(recording),
            )
            python, exported = ([segment.text for segment in side] for side in (expected, found))
            if python != exported:
                different.append({"id": recording.id, "python": python, "exported": exported})
            else:
                same_times += all(map(_same_times, expected, found))
                same_unknown += all(a.unknown == b.unknown for a, b in zip(expected, found, strict=True))
            texts.append((" ".join(python), " ".join(exported)))
            seconds += self.seconds(recording)
        if not any(python for python, _ in texts):
            _log.warning("Python finds no signing in this input, so the comparison says little.")
        if other_flags := len(texts) - len(different) - same_unknown:
            _log.warning(
                "In %d of the identical transcripts, the export and Python disagree on an unknown sign.",
                other_flags,
            )
        counts = {
            "utterances": len(texts),
            "identical": len(texts) - len(different),
            "same_times": same_times,
            "same_unknown": same_unknown,
        }
        return {
            **counts,
            "seconds": round(seconds, 3),
            **self._error_rates(texts),
            "different": different[:_MAX_LISTED],
        }

    def _error_rates(self, texts: Sequence[tuple[str, str]]) -> dict[str, float | None]:
        references = [row.text for row in self.utterances if row.text is not None]
        if len(references) < len(texts) or self.model.recipe.target != "text":
            return {}
        python, exported = zip(*texts, strict=True)
        return {"wer": score(references, exported).wer, "python_wer": score(references, python).wer}


def _same_times(one: Segment, other: Segment) -> bool:
    return math.isclose(one.start, other.start, abs_tol=1e-4) and math.isclose(
        one.end, other.end, abs_tol=1e-4
    )


def segments_on(board: Board, recording: Recording) -> tuple[list[Segment], int]:
    """The final results, and the bytes of state that they took."""
    without = [name for name in board.streams if name not in recording.streams]
    stream = board.stream(hand=recording.hand, without=without)
    events = [*stream.feed(recording.streams), *stream.finish()]
    return [event.segment for event in events if event.final], stream.state_bytes


def verify_program(comparison: Comparison, target: Target, folder: Path) -> dict[str, Any]:
    states = [0]
    with Board(comparison.model, ProgramPort(target.command(folder)), _TIMEOUT) as board:

        def decode(recording: Recording) -> list[Segment]:
            segments, state_bytes = segments_on(board, recording)
            states.append(state_bytes)
            return segments

        results, meter = comparison.compare(decode), board.meter()
    first = next(comparison.recordings())
    lines = _example_input(comparison.model, first)
    if target.name == "arduino" and len(comparison.model.pipeline.streams) == 1:
        lines = re.sub(r"^0 ?", "", lines, flags=re.MULTILINE)  # the sketch then takes no stream number
    if lines:
        write_text(folder / "example_input.txt", lines)
    else:
        _log.info(
            "There is no example_input.txt: the example takes the rates, offsets and rotation orders of "
            "training, and '%s' has others.",
            first.id,
        )
    figures: dict[str, Any] = {
        "state_bytes": max(states) + meter.stack_bytes,
        "stack_bytes": meter.stack_bytes,
    }
    if target.bare_metal:
        figures["instructions_per_second"] = _rate(
            meter.ticks * target.instructions_per_tick, results["seconds"]
        )
    elif target.emulator:
        figures["instructions_per_second"] = _traced_rate(
            comparison, target.command(folder), _first_seconds(comparison, first)
        )
    if target.microcontroller:
        flash_bytes, static_ram = static_sizes(target, folder)
        figures |= {"flash_bytes": flash_bytes, "ram_bytes": static_ram + max(states)}
    return {**figures, **results}


def _rate(instructions: int, seconds: float) -> int | None:
    return round(instructions / seconds) if instructions and seconds else None


def _first_seconds(comparison: Comparison, recording: Recording) -> Recording:
    end = recording.streams[comparison.recognizer.streams[0]].start + _TRACED_SECONDS
    streams = {n: s[: max(1, round((end - s.start) * (s.rate or 0)))] for n, s in recording.streams.items()}
    return replace(recording, streams=streams)


def _traced_rate(comparison: Comparison, command: Sequence[str], recording: Recording) -> int | None:
    def work(port: Port) -> None:
        with Board(comparison.model, port, _TIMEOUT) as board:
            segments_on(board, recording)

    rate = _rate(count_instructions(command, work), comparison.seconds(recording))
    if rate is None:
        _log.warning("This QEMU was built without a disassembler, so instructions cannot be counted.")
    return rate


def _example_input(model: Model, recording: Recording, most_seconds: float = 60) -> str:
    """For the examples, which assume the rates, offsets and orders of training. Empty for any others."""
    roles, streams = Extraction(model.pipeline, recording.hand, ()).roles, model.pipeline.streams
    signals = {roles.get(name, name): signal for name, signal in recording.streams.items()}
    origin, lines = signals[streams[0].name].start - streams[0].offset, []
    for number, stream in enumerate(streams):
        if (signal := signals.get(stream.name)) is None:
            lines.append((-math.inf, number, ""))
            continue
        selection = Selection(stream, signal, recording.hand == "left")
        if (
            not math.isclose(signal.rate or 0, stream.rate, rel_tol=0.01)
            or abs(signal.start - origin - stream.offset) > 0.5 / model.pipeline.frame_rate
            or selection.orders != trained_orders(stream)
        ):
            return ""
        samples = selection(signal.values[: round(most_seconds * stream.rate)])
        lead = stream.offset - streams[0].offset
        for place, sample in enumerate([*samples, ()]):  # a line without values ends its stream
            values = "".join(f" {value!s}" for value in sample)
            # The frames before a late stream's start are made of its first samples, and wait for them.
            time = place / stream.rate
            lines.append((time + (min(lead, 0) if time < _OPENING else lead), number, values))
    end = max(time for time, number, _ in lines if number == 0)
    return "".join(f"{number}{values}\n" for time, number, values in sorted(lines) if time <= end)


def verify_onnx(comparison: Comparison, content: bytes) -> dict[str, Any]:
    """The graph takes the encoder's place between Python's features and Python's search."""
    from translator.device.onnx_step import OnnxEncoder, open_session

    model, session = comparison.model, open_session(content)
    head = engine_of(comparison.recognizer).head

    def decode(recording: Recording) -> list[Segment]:
        segmenter = head.segmenter(OnnxEncoder(session, model.network.shape.lookahead))
        frames = model.scaling.standardized(extract(model.pipeline, recording)[0])
        segments = [
            p for first in range(0, len(frames), 4) for p in segmenter.push(frames[first : first + 4])
        ]
        origin = recording.streams[model.pipeline.streams[0].name].start
        results = (head.decode(segment, origin) for segment in [*segments, *segmenter.finish()])
        return [decoded.segment for decoded in results if decoded]

    state_bytes = sum(values.nbytes for values in OnnxEncoder(session, 0).history.values())
    return {"state_bytes": state_bytes, **comparison.compare(decode)}
