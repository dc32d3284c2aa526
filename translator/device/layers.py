"""A streaming network as a plain list of layers, which the C runtime and the ONNX graph both follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from translator.models.conv1d import Conv1dEncoder
from translator.models.conv_encoder import ConvEncoder
from translator.models.front_ends import LinearFrontEnd
from translator.models.network import Network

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


def layers_of(network: Network) -> list[Layer]:
    """From the features to the head's logits. The head is the last layer."""
    encoder, head = network.encoder, network.ctc
    if isinstance(encoder, Conv1dEncoder):
        dense = Layer(
            "conv", encoder.width // encoder.span, array(head.weight), array(head.bias), encoder.span
        )
        return [*map(_convolution, encoder.layers), dense]
    assert isinstance(encoder, ConvEncoder) and isinstance(network.front_end, LinearFrontEnd)
    blocks = [layer for block in encoder.blocks for layer in _block(block)]
    norm = Layer("norm", head.in_features, array(encoder.norm.weight), array(encoder.norm.bias))
    return [_linear(network.front_end.projection), *blocks, norm, _linear(head)]


def _linear(module: nn.Linear) -> Layer:
    return Layer("conv", module.in_features, array(module.weight), array(module.bias))


def _convolution(module: nn.Module) -> Layer:
    weights = {name: array(value) for name, value in module.state_dict().items()}
    outputs, inputs, taps = weights["weight"].shape
    matrix = weights["weight"].transpose(0, 2, 1).reshape(outputs, -1)
    return Layer("conv", inputs, matrix, weights["bias"], taps, relu=True)


def _block(block: nn.Module) -> list[Layer]:
    weights = {name: array(value) for name, value in block.state_dict().items()}
    taps, expand = weights["depthwise.weight"][:, 0, :, 0].T, weights["expand.weight"]
    width, dilation = taps.shape[1], block.dilation
    assert isinstance(dilation, int)
    # The norm's gain and bias fold into the matrix that follows it.
    folded_bias = weights["expand.bias"] + expand @ weights["norm.bias"]
    return [
        Layer("keep", width),
        Layer("depthwise", width, taps, weights["depthwise.bias"], len(taps), dilation),
        Layer("norm", width),
        Layer("conv", width, expand * weights["norm.weight"], folded_bias, relu=True),
        Layer("conv", len(expand), weights["contract.weight"], weights["contract.bias"]),
        Layer("add", width),
    ]


def quantized(matrix: Array) -> tuple[NDArray[np.int8], Array]:
    """Symmetric int8 within 127, and a scale for each row, rounded up to a float's upper 16 bits."""
    exact = np.maximum(np.abs(matrix).max(axis=1), np.float32(1e-20)) / np.float32(127)
    scales = ((exact.view(np.uint32) + 0xFFFF) >> 16 << 16).view(np.float32)
    return np.rint(matrix / scales[:, None]).astype(np.int8), scales
