"""Runs the network on frames as they come."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch

from translator.features.specification import Frames
from translator.models.encoders.base import History, StreamingEncoder
from translator.models.ensemble import Ensemble
from translator.models.network import Network

BLOCK = 32  # frames


@dataclass(frozen=True, eq=False)
class Emissions:
    """What the network gives for a run of frames."""

    memory: Frames  # (frames, width): the encoder's output
    log_probs: Frames  # (frames, tokens)

    @classmethod
    def empty(cls, network: Network) -> Emissions:
        return cls(
            *(np.zeros((0, width), np.float32) for width in (network.ctc.in_features, network.shape.tokens))
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Emissions]) -> Emissions:
        return cls(
            np.concatenate([part.memory for part in parts]),
            np.concatenate([part.log_probs for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.log_probs)

    def __getitem__(self, frames: slice) -> Emissions:
        return Emissions(self.memory[frames], self.log_probs[frames])


class FrameEncoder(Protocol):
    def push(self, inputs: Frames) -> Emissions:
        """The emissions of each frame whose look-ahead has now come."""

    def finish(self) -> Emissions:
        """The emissions of the last frames, as if the input stayed constant."""


def encode_utterance(ensemble: Ensemble, inputs: Frames) -> Emissions:
    scores = ensemble(torch.tensor(inputs)[None], torch.tensor([len(inputs)]))
    return Emissions(scores.memory[0].numpy(), scores.log_probs[0].numpy())


def frame_encoder(ensemble: Ensemble) -> FrameEncoder:
    return BlockEncoder(ensemble.network) if ensemble.network.streams else WindowEncoder(ensemble)


class BlockEncoder:
    """Every frame is computed at the same place in a block of the same shape, so always to the same bits.

    A block that is not yet full is padded, and computed again when more of it has come; nothing waits for it.
    """

    def __init__(self, network: Network) -> None:
        assert isinstance(network.encoder, StreamingEncoder)
        self.network, self.encoder = network, network.encoder
        self.block = np.zeros((BLOCK, network.shape.features), np.float32)
        self.filled = 0
        self.history: History | None = None  # as it was when the block began
        self.to_skip = self.encoder.lookahead  # outputs still to come that belong to no frame
        self.last: Frames | None = None

    @torch.inference_mode()
    def push(self, inputs: Frames) -> Emissions:
        outputs = [Emissions.empty(self.network)]
        if len(inputs):
            self.last = inputs[-1:]
        while len(inputs):
            first, end = self.filled, min(BLOCK, self.filled + len(inputs))
            self.block[first:end], inputs = inputs[: end - first], inputs[end - first :]
            embedded, _ = self.network.front_end(torch.tensor(self.block)[None], torch.tensor([BLOCK]))
            memory, history = self.encoder.step(embedded, self.history)
            outputs.append(Emissions(memory[0].numpy(), self.network.log_probs(memory)[0].numpy())[first:end])
            self.filled = end % BLOCK
            if end == BLOCK:
                self.history = history
        emissions = Emissions.concatenate(outputs)
        skipped = min(self.to_skip, len(emissions))
        self.to_skip -= skipped
        return emissions[skipped:]

    def finish(self) -> Emissions:
        held = self.block[:0] if self.last is None else np.repeat(self.last, self.encoder.lookahead, axis=0)
        return self.push(held)


class WindowEncoder:
    """For a sliding classifier that is run on each whole window. Between two runs its output is held."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, self.shape = ensemble, ensemble.network.shape
        self.window: Frames | None = None
        self.frames = -self.shape.lookahead  # that have had their output
        self.empty = self.latest = Emissions.empty(ensemble.network)

    def push(self, inputs: Frames) -> Emissions:
        outputs = [self.empty]
        for frame in inputs[:, None]:
            before = np.repeat(frame, self.shape.window, axis=0) if self.window is None else self.window
            self.window = np.concatenate([before[1:], frame])
            if self.frames >= 0:
                if self.frames % self.shape.stride == 0:
                    self.latest = encode_utterance(self.ensemble, self.window)
                outputs.append(self.latest)
            self.frames += 1
        return Emissions.concatenate(outputs)

    def finish(self) -> Emissions:
        if self.window is None:
            return self.empty
        return self.push(np.repeat(self.window[-1:], self.shape.lookahead, axis=0))
