"""The streaming step as an ONNX graph: features and history in, scores and the new history out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from translator.device.quantization import quantized
from translator.errors import InputError
from translator.features.specification import Frames
from translator.models.layers import Array, Layer
from translator.models.network import Network
from translator.recognizer.encoding import Emissions

try:
    import onnx
    import onnxruntime
    from onnx import helper, numpy_helper
except ImportError:
    raise InputError("The target onnx needs an extra: pip install 'sign-translator[onnx]'") from None

_OPSET, _IR_VERSION = 17, 8
_TO_THE_END = 2**62


class _Graph:
    """Values are (frames, channels)."""

    def __init__(self, int8: bool) -> None:
        self.int8 = int8
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self.histories: list[tuple[int, int]] = []

    def constant(self, values: np.ndarray) -> str:
        self.constants.append(
            numpy_helper.from_array(np.ascontiguousarray(values), f"c{len(self.constants)}")
        )
        return self.constants[-1].name

    def node(self, kind: str, *inputs: str | np.ndarray, name: str = "", **attributes: Any) -> str:
        names = [given if isinstance(given, str) else self.constant(given) for given in inputs]
        self.nodes.append(helper.make_node(kind, names, [name or f"v{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def rows(self, values: str, first: int, end: int, name: str = "") -> str:
        return self.node("Slice", values, np.array([first]), np.array([end]), name=name)

    def weights(self, matrix: Array, shape: Sequence[int]) -> str:
        if not self.int8:
            return self.constant(matrix.reshape(shape))
        values, scales = quantized(matrix)
        return self.node("DequantizeLinear", values.reshape(shape), scales, axis=0)

    def with_past(self, values: str, layer: Layer) -> str:
        """At the start, the past is the first frame held."""
        number = len(self.histories)
        self.histories.append((layer.reach, layer.inputs))
        past = self.node("Where", "first", self.rows(values, 0, 1), f"history_{number}")
        seen = self.node("Concat", past, values, axis=0)
        self.rows(seen, -layer.reach, _TO_THE_END, f"next_history_{number}")
        return seen

    def windows(self, values: str, layer: Layer, taps: str) -> str:
        """(frames, taps, channels), given the tensor of each frame's own number."""
        places = self.node("Add", taps, np.arange(layer.taps) * layer.dilation)
        return self.node("Gather", self.with_past(values, layer), places)

    def layer(self, values: str, layer: Layer, frames: str) -> str:
        if layer.kind == "norm":
            gain = np.ones(layer.inputs, np.float32) if layer.weights is None else layer.weights
            return self.node(
                "LayerNormalization", values, gain, *([] if layer.bias is None else [layer.bias])
            )
        assert layer.weights is not None and layer.bias is not None
        if layer.kind == "depthwise":
            products = self.node("Mul", self.windows(values, layer, frames), layer.weights)
            return self.node("Add", self.node("ReduceSum", products, np.array([1]), keepdims=0), layer.bias)
        if layer.reach:
            values = self.node("Flatten", self.windows(values, layer, frames))
        values = self.node(
            "Gemm", values, self.weights(layer.weights, layer.weights.shape), layer.bias, transB=1
        )
        return self.node("Relu", values) if layer.relu else values


def make_onnx(network: Network, int8: bool) -> bytes:
    graph, layers = _Graph(int8), network.export_layers()
    count = graph.node("Squeeze", graph.node("Shape", "features", end=1))
    zero, one = (graph.node("Squeeze", np.array([number])) for number in (0, 1))
    frames = graph.node("Unsqueeze", graph.node("Range", zero, count, one), np.array([1]))
    values = kept = memory = "features"
    for layer in layers:
        memory = values
        if layer.kind == "keep":
            kept = values
        else:
            values = (
                graph.node("Add", values, kept) if layer.kind == "add" else graph.layer(values, layer, frames)
            )
    graph.node("LogSoftmax", values, name="log_probs")
    graph.node("Identity", memory, name="memory")

    def floats(name: str, *shape: int | str) -> onnx.ValueInfoProto:
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)

    inputs = [floats("features", "frames", layers[0].inputs)]
    inputs.append(helper.make_tensor_value_info("first", onnx.TensorProto.BOOL, []))
    inputs += [floats(f"history_{number}", *shape) for number, shape in enumerate(graph.histories)]
    outputs = [
        floats("log_probs", "frames", layers[-1].outputs),
        floats("memory", "frames", layers[-1].inputs),
    ]
    outputs += [floats(f"next_history_{number}", *shape) for number, shape in enumerate(graph.histories)]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "step", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="sign-translator",
    )
    helper.set_model_props(model, {"lookahead": str(network.shape.lookahead)})
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def open_session(content: bytes) -> Any:
    """On one thread."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


class OnnxEncoder:
    """Stands in for BlockEncoder."""

    def __init__(self, session: Any, lookahead: int) -> None:
        self.session, self.lookahead, self.early = session, lookahead, lookahead
        self.history = {given.name: np.zeros(given.shape, np.float32) for given in session.get_inputs()[2:]}
        log_probs, memory = (
            np.zeros((0, output.shape[1]), np.float32) for output in session.get_outputs()[:2]
        )
        self.empty = Emissions(memory, log_probs)
        self.last: Frames | None = None

    def push(self, inputs: Frames) -> Emissions:
        if not len(inputs):
            return self.empty
        feed = {"features": inputs, "first": np.array(self.last is None), **self.history}
        log_probs, memory, *history = self.session.run(None, feed)
        self.history, self.last = dict(zip(self.history, history, strict=True)), inputs[-1:]
        skipped, self.early = self.early, max(0, self.early - len(inputs))
        return Emissions(memory, log_probs)[skipped:]

    def finish(self) -> Emissions:
        return self.push(
            np.zeros((0, 0), np.float32) if self.last is None else self.last.repeat(self.lookahead, 0)
        )
