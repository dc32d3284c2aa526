"""FingerSpeller: words spelled in ASL, from five rings (data_manifests/fingerspeller.md)."""

from __future__ import annotations

import gzip
import re
import tarfile
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from translator.corpora.fetching import not_found
from translator.corpora.importers.staging import Store
from translator.errors import InputError, some
from translator.utterance import Utterance

RATE = 200
CHANNELS = tuple(
    f"{finger}_{axis}" for finger in ("thumb", "index", "middle", "ring", "little") for axis in "xyz"
)
_MEMBER = re.compile(r"(?:.*/)?(p\d+)/(data|label)/(\d+)(?:\.lab)?")


def import_corpus(folder: Path, store: Store) -> list[Utterance]:
    files: dict[tuple[str, int], Path] = {}
    texts: dict[tuple[str, int], str] = {}
    for source, match, content in _members(folder):
        signer, number = key = match[1], int(match[3])
        if match[2] == "data":
            files[key] = store(f"{signer}/{number:04}.csv", _as_csv(source, content))
        else:
            letters = content.decode("utf-8", "replace").lower().split()
            texts[key] = "".join(letter for letter in letters if letter != "sil")
    if not files:
        raise not_found("fingerspeller", folder, "p1.tar.gz or data/p1/data/")
    if unpaired := sorted(files.keys() ^ texts.keys()):
        names = some(f"{signer}/{number}" for signer, number in unpaired)
        raise InputError.at(
            folder, f"a recording or its label is missing for {names}. Unpack the corpus again."
        )
    return [
        Utterance(f"{signer}-{number:04}", {"rings": file}, texts[signer, number], signer=signer)
        for (signer, number), file in sorted(files.items())
    ]


def _members(folder: Path) -> Iterator[tuple[str, re.Match[str], bytes]]:
    """Each recording and label. A signer's archive wins over its unpacked copy, as it has a checksum."""
    places = (folder, folder / "data")
    unpacked = {path.parent.name: path.parent for place in places for path in place.glob("p[0-9]*/data")}
    archives = {path.name.split(".")[0]: path for place in places for path in place.glob("p[0-9]*.tar.gz")}
    for _, source in sorted((unpacked | archives).items()):
        if source.is_file():
            yield from _archived(source)
            continue
        for path in sorted(source.glob("*/*")):
            if match := _MEMBER.fullmatch(path.as_posix()):
                yield str(path), match, path.read_bytes()


def _archived(path: Path) -> Iterator[tuple[str, re.Match[str], bytes]]:
    try:
        with gzip.open(path) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                match = _MEMBER.fullmatch(member.name)
                if match and member.isfile() and (file := archive.extractfile(member)):
                    yield f"{path}: {member.name}", match, file.read()
            stream.read()  # gzip's checksum comes last
    except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError.at(path, "the archive is damaged or cut short. Download it again.") from None


def _as_csv(source: str, content: bytes) -> bytes:
    """The values as written, under a header, with a time column that states the rate."""
    rows = [",".join(["time", *CHANNELS]).encode()]
    for frame, line in enumerate(content.rstrip().split(b"\n")):
        values = line.split()
        if len(values) != len(CHANNELS):
            cause = f"{len(values)} values, but a frame has {len(CHANNELS)}. Download the corpus again."
            raise InputError.at(source, cause, frame + 1)
        rows.append(_time(frame) + b",".join(values))
    return b"\n".join(rows) + b"\n"


@cache
def _time(frame: int) -> bytes:
    return b"%.3f," % (frame / RATE)
