"""New utterances from old: the start of one and the end of another, joined in a token that both have.

A network that sees the same few hundred words every epoch learns the words, and misspells all others.
Cutting inside a shared token keeps every transition a real one, and needs no boundaries between signs.
It takes texts that are in the order of the signs.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from translator.models.ensemble import Ensemble
from translator.models.network import Network
from translator.search.alignment import align
from translator.training.batches import emissions
from translator.training.examples import Dataset, Example


def token_peaks(dataset: Dataset, network: Network) -> NDArray[np.int64]:
    """The frame of each token of each training example, end to end; -1 where the network doubts it."""
    hop, peaks = network.hop, {}
    for example, log_probs in emissions(Ensemble(network), dataset.scaling, dataset.train):
        spans = align(log_probs, example.tokens or ())
        peaks[example] = [span.first * hop if span.probability > 0.3 else -1 for span in spans]
    return np.array([peak for example in dataset.train for peak in peaks[example]], np.int64)


class Splicer:
    def __init__(self, examples: Sequence[Example], peaks: NDArray[np.int64], token_frames: float) -> None:
        ends = np.cumsum([len(example.tokens or ()) for example in examples])
        self.peaks = dict(zip(examples, np.split(peaks, ends[:-1]), strict=True))
        self.fade = max(1.0, token_frames / 4)
        self.places: dict[tuple[str, int], list[tuple[Example, int]]] = defaultdict(list)
        for example, frames in self.peaks.items():
            for place in np.flatnonzero(frames >= 0).tolist():
                self.places[example.signer, (example.tokens or ())[place]].append((example, place))

    def __call__(self, example: Example, rng: np.random.Generator) -> Example:
        sure = np.flatnonzero(self.peaks[example] >= 0)
        if not example.tokens or not len(sure):
            return example
        place = int(rng.choice(sure))
        candidates = self.places[example.signer, example.tokens[place]]
        other, other_place = candidates[rng.integers(len(candidates))]
        cut, other_cut = self.peaks[example][place], self.peaks[other][other_place]
        ending = other.frames[other_cut:]
        # The step between the two poses dies away, so that it does not mark the cut.
        step = np.nan_to_num(example.frames[cut] - ending[0])
        ending = (
            ending + step * np.exp(-np.arange(len(ending), dtype=np.float32) / np.float32(self.fade))[:, None]
        )
        tokens = example.tokens[:place] + (other.tokens or ())[other_place:]
        return replace(
            example,
            frames=np.concatenate([example.frames[:cut], ending]),
            tokens=tokens,
            glosses=None,
            spans=None,
        )
