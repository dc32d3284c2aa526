"""From standardised frames to utterances, each with what the encoder made of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.recognizer.encoding import BlockEncoder
from translator.recognizer.model import Model
from translator.search.endpointing import Endpoint, Endpointer, activity
from translator.text.tokenizer import BLANK


@dataclass(frozen=True, eq=False)
class Passage:
    """The frames between two endpoints."""

    first: int  # frame of the stream; below zero within the margin before it
    recorded: int  # frames of the stream so far
    moving: NDArray[np.bool_]  # (frames,)
    memory: Frames  # (frames / hop, width)
    log_probs: Frames  # (frames / hop, tokens)


class Segmenter:
    """Holds only the open utterance. A model that cannot stream is run on each once it has ended.

    A streaming model gets a margin of stillness before the input and after it. Without that it loses signs
    in recordings that are cut tight, whose token would fall just outside them.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.network = model, model.network
        self.motion = model.pipeline.motion
        self.endpointer = Endpointer(model.endpoints)
        self.encoder = BlockEncoder(model.network) if model.network.streams else None
        self.margin = model.endpoints.margin if self.encoder else 0
        self.recorded = 0
        self.previous: Frames | None = None
        self.first = 0  # the frame that both lists begin at
        self.activity: list[float] = []  # runs ahead of `rows` by the look-ahead
        self.rows: list[Frames] = []  # the streaming encoder's outputs; without one, the network's inputs

    def push(self, standardized: Frames) -> list[Passage]:
        if not len(standardized):
            return []
        self.recorded += len(standardized)
        lead = np.repeat(standardized[:1], self.margin if self.previous is None else 0, axis=0)
        return self._take(np.concatenate([lead, standardized]))

    def _take(self, standardized: Frames) -> list[Passage]:
        scaling = self.model.scaling
        self.activity += activity(scaling.changes(standardized, self.previous)[:, self.motion]).tolist()
        inputs, self.previous = scaling.inputs(standardized, self.previous), standardized[-1:]
        return self._advance(self.encoder.push(inputs) if self.encoder else inputs)

    def finish(self) -> list[Passage]:
        passages = []
        if self.encoder and self.previous is not None:
            passages += self._take(np.repeat(self.previous, self.margin, axis=0))
            passages += self._advance(self.encoder.finish())
        if endpoint := self.endpointer.finish():
            passages.append(self._passage(endpoint))
        return passages

    def so_far(self) -> Passage | None:
        """The open utterance, once a streaming model has seen a sign in it."""
        if not (self.encoder and self.endpointer.signing):
            return None
        return self._passage(Endpoint(self.first, self.first + len(self.rows), "end_of_input"))

    def _advance(self, rows: Frames) -> list[Passage]:
        done = len(self.rows)
        self.rows += list(rows)
        levels = self.activity[done : len(self.rows)]
        if self.encoder:
            signed = rows[:, self.network.ctc.in_features :].argmax(axis=1) != BLANK
        else:
            signed = np.array(levels) >= self.model.endpoints.stillness
        endpoints = map(self.endpointer.push, levels, signed.tolist())
        passages = [self._passage(endpoint) for endpoint in endpoints if endpoint]
        spent = self.endpointer.first - self.first
        del self.rows[:spent], self.activity[:spent]
        self.first += spent
        return passages

    def _passage(self, endpoint: Endpoint) -> Passage:
        span = slice(endpoint.first - self.first, endpoint.end - self.first)
        rows, width = np.stack(self.rows[span]), self.network.ctc.in_features
        moving = np.array(self.activity[span]) >= self.model.endpoints.stillness
        place = (endpoint.first - self.margin, self.recorded)
        if self.encoder:
            return Passage(*place, moving, rows[:, :width].copy(), rows[:, width:].copy())
        with torch.inference_mode():
            memory = self.network(torch.tensor(rows)[None], torch.tensor([len(rows)])).memory[0]
            return Passage(*place, moving, memory.numpy(), self.network.emissions(memory).numpy())
