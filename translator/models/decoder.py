"""What the sentence decoders share: the interface that training and search use, and attention."""

from __future__ import annotations

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn
from torch.nn import functional

BOUNDARY = 0  # the token that starts and ends a sentence; to CTC it is the blank


@dataclass(frozen=True, eq=False)
class DecoderState:
    """A decoder's cache. Each utterance has the same number of rows, one a hypothesis, next to each other."""

    source: tuple[Tensor, ...]  # each (batch, ...): computed once from the memory, shared by its rows
    history: tuple[Tensor, ...]  # each (rows, ...): what the tokens so far have left

    def select(self, rows: Tensor) -> DecoderState:
        """The state of these rows, which may repeat."""
        return replace(self, history=tuple(part[rows] for part in self.history))


class SentenceDecoder(nn.Module):
    """Predicts each next token from the encoder's output, the memory, and the tokens before it."""

    def forward(self, memory: Tensor, lengths: Tensor, previous: Tensor) -> Tensor:
        """Logits `(batch, tokens, vocabulary)` for `previous` `(batch, tokens)`, led by BOUNDARY."""
        return self.step(self.start(memory, lengths), previous)[0]

    def start(self, memory: Tensor, lengths: Tensor) -> DecoderState:
        """The state before any token, one row an utterance. `memory` is `(batch, time, width)`."""
        lengths = lengths.to(memory.device)
        if memory.shape[1] == 0:
            memory = functional.pad(memory, (0, 0, 0, 1))
        frames = torch.arange(memory.shape[1], device=memory.device)
        memory = memory.masked_fill((frames >= lengths[:, None])[..., None], 0.0)
        lengths = lengths.clamp(min=1)  # an empty utterance reads as one frame of zeros
        return self._read(memory, lengths, frames < lengths[:, None])

    def step(self, state: DecoderState, previous: Tensor) -> tuple[Tensor, DecoderState]:
        """Takes further tokens `(rows, tokens)`; gives the logits after each, and the new state."""
        raise NotImplementedError

    def _read(self, memory: Tensor, lengths: Tensor, valid: Tensor) -> DecoderState:
        """The first state, from a memory whose padding is zero. `valid` is `(batch, time)`."""
        raise NotImplementedError


def split_heads(values: Tensor, heads: int) -> Tensor:
    """`(batch, time, width)` to `(batch, heads, time, width / heads)`."""
    return values.unflatten(-1, (heads, -1)).transpose(1, 2)


def attend(queries: Tensor, keys: Tensor, values: Tensor, bias: Tensor) -> Tensor:
    """Attention of `(rows, tokens, width)` to a memory split into heads, which is not copied for each row."""
    batch, heads = keys.shape[:2]
    grouped = split_heads(queries.reshape(batch, -1, queries.shape[-1]), heads)
    context = functional.scaled_dot_product_attention(grouped, keys, values, bias)
    return context.transpose(1, 2).reshape(queries.shape)
