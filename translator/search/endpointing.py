"""Cuts a stream of frames into utterances, by three named rules."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Rule = Literal["trailing_rest", "trailing_blank", "longest", "end_of_input"]


@dataclass(frozen=True)
class EndpointRules:
    """Durations are in frames."""

    stillness: float  # the activity below which the signer is at rest
    trailing_rest: int  # still, and no token, for this long
    trailing_blank: int  # no token for this long, however the signer moves
    longest: int
    margin: int  # of rest, kept at either end of an utterance


@dataclass(frozen=True)
class Endpoint:
    first: int  # frame
    end: int
    rule: Rule


def activity(changes: NDArray[np.floating]) -> NDArray[np.floating]:
    """How much moves in each frame: the root mean square of the features' scaled changes."""
    return np.sqrt(np.cumsum(changes * changes, axis=1)[:, -1] / changes.shape[1])  # summed in a fixed order


class Endpointer:
    """Takes a frame at a time. Stretches in which nothing is signed are dropped without an endpoint.

    For a model that streams, a frame is `signed` if it gives a token. One that cannot stream gives its tokens
    only afterwards, so any frame that moves counts.
    """

    def __init__(self, rules: EndpointRules) -> None:
        self.rules = rules
        self.first = 0  # of the open utterance: earlier frames are no longer needed
        self._activity: list[float] = []
        self._signed: list[bool] = []
        self._blank = 0  # frames since the last signed one
        self._rest = 0  # of those, the latest that were all still

    @property
    def signing(self) -> bool:
        return self._blank < len(self._signed)

    def push(self, activity: float, signed: bool) -> Endpoint | None:
        rules = self.rules
        self._activity.append(activity)
        self._signed.append(signed)
        self._blank = 0 if signed else self._blank + 1
        self._rest = 0 if signed or activity >= rules.stillness else self._rest + 1
        held = len(self._signed)
        if not self.signing:
            self._drop(held - (rules.margin if self._rest >= rules.trailing_rest else rules.trailing_blank))
            return None
        if self._rest >= rules.trailing_rest:
            end = min(held, held - self._rest + rules.margin)
            return self._close(end, max(end, held - rules.margin), "trailing_rest")
        if self._blank >= rules.trailing_blank:
            # The next sign may have begun already, so the later half of the silence goes to it.
            return self._close(held - self._blank // 2, held - self._blank // 2, "trailing_blank")
        if held >= rules.longest:
            return self._close(cut := self._widest_pause(), cut, "longest")
        return None

    def finish(self) -> Endpoint | None:
        return self._close(len(self._signed), len(self._signed), "end_of_input") if self.signing else None

    def _close(self, end: int, resume: int, rule: Rule) -> Endpoint | None:
        endpoint = Endpoint(self.first, self.first + end, rule) if any(self._signed[:end]) else None
        self._drop(resume)
        return endpoint

    def _drop(self, count: int) -> None:
        if count > 0:
            del self._activity[:count], self._signed[:count]
            self.first += count

    def _widest_pause(self) -> int:
        """In the later half, the frame farthest from any signed one; of equals, the stillest."""
        frames = np.arange(len(self._signed) // 2, len(self._signed))
        signed = np.flatnonzero(self._signed)
        distances = np.abs(frames[:, None] - signed).min(axis=1)
        # A pause that is still open may end at once, or hold a sign whose token is yet to come.
        distances = np.minimum(distances, len(self._signed) - frames)
        return max(1, int(frames[np.lexsort((np.array(self._activity)[frames], -distances))[0]]))
