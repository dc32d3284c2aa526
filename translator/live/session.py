"""One run of `translate live`: frames in, captions out, and the clients' commands in between."""

from __future__ import annotations

import logging
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cachetools.func import ttl_cache

from translator.corpora.manifest.columns import ACTIVITY
from translator.corpora.manifest.table import column_key
from translator.errors import InputError, some
from translator.live.calibration import (
    POSES,
    Calibration,
    Ranges,
    await_release,
    calibrate,
    calibrated_channels,
    hold_pose,
)
from translator.live.corrections import MARGIN, Corrections, saved_reply
from translator.live.decoding import LiveDecoder
from translator.live.known_words import in_known_spelling, known_words
from translator.live.models import ActiveModel, ModelCatalog
from translator.live.server import traces
from translator.live.server.app import Server
from translator.live.server.commands import Command, Correct, Load, Switch
from translator.live.sources.feed import Feed, FeedItem
from translator.live.sources.ring_buffer import KEPT, InputEnded, RingBuffer
from translator.live.sources.synchronization import Chunk, Dropout
from translator.live.speech import Speaker
from translator.live.wearing import WearingWatch
from translator.recognizer.faults import ADAPT_ADVICE
from translator.signal import Signal
from translator.transcript import Event, Segment, _segment_fields

_log = logging.getLogger(__name__)
_RETRY = 1.0  # seconds before decoding that failed is tried again
_RELEASE_TIME = 1.0  # seconds that leaving the last pose takes, which must not be read as a sign
_ONSET = 0.15  # seconds; signing this soon after a pause had begun during it
_MODEL_SCAN = 1.0  # seconds between looks for new models


@dataclass(frozen=True)
class Outputs:
    server: Server
    write: Callable[[str], None]  # a final caption
    speaker: Speaker | None = None
    corrections: Corrections | None = None


class Session:
    """`run` is the main loop. `handle_command` and `stop` are for other threads."""

    def __init__(
        self,
        feed: Feed,
        model: ActiveModel,
        catalog: ModelCatalog,
        outputs: Outputs,
        hand: str,
        ranges: Mapping[str, Ranges],
    ) -> None:
        self._feed, self._model, self._catalog, self._out, self._hand = feed, model, catalog, outputs, hand
        self._buffer = RingBuffer(feed, self._tick)
        self._calibration = Calibration(model.layouts, ranges)
        self._calibratable = {stream for stream, _ in calibrated_channels(model.layouts)}
        self._decoder = LiveDecoder(self._buffer, hand, lambda signals: self._calibration.applied(signals))
        self._decoder.use(model)
        self._pending: queue.SimpleQueue[tuple[Callable[[], str], Future[str]]] = queue.SimpleQueue()
        self._worker = ThreadPoolExecutor(1)  # for what takes too long to do between two frames
        self._wearing = WearingWatch(self._worker, hand)
        self.warnings: deque[str] = deque(maxlen=5)
        self._paused = self._stopping = self._recalibrating = False
        self._pose: str | None = None
        self._fault = ""  # why there are no captions
        self._retry_at = self._ticked = 0.0
        self._captions = 0
        self._accepted_streams: set[str] = set()  # whose frames the model has read
        self._last_caption_end = -math.inf
        self._resumed_at = -math.inf  # where the last pause ended
        self._state: dict[str, Any] = {}
        self._model_names = ttl_cache(1, _MODEL_SCAN)(lambda: list(catalog.files()))

    def run(self, wait: bool) -> None:
        """Until the source ends or `stop` is called. With `wait`, it begins once a client has come."""
        try:
            with suppress(InputEnded):
                self._publish_vocabulary()
                self._await_start(wait)
                self._feed.start()
                while True:
                    for item in self._buffer.take():
                        self._take(item)
            self._decode(self._decoder.close, interrupting=self._stopping)
            if self._fault and not self._stopping:
                raise OSError(f"The input ended before all of it was decoded. {self._fault}")
        finally:
            self._worker.shutdown(wait=False, cancel_futures=True)
            self._publish_state()
            self._out.server.publish({"type": "end"})

    def stop(self) -> None:
        self._stopping = True

    def handle_command(self, command: Command) -> Future[str]:
        if isinstance(command, Correct):
            return self._worker.submit(self._correct, command)
        if isinstance(command, Load):
            return self._worker.submit(self._load, command.model)
        return self._between_frames(partial(self._switch, command))

    def _await_start(self, wait: bool) -> None:
        while not self._decode(self._decoder.connect):
            while time.monotonic() < self._retry_at:
                self._tick()
                time.sleep(0.05)
        self._fault = ""
        while wait and not self._out.server.hub.visited.wait(0.05):
            self._tick()

    def _take(self, item: FeedItem) -> None:
        if isinstance(item, Chunk) and (self._recalibrating or self._uncalibrated(item)):
            self._calibrate(item.signal.start)
        elif self._paused:
            self._decoder.since = self._resumed_at = self._buffer.end()
        elif isinstance(item, Dropout) or time.monotonic() >= self._retry_at:
            self._retry_at = 0.0
            lost = isinstance(item, Dropout) and item.stream in self._decoder.needed and not self._feed.ended
            if self._decode(partial(self._decoder.take, item), interrupting=lost) and self._decoder.open:
                self._accepted_streams.add(item.stream if isinstance(item, Chunk) else self._feed.first)

    def _decode(self, step: Callable[[], Sequence[Event]], interrupting: bool = False) -> bool:
        """False if it failed. An `interrupting` step closes the open sentence, finished or not."""
        try:
            events = step()
        except (InputError, OSError) as error:
            # Input that does not fit the model is a usage error at the start, and a swapped device later.
            at_first = not self._captions and self._accepted_streams != self._feed.devices.keys()
            if isinstance(error, InputError) and at_first:
                raise
            fault = str(error) if isinstance(error, InputError) else f"The board does not answer ({error})."
            if fault != self._fault:
                _log.warning("%s Trying again.", fault, extra={"transient": True})
            self._fault, self._retry_at = fault, time.monotonic() + _RETRY
            self._publish_events(self._decoder.drop())
            return False
        if self._decoder.open:
            self._fault = ""
        self._publish_events(events, interrupting)
        for unread in self._decoder.take_unread():
            if unread.start > self._buffer.end() - KEPT:
                self._wearing.add(self._model, unread, partial(self._signals, unread.start, unread.end))
        return True

    def _publish_events(self, events: Sequence[Event], interrupting: bool = False) -> None:
        for event in events:
            segment = event.segment
            fields = _segment_fields(segment)
            if not event.final:
                self._out.server.publish({"type": "partial", **fields})
                continue
            self._captions += 1
            self._hold(segment)
            began_while_paused = segment.start < self._resumed_at + _ONSET
            fields["interrupted"] = began_while_paused or (interrupting and event is events[-1])
            self._out.server.publish({"type": "final", "id": self._captions, **fields})
            self._out.write(segment.text)
            if self._out.speaker and not segment.unknown:
                self._out.speaker.say(segment.text)

    def _hold(self, segment: Segment) -> None:
        margin = 0.0 if self._model.engine.head.learns_margins else MARGIN
        start = max(segment.start - margin, self._last_caption_end, self._decoder.began)
        self._last_caption_end = segment.end
        signals = partial(self._signals, start, segment.end + margin)
        if start > self._buffer.end() - KEPT:
            self._wearing.add(self._model, segment, signals)
            if self._out.corrections:
                self._out.corrections.hold(self._captions, signals())

    def _signals(self, start: float, end: float) -> Mapping[str, Signal]:
        raw = self._buffer.cut(start, end)
        named = {stream: self._calibration.named(stream, signal) for stream, signal in raw.items()}
        return self._calibration.applied(named)

    def _uncalibrated(self, chunk: Chunk) -> bool:
        if chunk.stream not in self._calibratable or chunk.stream in self._calibration.ranges:
            return False
        return bool(self._calibration.wanted(chunk.stream, chunk.signal))

    def _calibrate(self, start: float) -> None:
        def show(pose: str) -> None:
            _log.info("Calibration: %s", POSES[pose])
            self._pose = pose

        self._decode(self._decoder.close, interrupting=True)
        self._buffer.cursor = start
        try:
            rest = hold_pose(self._buffer, "rest", show)
            wanted = {stream: self._calibration.wanted(stream, signal) for stream, signal in rest.items()}
            wanted = {stream: names for stream, names in wanted.items() if names}
            measured = calibrate(self._buffer, self._calibration, wanted, rest, show)
        except InputEnded:
            if self._stopping:
                raise
            cause = "ended during the calibration that this model needs. For a recording, give --calibration."
            raise InputError.at(self._feed.devices[self._feed.first].source.label, cause) from None
        self._calibration = replace(measured, ranges={**self._calibration.ranges, **measured.ranges})
        self._pose, self._recalibrating = None, False
        _log.info("Calibrated.")
        await_release(self._buffer, measured)
        self._decoder.since = self._buffer.cursor + _RELEASE_TIME

    def _between_frames(self, task: Callable[[], str]) -> Future[str]:
        done: Future[str] = Future()
        self._pending.put((task, done))
        return done

    def _tick(self) -> None:
        if self._stopping:
            raise InputEnded
        for _ in range(self._pending.qsize()):
            task, done = self._pending.get()
            try:
                answer = task()
                self._publish_state()  # before the reply, so that the client has it by then
                done.set_result(answer)
            except InputError as error:
                done.set_exception(error)
        if (now := time.monotonic()) >= self._ticked + traces.STEP:
            self._ticked = max(self._ticked + traces.STEP, now - traces.STEP)
            self._publish_state()
            self._publish_traces()

    def _switch(self, command: Command) -> str:
        if isinstance(command, Switch):
            if not self._out.speaker:
                raise InputError("The server speaks only when it is started with --speak.")
            self._out.speaker.on = command.on
        elif command.type == "clear":
            if self._out.corrections:
                self._out.corrections.forget()
            self._out.server.publish({"type": "cleared"})
        elif command.type == "calibrate":
            if not self._calibration.ranges and not self._pose:
                raise InputError("This model and these sources need no calibration.")
            self._recalibrating = True
        else:
            if command.type == "pause":
                self._decode(self._decoder.close, interrupting=True)
            self._paused = command.type == "pause"
        return ""

    def _correct(self, command: Correct) -> str:
        if not 1 <= command.id <= self._captions:
            raise InputError(f"There is no caption {command.id}.")
        printable = (each if each.isprintable() or each in "\u200c\u200d" else " " for each in command.text)
        model = self._model.model
        text = in_known_spelling(" ".join("".join(printable).split()), model.tokenizer)
        columns = dict.fromkeys(("text", column_key(model.recipe.target)), text)
        columns[ACTIVITY] = "" if text else "no sign"
        rows = self._out.corrections and self._out.corrections.save(command.id, columns)
        self._out.server.publish({"type": "corrected", "id": command.id, "text": text, "saved": bool(rows)})
        if not self._out.corrections:
            return "Corrected. The signing was not saved: that needs --corrections."
        if not rows:
            return "Corrected, but its signing is no longer held, so nothing was saved."
        return saved_reply(text, rows, model.tokenizer)

    def _load(self, name: str) -> str:
        model = self._wearing.offers.get(name) or self._catalog.load(name)

        def change() -> str:
            old, new = self._model.pipeline.streams, [stream.name for stream in model.pipeline.streams]
            if new[0] != old[0].name or not set(new) >= self._feed.devices.keys():
                raise InputError(f"{name} takes {some(new)}, but the sources are {some(self._feed.devices)}.")
            if calibrated_channels(model.layouts) != calibrated_channels(self._calibration.layouts):
                raise InputError(f"{name} needs another calibration. Restart `translate live` with it.")
            self._publish_events(self._decoder.use(model))
            self._model = model
            self._wearing.forget()
            for warning in [each for each in list(self.warnings) if each.endswith(ADAPT_ADVICE)]:
                self.warnings.remove(warning)  # it was about the other model
            self._publish_vocabulary()
            _log.info("Using the model %s.", name)
            return f"Now using {name}."

        try:
            return self._between_frames(change).result(timeout=10)
        except TimeoutError:
            raise InputError("The captions have ended.") from None

    def _publish_vocabulary(self) -> None:
        model = self._model.model
        words, whole = known_words(model.tokenizer, model.language.lexicon), model.tokenizer.kind == "labels"
        self._out.server.publish({"type": "vocabulary", "words": words, "whole": whole})

    def _publish_state(self) -> None:
        state = {
            "type": "state",
            "paused": self._paused,
            "speech": self._out.speaker and self._out.speaker.on,
            "saves_corrections": self._out.corrections is not None,
            "calibrated": bool(self._calibration.ranges),
            "pose": self._pose and {"name": self._pose, "text": POSES[self._pose]},
            "fault": self._fault or None,
            "model": self._model.name,
            "models": [*self._model_names(), *self._wearing.offers],
            "simulated": bool(self._model.model.provenance.get("simulated")),
            "board": self._model.port,
            "devices": [
                {**device.described(), "needed": stream in self._decoder.needed}
                for stream, device in self._feed.devices.items()
            ],
            "warnings": list(self.warnings),
        }
        if state != self._state:
            self._state = state
            self._out.server.publish(state)

    def _publish_traces(self) -> None:
        if self._out.server.hub.tracing and self._buffer.running:
            signals = self._buffer.latest(traces.STEP)
            with suppress(InputError):
                signals = self._calibration.applied(signals)
            channels = traces.traces(signals, self._model.pipeline, self._hand)
            self._out.server.publish({"type": "traces", "channels": channels})
