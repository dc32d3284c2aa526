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

from translator.search.ctc import BLANK
from translator.search.hypothesis import Hypothesis
from translator.search.scorer import Scorer

BEAM = 16
MARGIN = 16.0  # a prefix whose score is this far below the best is dropped, even if the beam has room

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
    states: list[Any]
    children: dict[int, _Prefix]  # extensions that have been scored but have not entered the beam


# The probability of all of a prefix's paths, of those that end in a blank, and of the rest.
_Entry = tuple[float, float, float, _Prefix]
_total = itemgetter(0)


class PrefixSearch:
    """One utterance's search. How its frames are cut into chunks makes no difference."""

    def __init__(self, scorers: Sequence[Scorer] = (), *, beam: int = BEAM, margin: float = MARGIN) -> None:
        if beam < 1:
            raise ValueError(f"The beam must be at least 1, not {beam}.")
        self._scorers = tuple(scorers)
        self._width = beam
        self._ratio = math.exp(-margin)
        self._ceiling = math.exp(min(sum(scorer.ceiling for scorer in self._scorers), _ROOF))
        empty = _Prefix("", None, BLANK, 1.0, 0.0, [scorer.start() for scorer in self._scorers], {})
        self._beam: list[_Entry] = [(1.0, 1.0, 0.0, empty)]  # best first
        self._log_scale = 0.0

    def advance(self, log_probs: NDArray[np.floating]) -> None:
        """Takes the next frames, `(time, vocabulary)`."""
        for first in range(0, len(log_probs), _BLOCK):
            block = np.exp(np.fmax(log_probs[first : first + _BLOCK], _FLOOR, dtype=np.float64))
            ranked = np.argsort(-block[:, BLANK + 1 :], axis=1, kind="stable") + (BLANK + 1)
            for frame, tokens in zip(block.tolist(), ranked.tolist(), strict=True):
                self._take(frame, tokens)

    def best(self) -> Hypothesis:
        """The leading prefix, scored as a text that may go on."""
        return self._hypothesis(self._beam[0], 0.0)

    def finish(self) -> list[Hypothesis]:
        """The n-best, best first, scored as texts that end here. The search itself can still go on."""
        found = []
        for entry in self._beam:
            states = zip(self._scorers, entry[3].states, strict=True)
            found.append(self._hypothesis(entry, sum(scorer.finish(state) for scorer, state in states)))
        return sorted(found, key=lambda hypothesis: -hypothesis.score)

    def _hypothesis(self, entry: _Entry, ending: float) -> Hypothesis:
        total, _, _, prefix = entry
        score = math.log(total) + self._log_scale + ending
        return Hypothesis(tuple(map(ord, prefix.key)), score, prefix.bonus + ending)

    def _take(self, frame: list[float], tokens: list[int]) -> None:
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
        """The beam's own prefixes a frame later: by a blank, by a held token, or from their parent."""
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
        margin = max(leaders) * self._ratio
        heapify(leaders)
        cutoff = max(margin, leaders[0]) if len(leaders) == self._width else margin
        reach = scale * self._ceiling
        for token in tokens:
            hope = frame[token] * reach
            if self._beam[0][0] * hope <= cutoff:
                break
            for total, after_blank, _, prefix in self._beam:
                if total * hope <= cutoff:
                    break
                child = prefix.children.get(token) or self._child(prefix, token)
                new = (after_blank if token == prefix.last else total) * frame[token] * scale * child.gain
                if new > cutoff and child.key not in known:
                    del prefix.children[token]  # or an old prefix would keep all its descendants alive
                    entries.append((new, 0.0, new, child))
                    (heapreplace if len(leaders) == self._width else heappush)(leaders, new)
                    margin = max(margin, new * self._ratio)
                    cutoff = max(margin, leaders[0]) if len(leaders) == self._width else margin

    def _child(self, prefix: _Prefix, token: int) -> _Prefix:
        added, states = 0.0, []
        for scorer, state in zip(self._scorers, prefix.states, strict=True):
            score, state = scorer.step(state, token)
            added += score
            states.append(state)
        gain = math.exp(min(added, _ROOF))
        child = _Prefix(prefix.key + chr(token), prefix.key, token, gain, prefix.bonus + added, states, {})
        prefix.children[token] = child
        return child


def ctc_beam_search(
    log_probs: NDArray[np.floating],
    scorers: Sequence[Scorer] = (),
    *,
    beam: int = BEAM,
    margin: float = MARGIN,
) -> list[Hypothesis]:
    """The n-best for `(time, vocabulary)`, each scored as its CTC log-likelihood plus its bonus."""
    search = PrefixSearch(scorers, beam=beam, margin=margin)
    search.advance(log_probs)
    return search.finish()
