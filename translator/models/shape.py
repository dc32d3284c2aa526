"""The sizes of a network that follow from the data."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Shape:
    features: int
    tokens: int
    layers: int
    dilations: tuple[int, ...] = ()  # of the conv encoder
    lookahead: int = 0  # frames
    pooled: bool = False  # a classifier that gives one output for all of its input
    window: int = 0  # the frames that a sliding classifier sees at a time, its look-ahead among them
    stride: int = 1  # frames between its outputs, if it is pooled
    length: int = 0  # the frames that a pooled classifier's input is resampled to
    branches: tuple[int, ...] = ()  # for late fusion, each input's branch
