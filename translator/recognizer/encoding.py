"""Runs the streaming encoder on frames as they come."""

from __future__ import annotations

import numpy as np
import torch

from translator.features.specification import Frames
from translator.models.conv1d import Conv1dEncoder
from translator.models.conv_encoder import ConvEncoder, History
from translator.models.network import Network

BLOCK = 32  # frames


class BlockEncoder:
    """Every frame is computed at the same place in a block of the same shape, so always to the same bits.

    A block that is not yet full is padded, and computed again when more of it has come; nothing waits for it.
    """

    def __init__(self, network: Network) -> None:
        assert isinstance(network.encoder, ConvEncoder | Conv1dEncoder)
        self.network, self.encoder = network, network.encoder
        self.block = np.zeros((BLOCK, network.shape.features), np.float32)
        self.filled = 0
        self.history: History | None = None  # as it was when the block began
        self.early = self.encoder.lookahead  # outputs still to come that belong to no frame
        self.last: Frames | None = None

    @torch.inference_mode()
    def push(self, inputs: Frames) -> Frames:
        """A row for each frame whose look-ahead has come: the memory, then the CTC log probabilities."""
        outputs = [np.zeros((0, self.network.ctc.in_features + self.network.shape.tokens), np.float32)]
        if len(inputs):
            self.last = inputs[-1:]
        while len(inputs):
            first, end = self.filled, min(BLOCK, self.filled + len(inputs))
            self.block[first:end], inputs = inputs[: end - first], inputs[end - first :]
            embedded, _ = self.network.front_end(torch.tensor(self.block)[None], torch.tensor([BLOCK]))
            memory, history = self.encoder.step(embedded, self.history)
            outputs.append(torch.cat([memory, self.network.emissions(memory)], dim=2)[0, first:end].numpy())
            self.filled = end % BLOCK
            if end == BLOCK:
                self.history = history
        rows = np.concatenate(outputs)
        skipped = min(self.early, len(rows))
        self.early -= skipped
        return rows[skipped:]

    def finish(self) -> Frames:
        held = self.block[:0] if self.last is None else np.repeat(self.last, self.encoder.lookahead, axis=0)
        return self.push(held)
