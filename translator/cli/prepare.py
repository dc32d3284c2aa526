"""`translate prepare`."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from translator.errors import InputError, some, suggestion

if TYPE_CHECKING:
    from translator.corpora.importers.options import Options
    from translator.corpora.manifest.reader import Manifest

_FOR_ALL = ("--stream", "--signer", "--rest", "--rate")
# The options that each kind of a user's own files takes.
_KINDS = {
    "folder": (*_FOR_ALL, "--pattern"),
    "table": (*_FOR_ALL, "--pattern", "--label", "--take", "--frames", "--set"),
    "elan": (*_FOR_ALL, "--tier", "--sign-tier", "--offset"),
}


def _option(metavar: str, text: str, panel: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **more)


_ALL, _TABLE, _ELAN = "For your own files", "For a table", "For ELAN"


def command(
    corpus: Annotated[
        str,
        typer.Argument(help="folder, table or elan for your own files, or a public corpus such as penslr."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="MANIFEST", help="The manifest to write: .csv, .tsv or .jsonl.")
    ],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[DIR | FILE...]",
            help="The folder, tables or ELAN files. Default: this folder, or a public corpus is fetched.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist and differ.")] = False,
    stream: Annotated[
        str | None, _option("NAME", "The main stream. Default: motion for BVH, else sensors.", _ALL)
    ] = None,
    pattern: Annotated[
        str | None, _option("TEXT", "How files are named: '{signer}/{text}_{take}'.", _ALL)
    ] = None,
    signer: Annotated[
        str | None, _option("NAME", "Who signed, or a table's column that says so.", _ALL)
    ] = None,
    rest: Annotated[list[str] | None, _option("LABEL", "A label that means no sign.", _ALL)] = None,
    rate: Annotated[
        list[str] | None, _option("[NAME=]HZ", "The rate of files that state none.", _ALL)
    ] = None,
    label: Annotated[
        str | None, _option("COLUMN", "The labels, by name or position (-1 is last).", _TABLE)
    ] = None,
    take: Annotated[str | None, _option("COLUMN", "A column that changes from take to take.", _TABLE)] = None,
    frames: Annotated[
        int | None, _option("N", "Rows in each take, if all are equally long.", _TABLE, min=1)
    ] = None,
    settings: Annotated[
        list[str] | None, _option("KEY=VALUE", "Its format: format.skip=2.", _TABLE, "--set")
    ] = None,
    tier: Annotated[str | None, _option("NAME", "The tier of sentences.", _ELAN)] = None,
    sign_tier: Annotated[str | None, _option("NAME", "The tier of signs. Default: words.", _ELAN)] = None,
    offset: Annotated[
        list[str] | None, _option("[NAME=]SECONDS", "When the recording began, on ELAN's clock.", _ELAN)
    ] = None,
) -> None:
    """Make a manifest and a recipe from your own recordings, or a manifest of a public corpus."""
    from translator.corpora.importers import CORPORA
    from translator.corpora.importers.options import Options

    if not paths and corpus not in (*CORPORA, *_KINDS) and Path(corpus).is_dir():
        corpus, paths = "folder", [Path(corpus)]
    given = {"--stream": stream, "--pattern": pattern, "--signer": signer, "--rest": rest, "--rate": rate}
    given |= {"--label": label, "--take": take, "--set": settings, "--tier": tier, "--sign-tier": sign_tier}
    _check_request(corpus, paths or [], given | {"--frames": frames, "--offset": offset})
    if corpus in CORPORA:
        _print_summary(_prepare_public(corpus, paths, out, force))
        return
    options = Options(
        stream=stream,
        pattern=pattern,
        signer=signer,
        rest=tuple(rest or ()),
        rates=_numbers(rate, "--rate", positive=True),
        offsets=_numbers(offset, "--offset"),
        label=label,
        take=take,
        frames=frames,
        format={
            key.removeprefix("format."): value for key, _, value in (s.partition("=") for s in settings or ())
        },
        tier=tier,
        sign_tier=sign_tier,
    )
    manifest, recipe = _prepare_own(corpus, paths or [Path()], out, options, force)
    _print_summary(manifest)
    print(f"recipe      {recipe}")


def _check_request(corpus: str, paths: list[Path], options: dict[str, Any]) -> None:
    from translator.corpora.importers import CORPORA

    known = [*_KINDS, *CORPORA]
    if corpus not in known:
        raise InputError(
            f"No corpus is named '{corpus}'. Choose {', '.join(known)}.{suggestion(corpus, known)}"
        )
    for option, value in options.items():
        if value is not None and option not in _KINDS.get(corpus, ()):
            kinds = " or ".join(f"`prepare {kind}`" for kind in _KINDS if option in _KINDS[kind])
            raise InputError(f"{option} is for your own files with {kinds}, not for `prepare {corpus}`.")
    if corpus in ("table", "elan") and not paths:
        raise InputError(f"Name one file or more: translate prepare {corpus} FILE... --out MANIFEST.")
    if corpus not in ("table", "elan") and len(paths) > 1:
        raise InputError(f"`prepare {corpus}` takes one folder, not {len(paths)} paths.")


def _numbers(given: list[str] | None, option: str, positive: bool = False) -> dict[str, float]:
    """By stream. A number without a name has the key ""."""
    numbers = {}
    for assignment in given or ():
        name, _, value = assignment.rpartition("=")
        try:
            numbers[name] = float(value)
        except ValueError:
            numbers[name] = math.nan
        if not math.isfinite(numbers[name]) or (positive and numbers[name] <= 0):
            kind = "a number above zero" if positive else "a number"
            raise InputError(f"{option} {assignment}: expected {kind}, as in {option} 50 or {option} emg=50.")
    return numbers


def _prepare_public(corpus: str, paths: list[Path] | None, out: Path, force: bool) -> Manifest:
    from translator.corpora.fetching import fetch
    from translator.corpora.importers import CORPORA, prepare

    if not paths:
        try:
            CORPORA[corpus](
                Path(), lambda name, _: Path(name)
            )  # a dry run, to see whether it is in this folder
        except InputError:
            paths = [fetch(corpus, "after the corpus's name")]
    return prepare(corpus, paths[0] if paths else Path(), out, force=force)


def _prepare_own(
    kind: str, paths: list[Path], out: Path, options: Options, force: bool
) -> tuple[Manifest, Path]:
    from translator.corpora.importers import prepare
    from translator.corpora.importers.elan import prepare_elan
    from translator.corpora.importers.recipe import write_recipe

    if kind == "table":
        from translator.corpora.importers.table import prepare_tables

        return prepare_tables(paths, out, options, force)
    if kind == "elan":
        manifest = prepare_elan(paths, out, options, force)
    else:
        manifest = prepare(kind, paths[0], out, force=force, **vars(options))
    return manifest, write_recipe(manifest, options.rates)


def _print_summary(manifest: Manifest) -> None:
    rows = manifest.utterances
    texts = Counter(row.text for row in rows)
    rest = texts.pop("", 0)
    print(f"manifest    {manifest.path}")
    print(f"utterances  {len(rows)}")
    print(f"streams     {', '.join(manifest.streams)}")
    print(f"signers     {some(sorted({row.signer for row in rows} - {''})) or 'none named'}")
    print(f"texts       {some(sorted(map(repr, filter(None, texts))), 12) or 'none'}")
    if rest:
        print(f"rest        {rest} of the utterances")
    if timed := sum(bool(row.word_times) for row in rows):
        print(f"word_times  {timed} of the utterances")
    if splits := Counter(row.split for row in rows if row.split):
        print(f"splits      {', '.join(f'{name} {count}' for name, count in splits.items())}")
