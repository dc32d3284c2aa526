"""Cuts a stream of frames into utterances by the endpoint rules, and encodes each one."""

from __future__ import annotations

import numpy as np

from translator.features.specification import Frames
from translator.recognizer.encoding import BlockEncoder, Emissions, FrameEncoder, encode_utterance
from translator.recognizer.heads.base import EncodedSegment
from translator.recognizer.model import Model
from translator.search.endpointing import Endpoint, Endpointer, activity
from translator.text.tokenizer import BLANK


class EndpointSegmenter:
    """Holds only the open utterance. A model that cannot stream is run on each once it has ended.

    A streaming model gets a margin of stillness before the input and after it. Without that it loses signs
    in recordings that are cut tight, whose token would fall just outside them.
    """

    def __init__(self, model: Model, encoder: FrameEncoder | None = None) -> None:
        self.model, self.motion = model, model.pipeline.motion
        self.endpointer = Endpointer(model.endpoints)
        self.encoder = encoder or (BlockEncoder(model.network) if model.network.streams else None)
        self.margin = model.endpoints.margin if self.encoder else 0
        self.recorded = 0
        self.previous: Frames | None = None
        self.first = 0  # the frame that the three buffers begin at
        self.activity = np.zeros(0)
        self.inputs = np.zeros((0, model.scaling.width), np.float32)  # kept only without a streaming encoder
        self.emissions = Emissions.empty(model.network)  # lag behind `activity` by the look-ahead

    def push(self, standardized: Frames) -> list[EncodedSegment]:
        if not len(standardized):
            return []
        self.recorded += len(standardized)
        lead = np.repeat(standardized[:1], self.margin if self.previous is None else 0, axis=0)
        return self._accept(np.concatenate([lead, standardized]))

    def finish(self) -> list[EncodedSegment]:
        segments = []
        if self.encoder and self.previous is not None:
            segments += self._accept(np.repeat(self.previous, self.margin, axis=0))
            segments += self._accept_emissions(self.encoder.finish())
        if endpoint := self.endpointer.finish():
            segments.append(self._segment(endpoint))
        return segments

    def so_far(self) -> EncodedSegment | None:
        """The open utterance, once a streaming model has seen a sign in it."""
        if not (self.encoder and self.endpointer.signing):
            return None
        return self._segment(Endpoint(self.first, self.first + len(self.emissions), "end_of_input"))

    def _accept(self, standardized: Frames) -> list[EncodedSegment]:
        scaling = self.model.scaling
        levels = activity(scaling.changes(standardized, self.previous)[:, self.motion]).astype(float)
        self.activity = np.concatenate([self.activity, levels])
        inputs, self.previous = scaling.inputs(standardized, self.previous), standardized[-1:]
        if self.encoder:
            return self._accept_emissions(self.encoder.push(inputs))
        self.inputs = np.concatenate([self.inputs, inputs])
        return self._find_endpoints(levels, levels >= self.model.endpoints.stillness)

    def _accept_emissions(self, emissions: Emissions) -> list[EncodedSegment]:
        levels = self.activity[len(self.emissions) :][: len(emissions)]
        self.emissions = Emissions.concatenate([self.emissions, emissions])
        return self._find_endpoints(levels, emissions.log_probs.argmax(axis=1) != BLANK)

    def _find_endpoints(self, levels: np.ndarray, signing: np.ndarray) -> list[EncodedSegment]:
        endpoints = map(self.endpointer.push, levels.tolist(), signing.tolist())
        segments = [self._segment(endpoint) for endpoint in endpoints if endpoint]
        kept = slice(self.endpointer.first - self.first, None)
        self.activity, self.inputs, self.emissions = (
            self.activity[kept],
            self.inputs[kept],
            self.emissions[kept],
        )
        self.first = self.endpointer.first
        return segments

    def _segment(self, endpoint: Endpoint) -> EncodedSegment:
        span = slice(endpoint.first - self.first, endpoint.end - self.first)
        emissions = (
            self.emissions[span] if self.encoder else encode_utterance(self.model.ensemble, self.inputs[span])
        )
        moving = self.activity[span] >= self.model.endpoints.stillness
        return EncodedSegment(endpoint.first - self.margin, self.recorded, moving, emissions)
