"""The optimiser: orthogonalised momentum (Muon) for hidden matrices, and AdamW for all other weights."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import torch
from torch import Tensor, nn

# Newton-Schulz iteration by this quintic takes every singular value near one in five steps (Jordan, 2024).
_QUINTIC = (3.4445, -4.7750, 2.0315)
_MOMENTUM = 0.9


class Optimizer(torch.optim.AdamW):
    """torch.optim.Muon takes one matrix at a time in bfloat16, which most CPUs are slow at."""

    def __init__(self, module: nn.Module, weight_decay: float) -> None:
        named = list(module.named_parameters())
        edge = ("front_end", "embedding", "ctc", "output", "gloss_head")
        self.hidden = [w for name, w in named if w.ndim == 2 and not any(part in name for part in edge)]
        others = [w for _, w in named if not any(w is each for each in self.hidden)]
        groups = [
            {"params": [w for w in others if w.ndim > 1], "weight_decay": weight_decay},
            {"params": [w for w in others if w.ndim == 1], "weight_decay": 0.0},
            {"params": self.hidden, "weight_decay": weight_decay},
        ]
        super().__init__(groups, betas=(0.9, 0.98), fused=True)

    @torch.no_grad()
    def update(self, rate: float, precision: torch.autocast) -> None:
        for group in self.param_groups:
            group["lr"] = rate
        by_shape = defaultdict(list)
        for weight in self.hidden:
            if weight.grad is not None:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                self.state[weight].setdefault("step", torch.zeros(()))
                momentum.lerp_(weight.grad, 1 - _MOMENTUM)
                wide = weight.shape[0] <= weight.shape[1]
                direction = weight.grad.lerp_(momentum, _MOMENTUM)
                by_shape[tuple(sorted(weight.shape))].append(
                    (weight, direction) if wide else (weight.T, direction.T)
                )
                weight.grad = None  # so AdamW passes it over
        for (_, columns), pairs in by_shape.items():
            with precision:
                steps = _orthogonalized(torch.stack([direction for _, direction in pairs]))
            for (matrix, _), step in zip(pairs, steps, strict=True):
                # Scaled to the size of an AdamW step, so that one learning rate serves both.
                matrix.mul_(1 - rate * self.param_groups[-1]["weight_decay"]).sub_(
                    step, alpha=0.2 * rate * columns**0.5
                )
        self.step()


class FineTuningOptimizer(torch.optim.Adam):
    """Adam on some parts of a network, each at its own multiple of the learning rate."""

    def __init__(self, factors: Mapping[nn.Module, float]) -> None:
        groups = [{"params": part.parameters(), "factor": factor} for part, factor in factors.items()]
        super().__init__(groups, betas=(0.9, 0.98), fused=True)

    def update(self, rate: float, precision: torch.autocast) -> None:
        for group in self.param_groups:
            group["lr"] = group["factor"] * rate
        self.step()


def _orthogonalized(matrices: Tensor) -> Tensor:
    """`(count, rows, columns)`, with no more rows than columns."""
    linear, cubic, quintic = _QUINTIC
    matrices = matrices / matrices.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(
            matrices, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), matrices, beta=linear
        )
    return matrices
