"""The loop over batches, which both training and adaptation run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import torch
from torch.nn.parallel import DistributedDataParallel

from translator.errors import InputError
from translator.features.specification import Scaling
from translator.training.batches import Batch
from translator.training.distributed import processes, rank
from translator.training.hardware import keep_freed_memory, precision
from translator.training.objective import Objective
from translator.training.optimizer import FineTuningOptimizer, Optimizer
from translator.training.prefetching import prefetch
from translator.training.sampling import Views

_WARM_UP, _DECAY = 0.05, 0.6  # shares of the run
_CLIP = 2.0


def schedule(done: float) -> float:
    """The share of the peak learning rate: a linear warm-up, a plateau, then a linear decay."""
    return min(0.02 + 0.98 * done / _WARM_UP, 1.0, 0.01 + 0.99 * (1 - done) / _DECAY)


class _Step(NamedTuple):
    rate: float
    batch: Batch  # this process's part
    weight: int  # of that part's loss
    targets: int  # in the whole batch


class Learner:
    """Takes optimiser steps on an objective. Its settings give the peak learning rate and the precision."""

    def __init__(
        self,
        objective: Objective,
        optimizer: Optimizer | FineTuningOptimizer,
        scaling: Scaling,
        distributed: bool = False,
    ) -> None:
        keep_freed_memory()
        self.objective, self.optimizer, self.scaling = objective, optimizer, scaling
        self.settings, self.device = objective.settings, objective.network.ctc.weight.device
        self.rank, self.processes = (rank(), processes()) if distributed else (0, 1)
        self.replica = DistributedDataParallel(objective) if self.processes > 1 else objective

    def run(self, batches: Iterable[tuple[float, Views]]) -> float:
        """Each batch comes with its share of the peak learning rate. Gives the mean loss of a target."""
        steps = (self._prepare(rate, views) for rate, views in batches)
        total, targets = 0.0, 0
        # On a CPU a second thread would only compete with the step for the interpreter.
        for step in steps if self.device.type == "cpu" else prefetch(steps):
            total += self._take(step)
            targets += step.targets
        return total / targets

    def _prepare(self, rate: float, views: Views) -> _Step:
        """Each process takes its part of the batch, so more of them change the speed and not the recipe."""
        examples = [example for view in views for example in view[self.rank :: self.processes]]
        # Gradients are averaged over the processes, so one without examples must still give a gradient.
        weight = self.processes if examples else 0
        batch = Batch.of(examples or views[0][:1], self.scaling, self.device)
        targets = sum(example.targets for view in views for example in view)
        return _Step(rate * self.settings.learning_rate, batch, weight, targets)

    def _take(self, step: _Step) -> float:
        self.objective.zero_grad()
        with precision(self.device, self.settings.precision):
            loss = step.weight * self.replica(step.batch).loss
        (loss / step.targets).backward()
        if not torch.nn.utils.clip_grad_norm_(self.objective.parameters(), _CLIP, foreach=True).isfinite():
            raise InputError("Training diverged: the gradient is not finite. Lower training.learning_rate.")
        self.optimizer.update(step.rate, precision(self.device, self.settings.precision))
        return loss.item()
