"""Sentences and spelled words: the search, then forced alignment and confidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.recognizer.confidence import Evidence, agreements
from translator.recognizer.encoding import Emissions, FrameEncoder, encode_utterance
from translator.recognizer.heads.base import DecodedSegment, EncodedSegment, Head, Segmenter
from translator.recognizer.heads.segmenting import EndpointSegmenter
from translator.search.alignment import TokenSpan, align
from translator.search.attention import beam_search, greedy_search
from translator.search.ctc import ctc_greedy
from translator.search.hypothesis import Hypothesis
from translator.search.prefix import ctc_beam_search
from translator.search.rescoring import rescore
from translator.search.scorer import bonus
from translator.text.words import is_punctuation
from translator.transcript import Segment, Word


class SequenceHead(Head):
    searches = True

    def segmenter(self, encoder: FrameEncoder | None = None) -> Segmenter:
        return EndpointSegmenter(self.model, encoder)

    def emissions(self, standardized: Frames) -> Emissions:
        return encode_utterance(self.model.ensemble, self.model.scaling.inputs(standardized))

    def decode(self, encoded: EncodedSegment, origin: float) -> DecodedSegment | None:
        return self._align_words(self._search(encoded), encoded, origin)

    def decode_partial(self, encoded: EncodedSegment, origin: float) -> DecodedSegment | None:
        """Never unknown: the last sign may be only half made."""
        decoded = self._align_words([ctc_greedy(encoded.emissions.log_probs)], encoded, origin)
        return decoded and replace(decoded, segment=replace(decoded.segment, unknown=False))

    def _search(self, encoded: EncodedSegment) -> list[Hypothesis]:
        decoder, settings = self.model.network.decoder, self.model.recipe.decoding
        greedy = ctc_greedy(encoded.emissions.log_probs)
        if not greedy.tokens:  # a sentence decoder would say something all the same
            return [greedy]
        is_greedy = self.beam == 1 and not self.scorers
        by_ctc = []
        if decoder is None or self.model.ctc_weight > 0:
            by_ctc = (
                [greedy]
                if is_greedy
                else ctc_beam_search(encoded.emissions.log_probs, self.scorers, beam=self.beam)
            )
        if decoder is None:
            return by_ctc
        memory, lengths = (
            torch.tensor(encoded.emissions.memory),
            torch.tensor([len(encoded.emissions.memory)]),
        )
        if self.beam == 1:
            by_decoder = greedy_search(decoder, memory[None], lengths)
        else:
            penalty = settings.length_penalty
            (by_decoder,) = beam_search(
                decoder, memory[None], lengths, beam=self.beam, length_penalty=penalty
            )
        if not by_ctc and not self.scorers:
            return by_decoder
        candidates = [replace(each, bonus=bonus(self.scorers, each.tokens)) for each in by_decoder]
        candidates += [*by_ctc, Hypothesis((), 0.0, bonus(self.scorers, ()))]
        log_probs = torch.tensor(encoded.emissions.log_probs)
        return rescore(candidates, decoder, memory, log_probs, ctc_weight=self.model.ctc_weight)

    def _align_words(
        self, hypotheses: Sequence[Hypothesis], encoded: EncodedSegment, origin: float
    ) -> DecodedSegment | None:
        model, tokenizer = self.model, self.model.tokenizer
        words = tokenizer.words(hypotheses[0].tokens) if hypotheses else []
        if all(is_punctuation(word) for word, _, _ in words):  # a full stop alone is not a sentence
            return None
        spans, hop = align(encoded.emissions.log_probs, hypotheses[0].tokens), model.network.hop
        sentences = [[word for word, _, _ in tokenizer.words(each.tokens)] for each in hypotheses]
        shares = agreements(sentences, [each.score for each in hypotheses])
        evidence = tuple(
            Evidence(min(span.probability for span in spans[first:end]), share)
            for (_, first, end), share in zip(words, shares, strict=True)
        )
        peaks = [(spans[first].first * hop, spans[end - 1].end * hop) for _, first, end in words]
        edges = encoded.first + _word_boundaries(peaks, encoded.moving, model.endpoints.margin)
        # Within the recording, with a little room for each word that was given in a margin.
        room = np.arange(len(edges)) * min(0.5, encoded.recorded / len(words))
        edges = np.clip(edges, room, encoded.recorded - room[::-1])
        times = (origin + edges / model.pipeline.frame_rate).tolist()
        confidences = model.confidence(evidence)
        timed = tuple(map(Word, times[:-1], times[1:], sentences[0], confidences))
        text, mean = tokenizer.decode(hypotheses[0].tokens), float(np.mean(confidences))
        tokens, emissions = hypotheses[0].tokens, encoded.emissions
        excess = self.excess(tokens, emissions.memory, peak_frames(emissions.log_probs, tokens, spans))
        segment = Segment(times[0], times[-1], text, mean, timed, self.alternatives(hypotheses), excess > 1)
        return DecodedSegment(segment, evidence, excess)


def peak_frames(log_probs: Frames, tokens: Sequence[int], spans: Sequence[TokenSpan]) -> list[int]:
    """For each token, the frame of its span at which it is likeliest."""
    return [
        span.first + int(log_probs[span.first : span.end, token].argmax())
        for token, span in zip(tokens, spans, strict=True)
    ]


def _word_boundaries(
    peaks: Sequence[tuple[int, int]], moving: NDArray[np.bool_], pause: int
) -> NDArray[np.floating]:
    """The frames between words. CTC marks only an instant of each, so neighbours meet half way.

    The first word begins, and the last one ends, with the motion around it.
    """
    last = min(peaks[-1][1], len(moving))
    start = peaks[0][0] - _motion_length(moving[: peaks[0][0]][::-1], pause)
    between = [min((before[1] + after[0]) / 2, last) for before, after in pairwise(peaks)]
    return np.maximum.accumulate([start, *between, last + _motion_length(moving[last:], pause)])


def _motion_length(moving: NDArray[np.bool_], pause: int) -> int:
    """How far the motion goes on before more than `pause` frames are still."""
    ends = np.concatenate([[0], np.flatnonzero(moving) + 1])
    breaks = np.flatnonzero(np.diff(ends) - 1 > pause)
    return int(ends[breaks[0] if len(breaks) else -1])
