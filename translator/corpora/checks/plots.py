"""Signals as a picture: a panel for each recording, a trace for each channel."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translator.corpora.checks.survey import Survey
from translator.errors import InputError
from translator.signal import Signal
from translator.storage import replacing

_FORMATS = (".png", ".svg", ".pdf")
_POINTS = 2000  # a trace is thinned to between one and two times as many
_MOST_TRACES = 24
_TRACE_INCHES = 0.26


@dataclass(frozen=True)
class Panel:
    title: str
    chunks: Callable[[], Iterable[Signal]]
    survey: Survey


def check_plot_path(path: Path) -> None:
    """Before any reading, which may take long."""
    if path.suffix.lower() not in _FORMATS or path.is_dir():
        raise InputError.at(path, f"give --plot a file name that ends in {', '.join(_FORMATS)}.")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("--plot needs an extra: pip install 'sign-translator[plot]'") from None


def write_plot(path: Path, panels: Sequence[Panel]) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    shown = [_chosen(panel.survey) for panel in panels]
    heights = [max(len(columns) * _TRACE_INCHES, 1.2) + 0.9 for columns in shown]
    # A user's `$` is no formula. A letter that the font lacks is drawn as a box, which says enough.
    with rc_context({"text.parse_math": False, "font.size": 8}), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(11, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(panels), height_ratios=heights)
        for row, (panel, columns) in enumerate(zip(panels, shown, strict=True)):
            _draw(figure.add_subplot(grid[row]), panel, columns)
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=120)


def _chosen(survey: Survey) -> list[int]:
    """Of many channels, those with spikes and then those that move most, in the file's order."""
    spread = np.nan_to_num(survey.smooth_extent.high - survey.smooth_extent.low)
    spread[[spike.channel for spike in survey.spikes()]] = np.inf
    return sorted(np.argsort(-spread, kind="stable")[:_MOST_TRACES].tolist())


def _outline(chunks: Iterable[Signal], columns: list[int], stride: int) -> NDArray[np.floating]:
    """(2, points, channels): the least and greatest of every `stride` frames, so that no spike is lost."""
    parts: list[NDArray[np.floating]] = []
    frames = 0
    for chunk in chunks:
        starts = np.unique([0, *range(-frames % stride, len(chunk), stride)])
        part = np.stack([pick.reduceat(chunk.values[:, columns], starts) for pick in (np.fmin, np.fmax)])
        if frames % stride:  # the last point goes on in this chunk
            last = parts[-1][:, -1]
            last[:] = np.fmin(last[0], part[0, 0]), np.fmax(last[1], part[1, 0])
            part = part[:, 1:]
        parts += [part] if part.size else []
        frames += len(chunk)
    return np.concatenate(parts, axis=1)


def _draw(axes: Any, panel: Panel, columns: list[int]) -> None:
    survey = panel.survey
    stride, rate = max(1, survey.frames // _POINTS), survey.rate or 1
    outline = _outline(panel.chunks(), columns, stride)
    low, high = survey.extent.low[columns], survey.extent.high[columns]
    heights = 0.85 * (outline - (low + high) / 2) / np.where(high > low, high - low, 1) - range(len(columns))
    origin = survey.start if survey.rate else 1
    times = origin + np.arange(outline.shape[1]) * stride / rate
    for trace in range(len(columns)):
        zigzag = heights[:, :, trace].T.ravel()
        axes.plot(np.repeat(times, 2), zigzag, color=("#1f5fa8", "#2b8a6e")[trace % 2], linewidth=0.7)
    for spike in (spike for spike in survey.spikes()[:200] if spike.channel in columns):
        axes.plot(origin + spike.frame / rate, -columns.index(spike.channel), "x", color="#c0392b")
    axes.set_yticks(-np.arange(len(columns)), [survey.channels[column][-32:] for column in columns])
    axes.set_ylim(0.4 - len(columns), 0.6)
    ranges = [f"{a:.4g} to {b:.4g}" if a < b else f"{a:.4g}" for a, b in zip(low, high, strict=True)]
    axes.secondary_yaxis("right").set_ticks(-np.arange(len(columns)), ranges)
    axes.set_xlabel("seconds" if survey.rate else "frame")
    axes.margins(x=0.005)
    count = len(survey.channels)
    left_out = f"  (the {len(columns)} of {count} channels that move most)" if len(columns) < count else ""
    title = " ".join(panel.title.split()).encode(errors="replace").decode()  # a file's name may not be UTF-8
    axes.set_title(title[:110] + left_out, loc="left", fontweight="bold")
