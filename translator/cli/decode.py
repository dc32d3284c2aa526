"""`translate decode`."""

from __future__ import annotations

import logging
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from translator.cli.model_choice import choose_model
from translator.errors import InputError

if TYPE_CHECKING:
    from translator.recognizer.recognizer import Recognizer
    from translator.transcript import Transcript

_log = logging.getLogger(__name__)
_TIMED = ("srt", "vtt", "eaf")  # formats that hold one recording's timeline


def command(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Recordings or manifests.")],
    model: Annotated[
        Path | None, typer.Option(help="The model file.", show_default="the one in sight")
    ] = None,
    stream: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="Another stream's file, for one input.")
    ] = None,
    offset: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SECONDS", help="When a stream's first sample was taken.")
    ] = None,
    rate: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HZ", help="The rate of files that state none.")
    ] = None,
    hand: Annotated[Literal["left", "right"] | None, typer.Option(help="The signer's dominant hand.")] = None,
    output: Annotated[Literal["txt", "tsv", "json", "srt", "vtt", "eaf"], typer.Option("--format")] = "txt",
    beam: Annotated[int | None, typer.Option(min=1, help="The search's width; 1 is greedy.")] = None,
    nbest: Annotated[int, typer.Option(min=0, help="Alternatives to list for each segment, in JSON.")] = 0,
    lexicon: Annotated[Path | None, typer.Option(help="The words to expect, one a line.")] = None,
    lm: Annotated[Path | None, typer.Option(help="An n-gram language model in ARPA format.")] = None,
    hotwords: Annotated[Path | None, typer.Option(help="Names or phrases to favour, one a line.")] = None,
) -> None:
    """Turn recordings, or the rows of a manifest, into text."""
    from translator.corpora.elan.writer import as_eaf
    from translator.corpora.manifest.reader import is_manifest
    from translator.transcript import WRITERS

    manifests = {path for path in inputs if is_manifest(path)}
    if (stream or output in _TIMED) and (len(inputs) > 1 or manifests):
        raise InputError(f"{'--stream' if stream else f'--format {output}'} is for one recording at a time.")
    if nbest and output != "json":
        raise InputError("--nbest needs --format json.")
    options = {
        "streams": _assignments(stream, "--stream", "emg=take1.csv"),
        "offsets": _numbers(offset, "--offset", "emg=0.25"),
        "rates": _numbers(rate, "--rate", "glove=100"),
        "hand": hand,
    }
    chosen = choose_model(model, inputs)

    from translator.recognizer.recognizer import load

    recognizer = load(chosen, beam=beam, nbest=nbest, lexicon=lexicon, lm=lm, hotwords=hotwords)
    problems, ids = set(), _ids(set(inputs) - manifests)
    for path in inputs:
        writers = WRITERS | {"eaf": partial(as_eaf, recording=path)}
        write = writers["tsv" if path in manifests and output == "txt" else output]
        for result in _decoded(recognizer, path, path in manifests, options):
            if not isinstance(result, InputError):
                print(write(replace(result, id=ids.get(path, result.id))), end="", flush=True)
                if output in _TIMED and result.segments and result.segments[0].start < 0:
                    cause = (
                        f"signing begins at {result.segments[0].start:.3g} s, but this format starts at 0."
                    )
                    _log.warning("%s: %s Earlier times are written as 0; check --offset.", path, cause)
                if not result.segments and path not in manifests:
                    _log.info("%s: no signing was found.", path)
            elif str(result) not in problems:
                problems.add(str(result))
                _log.error("%s", result)
    if problems:
        sys.exit(2)


def _ids(paths: set[Path]) -> dict[Path, str]:
    """Each file's stem; with its folder, or also its extension, where less would not tell it apart."""
    from translator.formats.reader import stem

    names = {path: (stem(path), (path.parent / stem(path)).as_posix(), path.as_posix()) for path in paths}
    counts = Counter(pair for own in names.values() for pair in enumerate(own))
    return {
        path: next(name for length, name in enumerate(own) if counts[length, name] == 1)
        for path, own in names.items()
    }


def _decoded(
    recognizer: Recognizer, path: Path, is_manifest: bool, options: dict[str, Any]
) -> Iterator[Transcript | InputError]:
    """A bad file or row does not keep the others from being decoded."""
    from translator.corpora.manifest.reader import read_manifest

    sources: Sequence[Any] = [path]
    try:
        if is_manifest:
            names = recognizer.streams
            sources = read_manifest(
                path, names, optional=names[1:], need_text=False, check_files=False
            ).utterances
    except InputError as error:
        yield error
        return
    for source in sources:
        try:
            yield recognizer.transcribe(source, **options)
        except InputError as error:
            yield InputError.at(path, str(error), source.line) if is_manifest else error


def _assignments(given: list[str] | None, option: str, example: str) -> dict[str, str]:
    values = {}
    for assignment in given or []:
        name, _, value = assignment.partition("=")
        if not name or not value or name in values:
            raise InputError(f"{option} {assignment}: name each stream once, as in {option} {example}.")
        values[name] = value
    return values


def _numbers(given: list[str] | None, option: str, example: str) -> dict[str, float]:
    numbers = {}
    for name, value in _assignments(given, option, example).items():
        try:
            numbers[name] = float(value)
        except ValueError:
            numbers[name] = math.nan
        if not math.isfinite(numbers[name]):
            raise InputError(f"{option} {name}={value}: expected a number, as in {option} {example}.")
    return numbers
