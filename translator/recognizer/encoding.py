"""Runs the streaming encoder on frames as they come."""

from __future__ import annotations

import numpy as np
import torch

from translator.features.specification import Frames
from translator.models.conv_encoder import ConvEncoder, History
from translator.models.network import Network

BLOCK = 32  # of the encoder's frames


class BlockEncoder:
    """Every frame is computed at the same place in a block of the same shape, so always to the same bits.

    A block that is not yet full is padded, and computed again when more of it has come; nothing waits for it.
    """

    def __init__(self, network: Network) -> None:
        assert isinstance(network.encoder, ConvEncoder)
        self.network, self.encoder = network, network.encoder
        self.hop = network.front_end.hop
        self.block = np.zeros((BLOCK * self.hop, network.shape.features), np.float32)
        self.filled = 0
        self.history: History | None = None  # as it was when the block began
        self.early = self.encoder.lookahead  # outputs still to come that belong to no frame
        self.last: Frames | None = None  # the latest whole stack

    @torch.inference_mode()
    def push(self, inputs: Frames) -> Frames:
        """A row for each stack whose look-ahead has come: the memory, then the CTC log probabilities."""
        outputs = [np.zeros((0, self.network.ctc.in_features + self.network.shape.tokens), np.float32)]
        while len(inputs):
            first, end = self.filled, min(len(self.block), self.filled + len(inputs))
            self.block[first:end], inputs = inputs[: end - first], inputs[end - first :]
            self.filled = end % len(self.block)
            if end // self.hop == first // self.hop:
                continue
            self.last = self.block[end // self.hop * self.hop - self.hop :][: self.hop].copy()
            embedded, _ = self.network.front_end(
                torch.tensor(self.block)[None], torch.tensor([len(self.block)])
            )
            memory, history = self.encoder.step(embedded, self.history)
            both = torch.cat([memory, self.network.emissions(memory)], dim=2)
            outputs.append(both[0, first // self.hop : end // self.hop].numpy())
            if not self.filled:
                self.history = history
        rows = np.concatenate(outputs)
        skipped = min(self.early, len(rows))
        self.early -= skipped
        return rows[skipped:]

    def finish(self) -> Frames:
        """The last frame is held to fill its stack, and that stack to serve as look-ahead."""
        rows = self.push(np.repeat(self.block[self.filled - 1][None], -self.filled % self.hop, axis=0))
        if self.last is None:
            return rows
        return np.concatenate([rows, self.push(np.tile(self.last, (self.encoder.lookahead, 1)))])
