"""Keeps a stream's latest frames, and judges those of each segment."""

from __future__ import annotations

from collections import deque

import numpy as np

from translator.features.specification import Frames
from translator.recognizer.faults import ADAPT_ADVICE, held_features, judge
from translator.recognizer.heads.base import EncodedSegment
from translator.recognizer.model import Model
from translator.search.endpointing import activity

_LONGEST = 500  # frames; of a longer segment, the last ones are judged


class FaultMonitor:
    """For a model without references it does nothing."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.found: set[str] = set()  # the warnings so far
        self.explained = np.zeros(len(model.pipeline.channels), bool)  # the features that those are about
        self.spans: deque[tuple[int, int]] = deque(maxlen=100)  # the frames of the latest segments
        self._chunks: deque[Frames] = deque()
        self._first = self.end = 0  # the frames that the chunks hold
        # How long after its last frame a segment may be closed.
        rules, delay = model.endpoints, model.events.delay if model.events else 0
        self._kept = _LONGEST + rules.longest + rules.trailing_blank + model.network.shape.lookahead + delay

    def push(self, standardized: Frames) -> None:
        if not self.model.references:
            return
        while self._chunks and self._first + len(self._chunks[0]) <= self.end - self._kept:
            self._first += len(self._chunks.popleft())
        self._chunks.append(standardized)
        self.end += len(standardized)

    def of_segment(self, encoded: EncodedSegment) -> tuple[str, ...]:
        self.spans.append((encoded.first, encoded.first + len(encoded.moving)))
        return self.judge(*self.spans[-1])

    def of_silent_input(self) -> list[str]:
        """A fault can leave a model without any result. Then the last frames are judged, if they move."""
        if self.spans or not self._chunks:
            return []
        model = self.model
        changes = model.scaling.changes(self.frames(0, self.end))[:, model.pipeline.motion]
        is_moving = np.mean(activity(changes) >= model.endpoints.stillness) > 0.5
        return list(self.judge(0, self.end)) if is_moving else []

    def faults_of(self, first: int, end: int) -> set[str]:
        """The warnings that `judge` would give, without counting them as found."""
        frames, model = self.frames(first, end), self.model
        return {
            each
            for name, known in model.references.items()
            for each in judge(model.views[name], known, frames)
        }

    def judge(self, first: int, end: int) -> tuple[str, ...]:
        if not self._chunks:
            return ()
        frames, warnings = self.frames(first, end), list[str]()
        for name, reference in self.model.references.items():
            view = self.model.views[name]
            found = judge(view, reference, frames)
            if any(warning.endswith(ADAPT_ADVICE) for warning in found):
                self.explained[self.model.pipeline.spans[name]] = True
            elif found:  # a stuck channel says nothing of the others
                self.explained[view.span] |= held_features(view, reference, view.values(frames))
                self.explained[view.span.stop : self.model.pipeline.spans[name].stop] = True
            warnings += found
        self.found.update(warnings)
        return tuple(warnings)

    def frames(self, first: int, end: int) -> Frames:
        end = min(end, self.end)
        first = max(first, end - _LONGEST, self._first)
        parts, start = [self._chunks[0][:0]], self._first
        for chunk in self._chunks:
            if start < end and start + len(chunk) > first:
                parts.append(chunk[max(0, first - start) : end - start])
            start += len(chunk)
        return np.concatenate(parts)
