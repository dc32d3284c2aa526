"""The LSTM sentence decoder, with attention or, as published, without."""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn

from translator.models.decoder import DecoderState, SentenceDecoder, attend, split_heads
from translator.models.positions import AlignmentPrior, progress, with_end

_HEADS = 4
_PROGRESS_WIDTH = 16


class LstmDecoder(SentenceDecoder):
    """An LSTM over the tokens, whose state starts from a summary of the memory.

    With attention, the summary is the memory's mean, and each output of the LSTM then queries the memory.
    The context is not fed back, so that training runs the whole sentence through the LSTM in one call.
    Without attention, the summary is the last frame, and is all that the decoder sees.
    """

    def __init__(
        self, vocabulary: int, memory_width: int, width: int, layers: int, dropout: float, attention: bool
    ) -> None:
        super().__init__()
        self.embedding = nn.Embedding(vocabulary, width)
        self.bridge = nn.Linear(memory_width, 2 * layers * width)
        self.lstm = nn.LSTM(width, width, layers, batch_first=True, dropout=dropout if layers > 1 else 0.0)
        self.attention = _Attention(memory_width, width) if attention else None
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(width, vocabulary)

    def _read(self, memory: Tensor, lengths: Tensor, valid: Tensor) -> DecoderState:
        source: tuple[Tensor, ...] = ()
        if self.attention is None:
            summary = memory[torch.arange(len(memory), device=memory.device), lengths - 1]
        else:
            summary = memory.sum(dim=1) / lengths[:, None]
            source = self.attention.read(memory, lengths, valid)
        hidden, cell = self.bridge(summary).unflatten(-1, (2, self.lstm.num_layers, -1)).unbind(dim=1)
        return DecoderState(source, (hidden.tanh(), cell, torch.zeros_like(lengths)))

    def step(self, state: DecoderState, previous: Tensor) -> tuple[Tensor, DecoderState]:
        *recurrent, done = state.history
        written = done[:, None] + torch.arange(previous.shape[1], device=previous.device)
        before = tuple(part.transpose(0, 1).contiguous() for part in recurrent)
        outputs, after = self.lstm(self.dropout(self.embedding(previous)), before)
        if self.attention is not None:
            outputs = self.attention(outputs, written, *state.source)
        history = (*(part.transpose(0, 1) for part in after), done + previous.shape[1])
        return self.output(self.dropout(outputs)), DecoderState(state.source, history)


class _Attention(nn.Module):
    def __init__(self, memory_width: int, width: int) -> None:
        super().__init__()
        self.heads = math.gcd(width, _HEADS)
        self.key = nn.Linear(memory_width, width, bias=False)
        self.value = nn.Linear(memory_width, width)
        self.position = nn.Linear(_PROGRESS_WIDTH, width, bias=False)
        self.pace = AlignmentPrior(memory_width, self.heads)
        self.query = nn.Linear(width, width)
        self.merge = nn.Linear(2 * width, width)

    def read(self, memory: Tensor, lengths: Tensor, valid: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        position = self.position(progress(lengths, memory.shape[1], _PROGRESS_WIDTH))
        keys, values = with_end(self.key(memory) + position), with_end(self.value(memory))
        return split_heads(keys, self.heads), split_heads(values, self.heads), self.pace.places(memory, valid)

    def forward(
        self, outputs: Tensor, written: Tensor, keys: Tensor, values: Tensor, places: Tensor
    ) -> Tensor:
        context = attend(self.query(outputs), keys, values, self.pace.bias(places, written))
        return self.merge(torch.cat([outputs, context], dim=-1)).tanh()
