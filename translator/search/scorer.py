"""The scorer interface, by which lexicons, language models and hotwords guide a search."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol


class Scorer(Protocol):
    """Scores a text token by token, in natural logarithms. It keeps no state, so searches can share it.

    A step may give a look-ahead score, as long as later steps or `finish` correct it.
    """

    @property
    def ceiling(self) -> float:
        """The most that the search should expect of a step. It skips tokens that would need more."""

    def start(self) -> Any:
        """The state of the empty text."""

    def step(self, state: Any, token: int) -> tuple[float, Any]:
        """What the token adds to the score, and the state after it."""

    def finish(self, state: Any) -> float:
        """What ending the text here adds."""


def bonus(scorers: Iterable[Scorer], tokens: Sequence[int]) -> float:
    """What the scorers give a whole text."""
    total = 0.0
    for scorer in scorers:
        state = scorer.start()
        for token in tokens:
            score, state = scorer.step(state, token)
            total += score
        total += scorer.finish(state)
    return total


def combined(scorers: Sequence[Scorer]) -> Scorer:
    return scorers[0] if len(scorers) == 1 else _Sum(tuple(scorers))


@dataclass(frozen=True)
class _Sum:
    parts: tuple[Scorer, ...]

    @property
    def ceiling(self) -> float:
        return sum(part.ceiling for part in self.parts)

    def start(self) -> list[Any]:
        return [part.start() for part in self.parts]

    def step(self, state: list[Any], token: int) -> tuple[float, list[Any]]:
        total, following = 0.0, []
        for index, part in enumerate(self.parts):
            score, after = part.step(state[index], token)
            total += score
            following.append(after)
        return total, following

    def finish(self, state: list[Any]) -> float:
        return sum(part.finish(part_state) for part, part_state in zip(self.parts, state, strict=True))


@dataclass(frozen=True)
class InsertionScorer:
    """The same bonus for every token but the bare space."""

    written: Sequence[str]  # each token's text
    weight: float

    @property
    def ceiling(self) -> float:
        return max(self.weight, 0.0)

    def start(self) -> None:
        return None

    def step(self, state: None, token: int) -> tuple[float, None]:
        return (0.0 if self.written[token] == " " else self.weight), None

    def finish(self, state: None) -> float:
        return 0.0
