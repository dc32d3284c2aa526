"""A public corpus, or a folder of one's own recordings, to a manifest."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from translator import storage
from translator.corpora.importers import (
    dataglove,
    fingerspeller,
    myo_armband,
    myo_readings,
    ninapro_db5,
    penslr,
)
from translator.corpora.importers.folder import import_folder
from translator.corpora.manifest.reader import Manifest, Utterance, format_manifest, read_manifest
from translator.errors import InputError, suggestion

# An importer takes the corpus's folder, and a function that stores a converted recording under a relative
# name and returns its path.
CORPORA: dict[str, Callable[[Path, Callable[[str, bytes], Path]], list[Utterance]]] = {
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
    pattern: str | None = None,
    stream: str | None = None,
    force: bool = False,
) -> Manifest:
    """Writes the manifest `out` and, for a public corpus, its recordings in `<corpus>-recordings/` beside it.

    A file that is already there is left alone if it is the same, and needs `force` if it is not.
    `pattern` and `stream` are for the corpus `folder`.
    """
    folder, out = Path(folder), Path(out)
    _check_request(corpus, folder, out, has_options=pattern is not None or stream is not None)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".prepare-", dir=out.parent) as scratch:
        staged = _Staged(Path(scratch), force)
        if corpus == "folder":
            utterances = import_folder(folder, pattern, stream)
        else:
            target = out.parent / f"{corpus}-recordings"
            utterances = CORPORA[corpus](folder, lambda name, content: staged.add(target / name, content))
        if out.exists() and any(f.exists() and out.samefile(f) for u in utterances for f in u.files.values()):
            raise InputError.at(out, "this is one of the recordings. Choose another --out.")
        staged.add(out, format_manifest(out, utterances).encode("utf-8"))
        staged.publish()
    return read_manifest(
        out, dict.fromkeys(name for utterance in utterances for name in utterance.files), need_text=False
    )


def _check_request(corpus: str, folder: Path, out: Path, has_options: bool) -> None:
    known = [*CORPORA, "folder"]
    if corpus not in known:
        raise InputError(
            f"No corpus is named '{corpus}'. Choose {', '.join(known)}.{suggestion(corpus, known)}"
        )
    if has_options and corpus != "folder":
        raise InputError(f"--pattern and --stream are for your own files. The layout of {corpus} is fixed.")
    if not folder.is_dir():
        raise InputError.at(
            folder, "this is a file. Give its folder." if folder.exists() else "no such folder."
        )
    if out.is_dir() or out.suffix.lower() not in (".csv", ".tsv", ".jsonl"):
        raise InputError.at(out, "a manifest is a file whose name ends in .csv, .tsv or .jsonl.")


class _Staged:
    """Files held back until the whole import has succeeded, so that a refusal changes nothing."""

    def __init__(self, scratch: Path, force: bool) -> None:
        self._scratch, self._force = scratch, force
        self._waiting: list[tuple[Path, Path]] = []

    def add(self, path: Path, content: bytes) -> Path:
        if path.exists():
            if path.read_bytes() == content:
                return path
            if not self._force:
                cause = "a different file is already here. Choose another --out, or replace it with --force."
                raise InputError.at(path, cause)
        waiting = self._scratch / str(len(self._waiting))
        waiting.write_bytes(content)
        self._waiting.append((waiting, path))
        return path

    def publish(self) -> None:
        for waiting, path in self._waiting:
            with storage.replacing(path) as temporary:
                waiting.replace(temporary)
