"""Greedy CTC decoding."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from translator.search.hypothesis import Hypothesis
from translator.text.tokenizer import BLANK


def ctc_greedy(log_probs: NDArray[np.floating]) -> Hypothesis:
    """The likeliest path through `(time, vocabulary)`, repeats merged and blanks dropped, with its score."""
    path = log_probs.argmax(axis=1)
    tokens = path[(path != BLANK) & (np.diff(path, prepend=BLANK) != 0)]
    return Hypothesis(tuple(tokens.tolist()), float(log_probs.max(axis=1).sum(dtype=np.float64)))
