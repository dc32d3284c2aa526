"""An utterance: a span of one or more recordings, with what is known about it. One row of a manifest."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

WORD_OVERHANG = 0.5  # seconds by which a word may lie outside its row


class FileSpan(NamedTuple):
    """Identifies an utterance's signal, whatever its file name, its id or its text."""

    file: float  # 53 bits, which a float holds: the checksum of the file's bytes, and its size
    start: float
    end: float


@dataclass(frozen=True)
class Utterance:
    id: str
    files: Mapping[str, Path]  # by stream; a stream that this row lacks is left out
    text: str | None = None  # None where the manifest has no text column; empty for rest
    signer: str = ""
    gloss: str = ""
    expression: str = ""
    hand: str = "right"
    start: float | None = None  # seconds on the clock that the streams share
    end: float | None = None
    offsets: Mapping[str, float] = field(default_factory=dict)  # by stream: the time of its first frame
    session: str = ""
    split: str = ""  # train, valid, test or empty
    simulated: bool = False
    line: int | None = field(default=None, compare=False)
    extra: Mapping[str, str] = field(default_factory=dict)  # the filled cells of all other columns
    # The start and end of each word of `text.split()`, on the clock of `start` and `end`. Words may overlap.
    word_times: tuple[tuple[float, float], ...] = ()

    @property
    def span(self) -> tuple[float, float]:
        """The start and the end in seconds. An open end is infinite."""
        return self.start or 0.0, self.end or math.inf

    def has_words_after(self, seconds: float) -> bool:
        """Whether `word_times` go on after a recording of this length, as times in another unit would."""
        return any(end > self.span[0] + seconds + WORD_OVERHANG for _, end in self.word_times)
