"""The windows of a sliding classifier, and their majority labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from translator.corpora.labels import Run
from translator.plan import Plan


def majorities(runs: Sequence[Run], plan: Plan, frames: int) -> list[str]:
    """For each frame, the label that fills most of the window that ends with it; of equals, the later one."""
    assert plan.window.seconds
    ends = runs[0].start + np.arange(1, frames + 1) / plan.features.frame_rate
    edges = np.array([runs[0].start, *(run.end for run in runs)])
    labels = np.array([run.label for run in runs])
    newest = labels[np.minimum(np.searchsorted(edges[1:], ends - 1e-6), len(runs) - 1)]
    best, most = newest, np.zeros(frames)
    for label in np.unique(labels):
        filled = np.cumsum([0, *(np.diff(edges) * (labels == label))])
        share = np.interp(ends, edges, filled) - np.interp(ends - plan.window.seconds, edges, filled)
        share += 1e-6 * (newest == label)
        best, most = np.where(share > most, label, best), np.maximum(share, most)
    return best.tolist()
