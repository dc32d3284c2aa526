"""Isolated signs: one label for each recording, or for each stretch of a stream between two endpoints."""

from __future__ import annotations

import numpy as np

from translator.features.specification import Frames
from translator.recognizer.encoding import Emissions, FrameEncoder, encode_utterance
from translator.recognizer.heads.base import DecodedSegment, EncodedSegment, Head, Segmenter
from translator.recognizer.heads.segmenting import EndpointSegmenter
from translator.search.hypothesis import Hypothesis
from translator.text.tokenizer import BLANK
from translator.transcript import Segment, Word


class IsolatedHead(Head):
    splits_at_boundaries = True

    def segmenter(self, encoder: FrameEncoder | None = None) -> Segmenter:
        return EndpointSegmenter(self.model, encoder)

    def emissions(self, standardized: Frames) -> Emissions:
        return encode_utterance(self.model.ensemble, self.model.scaling.inputs(standardized))

    @property
    def emission_rate(self) -> None:
        return None

    def decode(self, encoded: EncodedSegment, origin: float) -> DecodedSegment | None:
        return decode_label(self, encoded, origin, self.model.recipe.decoding.reject or 0)


def decode_label(
    head: Head, encoded: EncodedSegment, origin: float, threshold: float
) -> DecodedSegment | None:
    """None for the null class, and for a label whose probability is below the threshold."""
    model, (log_probs,) = head.model, encoded.emissions.log_probs
    ranked = np.argsort(-log_probs, kind="stable")[: max(1, head.nbest)].tolist()
    confidence = min(1.0, float(np.exp(log_probs[ranked[0]])))
    if ranked[0] == BLANK or confidence < threshold:
        return None
    frames = encoded.first + np.flatnonzero(encoded.moving)[[0, -1]] + (0, 1)
    start, end = (origin + frames / model.pipeline.frame_rate).tolist()
    word = Word(start, end, model.tokenizer.tokens[ranked[0]], confidence)
    alternatives = head.alternatives([Hypothesis((token,), float(log_probs[token])) for token in ranked])
    excess = head.excess(ranked[:1], encoded.emissions.memory, [0])
    segment = Segment(start, end, word.text, confidence, (word,), alternatives, unknown=excess > 1)
    return DecodedSegment(segment, excess=excess)
