"""The transformer sentence decoder: pre-norm layers with a cache of keys and values."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from translator.errors import InputError
from translator.models.decoder import DecoderState, SentenceDecoder, attend, split_heads
from translator.models.positions import AlignmentPrior, progress, sinusoids, with_end

_PROGRESS_WIDTH = 16


class TransformerDecoder(SentenceDecoder):
    """Adds positions to the memory itself, so it can follow an encoder that has none."""

    def __init__(
        self, vocabulary: int, memory_width: int, width: int, layers: int, heads: int, dropout: float
    ) -> None:
        super().__init__()
        if width % heads:
            raise InputError(f"The decoder's width, {width}, must be a multiple of its {heads} heads.")
        self.heads = heads
        self.embedding = nn.Embedding(vocabulary, width)
        self.bridge = nn.Linear(memory_width, width)
        self.position = nn.Linear(_PROGRESS_WIDTH, width, bias=False)
        self.pace = AlignmentPrior(memory_width, heads)
        self.layers = nn.ModuleList(_Layer(width, heads, dropout) for _ in range(layers))
        self.norm = nn.LayerNorm(width)
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(width, vocabulary)

    def _read(self, memory: Tensor, lengths: Tensor, valid: Tensor) -> DecoderState:
        places = self.pace.places(memory, valid)
        position = self.position(progress(lengths, memory.shape[1], _PROGRESS_WIDTH))
        memory = with_end(self.bridge(memory) + position)
        projected = [layer.get_submodule("memory_key_value")(memory) for layer in self.layers]
        source = [split_heads(keys_and_values, 2 * self.heads) for keys_and_values in projected]
        # Here and in the history, a layer's keys and values are one tensor: (rows, 2 * heads, time, ...).
        return DecoderState((places, *source), tuple(part[:, :, :0] for part in source))

    def step(self, state: DecoderState, previous: Tensor) -> tuple[Tensor, DecoderState]:
        places, *source = state.source
        done = state.history[0].shape[2]
        positions = torch.arange(done + previous.shape[1], device=previous.device)
        causal = positions <= positions[done:, None]
        bias = self.pace.bias(places, positions[done:].expand_as(previous))
        embedded = self.embedding(previous) + sinusoids(positions[done:], self.embedding.embedding_dim)
        outputs, history = self.dropout(embedded), []
        for layer, memory, past in zip(self.layers, source, state.history, strict=True):
            outputs, cache = layer(outputs, past, causal, memory, bias)
            history.append(cache)
        return self.output(self.norm(outputs)), DecoderState(state.source, tuple(history))


class _Layer(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads = heads
        self.token_norm = nn.LayerNorm(width)
        self.token_query_key_value = nn.Linear(width, 3 * width)
        self.token_output = nn.Linear(width, width)
        self.memory_norm = nn.LayerNorm(width)
        self.memory_query = nn.Linear(width, width)
        self.memory_key_value = nn.Linear(width, 2 * width)
        self.memory_output = nn.Linear(width, width)
        self.feed_forward_norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, 4 * width)
        self.contract = nn.Linear(4 * width, width)
        self.dropout = nn.Dropout(dropout)

    def forward(
        self, tokens: Tensor, past: Tensor, causal: Tensor, memory: Tensor, bias: Tensor
    ) -> tuple[Tensor, Tensor]:
        projected = split_heads(self.token_query_key_value(self.token_norm(tokens)), 3 * self.heads)
        cache = torch.cat([past, projected[:, self.heads :]], dim=2)
        keys, values = cache.chunk(2, dim=1)
        context = functional.scaled_dot_product_attention(projected[:, : self.heads], keys, values, causal)
        tokens = tokens + self.dropout(self.token_output(context.transpose(1, 2).flatten(2)))

        keys, values = memory.chunk(2, dim=1)
        context = attend(self.memory_query(self.memory_norm(tokens)), keys, values, bias)
        tokens = tokens + self.dropout(self.memory_output(context))

        expanded = self.expand(self.feed_forward_norm(tokens)).relu()
        return tokens + self.dropout(self.contract(expanded)), cache
