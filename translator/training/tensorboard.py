"""Training curves for TensorBoard, where the recipe asks for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from translator.training.checkpoint import Epoch


@contextmanager
def curves(folder: Path | None, done: int) -> Iterator[Callable[[Epoch], None]]:
    """Gives a function that records an epoch. What an earlier run logged after epoch `done` is hidden."""
    if folder is None:
        yield lambda epoch: None
        return
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(str(folder), purge_step=done + 1, flush_secs=5) as writer:

        def record(epoch: Epoch) -> None:
            for name in ("train_loss", "valid_loss", "valid_errors"):
                writer.add_scalar(name, getattr(epoch, name), epoch.number)

        yield record
