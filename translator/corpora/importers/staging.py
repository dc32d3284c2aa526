"""Writing a manifest and its converted recordings: all of them, or none."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from translator import storage
from translator.corpora.manifest.reader import Manifest, format_manifest, read_manifest
from translator.errors import InputError
from translator.utterance import Utterance

# Stores a converted recording under a relative name, and returns the path that it will have.
Store = Callable[[str, bytes], Path]


def write_corpus(
    out: Path,
    recordings: str,
    importer: Callable[[Store], list[Utterance]],
    force: bool,
    inputs: Sequence[Path] = (),
) -> Manifest:
    """Writes the manifest `out`, and what the importer stores into the folder `recordings` beside it.

    A file that is already there is left alone if it is the same, and needs `force` if it is not.
    """
    if out.is_dir() or out.suffix.lower() not in (".csv", ".tsv", ".jsonl"):
        raise InputError.at(out, "a manifest is a file whose name ends in .csv, .tsv or .jsonl.")
    storage.check_way_to(out)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".prepare-", dir=out.parent) as scratch:
        staged = _Staged(Path(scratch), force)
        utterances = importer(lambda name, content: staged.add(out.parent / recordings / name, content))
        sources = {*inputs, *(file for row in utterances for file in row.files.values())}
        if out.exists() and any(file.exists() and out.samefile(file) for file in sources):
            raise InputError.at(out, "this is one of the recordings or annotations. Choose another --out.")
        staged.add(out, format_manifest(out, utterances).encode("utf-8"))
        staged.publish()
    streams = dict.fromkeys(name for row in utterances for name in row.files)
    return read_manifest(out, streams, need_text=False)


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
