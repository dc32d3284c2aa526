"""The training loop: schedule, validation, early stopping and checkpoint averaging."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch.nn.parallel import DistributedDataParallel

from translator.errors import InputError
from translator.models.network import Network
from translator.training.augmentation import Augmenter, Views
from translator.training.auto_config import shape_for
from translator.training.batches import Batch, by_length
from translator.training.checkpoint import Epoch, TrainingState, Weights
from translator.training.dataset import Dataset
from translator.training.distributed import as_on_first, processes, rank
from translator.training.hardware import choose_device, precision
from translator.training.label_objective import LabelObjective
from translator.training.labelled import LabelAugmenter
from translator.training.objective import Objective
from translator.training.optimizer import Optimizer
from translator.training.progress import progress
from translator.training.rest import Rest
from translator.training.splicing import Splicer, token_peaks
from translator.training.tensorboard import curves
from translator.training.transfer import inherit_weights

_log = logging.getLogger(__name__)
_WARM_UP = 0.08  # of the run
_ALIGNING = (0.15, 0.4)  # shares of the run at which tokens are located for splicing
_CLIP = 2.0


def fit_network(dataset: Dataset, rest: Rest, checkpoint: Path) -> tuple[Network, list[Epoch]]:
    """Goes on from `checkpoint` if that exists, to the weights that an unbroken run would reach."""
    with torch.random.fork_rng(devices=[]):
        trainer = _Trainer(dataset, rest)
        state, settings = trainer.state, dataset.recipe.training
        if checkpoint.exists():
            state.restore(checkpoint)
            _log.info("Resuming after epoch %d.", len(state.history))
        _log.info("Training %s weights on %s.", f"{trainer.objective.network.size:,}", trainer.device)
        logs = checkpoint.with_name("tensorboard") if settings.tensorboard and not rank() else None
        with progress("Training") as report, curves(logs, len(state.history)) as record:
            while len(state.history) < trainer.epochs:
                if _epochs_without_gain(state.history) >= (settings.patience or trainer.epochs):
                    _log.info("Stopping early: no gain on validation in %d epochs.", settings.patience)
                    break
                epoch = trainer.run_epoch(report)
                record(epoch)
                if not rank():
                    state.save(checkpoint)
                _log.info("Epoch %d/%d: %s", epoch.number, trainer.epochs, epoch)
        trainer.average()
    return trainer.objective.network.cpu().eval(), state.history


def schedule(done: float) -> float:
    """The share of the peak learning rate: a linear warm-up, then half a cosine."""
    if done < _WARM_UP:
        return 0.02 + 0.98 * done / _WARM_UP
    return 0.01 + 0.99 * (1 + math.cos(math.pi * (done - _WARM_UP) / (1 - _WARM_UP))) / 2


def _epochs_without_gain(history: Sequence[Epoch]) -> int:
    """Either measure counts: the loss can rise from overconfidence while the errors still fall."""
    if not history:
        return 0
    by_loss, by_errors = min(history, key=lambda e: e.valid_loss), min(history, key=lambda e: e.valid_errors)
    return len(history) - max(by_loss.number, by_errors.number)


class _Trainer:
    def __init__(self, dataset: Dataset, rest: Rest) -> None:
        recipe = dataset.recipe
        self.dataset, self.settings, self.epochs = dataset, recipe.training, recipe.training.epochs or 1
        self.device = choose_device(recipe.training.device)
        torch.manual_seed(recipe.seed)
        network = Network(recipe.model, shape_for(recipe, dataset.pipeline, len(dataset.tokenizer)))
        if dataset.parent:
            inherit_weights(network, dataset.tokenizer, dataset.parent)
        # Without a validation text that can be spelled, the training loss is all there is to go by.
        valid = [example for example in dataset.valid if example.tokens is not None] or dataset.train
        self.augmenter: Augmenter
        self.objective: Objective
        if recipe.units == "labels":
            self.augmenter = labelled = LabelAugmenter(dataset, rest, network.shape)
            self.objective = LabelObjective(network, recipe.training, dataset.domains).to(self.device)
            valid = labelled.plain(valid)
        else:
            self.augmenter = Augmenter(dataset, rest)
            self.objective = Objective(network, recipe.training, dataset.glosses).to(self.device)
        self.shared = DistributedDataParallel(self.objective) if processes() > 1 else self.objective
        self.optimizer = Optimizer(self.objective, self.settings.weight_decay)
        self.state = TrainingState(self.objective, self.optimizer, dataset.fingerprint, dataset.order)
        self.valid = [Batch.of(part, dataset.scaling, self.device) for part in by_length(valid, 32)]

    def run_epoch(self, report: Callable[[float, float], None]) -> Epoch:
        state, before = self.state, len(self.state.history)
        rng = np.random.default_rng([self.dataset.recipe.seed, before])
        torch.manual_seed(rng.integers(2**62) + rank())
        self._prepare_splicing(before)
        self.objective.train()
        total, tokens = 0.0, 0
        for share, views in self.augmenter.batches(self.settings.batch_size, rng):
            report(before + share, self.epochs)
            count = sum(example.targets for view in views for example in view)
            total += self._step(views, count, schedule((before + share) / self.epochs))
            tokens += count
        state.history.append(Epoch(before + 1, *as_on_first((total / tokens, *self._validate()))))
        state.best[before + 1] = {
            name: value.cpu().clone() for name, value in self.objective.state_dict().items()
        }
        state.best = {number: state.best[number] for number in self._ranked()[: self.settings.average]}
        return state.history[-1]

    def _prepare_splicing(self, done: int) -> None:
        dataset, state = self.dataset, self.state
        if not dataset.recipe.augmentation.splice:
            return
        if done and done in (round(share * self.epochs) for share in _ALIGNING):
            peaks = token_peaks(dataset, self.objective.eval().network)
            state.peaks, self.augmenter.splicer = torch.from_numpy(peaks), None
        if state.peaks is not None and not self.augmenter.splicer:
            self.augmenter.splicer = Splicer(dataset.train, state.peaks.numpy(), self.augmenter.rest.pace)

    def _step(self, views: Views, tokens: int, rate: float) -> float:
        """Each process takes its part of the batch, so more of them change the speed and not the recipe."""
        own = [example for view in views for example in view[rank() :: processes()]]
        weight = (
            processes() if own else 0
        )  # gradients are averaged over the processes, and each must give one
        self.optimizer.zero_grad()
        with precision(self.device, self.settings.precision):
            loss = weight * self.shared(Batch.of(own or views[0][:1], self.dataset.scaling, self.device)).loss
        (loss / tokens).backward()
        if not torch.nn.utils.clip_grad_norm_(self.objective.parameters(), _CLIP, foreach=True).isfinite():
            raise InputError("Training diverged: the gradient is not finite. Lower training.learning_rate.")
        self.optimizer.update(
            rate * self.settings.learning_rate, precision(self.device, self.settings.precision)
        )
        return loss.item()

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
