"""Prepares batches in a second thread, so that a GPU does not wait for them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
_DEPTH = 32  # more than the batches that a sampler makes at once


def prefetch(items: Iterator[T]) -> Iterator[T]:
    """The same items in the same order, none of which may be None. An error is raised in its place."""
    pool = ThreadPoolExecutor(1)
    try:
        pending = deque(pool.submit(next, items, None) for _ in range(_DEPTH))
        while (item := pending.popleft().result()) is not None:
            pending.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
