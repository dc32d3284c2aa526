"""A batch as one long sequence, so that no matrix product is spent on padding."""

from __future__ import annotations

import torch
from torch import Tensor


class Packing:
    """Lays utterances end to end as `(rows, width)`. Each is followed by `lookahead` copies of its end."""

    def __init__(self, lengths: Tensor, time: int, lookahead: int) -> None:
        sizes = lengths + lookahead
        self.count, self.starts = len(lengths), sizes.cumsum(0) - sizes
        self.utterances = torch.repeat_interleave(sizes)  # of each row
        self.rows = torch.arange(len(self.utterances), device=lengths.device)
        self.times = self.rows - self.starts[self.utterances]
        self._sources = self.utterances * time + self.times.minimum(lengths[self.utterances] - 1)
        frames = torch.arange(time, device=lengths.device).minimum(lengths[:, None] - 1)
        self._outputs = (self.starts[:, None] + lookahead + frames).flatten()

    def pack(self, frames: Tensor) -> Tensor:
        return frames.flatten(0, 1).index_select(0, self._sources)

    def unpack(self, rows: Tensor) -> Tensor:
        """`(batch, time, width)`, without each utterance's first `lookahead` rows."""
        return rows.index_select(0, self._outputs).unflatten(0, (self.count, -1))

    def add_history(self, rows: Tensor, reach: int, multiple: int) -> Tensor:
        """Puts `reach` copies of each utterance's first row before it, and pads the end to a multiple."""
        repeats = 1 + reach * (self.times == 0)
        repeats[-1] += -(len(rows) + self.count * reach) % multiple
        return rows.index_select(0, torch.repeat_interleave(repeats))

    def drop_history(self, convolved: Tensor, reach: int) -> Tensor:
        """One output for each row, from an unpadded convolution over the result of `add_history`."""
        return convolved.index_select(0, self.rows + self.utterances * reach)
