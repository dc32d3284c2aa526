"""Which rows were recorded in one wearing of the device."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from translator.utterance import Utterance

_FEWEST_TEXTS = 3


def wearings_of(rows: Sequence[Utterance]) -> dict[str, str]:
    """Each row's signer and session, by its id.

    A wearing with too few different texts is left out: what sets it apart may be its signs.
    """
    texts = defaultdict(set)
    for row in rows:
        if row.text:
            texts[row.signer, row.session].add(row.text)
    fewest = min(_FEWEST_TEXTS, len(set().union(*texts.values())))
    return {
        row.id: f"{row.signer}/{row.session}" for row in rows if len(texts[row.signer, row.session]) >= fewest
    }
