"""Starting from a trained model, with a new vocabulary."""

from __future__ import annotations

import torch

from translator.models.network import Network
from translator.recognizer.model import Model
from translator.text.tokenizer import Tokenizer

_BY_TOKEN = ("ctc.", "decoder.embedding.", "decoder.output.")


@torch.no_grad()
def inherit_weights(network: Network, tokenizer: Tokenizer, parent: Model) -> None:
    """All that fits is copied. A token that the parent knows keeps its rows; a new one starts afresh."""
    known = {piece: row for row, piece in enumerate(parent.tokenizer.pieces)}
    rows = [row for row, piece in enumerate(tokenizer.pieces) if piece in known]
    sources = [known[tokenizer.pieces[row]] for row in rows]
    old = parent.network.state_dict()
    for name, value in network.state_dict().items():
        if name not in old:
            continue
        if name.startswith(_BY_TOKEN) and value.shape[1:] == old[name].shape[1:]:
            value[rows] = old[name][sources]
        elif value.shape == old[name].shape:
            value.copy_(old[name])
