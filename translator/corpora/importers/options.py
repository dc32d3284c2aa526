"""What the user tells `prepare` about their own files."""

from __future__ import annotations

from dataclasses import dataclass, field

from translator.corpora.importers.files import is_stream_name
from translator.errors import InputError


@dataclass(frozen=True)
class Options:
    stream: str | None = None  # the name of the main files' stream
    pattern: str | None = None  # of the files' names
    signer: str | None = None
    rest: tuple[str, ...] = ()  # the labels that mean no sign
    # By stream. The key "" stands for all streams.
    rates: dict[str, float] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    # For a table.
    label: str | None = None  # a column, by name or position
    take: str | None = None  # likewise
    frames: int | None = None  # in each take
    format: dict[str, str] = field(default_factory=dict)  # as a stream's `format` in a recipe
    # For ELAN.
    tier: str | None = None
    sign_tier: str | None = None

    def __post_init__(self) -> None:
        if self.stream is not None and not is_stream_name(self.stream):
            raise InputError(
                f"--stream '{self.stream}' cannot name a column. Use one word, such as glove or motion."
            )
