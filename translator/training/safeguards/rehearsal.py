"""Chooses the takes that a model keeps for rehearsal, and turns them back into examples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from translator.recognizer.model import Model
from translator.recognizer.rehearsal import Rehearsal, Take
from translator.training.examples import Example

_MOST_BYTES = 400_000  # may be passed to have one take of each token
_TAKES_A_TOKEN = 12
_WINDOWS_A_TAKE = 4  # of a sliding classifier, whose recordings are long


def choose_rehearsal(model: Model, examples: Sequence[Example]) -> Rehearsal | None:
    """One take of each token, then a second of each, and so on. Rest counts as a token."""
    takes = [take for example in examples for take in _takes(model, example)]
    waiting = [takes[n] for n in np.random.default_rng(0).permutation(len(takes))]
    chosen, counts, size = list[Take](), Counter[int](), 0
    for wanted in range(1, _TAKES_A_TOKEN + 1):
        passed = []
        for take in waiting:
            tokens = set(take.targets[take.targets > 0].tolist()) or {0}
            if min(counts[t] for t in tokens) < wanted and (wanted == 1 or size < _MOST_BYTES):
                chosen.append(take)
                counts.update(tokens)
                size += take.frames.size
            else:
                passed.append(take)
        waiting = passed
    return Rehearsal.of(chosen) if chosen and model.recipe.model.exemplars else None


def _takes(model: Model, example: Example) -> Iterator[Take]:
    if example.tokens is None:
        return
    if example.labels is None:
        yield Take(example.frames, np.array(example.tokens, np.intp))
    elif len(example.labels) == 1:
        yield Take(example.frames, example.labels)
    else:
        count = ceil(len(example.frames) / (_WINDOWS_A_TAKE * model.network.shape.window))
        yield from map(Take, np.array_split(example.frames, count), np.array_split(example.labels, count))


def rehearsed(model: Model) -> list[Example]:
    """The takes that the model has kept."""
    examples = []
    for frames, targets in model.rehearsal or ():
        is_labels = model.tokenizer.kind == "labels"
        tokens = (max(0, int(targets.max())),) if is_labels else tuple(targets.tolist())
        labels = targets.astype(np.intp) if is_labels else None
        examples.append(Example(frames, tokens, None, "rehearsal", model.tokenizer.decode(tokens), labels))
    return examples
