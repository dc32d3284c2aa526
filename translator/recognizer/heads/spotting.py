"""Spotting: class probabilities for a window that slides over the stream, and the events in them."""

from __future__ import annotations

import numpy as np

from translator.features.specification import Frames
from translator.recognizer.encoding import Emissions, FrameEncoder, frame_encoder
from translator.recognizer.heads.base import DecodedSegment, EncodedSegment, Head, Segmenter
from translator.recognizer.heads.isolated import decode_label
from translator.recognizer.model import Model
from translator.search.events import Spot, Spotter


class SpottingHead(Head):
    learns_margins = True  # a row's label applies to every window in it

    def segmenter(self, encoder: FrameEncoder | None = None) -> Segmenter:
        return EventSegmenter(self.model, encoder or frame_encoder(self.model.ensemble))

    def emissions(self, standardized: Frames) -> Emissions:
        """A row for each frame: that of the window that ends with it."""
        encoder = frame_encoder(self.model.ensemble)
        return Emissions.concatenate(
            [encoder.push(self.model.scaling.inputs(standardized)), encoder.finish()]
        )

    @property
    def emission_rate(self) -> float:
        return self.model.pipeline.frame_rate

    def decode(self, encoded: EncodedSegment, origin: float) -> DecodedSegment | None:
        return decode_label(self, encoded, origin, threshold=0)  # the spotter has applied the threshold


class EventSegmenter:
    def __init__(self, model: Model, encoder: FrameEncoder) -> None:
        assert model.events
        self.scaling, self.encoder = model.scaling, encoder
        self.spotter = Spotter(model.events, model.network.shape.tokens)
        self.previous: Frames | None = None

    def push(self, standardized: Frames) -> list[EncodedSegment]:
        if not len(standardized):
            return []
        inputs, self.previous = self.scaling.inputs(standardized, self.previous), standardized[-1:]
        return self._closed_events(self.encoder.push(inputs))

    def finish(self) -> list[EncodedSegment]:
        segments = self._closed_events(self.encoder.finish())
        return [*segments, self._segment(last)] if (last := self.spotter.close()) else segments

    def so_far(self) -> EncodedSegment | None:
        spot = self.spotter.so_far()
        return self._segment(spot) if spot else None

    def _closed_events(self, emissions: Emissions) -> list[EncodedSegment]:
        return [self._segment(spot) for spot in map(self.spotter.push, np.exp(emissions.log_probs)) if spot]

    def _segment(self, spot: Spot) -> EncodedSegment:
        log_probs = np.log(np.maximum(spot.probabilities, np.float32(1e-30)))[None]
        moving = np.broadcast_to(True, spot.end - spot.first)
        return EncodedSegment(spot.first, self.spotter.frames, moving, Emissions(log_probs[:, :0], log_probs))
