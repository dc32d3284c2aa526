"""From one utterance's encoder output to timed words: the search, then alignment and confidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.recognizer.confidence import Evidence, agreements
from translator.recognizer.model import Model
from translator.recognizer.segmenting import Passage, Segmenter
from translator.recognizer.sliding import EventSegmenter
from translator.search.alignment import align
from translator.search.attention import beam_search, greedy_search
from translator.search.ctc import ctc_greedy
from translator.search.hypothesis import Hypothesis
from translator.search.prefix import ctc_beam_search
from translator.search.rescoring import rescore
from translator.search.scorer import Scorer, bonus
from translator.text.tokenizer import BLANK
from translator.transcript import Alternative, Segment, Word


@dataclass(frozen=True)
class Reading:
    segment: Segment
    evidence: tuple[Evidence, ...]  # one for each word


@dataclass(frozen=True, eq=False)
class Reader:
    model: Model
    beam: int
    scorers: Sequence[Scorer] = ()
    nbest: int = 0

    def final(self, passage: Passage, origin: float) -> Reading | None:
        """None where nothing was signed. `origin` is the time of the stream's first frame."""
        if self.model.recipe.units == "labels":
            return self._labelled(passage, origin)
        return self._timed(self._search(passage), passage, origin)

    def partial(self, passage: Passage, origin: float) -> Reading | None:
        if self.model.recipe.units == "labels":
            return self._labelled(passage, origin)
        return self._timed([ctc_greedy(passage.log_probs)], passage, origin)

    def _labelled(self, passage: Passage, origin: float) -> Reading | None:
        """None for the null class, and where the classifier is unsure. An event has passed that test."""
        model, (log_probs,) = self.model, passage.log_probs
        ranked = np.argsort(-log_probs, kind="stable")[: max(1, self.nbest)].tolist()
        confidence = min(1.0, float(np.exp(log_probs[ranked[0]])))
        if ranked[0] == BLANK or (not model.events and confidence < (model.recipe.decoding.reject or 0)):
            return None
        frames = passage.first + np.flatnonzero(passage.moving)[[0, -1]] + (0, 1)
        start, end = (origin + frames / model.pipeline.frame_rate).tolist()
        label = model.tokenizer.tokens[ranked[0]]
        listed = self._listed([Hypothesis((token,), float(log_probs[token])) for token in ranked])
        return Reading(
            Segment(start, end, label, confidence, (Word(start, end, label, confidence),), listed), ()
        )

    def _search(self, passage: Passage) -> list[Hypothesis]:
        decoder, settings = self.model.network.decoder, self.model.recipe.decoding
        greedy = ctc_greedy(passage.log_probs)
        if not greedy.tokens:  # a sentence decoder would say something all the same
            return [greedy]
        plain = self.beam == 1 and not self.scorers
        by_ctc = []
        if decoder is None or self.model.ctc_weight > 0:
            by_ctc = [greedy] if plain else ctc_beam_search(passage.log_probs, self.scorers, beam=self.beam)
        if decoder is None:
            return by_ctc
        memory, lengths = torch.tensor(passage.memory), torch.tensor([len(passage.memory)])
        if self.beam == 1:
            written = greedy_search(decoder, memory[None], lengths)
        else:
            penalty = settings.length_penalty
            (written,) = beam_search(decoder, memory[None], lengths, beam=self.beam, length_penalty=penalty)
        if not by_ctc and not self.scorers:
            return written
        candidates = [replace(each, bonus=bonus(self.scorers, each.tokens)) for each in written]
        candidates += [*by_ctc, Hypothesis((), 0.0, bonus(self.scorers, ()))]
        log_probs = torch.tensor(passage.log_probs)
        return rescore(candidates, decoder, memory, log_probs, ctc_weight=self.model.ctc_weight)

    def _timed(self, hypotheses: Sequence[Hypothesis], passage: Passage, origin: float) -> Reading | None:
        model, tokenizer = self.model, self.model.tokenizer
        if not hypotheses or not (words := tokenizer.words(hypotheses[0].tokens)):
            return None
        spans, hop = align(passage.log_probs, hypotheses[0].tokens), model.network.hop
        sentences = [[word for word, _, _ in tokenizer.words(each.tokens)] for each in hypotheses]
        shares = agreements(sentences, [each.score for each in hypotheses])
        evidence = tuple(
            Evidence(min(span.probability for span in spans[first:end]), share)
            for (_, first, end), share in zip(words, shares, strict=True)
        )
        peaks = [(spans[first].first * hop, spans[end - 1].end * hop) for _, first, end in words]
        edges = passage.first + _edges(peaks, passage.moving, model.endpoints.margin)
        # Within the recording, with a little room for each word that was given in a margin.
        room = np.arange(len(edges)) * min(0.5, passage.recorded / len(words))
        edges = np.clip(edges, room, passage.recorded - room[::-1])
        times = (origin + edges / model.pipeline.frame_rate).tolist()
        confidences = model.confidence(evidence)
        timed = tuple(map(Word, times[:-1], times[1:], sentences[0], confidences))
        text, mean = tokenizer.decode(hypotheses[0].tokens), float(np.mean(confidences))
        return Reading(Segment(times[0], times[-1], text, mean, timed, self._listed(hypotheses)), evidence)

    def _listed(self, hypotheses: Sequence[Hypothesis]) -> tuple[Alternative, ...]:
        scores: dict[str, float] = {}
        for hypothesis in hypotheses if self.nbest else ():
            scores.setdefault(self.model.tokenizer.decode(hypothesis.tokens), hypothesis.score)
        return tuple(Alternative(*entry) for entry in scores.items())[: self.nbest]


def segmenter_for(model: Model) -> Segmenter | EventSegmenter:
    return EventSegmenter(model) if model.events else Segmenter(model)


def readings_of(reader: Reader, standardized: Frames) -> list[Reading]:
    """What a Stream would find in one recording's frames."""
    segmenter = segmenter_for(reader.model)
    passages = [*segmenter.push(standardized), *segmenter.finish()]
    return [reading for passage in passages if (reading := reader.final(passage, 0.0))]


def segments_of(
    model: Model, standardized: Sequence[Frames], scorers: Sequence[Scorer] | None = None
) -> list[list[Segment]]:
    """What the model reads in each recording. `scorers` are its own, where the caller has built them."""
    scorers = model.language.scorers(model.tokenizer) if scorers is None else scorers
    reader = Reader(model, model.recipe.decoding.beam, scorers)
    return [[reading.segment for reading in readings_of(reader, frames)] for frames in standardized]


def _edges(peaks: Sequence[tuple[int, int]], moving: NDArray[np.bool_], pause: int) -> NDArray[np.floating]:
    """The frames between words. CTC marks only an instant of each, so neighbours meet half way.

    The first word begins, and the last one ends, with the motion around it.
    """
    last = min(peaks[-1][1], len(moving))
    start = peaks[0][0] - _reach(moving[: peaks[0][0]][::-1], pause)
    between = [min((before[1] + after[0]) / 2, last) for before, after in pairwise(peaks)]
    return np.maximum.accumulate([start, *between, last + _reach(moving[last:], pause)])


def _reach(moving: NDArray[np.bool_], pause: int) -> int:
    """How far the motion goes on before more than `pause` frames are still."""
    ends = np.concatenate([[0], np.flatnonzero(moving) + 1])
    breaks = np.flatnonzero(np.diff(ends) - 1 > pause)
    return int(ends[breaks[0] if len(breaks) else -1])
