"""Training in several processes under `torchrun`. Without it, this is one process of one."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import torch
from torch import distributed

T = TypeVar("T")


def rank() -> int:
    return distributed.get_rank() if distributed.is_available() and distributed.is_initialized() else 0


def processes() -> int:
    return distributed.get_world_size() if distributed.is_available() and distributed.is_initialized() else 1


def as_on_first(value: T) -> T:
    """The first process's numbers, so that all take the same decision. The others wait here for it."""
    if processes() == 1:
        return value
    numbers = torch.tensor(value, dtype=torch.float64)
    distributed.broadcast(numbers, 0)
    return numbers.tolist()  # type: ignore[return-value]


@contextmanager
def process_group() -> Iterator[None]:
    if int(os.environ.get("WORLD_SIZE", 1)) == 1 or distributed.is_initialized():
        yield
        return
    distributed.init_process_group("cpu:gloo,cuda:nccl" if torch.cuda.is_available() else "gloo")
    if rank():
        logging.getLogger("translator").setLevel(logging.ERROR)
    try:
        yield
    finally:
        distributed.destroy_process_group()
