"""The windows of a sliding classifier, and their majority labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from translator.corpora.labels import Run
from translator.recipe import Recipe

UNSCORED = -1  # a frame without a target, or with a label that the model lacks


def majorities(runs: Sequence[Run], recipe: Recipe, frames: int) -> list[str]:
    """For each frame, the label that fills most of the window that ends with it; of equals, the later one."""
    assert recipe.window.seconds and recipe.features.frame_rate
    ends = runs[0].start + np.arange(1, frames + 1) / recipe.features.frame_rate
    edges = np.array([runs[0].start, *(run.end for run in runs)])
    labels = np.array([run.label for run in runs])
    newest = labels[np.minimum(np.searchsorted(edges[1:], ends - 1e-6), len(runs) - 1)]
    best, most = newest, np.zeros(frames)
    for label in np.unique(labels):
        filled = np.cumsum([0, *(np.diff(edges) * (labels == label))])
        share = np.interp(ends, edges, filled) - np.interp(ends - recipe.window.seconds, edges, filled)
        share += 1e-6 * (newest == label)
        best, most = np.where(share > most, label, best), np.maximum(share, most)
    return best.tolist()


def window_frames(recipe: Recipe) -> int:
    return max(1, round((recipe.window.seconds or 0) * (recipe.features.frame_rate or 0)))


def hop_frames(recipe: Recipe) -> int:
    return max(1, round((recipe.window.hop or 0) * (recipe.features.frame_rate or 0)))


def scored_frames(recipe: Recipe, frames: int) -> NDArray[np.intp]:
    """The last frame of each window that lies wholly in a recording, one every hop."""
    return np.arange(window_frames(recipe) - 1, frames, hop_frames(recipe))
