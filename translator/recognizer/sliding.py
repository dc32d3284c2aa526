"""A sliding classifier: class probabilities for each frame as it comes, and the events in them."""

from __future__ import annotations

import numpy as np
import torch

from translator.features.specification import Frames
from translator.models.network import Network
from translator.recognizer.encoding import BlockEncoder
from translator.recognizer.model import Model
from translator.recognizer.segmenting import Passage
from translator.search.events import Spot, Spotter


class WindowEncoder:
    """As BlockEncoder, for a network that is run on each window anew. Between runs its output is held."""

    def __init__(self, network: Network) -> None:
        self.network, self.shape = network, network.shape
        self.window: Frames | None = None
        self.frames = -self.shape.lookahead  # that have had their output
        self.row = np.zeros(self.shape.tokens, np.float32)

    @torch.inference_mode()
    def push(self, inputs: Frames) -> Frames:
        rows, size = [], self.shape.window
        for frame in inputs[:, None]:
            before = np.repeat(frame, size, axis=0) if self.window is None else self.window
            self.window = np.concatenate([before[1:], frame])
            if self.frames >= 0:
                if self.frames % self.shape.stride == 0:
                    memory = self.network(torch.tensor(self.window)[None], torch.tensor([size])).memory
                    self.row = self.network.emissions(memory)[0, 0].numpy()
                rows.append(self.row)
            self.frames += 1
        return np.array(rows, np.float32).reshape(-1, self.shape.tokens)

    def finish(self) -> Frames:
        held = np.zeros((0, self.shape.features), np.float32) if self.window is None else self.window[-1:]
        return self.push(np.repeat(held, self.shape.lookahead, axis=0))


class Slider:
    """A row of probabilities for each frame: those of the window that ends with it."""

    def __init__(self, model: Model) -> None:
        self.scaling, self.classes = model.scaling, model.network.shape.tokens
        self.encoder = (BlockEncoder if model.network.streams else WindowEncoder)(model.network)
        self.previous: Frames | None = None

    def push(self, standardized: Frames) -> Frames:
        inputs, self.previous = self.scaling.inputs(standardized, self.previous), standardized[-1:]
        return self._probabilities(self.encoder.push(inputs))

    def finish(self) -> Frames:
        return self._probabilities(self.encoder.finish())

    def _probabilities(self, rows: Frames) -> Frames:
        return np.exp(np.ascontiguousarray(rows[:, -self.classes :]))


class EventSegmenter:
    """As Segmenter, with a passage for each event."""

    def __init__(self, model: Model) -> None:
        assert model.events
        self.slider, self.spotter = Slider(model), Spotter(model.events, model.network.shape.tokens)

    def push(self, standardized: Frames) -> list[Passage]:
        return self._closed(self.slider.push(standardized)) if len(standardized) else []

    def finish(self) -> list[Passage]:
        passages = self._closed(self.slider.finish())
        return [*passages, self._passage(last)] if (last := self.spotter.close()) else passages

    def so_far(self) -> Passage | None:
        spot = self.spotter.so_far()
        return self._passage(spot) if spot else None

    def _closed(self, probabilities: Frames) -> list[Passage]:
        return [self._passage(spot) for spot in map(self.spotter.push, probabilities) if spot]

    def _passage(self, spot: Spot) -> Passage:
        log_probs = np.log(np.maximum(spot.probabilities, np.float32(1e-30)))[None]
        moving = np.broadcast_to(True, spot.end - spot.first)
        return Passage(spot.first, self.spotter.frames, moving, log_probs[:, :0], log_probs)


def probabilities_of(model: Model, standardized: Frames) -> Frames:
    """(frames, classes), as a Stream computes them for one recording."""
    slider = Slider(model)
    return np.concatenate([slider.push(standardized), slider.finish()])
