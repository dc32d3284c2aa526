"""Uses the times of the words, where a manifest has them: as frame targets, and to make new sentences."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.text.tokenizer import BLANK, Tokenizer
from translator.text.words import is_punctuation, split_words
from translator.training.examples import UNSCORED, Example
from translator.utterance import Utterance

_MARGIN = 0.08  # of a word, at either end: the transition, which gets no frame target
_OTHER_SIGNERS = 0.3  # how much less likely another signer's word is swapped in


def token_spans(
    row: Utterance, tokenizer: Tokenizer, frame_rate: float, frames: int
) -> NDArray[np.intp] | None:
    """`(tokens, 2)`: each token's first and end frame. A punctuation mark's span is empty.

    None unless each timed word is one token, with or without punctuation, and lies within the frames.
    """
    words = (row.text or "").split()
    if tokenizer.kind != "words" or not row.word_times or len(row.word_times) != len(words):
        return None
    if row.has_words_after(frames / frame_rate):
        return None
    spans = []
    for word, (start, end) in zip(words, row.word_times, strict=True):
        marks = list(map(is_punctuation, split_words(word)))
        if marks.count(False) != 1:
            return None
        position = marks.index(False)
        spans += [(start, start)] * position + [(start, end)] + [(end, end)] * (len(marks) - position - 1)
    edges = np.round((np.ravel(spans) - (row.start or 0.0)) * frame_rate).astype(np.intp)
    return np.maximum.accumulate(np.clip(edges, 0, frames)).reshape(-1, 2)  # overlapping words are shortened


def frame_targets(example: Example) -> NDArray[np.intp]:
    """The token in the middle of each word, and the blank before the first word and after the last."""
    targets = np.full(len(example.frames), UNSCORED)
    if example.spans is None:
        return targets
    targets[: example.spans[0, 0]] = targets[example.spans[-1, 1] :] = BLANK
    for token, (first, end) in zip(example.tokens or (), example.spans.tolist(), strict=True):
        margin = round(_MARGIN * (end - first))
        targets[first + margin : end - margin] = token
    return targets


class WordSwapper:
    """Replaces words by other words from the corpus, so that no sentence can be learnt by heart."""

    def __init__(self, examples: Sequence[Example], token_frames: float) -> None:
        self.words = [
            (token, frames, example.signer)
            for example in examples
            if example.spans is not None
            for token, frames in zip(example.tokens or (), _pieces(example)[1::2], strict=True)
            if len(frames)
        ]
        tokens, signers = (
            np.array([word[0] for word in self.words], int),
            np.array([word[2] for word in self.words]),
        )
        weights = np.bincount(tokens)[tokens] ** -0.5  # a rare word comes more often than it was recorded
        self.cumulative = {
            signer: np.cumsum(weights * np.where(signers == signer, 1, _OTHER_SIGNERS))
            for signer in {example.signer for example in examples}
        }
        self.fade = max(1.0, token_frames / 5)

    def __call__(self, example: Example, share: float, rng: np.random.Generator) -> Example:
        if example.spans is None:
            return example
        pieces, tokens, cumulative = (
            _pieces(example),
            list(example.tokens or ()),
            self.cumulative[example.signer],
        )
        edges = set()
        for number in np.flatnonzero(rng.random(len(tokens)) < share).tolist():
            if len(pieces[2 * number + 1]):
                drawn = np.searchsorted(cumulative, rng.random() * cumulative[-1])
                tokens[number], pieces[2 * number + 1], _ = self.words[drawn]
                edges |= {2 * number, 2 * number + 1}
        frames, ends = np.concatenate(pieces), np.cumsum([len(piece) for piece in pieces[:-1]])
        for cut in sorted({int(ends[edge]) for edge in edges} - {0, len(frames)}):
            self._smooth(frames, cut)
        return replace(example, frames=frames, tokens=tuple(tokens), spans=ends.reshape(-1, 2), glosses=None)

    def _smooth(self, frames: Frames, cut: int) -> None:
        """Spreads the jump at a cut over the frames on both sides, so that it does not mark the boundary."""
        offsets = np.arange(len(frames)) - cut + 0.5
        shares = 0.5 * np.sign(offsets) * np.exp(-np.abs(offsets) / self.fade)
        frames -= shares[:, None] * np.nan_to_num(frames[cut] - frames[cut - 1])


def _pieces(example: Example) -> list[Frames]:
    """What comes before the first token, the token, what lies between it and the next, and so on."""
    assert example.spans is not None
    return np.split(example.frames, example.spans.ravel())
