"""A training run: epochs, validation, early stopping, checkpoints and checkpoint averaging."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from translator.models.network import Network
from translator.training.batches import Batch, by_length
from translator.training.checkpoint import Epoch, TrainingState, Weights
from translator.training.distributed import as_on_first, rank
from translator.training.examples import Dataset
from translator.training.hardware import choose_device, precision
from translator.training.loop import Learner, schedule
from translator.training.optimizer import Optimizer
from translator.training.progress import progress
from translator.training.sampling import Sampler, Views
from translator.training.tasks.base import Task
from translator.training.tensorboard import curves
from translator.training.transfer import inherit_weights

_log = logging.getLogger(__name__)

Report = Callable[[float, float], None]  # takes the work done and the work in all


class Fitted(NamedTuple):
    validated: Network  # as chosen on the validation examples, which it has not been trained on
    final: Network
    history: list[Epoch]


def fit_network(task: Task, dataset: Dataset, first_stage: Dataset, checkpoint: Path) -> Fitted:
    """Trains on `first_stage`, and then refits on all of `dataset.train` if that has more.

    Goes on from `checkpoint` if that exists, to the weights that an unbroken run would reach.
    """
    with torch.random.fork_rng(devices=[]):
        trainer = _Trainer(task, dataset, first_stage, checkpoint)
        state, network = trainer.state, trainer.objective.network
        if checkpoint.exists():
            state.restore(checkpoint)
            _log.info("Resuming after epoch %d.", len(state.history) + state.refit_epochs)
        _log.info("Training %s weights on %s.", f"{network.size:,}", trainer.device)
        with progress("Training") as report:
            trainer.train(report)
            latest = copy.deepcopy(trainer.objective.state_dict())
            trainer.average()
            validated = copy.deepcopy(network).cpu().eval()
            if state.refit_epochs:
                trainer.objective.load_state_dict(latest)
            if trainer.refit_epochs:
                trainer.refit(task.sampler(dataset, network.shape), report)
    return Fitted(validated, network.cpu().eval(), state.history)


def _epochs_without_gain(history: Sequence[Epoch]) -> int:
    """Either measure counts: the loss can rise from overconfidence while the errors still fall."""
    if not history:
        return 0
    by_loss, by_errors = min(history, key=lambda e: e.valid_loss), min(history, key=lambda e: e.valid_errors)
    return len(history) - max(by_loss.number, by_errors.number)


class _Trainer:
    def __init__(self, task: Task, dataset: Dataset, first_stage: Dataset, checkpoint: Path) -> None:
        plan, self.checkpoint = dataset.plan, checkpoint
        self.refit_epochs = plan.training.epochs if len(first_stage.train) < len(dataset.train) else 0
        self.seed, self.settings, self.device = plan.seed, plan.training, choose_device(plan.training.device)
        torch.manual_seed(plan.seed)
        network = Network(plan.model, task.shape(dataset))
        if dataset.parent:
            inherit_weights(network, dataset.tokenizer, dataset.parent)
        self.sampler = task.sampler(first_stage, network.shape)
        self.objective = task.objective(dataset, network).to(self.device)
        optimizer = Optimizer(self.objective, self.settings.weight_decay)
        self.learner = Learner(self.objective, optimizer, dataset.scaling, distributed=True)
        self.state = TrainingState(
            self.objective, optimizer, dataset.fingerprint, dataset.order, self.settings.epochs
        )
        # Without a validation text that can be spelled, the training loss is all there is to go by.
        valid = [example for example in first_stage.valid if example.tokens is not None] or first_stage.train
        batches = by_length(self.sampler.unaugmented(valid), 32)
        self.valid = [Batch.of(batch, dataset.scaling, self.device) for batch in batches]

    def train(self, report: Report) -> None:
        state, settings = self.state, self.settings
        logs = self.checkpoint.with_name("tensorboard") if settings.tensorboard and not rank() else None
        with curves(logs, len(state.history)) as record:
            while (done := len(state.history)) < settings.epochs:
                if _epochs_without_gain(state.history) >= settings.patience:
                    _log.info("Stopping early: no gain on validation in %d epochs.", settings.patience)
                    break
                loss = self._run_epoch(self.sampler, done, report)
                state.history.append(epoch := Epoch(done + 1, *as_on_first((loss, *self._validate()))))
                state.best[done + 1] = {
                    name: value.cpu().clone() for name, value in self.objective.state_dict().items()
                }
                state.best = {number: state.best[number] for number in self._ranked()[: settings.average]}
                record(epoch)
                self._save()
                _log.info("Epoch %d/%d: %s", epoch.number, settings.epochs, epoch)

    def refit(self, sampler: Sampler, report: Report) -> None:
        """A second run, which also has the rows that validated the first. Nothing is left to validate it."""
        _log.info("Refitting on all %d training rows.", len(sampler.dataset.train))
        while (done := self.state.refit_epochs) < self.refit_epochs:
            loss = self._run_epoch(sampler, done, report)
            self.state.refit_epochs += 1
            self._save()
            _log.info("Refit %d/%d: loss %.3f", done + 1, self.refit_epochs, loss)

    def _run_epoch(self, sampler: Sampler, done: int, report: Report) -> float:
        """Runs the epoch after `done` of one stage. Each stage has a whole schedule of the learning rate."""
        number = len(self.state.history) + self.state.refit_epochs
        rng = np.random.default_rng([self.seed, number])
        torch.manual_seed(rng.integers(2**62) + rank())
        sampler.start_epoch(self.objective.network, self.state)
        self.objective.train()

        def batches() -> Iterator[tuple[float, Views]]:
            for share, views in sampler.batches(self.settings.batch_size, rng):
                report(number + share, self.settings.epochs + self.refit_epochs)
                yield schedule((done + share) / self.settings.epochs), views

        return self.learner.run(batches())

    def _save(self) -> None:
        if not rank():
            self.state.save(self.checkpoint)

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
        """Before a refit, only late epochs count: an early one can suit one stranger by chance."""
        history = self.state.history
        candidates = [n for n in self.state.best if not self.refit_epochs or 2 * n > len(history)]
        return sorted(candidates, key=lambda n: history[n - 1].valid_errors + 0.1 * history[n - 1].valid_loss)

    def average(self) -> None:
        """Takes the mean of the best epochs' weights, without those that lie too far off to be averaged."""
        ranked = self._ranked()
        best = self.state.history[ranked[0] - 1]
        for count in range(len(ranked), 0, -1):
            self.objective.load_state_dict(_mean([self.state.best[number] for number in ranked[:count]]))
            if as_on_first(self._validate()[0]) <= 1.15 * best.valid_loss + 0.005:
                break


def _mean(candidates: Sequence[Weights]) -> Weights:
    return {
        name: torch.stack([each[name] for each in candidates]).mean(dim=0)
        if value.is_floating_point()
        else value
        for name, value in candidates[0].items()
    }
