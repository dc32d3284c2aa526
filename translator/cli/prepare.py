"""`translate prepare`."""

import logging
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from translator.errors import InputError, some

_log = logging.getLogger(__name__)


def command(
    corpus: Annotated[str, typer.Argument(help="A public corpus, as penslr, or folder for your own files.")],
    out: Annotated[
        Path, typer.Option(metavar="MANIFEST", help="The manifest to write: .csv, .tsv or .jsonl.")
    ],
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DIR", help="Where the files are. Default: here, or else fetched."),
    ] = None,
    pattern: Annotated[
        str | None, typer.Option(help="How your files are named, as '{signer}/{text}_{take}'.")
    ] = None,
    stream: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Your files' stream. Default: motion for BVH, else sensors."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist and differ.")] = False,
) -> None:
    """Make a manifest of a public corpus, or of a folder of your own recordings."""
    from translator.corpora.fetching import fetch
    from translator.corpora.importers import CORPORA, prepare

    if folder is None and corpus not in (*CORPORA, "folder") and Path(corpus).is_dir():
        corpus, folder = "folder", Path(corpus)
    if folder is None and corpus in CORPORA:
        try:
            CORPORA[corpus](Path(), lambda name, _: Path(name))  # a dry run, to see whether it is here
        except InputError:
            folder = fetch(corpus, "after the corpus's name")
    manifest = prepare(corpus, folder or Path(), out, pattern=pattern, stream=stream, force=force)
    signers = sorted({utterance.signer for utterance in manifest.utterances} - {""})
    texts = sorted({repr(utterance.text) for utterance in manifest.utterances})
    print(f"manifest    {manifest.path}")
    print(f"utterances  {len(manifest.utterances)}")
    print(f"streams     {', '.join(manifest.streams)}")
    print(f"signers     {some(signers) or 'none named'}")
    print(f"texts       {some(texts)}")
    if splits := Counter(utterance.split for utterance in manifest.utterances if utterance.split):
        print(f"splits      {', '.join(f'{name} {count}' for name, count in splits.items())}")
    if corpus == "folder" and pattern is None:
        _log.info("If the signers or texts are wrong, say how the files are named with --pattern.")
