"""What a run needs to go on after the epoch it last finished. Safetensors, so nothing is unpickled."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor, nn

from translator.errors import InputError
from translator.storage import write_bytes
from translator.training.optimizer import Optimizer

FORMAT_VERSION = 2  # release 0.1 wrote format 1, and cannot go on with a later run
Weights = dict[str, Tensor]


@dataclass(frozen=True)
class Epoch:
    number: int  # from 1
    train_loss: float  # nats a token
    valid_loss: float
    valid_errors: float  # a token

    def __str__(self) -> str:
        losses = f"loss {self.train_loss:.3f}, validation loss {self.valid_loss:.3f}"
        return f"{losses}, validation errors {self.valid_errors:.2%}"


@dataclass
class TrainingState:
    """Random numbers are drawn afresh from the seed and the epoch's number, so they need no place here."""

    module: nn.Module
    optimizer: Optimizer
    fingerprint: int  # of the data
    order: int  # of its rows
    epochs: int  # that the schedule is planned for
    history: list[Epoch] = field(default_factory=list)
    best: dict[int, Weights] = field(default_factory=dict)  # by epoch: the candidates for averaging
    peaks: Tensor | None = None  # where the training tokens are, for splicing
    refit_epochs: int = 0  # that are done, after those of the history

    def save(self, path: Path) -> None:
        groups = {
            "module": self.module.state_dict(),
            **{f"best{n}": weights for n, weights in self.best.items()},
        }
        groups |= {f"optimizer{n}": moments for n, moments in self.optimizer.state_dict().items()}
        groups["splicing"] = {} if self.peaks is None else {"peaks": self.peaks}
        tensors = {
            f"{group}/{name}": value.detach().cpu().clone(memory_format=torch.contiguous_format)
            for group, members in groups.items()
            for name, value in members.items()
        }
        history = [asdict(epoch) for epoch in self.history]
        data = {"fingerprint": self.fingerprint, "order": self.order, "epochs": self.epochs}
        data["refit_epochs"] = self.refit_epochs
        header = {"format_version": FORMAT_VERSION, **data, "history": history}
        write_bytes(path, safetensors.torch.save(tensors, {"translator.checkpoint": json.dumps(header)}))

    def restore(self, path: Path) -> None:
        groups: dict[str, Weights] = {}
        try:
            with safetensors.safe_open(path, "pt") as file:
                header = json.loads(file.metadata()["translator.checkpoint"])
                for key in file.keys():  # noqa: SIM118
                    group, name = key.split("/")
                    if not name.startswith("network.discriminant."):  # release 0.1 stored it, unfitted
                        groups.setdefault(group, {})[name] = file.get_tensor(key).clone()
        except (safetensors.SafetensorError, KeyError, ValueError, TypeError):
            raise InputError.at(path, "the checkpoint is damaged. Start again with --overwrite.") from None
        if header["format_version"] > FORMAT_VERSION:
            raise InputError.at(path, "the checkpoint is from a newer release. Upgrade to go on with it.")
        if header["fingerprint"] != self.fingerprint or header.get("order", self.order) != self.order:
            cause = "the data has changed since this run began, or the order of its rows has."
            raise InputError.at(path, f"{cause} Start again with --overwrite.")

        def numbered(prefix: str) -> dict[int, Weights]:
            return {
                int(name.removeprefix(prefix)): weights
                for name, weights in groups.items()
                if name.startswith(prefix)
            }

        self.module.load_state_dict(groups["module"])
        self.optimizer.load_state_dict(numbered("optimizer"))
        self.refit_epochs = header.get("refit_epochs", 0)
        self.peaks = groups.get("splicing", {}).get("peaks")
        self.history, self.best = [Epoch(**epoch) for epoch in header["history"]], numbered("best")


def planned_epochs(path: Path, default: int) -> int:
    """The length of the run that this checkpoint belongs to, for a recipe that leaves it open."""
    if not (header := _header(path)):
        return default
    return int(header.get("epochs", 2 * default))  # release 0.1 stored none, and planned about twice as many


def _header(path: Path) -> dict[str, Any]:
    """Empty where there is no checkpoint, or a damaged one, which `restore` reports."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            return dict(json.loads(file.metadata()["translator.checkpoint"]))
    except (OSError, safetensors.SafetensorError, KeyError, ValueError, TypeError):
        return {}
