"""The ASL alphabet and 14 words from a glove (data_manifests/dataglove.md)."""

from __future__ import annotations

from pathlib import Path

from translator.corpora.fetching import not_found
from translator.corpora.importers.staging import Store
from translator.errors import InputError
from translator.formats.encoding import read_text
from translator.utterance import Utterance

_RATE = 100
_ROWS_A_TAKE = 150
_HEAD = "timestamp,user_id,flex_1,"


def import_corpus(folder: Path, store: Store) -> list[Utterance]:
    tables = [path for path in sorted(folder.glob("**/[0-9][0-9][0-9]/[!.]*.csv")) if _is_ours(path)]
    if not tables:
        raise not_found("dataglove", folder, "001/a.csv")
    utterances = []
    for path in tables:
        signer, sign = path.parent.name, path.stem
        header, *rows = (line.split(",", 2)[-1] for line in read_text(path).splitlines() if line)
        if not rows or len(rows) % _ROWS_A_TAKE:
            cause = f"{len(rows)} rows are not takes of {_ROWS_A_TAKE}. Download the corpus again."
            raise InputError.at(path, cause)
        # The authors' timestamps jump between takes, so the takes are laid end to end on an even clock.
        timed = [f"time,{header}", *(f"{number / _RATE:.2f},{row}" for number, row in enumerate(rows)), ""]
        files = {"glove": store(f"{signer}/{sign}.csv", "\n".join(timed).encode())}
        for take, first in enumerate(range(0, len(rows), _ROWS_A_TAKE), 1):
            start, end = first / _RATE, (first + _ROWS_A_TAKE) / _RATE
            utterances.append(Utterance(f"{signer}-{sign}-{take}", files, sign, signer, start=start, end=end))
    return utterances


def _is_ours(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(len(_HEAD)) == _HEAD
