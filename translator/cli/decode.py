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
from translator.cli.search_options import HotwordBonus, InsertionBonus, LmWeight, UnknownWordPenalty
from translator.errors import InputError, some

if TYPE_CHECKING:
    from translator.recognizer.recognizer import Recognizer
    from translator.transcript import Transcript

_log = logging.getLogger(__name__)
_TIMED = ("srt", "vtt", "eaf")  # formats that hold one recording's timeline
_UNFLAGGED = ("txt", "tsv", "eaf")  # these formats cannot mark a segment as unknown


def command(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Recordings or manifests.")],
    model: Annotated[
        Path | None,
        typer.Option(
            help="A model file or a run folder.",
            show_default="$TRANSLATE_MODEL, else the model next to the input, else the only one under runs/",
        ),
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
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="format.KEY=VALUE", help="Overrule the model's `format` for these files."
        ),
    ] = None,
    hand: Annotated[Literal["left", "right"] | None, typer.Option(help="The signer's dominant hand.")] = None,
    output: Annotated[
        Literal["txt", "tsv", "json", "srt", "vtt", "eaf"],
        typer.Option("--format", help="The output format."),
    ] = "txt",
    beam: Annotated[int | None, typer.Option(min=1, help="The beam width; 1 is greedy search.")] = None,
    nbest: Annotated[int, typer.Option(min=0, help="Alternatives to list for each segment, in JSON.")] = 0,
    lexicon: Annotated[Path | None, typer.Option(help="The words to expect, one a line.")] = None,
    lm: Annotated[Path | None, typer.Option(help="An n-gram language model in ARPA format.")] = None,
    hotwords: Annotated[Path | None, typer.Option(help="Names or phrases to favour, one a line.")] = None,
    lm_weight: LmWeight = None,
    insertion_bonus: InsertionBonus = None,
    unknown_word_penalty: UnknownWordPenalty = None,
    hotword_bonus: HotwordBonus = None,
) -> None:
    """Turn recordings, or the rows of a manifest, into text."""
    from translator.corpora.manifest.reader import is_manifest

    manifests = {path for path in inputs if is_manifest(path)}
    if len(inputs) > 1 or manifests:
        if stream:
            raise InputError("--stream is for one recording at a time.")
        if output in _TIMED:
            raise InputError(f"--format {output} is for one recording at a time.")
    if nbest and output != "json":
        raise InputError("--nbest needs --format json.")
    options = {
        "streams": _assignments(stream, "--stream", "emg=take1.csv"),
        "offsets": _numbers(offset, "--offset", "emg=0.25"),
        "rates": _numbers(rate, "--rate", "glove=100"),
        "hand": hand,
    }
    chosen = choose_model(model, inputs)

    from translator.cli.format_overrides import open_with_formats
    from translator.recognizer.recognizer import Recognizer

    recognizer = Recognizer(
        open_with_formats(chosen, assignments or ()),
        beam=beam,
        nbest=nbest,
        lexicon=lexicon,
        lm=lm,
        hotwords=hotwords,
        lm_weight=lm_weight,
        insertion_bonus=insertion_bonus,
        unknown_word_penalty=unknown_word_penalty,
        hotword_bonus=hotword_bonus,
    )
    problems, ids = set(), _ids(set(inputs) - manifests)
    for path in inputs:
        for result in _decoded(recognizer, path, path in manifests, options):
            if not isinstance(result, InputError):
                _print(replace(result, id=ids.get(path, result.id)), output, path, path in manifests)
            elif str(result) not in problems:
                problems.add(str(result))
                _log.error("%s", result)
    if problems:
        sys.exit(2)


def _print(transcript: Transcript, output: str, path: Path, is_manifest: bool) -> None:
    from translator.corpora.elan.writer import as_eaf
    from translator.transcript import WRITERS

    writers = WRITERS | {"eaf": partial(as_eaf, recording=path)}
    print(writers["tsv" if is_manifest and output == "txt" else output](transcript), end="", flush=True)
    if output in _UNFLAGGED and (guesses := [repr(s.text) for s in transcript.segments if s.unknown]):
        place = f"{path}, {transcript.id}" if is_manifest else path
        _log.warning("%s: probably a sign that the model does not know. Guessed: %s", place, some(guesses, 3))
    if not transcript.segments:
        if not is_manifest:
            _log.info("%s: no signing was found.", path)
    elif output in _TIMED and (start := transcript.segments[0].start) < 0:
        cause = f"signing begins at {start:.3g} s, but this format starts at 0."
        _log.warning("%s: %s Earlier times are written as 0; check --offset.", path, cause)


def _ids(paths: set[Path]) -> dict[Path, str]:
    """Each file's shortest unique id: its stem, its stem with the folder, or its whole path."""
    from translator.formats.reader import stem

    ids = {path: path.as_posix() for path in paths}
    with_folders = {path: (path.parent / stem(path)).as_posix() for path in paths}
    for shorter in (with_folders, {path: stem(path) for path in paths}):
        counts = Counter(shorter.values())
        ids |= {path: name for path, name in shorter.items() if counts[name] == 1}
    return ids


def _decoded(
    recognizer: Recognizer, path: Path, is_manifest: bool, options: dict[str, Any]
) -> Iterator[Transcript | InputError]:
    """A bad file or row does not keep the others from being decoded."""
    from translator.corpora.manifest.reader import read_manifest
    from translator.recognizer.recognizer import engine_of

    sources: Sequence[Any] = [path]
    try:
        if is_manifest:
            names, encoding = recognizer.streams, engine_of(recognizer).model.recipe.encoding
            sources = read_manifest(
                path, names, optional=names[1:], need_text=False, check_files=False, fallback=encoding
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
