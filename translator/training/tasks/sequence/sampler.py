"""Batches of sentences: takes that are stretched, spliced, concatenated and padded with rest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from translator.features.specification import Frames
from translator.models.network import Network
from translator.search.alignment import frames_needed
from translator.text.tokenizer import BLANK
from translator.text.words import WORD_START, split_words
from translator.training.checkpoint import TrainingState
from translator.training.examples import Dataset, Example
from translator.training.rest import Rest, activity_of, stretched
from translator.training.sampling import Sampler
from translator.training.tasks.sequence.splicing import Splicer, token_peaks
from translator.training.tasks.sequence.word_times import WordSwapper, frame_targets

_NEGATIVES = 0.15  # made-up rest and noise for each utterance, as a share of `augmentation.rest`
_ALIGNING = (0.15, 0.4)  # shares of the run at which tokens are located for splicing


class _Part(NamedTuple):
    frames: Frames
    labels: NDArray[np.intp] | None = None  # a target for each frame; None between two takes


class SequenceSampler(Sampler[Sequence[Example]]):
    def __init__(self, dataset: Dataset, rest: Rest, negatives: bool = True) -> None:
        super().__init__(dataset)
        self.rest, tokenizer = rest, dataset.tokenizer
        # Where texts are single spelled words, nothing in the signal marks a space: endpointing finds it.
        spaced = tokenizer.kind == "characters" and any(len(split_words(e.text)) > 1 for e in dataset.train)
        self.space = (tokenizer.tokens.index(WORD_START),) if spaced else ()
        self.negatives = round(_NEGATIVES * self.settings.rest * len(dataset.train)) if negatives else 0
        self.splicer: Splicer | None = None  # once the network can tell where the tokens are
        self.has_spans = any(example.spans is not None for example in dataset.train)
        self.swapper = WordSwapper(dataset.train, rest.token_frames) if self.has_spans else None

    def start_epoch(self, network: Network, state: TrainingState) -> None:
        if not self.settings.splice:
            return
        done, epochs = len(state.history), self.dataset.plan.training.epochs
        tokens = sum(len(example.tokens or ()) for example in self.dataset.train)
        has_new_rows = state.peaks is not None and len(state.peaks) != tokens
        if has_new_rows or (done and done in (round(share * epochs) for share in _ALIGNING)):
            state.peaks, self.splicer = torch.from_numpy(token_peaks(self.dataset, network.eval())), None
        if state.peaks is not None and not self.splicer:
            self.splicer = Splicer(self.dataset.train, state.peaks.numpy(), self.rest.token_frames)

    def draw(self, rng: np.random.Generator, passes: int) -> list[Sequence[Example]]:
        return [group for _ in range(passes) for group in self._groups(rng)]

    def _groups(self, rng: np.random.Generator) -> list[list[Example]]:
        """Each utterance once, alone or with others of its signer, and an empty group for each negative."""
        by_signer = defaultdict(list)
        for index in rng.permutation(len(self.dataset.train)):
            by_signer[self.dataset.train[index].signer].append(self.dataset.train[index])
        groups: list[list[Example]] = []
        for examples in by_signer.values():
            groups.append(examples[:1])
            for example in examples[1:]:
                if rng.random() < self.settings.join and self._may_follow(groups[-1], example):
                    groups[-1].append(example)
                else:
                    groups.append([example])
        groups += [[] for _ in range(self.negatives)]
        return [groups[index] for index in rng.permutation(len(groups))]

    def make_example(self, item: Sequence[Example], rng: np.random.Generator) -> Example:
        if not item:
            like = self.dataset.train[int(rng.integers(len(self.dataset.train)))]
            return Example(self.rest.negative(like.frames, rng), (), ())
        if self.splicer:
            item = [self.splicer(take, rng) if rng.random() < self.settings.splice else take for take in item]
        if self.swapper:
            item = [self.swapper(take, 2 * self.settings.swap * rng.random(), rng) for take in item]
        parts = self._concatenate_takes(item, rng)
        frames = self.augmenter.drop_streams(np.concatenate([part.frames for part in parts]), rng)
        targets = None
        if self.has_spans:
            targets = np.concatenate(
                [np.full(len(p.frames), BLANK) if p.labels is None else p.labels for p in parts]
            )
        return Example(frames, self._tokens(item), _glosses(item), frame_targets=targets)

    def _concatenate_takes(self, takes: Sequence[Example], rng: np.random.Generator) -> list[_Part]:
        parts: list[_Part] = []
        for take in takes:
            signing = self._stretch(take, rng)
            if parts:  # no hand jumps from one pose to the next
                steps = int(rng.random() * self.rest.token_frames / 2)
                parts.append(
                    _Part(stretched(np.stack([parts[-1].frames[-1], signing.frames[0]]), steps + 2)[1:-1])
                )
            if self._draw_rest(rng):
                parts.append(_Part(self.rest.held(signing.frames[0], rng, 2)))
            parts.append(signing)
            if self._draw_rest(rng):
                parts.append(_Part(self.rest.held(signing.frames[-1], rng, 2)))
        return parts

    def _tokens(self, takes: Sequence[Example]) -> tuple[int, ...]:
        tokens: tuple[int, ...] = ()
        for take in takes:
            if take.tokens:
                tokens += (self.space if tokens else ()) + take.tokens
        return tokens

    def _may_follow(self, group: Sequence[Example], example: Example) -> bool:
        one_long_hold = not self.rest.stillness and group[-1].tokens == example.tokens
        return len(group) < 3 and not one_long_hold

    def _draw_rest(self, rng: np.random.Generator) -> bool:
        return rng.random() < self.settings.rest

    def _stretch(self, example: Example, rng: np.random.Generator) -> _Part:
        frames, kept = example.frames, slice(None)
        if self._draw_rest(rng):  # cut closer to the signing, as endpointing may
            moving = np.flatnonzero(activity_of(self.dataset, frames) >= self.rest.stillness)
            if len(moving):
                spare = max(1, round(self.rest.token_frames / 2))
                first = rng.integers(max(0, moving[0] - spare) + 1)
                kept = slice(first, rng.integers(min(len(frames), moving[-1] + spare), len(frames) + 1))
        least = frames_needed(example.tokens or ()) * self.dataset.plan.model.hop
        count = max(1, least, round(len(frames[kept]) * self.settings.stretch ** rng.uniform(-1, 1)))
        warp, labels = self.settings.stretch ** rng.uniform(-0.7, 0.7, 3), None
        if self.has_spans:
            sources = stretched(np.arange(len(frames), dtype=np.float32)[kept, None], count, warp)
            labels = frame_targets(example)[sources[:, 0].round().astype(np.intp)]
        return _Part(self.augmenter.resize(stretched(frames[kept], count, warp), rng), labels)


def _glosses(takes: Sequence[Example]) -> tuple[int, ...] | None:
    if any(take.glosses is None for take in takes):
        return None
    return tuple(gloss for take in takes for gloss in take.glosses or ())
