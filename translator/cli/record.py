"""`translate record`."""

from __future__ import annotations

import logging
import re
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from translator.cli.live import Hand, Sources, Speed
from translator.errors import InputError

if TYPE_CHECKING:
    from translator.corpora.manifest.reader import Utterance
    from translator.live.recorder.prompts import Prompt
    from translator.live.sources.source import Source

_log = logging.getLogger(__name__)
_IDLE_SHARE = 0.15
Duration = Annotated[
    float | None,
    typer.Option(min=0.1, max=40, help="Seconds of a take, from the cue.", show_default="between pauses"),
]
Pause = Annotated[float, typer.Option(min=0.3, max=10, help="Seconds of stillness that end a take.")]
Countdown = Annotated[float, typer.Option(min=0.5, max=30, help="Seconds before each cue.")]


def command(
    sources: Sources,
    prompts: Annotated[Path, typer.Option(help="What to sign: one a line, or a table with `text`.")],
    signer: Annotated[str, typer.Option(help="The signer's name.")],
    out: Annotated[Path, typer.Option(help="The corpus's folder. Recording into it again continues.")],
    repeats: Annotated[int, typer.Option(min=1, max=1000, help="Takes of each prompt.")] = 10,
    rest_takes: Annotated[
        int | None, typer.Option(min=0, max=10_000, help="Takes without signing.", show_default="15% more")
    ] = None,
    duration: Duration = None,
    pause: Pause = 1,
    countdown: Countdown = 3,
    hand: Hand = "right",
    flex: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="The flex channels.", show_default="by their names"),
    ] = None,
    no_calibration: Annotated[bool, typer.Option("--no-calibration", help="Store raw values.")] = False,
    speed: Speed = 1,
) -> None:
    """Record a corpus: prompts on the screen, labelled takes in a manifest."""
    from translator.live.recorder.prompts import read_prompts, remaining
    from translator.live.recorder.recorder import Recorder, Timing
    from translator.live.recorder.takes import TakeStore
    from translator.live.recorder.terminal import terminal_screen
    from translator.live.sources.feed import Feed

    given, wanted = _named(sources), read_prompts(prompts)
    if out.exists() and not out.is_dir():
        raise InputError.at(out, "--out must be a folder, and this is a file.")
    takes = TakeStore(out / "manifest.csv", signer, hand)
    recipe = out / f"{out.resolve().name or 'corpus'}.yaml"
    idle = max(2, round(_IDLE_SHARE * repeats * len(wanted))) if rest_takes is None else rest_takes

    def plan() -> list[Prompt]:
        return remaining(wanted, repeats, idle, [row for row in takes.rows() if row.signer == signer])

    def saved(row: Utterance) -> None:
        _write_recipe(recipe, takes.manifest, given)
        print(f"{row.id}\t{row.text}", flush=True)

    if not (due := plan()):
        _log.info("%s has recorded all of these prompts. For more takes, raise --repeats.", signer)
        return
    with closing(Feed(given, {}, speed)) as feed, terminal_screen(feed, saved) as screen:
        recorder = Recorder(feed, takes, Timing(countdown, duration, pause), screen)
        count = recorder.run(due, not no_calibration, flex or ())
    left = len(plan())
    _log.info("\n%d saved, %d left%s", count, left, ": the same command continues." if left else ".")
    if recipe.exists():
        _log.info("To train: translate train %s", recipe)


def _named(sources: list[str]) -> list[Source]:
    from translator.corpora.manifest.columns import ACTIVITY, COLUMNS
    from translator.live.sources.urls import parse_source, with_default_names

    named = with_default_names([parse_source(source) for source in sources])
    for name in (source.stream for source in named):
        if name in (*COLUMNS, ACTIVITY) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}(?<!_offset)", name):
            raise InputError(f"'{name}' cannot name a stream in a manifest. Use a word such as glove or emg.")
    return named


def _write_recipe(recipe: Path, manifest: Path, sources: list[Source]) -> None:
    import yaml

    from translator import storage

    if not recipe.exists():
        settings = {"manifest": manifest.name, "streams": {s.stream: {} for s in sources}, "units": "words"}
        storage.write_text(recipe, yaml.safe_dump(settings, sort_keys=False))
