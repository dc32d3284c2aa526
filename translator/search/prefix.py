"""CTC prefix beam search, fed all at once or a few frames at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heappush, heapreplace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.search.hypothesis import Hypothesis
from translator.search.scorer import Scorer, combined
from translator.text.tokenizer import BLANK

BEAM = 16

# A frame counts as a certain blank if its tokens together have less than this many times `least_share`.
_SKIP_FACTOR = 8

# The search multiplies probabilities, rescaled at each frame, which is much faster than adding logarithms.
# These bounds on a frame's log-probability and on a step's score keep the products within a float's range.
_FLOOR, _ROOF = -200.0, 200.0
_BLOCK = 256  # frames turned into Python lists at once


@dataclass(slots=True, eq=False)
class _Prefix:
    key: str  # one character a token: a string keeps its hash, and a tuple does not
    parent: str | None
    last: int
    gain: float  # the factor that the scorers gave the last token
    bonus: float
    state: Any  # the scorers'
    moves: dict[int, tuple[float, Any]]  # their answers for the next token, as far as they were asked


# The probability of all of a prefix's paths, of those that end in a blank, and of the rest.
_Entry = tuple[float, float, float, _Prefix]
_total = itemgetter(0)


def least_share(beam: int) -> float:
    """A prefix this unlikely beside the best is dropped even if the beam has room."""
    return min(3e-4, beam**-3.0)


class PrefixSearch:
    """One utterance's search. How its frames are cut into chunks makes no difference.

    Without `prune`, only the width limits the search, and a beam that is wide enough makes it exact.
    """

    def __init__(self, scorers: Sequence[Scorer] = (), *, beam: int = BEAM, prune: bool = True) -> None:
        if beam < 1:
            raise ValueError(f"The beam must be at least 1, not {beam}.")
        self._scorer = combined(scorers)
        self._width = beam
        unlikely = least_share(beam) if prune else 0.0
        self._ceiling = math.exp(min(self._scorer.ceiling, _ROOF))
        self._ratio = unlikely / self._ceiling  # a leader's bonus may yet be taken back
        self._sure_blank = math.log1p(-_SKIP_FACTOR * unlikely) if prune else math.inf
        self._resting = False  # the last frame was a certain blank, so another changes nothing
        empty = _Prefix("", None, BLANK, 1.0, 0.0, self._scorer.start(), {})
        self._beam: list[_Entry] = [(1.0, 1.0, 0.0, empty)]  # best first
        self._log_scale = 0.0

    def advance(self, log_probs: NDArray[np.floating]) -> None:
        """Takes the next frames, `(time, vocabulary)`."""
        for first in range(0, len(log_probs), _BLOCK):
            block = log_probs[first : first + _BLOCK].astype(np.float64)
            skipped = block[:, BLANK] > self._sure_blank
            kept = np.exp(np.fmax(block[~skipped], _FLOOR))
            ranked = (-kept[:, BLANK + 1 :]).argsort(axis=1, kind="stable") + (BLANK + 1)
            frames = zip(kept.tolist(), ranked.tolist(), strict=True)
            for skip in skipped.tolist():
                if not skip:
                    self._advance_frame(*next(frames))
                elif not self._resting:
                    self._beam = [(total, total, 0.0, prefix) for total, _, _, prefix in self._beam]
                self._resting = skip

    def best(self) -> Hypothesis:
        """The leading prefix, scored as a text that may go on."""
        return self._hypothesis(self._beam[0], 0.0)

    def finish(self) -> list[Hypothesis]:
        """The n-best, best first, scored as texts that end here. The search itself can still go on."""
        found = [self._hypothesis(entry, self._scorer.finish(entry[3].state)) for entry in self._beam]
        return sorted(found, key=lambda hypothesis: -hypothesis.score)

    def _hypothesis(self, entry: _Entry, ending: float) -> Hypothesis:
        total, _, _, prefix = entry
        score = math.log(total) + self._log_scale + ending
        return Hypothesis(tuple(map(ord, prefix.key)), score, prefix.bonus + ending)

    def _advance_frame(self, frame: list[float], tokens: list[int]) -> None:
        scale = 1.0 / self._beam[0][0]
        self._log_scale -= math.log(scale)
        known: dict[str | None, _Entry] = {entry[3].key: entry for entry in self._beam}
        entries = self._stay(frame, scale, known)
        if tokens:
            self._extend(entries, frame, tokens, scale, known)
        entries.sort(key=_total, reverse=True)
        del entries[self._width :]
        least = entries[0][0] * self._ratio
        while entries[-1][0] <= least and len(entries) > 1:
            entries.pop()
        self._beam = entries

    def _stay(self, frame: list[float], scale: float, known: dict[str | None, _Entry]) -> list[_Entry]:
        """Updates the prefixes in the beam: by a blank, by a repeated token, or from their parent."""
        blank = frame[BLANK] * scale
        entries = []
        for total, _, held, prefix in self._beam:
            if parent := known.get(prefix.parent):
                held += (parent[1] if parent[3].last == prefix.last else parent[0]) * prefix.gain
            held *= frame[prefix.last] * scale
            total *= blank
            entries.append((total + held, total, held, prefix))
        return entries

    def _extend(
        self,
        entries: list[_Entry],
        frame: list[float],
        tokens: list[int],
        scale: float,
        known: dict[str | None, _Entry],
    ) -> None:
        """Adds the new prefixes that can enter the beam. Both loops go best first, and so can stop early."""
        leaders = list(map(_total, entries))
        heapify(leaders)
        cutoff = max(max(leaders) * self._ratio, leaders[0] if len(leaders) == self._width else 0.0)
        reach = scale * self._ceiling
        for token in tokens:
            bound = frame[token] * reach
            if self._beam[0][0] * bound <= cutoff:
                break
            for total, after_blank, _, prefix in self._beam:
                if total * bound <= cutoff:
                    break
                move = prefix.moves.get(token)
                if move is None:
                    move = prefix.moves[token] = self._scorer.step(prefix.state, token)
                gain = math.exp(move[0] if move[0] < _ROOF else _ROOF)
                new = (after_blank if token == prefix.last else total) * frame[token] * scale * gain
                if new > cutoff and (key := prefix.key + chr(token)) not in known:
                    child = _Prefix(key, prefix.key, token, gain, prefix.bonus + move[0], move[1], {})
                    entries.append((new, 0.0, new, child))
                    (heapreplace if len(leaders) == self._width else heappush)(leaders, new)
                    cutoff = max(
                        cutoff, new * self._ratio, leaders[0] if len(leaders) == self._width else 0.0
                    )


def ctc_beam_search(
    log_probs: NDArray[np.floating],
    scorers: Sequence[Scorer] = (),
    *,
    beam: int = BEAM,
    prune: bool = True,
) -> list[Hypothesis]:
    """The n-best for `(time, vocabulary)`, each scored as its CTC log-likelihood plus its bonus."""
    search = PrefixSearch(scorers, beam=beam, prune=prune)
    search.advance(log_probs)
    return search.finish()
