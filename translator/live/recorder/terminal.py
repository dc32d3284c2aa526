"""The recorder's screen and keys. Every prompt and cue is text: nothing is only signals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console

from translator.corpora.manifest.reader import Utterance
from translator.live.recorder.keys import key_presses
from translator.live.sources.feed import Feed


@dataclass(frozen=True)
class Screen:
    prompt: Callable[[str], None]
    line: Callable[[str], None]
    cue: Callable[[str], None]
    saved: Callable[[Utterance], None]
    key: Callable[[], str]


@contextmanager
def terminal_screen(feed: Feed, saved: Callable[[Utterance], None] = lambda _: None) -> Iterator[Screen]:
    show = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True).print
    reads_stdin = any(device.source.ends and not device.source.file for device in feed.devices.values())
    with key_presses(stdin_is_free=not reads_stdin) as key:
        yield Screen(
            prompt=lambda text: show(f"\n{text}", style="bold"),
            line=lambda text: show(f"  {text}"),
            cue=lambda text: show(f"  {text}  ", style="bold black on green"),
            saved=saved,
            key=key,
        )
