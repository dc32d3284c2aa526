"""A streaming network as a plain list of layers, which the C runtime and the ONNX graph both follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

Array = NDArray[np.float32]
Kind = Literal["conv", "depthwise", "norm", "keep", "add"]


@dataclass(frozen=True, eq=False)
class Layer:
    """`keep` and `add` begin and end a residual branch. Taps are oldest first."""

    kind: Kind
    inputs: int
    weights: Array | None = None  # conv: (outputs, taps * inputs); depthwise: (taps, inputs); norm: the gain
    bias: Array | None = None
    taps: int = 1
    dilation: int = 1
    relu: bool = False

    @property
    def outputs(self) -> int:
        return self.inputs if self.bias is None else len(self.bias)

    @property
    def reach(self) -> int:
        """The past frames that it needs."""
        return (self.taps - 1) * self.dilation


def array(values: Tensor) -> Array:
    return values.detach().numpy()


def linear_layer(module: nn.Linear, taps: int = 1) -> Layer:
    return Layer("conv", module.in_features // taps, array(module.weight), array(module.bias), taps)
