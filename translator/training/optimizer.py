"""The optimisers: orthogonalised momentum (Muon) for hidden matrices, and AdamW for all other weights.

They do not derive from torch.optim.Optimizer, whose constructor spends seconds on importing a compiler.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw

# Three Newton-Schulz steps take every singular value in [0.01, 1] to within 0.28 of one. Each odd quintic is
# the minimax fit to one on the interval that the step before it leaves.
_QUINTICS = ((8.0175, -22.9436, 16.6136), (3.612, -2.6521, 0.5123), (2.6609, -1.9451, 0.4357))
_MOMENTUM = 0.9
_NOT_HIDDEN = ("front_end", "embedding", "ctc", "output", "gloss_head")

Moments = dict[str, Tensor]


class Optimizer:
    """torch.optim.Muon takes one matrix at a time in bfloat16, which most CPUs are slow at."""

    def __init__(self, module: nn.Module, weight_decay: float) -> None:
        self.weight_decay = weight_decay
        self.decayed: list[Tensor] = []
        self.vectors: list[Tensor] = []
        self.hidden: list[Tensor] = []
        for name, weight in module.named_parameters():
            if weight.ndim == 2 and not any(part in name for part in _NOT_HIDDEN):
                self.hidden.append(weight)
            else:
                (self.decayed if weight.ndim > 1 else self.vectors).append(weight)
        # Checkpoints number the weights in this order.
        self.moments = {weight: _adam_moments(weight) for weight in (*self.decayed, *self.vectors)}
        self.moments |= {weight: {"momentum": torch.zeros_like(weight)} for weight in self.hidden}

    @torch.no_grad()
    def update(self, rate: float, precision: torch.autocast) -> None:
        _adam_step(self.decayed, self.moments, rate, self.weight_decay)
        _adam_step(self.vectors, self.moments, rate, 0.0)
        by_shape = defaultdict(list)
        for weight in self.hidden:
            if weight.grad is not None:
                momentum = self.moments[weight]["momentum"].lerp_(weight.grad, 1 - _MOMENTUM)
                direction = weight.grad.lerp_(momentum, _MOMENTUM)
                wide = weight.shape[0] <= weight.shape[1]
                by_shape[tuple(sorted(weight.shape))].append(
                    (weight, direction) if wide else (weight.T, direction.T)
                )
        for (_, columns), pairs in by_shape.items():
            with precision:
                steps = orthogonalize(torch.stack([direction for _, direction in pairs]))
            for (matrix, _), step in zip(pairs, steps, strict=True):
                # Scaled to the size of an AdamW step, so that one learning rate serves both.
                matrix.mul_(1 - rate * self.weight_decay).sub_(step, alpha=0.2 * rate * columns**0.5)

    def state_dict(self) -> dict[int, Moments]:
        return dict(enumerate(self.moments.values()))

    def load_state_dict(self, state: Mapping[int, Moments]) -> None:
        for number, moments in self.state_dict().items():
            for name in moments.keys() & state.get(number, {}):
                moments[name].copy_(state[number][name])


class FineTuningOptimizer:
    """Adam on some parts of a network, each at its own multiple of the learning rate."""

    def __init__(self, factors: Mapping[nn.Module, float]) -> None:
        self.groups = [(list(part.parameters()), factor) for part, factor in factors.items()]
        self.moments: dict[Tensor, Moments] = {
            weight: _adam_moments(weight) for weights, _ in self.groups for weight in weights
        }

    @torch.no_grad()
    def update(self, rate: float, precision: torch.autocast) -> None:
        for weights, factor in self.groups:
            _adam_step(weights, self.moments, factor * rate, 0.0)


def orthogonalize(matrices: Tensor) -> Tensor:
    """`(count, rows, columns)`, with no more rows than columns."""
    gram = matrices @ matrices.mT
    # This bounds the largest singular value's square more tightly than the matrix's own norm does.
    bound = gram.norm(dim=(1, 2), keepdim=True).clamp(min=1e-18)
    matrices, gram = matrices / bound.sqrt(), gram / bound
    for step, (linear, cubic, quintic) in enumerate(_QUINTICS):
        gram = matrices @ matrices.mT if step else gram
        polynomial = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrices = torch.baddbmm(matrices, polynomial, matrices, beta=linear)
    return matrices


def _adam_moments(weight: Tensor) -> Moments:
    zeros = {name: torch.zeros_like(weight) for name in ("exp_avg", "exp_avg_sq")}
    return {"step": weight.new_zeros(()), **zeros}


def _adam_step(
    weights: Sequence[Tensor], moments: Mapping[Tensor, Moments], rate: float, weight_decay: float
) -> None:
    gradients = {weight: weight.grad for weight in weights if weight.grad is not None}
    means, squares, steps = (
        [moments[weight][name] for weight in gradients] for name in ("exp_avg", "exp_avg_sq", "step")
    )
    adamw(
        list(gradients),
        list(gradients.values()),
        means,
        squares,
        [],
        steps,
        fused=True,
        amsgrad=False,
        beta1=0.9,
        beta2=0.98,
        lr=rate,
        weight_decay=weight_decay,
        eps=1e-8,
        maximize=False,
    )
