"""A training run: epochs, validation, early stopping, checkpoints and checkpoint averaging."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch

from translator.models.network import Network
from translator.training.batches import Batch, by_length
from translator.training.checkpoint import Epoch, TrainingState, Weights
from translator.training.distributed import as_on_first, rank
from translator.training.examples import Dataset
from translator.training.hardware import choose_device, precision
from translator.training.loop import Learner
from translator.training.optimizer import Optimizer
from translator.training.progress import progress
from translator.training.tasks.base import Task
from translator.training.tensorboard import curves
from translator.training.transfer import inherit_weights

_log = logging.getLogger(__name__)


def fit_network(task: Task, dataset: Dataset, checkpoint: Path) -> tuple[Network, list[Epoch]]:
    """Goes on from `checkpoint` if that exists, to the weights that an unbroken run would reach."""
    with torch.random.fork_rng(devices=[]):
        trainer = _Trainer(task, dataset)
        state, settings = trainer.state, dataset.plan.training
        if checkpoint.exists():
            state.restore(checkpoint)
            _log.info("Resuming after epoch %d.", len(state.history))
        _log.info("Training %s weights on %s.", f"{trainer.objective.network.size:,}", trainer.device)
        logs = checkpoint.with_name("tensorboard") if settings.tensorboard and not rank() else None
        with progress("Training") as report, curves(logs, len(state.history)) as record:
            while len(state.history) < settings.epochs:
                if _epochs_without_gain(state.history) >= settings.patience:
                    _log.info("Stopping early: no gain on validation in %d epochs.", settings.patience)
                    break
                epoch = trainer.run_epoch(report)
                record(epoch)
                if not rank():
                    state.save(checkpoint)
                _log.info("Epoch %d/%d: %s", epoch.number, settings.epochs, epoch)
        trainer.average()
    return trainer.objective.network.cpu().eval(), state.history


def _epochs_without_gain(history: Sequence[Epoch]) -> int:
    """Either measure counts: the loss can rise from overconfidence while the errors still fall."""
    if not history:
        return 0
    by_loss, by_errors = min(history, key=lambda e: e.valid_loss), min(history, key=lambda e: e.valid_errors)
    return len(history) - max(by_loss.number, by_errors.number)


class _Trainer:
    def __init__(self, task: Task, dataset: Dataset) -> None:
        plan = dataset.plan
        self.seed, self.settings, self.device = plan.seed, plan.training, choose_device(plan.training.device)
        torch.manual_seed(plan.seed)
        network = Network(plan.model, task.shape(dataset))
        if dataset.parent:
            inherit_weights(network, dataset.tokenizer, dataset.parent)
        self.sampler = task.sampler(dataset, network.shape)
        self.objective = task.objective(dataset, network).to(self.device)
        optimizer = Optimizer(self.objective, self.settings.weight_decay)
        self.learner = Learner(self.objective, optimizer, dataset.scaling, distributed=True)
        self.state = TrainingState(
            self.objective, optimizer, dataset.fingerprint, dataset.order, self.settings.epochs
        )
        # Without a validation text that can be spelled, the training loss is all there is to go by.
        valid = [example for example in dataset.valid if example.tokens is not None] or dataset.train
        batches = by_length(self.sampler.unaugmented(valid), 32)
        self.valid = [Batch.of(batch, dataset.scaling, self.device) for batch in batches]

    def run_epoch(self, report: Callable[[float, float], None]) -> Epoch:
        state, done = self.state, len(self.state.history)
        rng = np.random.default_rng([self.seed, done])
        torch.manual_seed(rng.integers(2**62) + rank())
        self.sampler.start_epoch(self.objective.network, state)
        self.objective.train()
        batches = self.sampler.batches(self.settings.batch_size, rng)
        loss = self.learner.run(
            (((done + share) / self.settings.epochs, views) for share, views in batches), report
        )
        state.history.append(Epoch(done + 1, *as_on_first((loss, *self._validate()))))
        state.best[done + 1] = {
            name: value.cpu().clone() for name, value in self.objective.state_dict().items()
        }
        state.best = {number: state.best[number] for number in self._ranked()[: self.settings.average]}
        return state.history[-1]

    @torch.inference_mode()
    def _validate(self) -> tuple[float, float]:
        self.objective.eval()
        loss, errors = 0.0, 0.0
        for batch in self.valid:
            with precision(self.device, self.settings.precision):
                outcome = self.objective(batch)
            loss, errors = loss + outcome.loss.item(), errors + self.objective.errors(outcome, batch)
        tokens = max(1, sum(int(batch.text.lengths.sum()) for batch in self.valid))
        return loss / tokens, errors / tokens

    def _ranked(self) -> list[int]:
        history = self.state.history
        return sorted(
            self.state.best, key=lambda n: history[n - 1].valid_errors + 0.1 * history[n - 1].valid_loss
        )

    def average(self) -> None:
        """Takes the mean of the best epochs' weights, without those that lie too far off to be averaged."""
        ranked = self._ranked()
        best = self.state.history[ranked[0] - 1]
        for count in range(len(ranked), 0, -1):
            self.objective.load_state_dict(_mean([self.state.best[number] for number in ranked[:count]]))
            if self._validate()[0] <= 1.15 * best.valid_loss + 0.005:
                break


def _mean(candidates: Sequence[Weights]) -> Weights:
    return {
        name: torch.stack([each[name] for each in candidates]).mean(dim=0)
        if value.is_floating_point()
        else value
        for name, value in candidates[0].items()
    }
