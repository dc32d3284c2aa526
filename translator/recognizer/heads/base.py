"""The decoding half of a task: how to cut a stream into segments, and how to decode one segment."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.recognizer.confidence import Evidence
from translator.recognizer.encoding import Emissions, FrameEncoder
from translator.recognizer.model import Model
from translator.search.hypothesis import Hypothesis
from translator.search.scorer import Scorer
from translator.transcript import Alternative, Segment


@dataclass(frozen=True, eq=False)
class EncodedSegment:
    """The frames between two endpoints."""

    first: int  # frame of the stream; below zero within the margin before it
    recorded: int  # frames of the stream so far
    moving: NDArray[np.bool_]  # (frames,)
    emissions: Emissions  # one row for each hop, or one in all for a label


@dataclass(frozen=True)
class DecodedSegment:
    segment: Segment
    evidence: tuple[Evidence, ...] = ()  # for the confidence of each word
    excess: float = 0.0  # how far its tokens lie from their prototypes; above 1, the segment is unknown


class Segmenter(Protocol):
    def push(self, standardized: Frames) -> list[EncodedSegment]:
        """The segments that these frames close."""

    def finish(self) -> list[EncodedSegment]:
        """The segments that the end of the input closes."""

    def so_far(self) -> EncodedSegment | None:
        """The open segment, for a partial result."""


@dataclass(frozen=True, eq=False)
class Head(ABC):
    model: Model
    beam: int
    scorers: Sequence[Scorer] = ()
    nbest: int = 0

    searches: ClassVar[bool] = False  # whether a lexicon, a language model and hotwords apply
    splits_at_boundaries: ClassVar[bool] = False  # whether each boundary mark in a file ends a recording
    learns_margins: ClassVar[bool] = False  # whether rest around a recorded sign would be learnt as the sign

    @abstractmethod
    def segmenter(self, encoder: FrameEncoder | None = None) -> Segmenter:
        """The state of one stream. `encoder` replaces the model's own, to verify an export."""

    @abstractmethod
    def decode(self, encoded: EncodedSegment, origin: float) -> DecodedSegment | None:
        """None where nothing was signed. `origin` is the time of the stream's first frame."""

    @abstractmethod
    def emissions(self, standardized: Frames) -> Emissions:
        """The network's output for a whole recording, without cutting it into segments."""

    @property
    def emission_rate(self) -> float | None:
        """The rows of `emissions` for each second. None where a whole recording has one row."""
        return self.model.pipeline.frame_rate / self.model.network.hop

    def decode_partial(self, encoded: EncodedSegment, origin: float) -> DecodedSegment | None:
        return self.decode(encoded, origin)

    def decode_recording(self, standardized: Frames) -> list[DecodedSegment]:
        """What a Stream would find in one recording's frames."""
        segmenter = self.segmenter()
        encoded = [*segmenter.push(standardized), *segmenter.finish()]
        return [decoded for segment in encoded if (decoded := self.decode(segment, 0.0))]

    def segments(self, standardized: Frames) -> list[Segment]:
        return [decoded.segment for decoded in self.decode_recording(standardized)]

    def excess(self, tokens: Sequence[int], memory: Frames, peaks: Sequence[int]) -> float:
        return self.model.prototypes.excess(tokens, memory, peaks) if self.model.prototypes else 0.0

    def alternatives(self, hypotheses: Sequence[Hypothesis]) -> tuple[Alternative, ...]:
        scores: dict[str, float] = {}
        for hypothesis in hypotheses if self.nbest else ():
            scores.setdefault(self.model.tokenizer.decode(hypothesis.tokens), hypothesis.score)
        return tuple(Alternative(*entry) for entry in scores.items())[: self.nbest]
