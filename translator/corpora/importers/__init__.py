"""A public corpus, or a user's own files, to a manifest."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from translator.corpora.importers import (
    dataglove,
    fingerspeller,
    myo_armband,
    myo_readings,
    ninapro_db5,
    penslr,
)
from translator.corpora.importers.folder import import_folder
from translator.corpora.importers.options import Options
from translator.corpora.importers.staging import Store, write_corpus
from translator.corpora.manifest.reader import Manifest
from translator.errors import InputError
from translator.utterance import Utterance

# An importer takes the corpus's folder, and a function that stores converted recordings.
CORPORA: dict[str, Callable[[Path, Store], list[Utterance]]] = {
    "dataglove": dataglove.import_corpus,
    "fingerspeller": fingerspeller.import_corpus,
    "myo_armband": myo_armband.import_corpus,
    "myo_readings": myo_readings.import_corpus,
    "ninapro_db5": ninapro_db5.import_corpus,
    "penslr": penslr.import_corpus,
}


def prepare(
    corpus: str,
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    force: bool = False,
    **options: Any,
) -> Manifest:
    """Writes the manifest `out` and, for a public corpus, its recordings in `<corpus>-recordings/` beside it.

    `options` are the fields of `Options`, for the corpus `folder`.
    """
    folder, out = Path(folder), Path(out)
    if not folder.is_dir():
        raise InputError.at(
            folder, "this is a file. Give its folder." if folder.exists() else "no such folder."
        )
    if corpus == "folder":
        return write_corpus(out, "", lambda _: import_folder(folder, Options(**options)), force)
    return write_corpus(out, f"{corpus}-recordings", partial(CORPORA[corpus], folder), force)
