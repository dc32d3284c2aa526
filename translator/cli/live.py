"""`translate live`."""

from __future__ import annotations

import gc
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from translator.cli.model_choice import choose_model
from translator.cli.search_options import HotwordBonus, InsertionBonus, LmWeight, UnknownWordPenalty
from translator.errors import InputError

if TYPE_CHECKING:
    from translator.live.models import ActiveModel
    from translator.live.server.app import Server
    from translator.live.sources.feed import Feed
    from translator.live.sources.source import Source

_log = logging.getLogger(__name__)
_port = partial(typer.Option, min=0, max=65535, metavar="N")
Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="SOURCE...",
        help="A file, - for standard input, or a URL: serial:///dev/ttyUSB0?baud=115200, tcp://HOST:PORT, "
        "udp://HOST:PORT, ws://HOST:PORT, ble://NAME, lsl://NAME, "
        "axis://HOST:7001?rate=60, axis+udp://HOST:PORT, daq://Dev1/ai0:1. Name its stream as in emg=SOURCE.",
    ),
]
ModelPath = Annotated[
    Path | None,
    typer.Option(help="The model file.", show_default="$TRANSLATE_MODEL, else the model next to the input"),
]
Hand = Annotated[Literal["left", "right"], typer.Option(help="The signer's dominant hand.")]
Speed = Annotated[float, typer.Option(min=0, max=1e4, help="How fast files are replayed; 0 is at once.")]


def command(
    sources: Sources,
    model: ModelPath = None,
    port: Annotated[int | None, _port(help="The page's port; 0 is any.", show_default="8765")] = None,
    host: Annotated[str, typer.Option(help="0.0.0.0 lets phones connect, with a token.")] = "127.0.0.1",
    tcp_port: Annotated[int | None, _port(help="Also serve JSON lines to apps on this port.")] = None,
    board: Annotated[
        str | None, typer.Option(metavar="PORT", help="Decode on the board at this port.")
    ] = None,
    speak: Annotated[bool, typer.Option("--speak", help="Speak on this machine, with espeak-ng.")] = False,
    language: Annotated[str, typer.Option(help="The captions' language, for speech.")] = "en",
    corrections: Annotated[
        Path | None, typer.Option(metavar="MANIFEST", help="Save corrected captions' signals here.")
    ] = None,
    signer: Annotated[str, typer.Option(help="The signer's name in that manifest.")] = "signer",
    hand: Hand = "right",
    calibration: Annotated[
        Path | None, typer.Option(help="Skip the poses, and use this calibration.json.")
    ] = None,
    speed: Speed = 1,
    wait: Annotated[bool, typer.Option("--wait", help="Start when the first client connects.")] = False,
    beam: Annotated[int | None, typer.Option(min=1, help="The beam width; 1 is greedy search.")] = None,
    lexicon: Annotated[Path | None, typer.Option(help="The words to expect, one a line.")] = None,
    lm: Annotated[Path | None, typer.Option(help="An n-gram language model in ARPA format.")] = None,
    hotwords: Annotated[Path | None, typer.Option(help="Names or phrases to favour, one a line.")] = None,
    lm_weight: LmWeight = None,
    insertion_bonus: InsertionBonus = None,
    unknown_word_penalty: UnknownWordPenalty = None,
    hotword_bonus: HotwordBonus = None,
) -> None:
    """Captions and speech from a device or a replayed file."""
    from translator.live.extras import require

    require("`translate live`", "live", "fastapi", "uvicorn", "websockets", "segno", "ifaddr")
    from translator.live.calibration import read_ranges
    from translator.live.corrections import Corrections
    from translator.live.recorder.takes import TakeStore
    from translator.live.server.app import Server
    from translator.live.sources.urls import parse_source
    from translator.live.speech import Speaker

    search: dict[str, Any] = {
        "beam": beam,
        "lexicon": lexicon,
        "lm": lm,
        "hotwords": hotwords,
        "lm_weight": lm_weight,
        "insertion_bonus": insertion_bonus,
        "unknown_word_penalty": unknown_word_penalty,
        "hotword_bonus": hotword_bonus,
    }
    _check_options(language, board, searching=any(value is not None for value in search.values()))
    given = [parse_source(source) for source in sources]
    chosen = choose_model(model, [source.file for source in given if source.file])
    saving = Corrections(TakeStore(corrections, signer, hand)) if corrections else None
    with ExitStack() as stack:
        speaker = stack.enter_context(closing(Speaker(language))) if speak else None
        server = stack.enter_context(closing(Server(host, port, tcp_port, language)))

        from translator.live.models import ActiveModel, ModelCatalog
        from translator.live.session import Outputs, Session
        from translator.live.stopping import on_interrupt
        from translator.live.warning_log import collect_warnings
        from translator.recognizer.recognizer import Recognizer, load

        def read(path: Path) -> Recognizer:
            return load(path, **search)

        loaded = stack.enter_context(closing(ActiveModel(chosen.name, read(chosen), board)))
        if saving:
            saving.check(loaded.pipeline)
        ranges = read_ranges(calibration, loaded.layouts) if calibration else {}
        catalog = ModelCatalog([] if board else [file.parent for file in (chosen, corrections) if file], read)
        feed = stack.enter_context(closing(feed_for(given, loaded, speed)))
        outputs = Outputs(server, partial(print, flush=True), speaker, saving)
        session = Session(feed, loaded, catalog, outputs, hand, ranges)
        devices = not all(source.file for source in given)
        stack.enter_context(collect_warnings(session.warnings.append, devices))
        if devices:
            warn_of_missing_streams(loaded, feed)
        stack.enter_context(on_interrupt(session.stop))
        stack.enter_context(_low_latency())
        server.start(session.handle_command)
        _print_links(server)
        session.run(wait)


def _check_options(language: str, board: str | None, searching: bool) -> None:
    if not re.fullmatch(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,12}){0,3}", language):
        raise InputError(f"--language {language}: expected a tag such as en, de or pt-BR.")
    if board and searching:
        raise InputError("A board's search is fixed at build time: give these options to `translate export`.")


@contextmanager
def _low_latency() -> Iterator[None]:
    import torch

    threads, interval = torch.get_num_threads(), sys.getswitchinterval()
    torch.set_num_threads(1)  # on a few frames, more threads only wait for each other
    sys.setswitchinterval(0.001)  # the server may wait this long for the decoder after each send
    gc.freeze()  # or a full collection, through all of torch's objects, would stall a caption
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
        torch.set_num_threads(threads)


def feed_for(given: list[Source], model: ActiveModel, speed: float) -> Feed:
    """Sources are read with the model's `format`, and files start where its recipe says, as in `decode`."""
    from translator.live.sources.feed import Feed
    from translator.live.sources.urls import for_streams

    streams = {stream.name: stream for stream in model.pipeline.streams}
    sources = [
        replace(source, offset=streams[source.stream].offset)
        if source.file and source.offset is None
        else source
        for source in for_streams(given, list(streams))
    ]
    sources = [source.with_format(model.model.recipe.formats[source.stream]) for source in sources]
    return Feed(sources, {name: stream.rate for name, stream in streams.items()}, speed)


def warn_of_missing_streams(model: ActiveModel, feed: Feed) -> None:
    for name in sorted(model.layouts.keys() - feed.devices.keys()):
        _log.warning("Continuing without the model's stream '%s'. To use it, add %s=SOURCE.", name, name)


def _print_links(server: Server) -> None:
    first, *others = server.access.links(server.port)
    if not server.access.loopback:
        import segno

        segno.make(first, micro=False).terminal(sys.stderr, compact=True, border=2)
    _log.info("Captions: %s", first)
    for link in others:
        _log.info("      or: %s", link)
    if server.lines_port:
        _log.info("JSON lines: port %d", server.lines_port)
