"""The sentence decoders' part of the blob: blob_decoder and blob_transformer of runtime/blob.h."""

from __future__ import annotations

import math

import numpy as np
from torch import nn

from translator.device.blob_writer import NO_MATRIX, BlobWriter, pack

_NO_LIST = bytes(8)
Affine = tuple[np.ndarray, np.ndarray]  # a matrix and its bias


class _Weights(dict[str, np.ndarray]):
    def __init__(self, decoder: nn.Module) -> None:
        super().__init__({name: value.numpy() for name, value in decoder.state_dict().items()})

    def linear(self, name: str) -> Affine:
        return self[f"{name}.weight"], self[f"{name}.bias"]

    def after_norm(self, name: str, norm: str) -> Affine:
        """A linear layer with the gain and bias of the layer norm before it folded in."""
        (matrix, bias), (gain, shift) = self.linear(name), self.linear(norm)
        return matrix * gain, bias + matrix @ shift


def _embedding(writer: BlobWriter, weights: _Weights) -> bytes:
    table = weights["embedding.weight"]
    return pack("II", table.shape[1], writer.rows(table))


def _pace(writer: BlobWriter, weights: _Weights, name: str) -> bytes:
    return pack("I", writer.floats(*weights.linear(f"{name}.worth"), np.exp(weights[f"{name}.log_pull"])))


def _keys_and_values(writer: BlobWriter, keys: np.ndarray, values: Affine, heads: int) -> bytes:
    """A matrix for each head. The keys are transposed, and have attention's scale folded in."""
    key_matrices = [writer.matrix(head.T / math.sqrt(len(head))) for head in np.split(keys, heads)]
    value_matrices = list(map(writer.matrix, *(np.split(part, heads) for part in values)))
    return writer.listed(key_matrices) + writer.listed(value_matrices)


def write_lstm(writer: BlobWriter, decoder: nn.Module, layers: int) -> bytes:
    weights = _Weights(decoder)

    def gates(layer: int) -> bytes:
        matrix = np.hstack([weights[f"lstm.weight_ih_l{layer}"], weights[f"lstm.weight_hh_l{layer}"]])
        return writer.matrix(matrix, weights[f"lstm.bias_ih_l{layer}"] + weights[f"lstm.bias_hh_l{layer}"])

    parts = [
        _embedding(writer, weights),
        writer.matrix(*weights.linear("bridge")),
        writer.matrix(*weights.linear("output")),
        writer.listed([gates(layer) for layer in range(layers)]),
    ]
    if "attention.key.weight" in weights:
        keys = np.hstack([weights["attention.key.weight"], weights["attention.position.weight"]])
        heads = len(weights["attention.pace.log_pull"])
        parts += [
            _keys_and_values(writer, keys, weights.linear("attention.value"), heads),
            writer.matrix(*weights.linear("attention.query")),
            writer.matrix(*weights.linear("attention.merge")),
            _pace(writer, weights, "attention.pace"),
        ]
    return b"".join(parts)


def write_transformer(
    writer: BlobWriter, decoder: nn.Module, layers: int, capacity: int
) -> tuple[bytes, bytes]:
    """Its blob_decoder, and its blob_transformer. `capacity` is the most tokens in a cache."""
    weights = _Weights(decoder)
    heads = len(weights["pace.log_pull"])
    output = writer.matrix(*weights.after_norm("output", "norm"))
    unused = 3 * _NO_LIST + 2 * NO_MATRIX
    shared = _embedding(writer, weights) + NO_MATRIX + output + unused + _pace(writer, weights, "pace")
    stack = writer.listed([_transformer_layer(writer, weights, f"layers.{n}", heads) for n in range(layers)])
    return shared, stack + pack("II", heads, capacity)


def _transformer_layer(writer: BlobWriter, weights: _Weights, layer: str, heads: int) -> bytes:
    matrix, bias = weights.after_norm(f"{layer}.token_query_key_value", f"{layer}.token_norm")
    width = matrix.shape[1]
    scale = np.repeat([1 / math.sqrt(width // heads), 1, 1], width)  # of the queries

    # Keys and values are taken straight from the encoder's output, the progress and a constant.
    # The keys' own bias changes no softmax, and the values' goes into the matrix after them.
    bridge = np.column_stack([weights["bridge.weight"], weights["position.weight"], weights["bridge.bias"]])
    key_value, key_value_bias = weights.linear(f"{layer}.memory_key_value")
    keys, values = np.split(key_value @ bridge, 2)
    output, output_bias = weights.linear(f"{layer}.memory_output")
    return b"".join(
        [
            writer.matrix(matrix * scale[:, None], bias * scale),
            writer.matrix(*weights.linear(f"{layer}.token_output")),
            writer.matrix(*weights.after_norm(f"{layer}.memory_query", f"{layer}.memory_norm")),
            writer.matrix(output, output_bias + output @ key_value_bias[width:]),
            writer.matrix(*weights.after_norm(f"{layer}.expand", f"{layer}.feed_forward_norm")),
            writer.matrix(*weights.linear(f"{layer}.contract")),
            _keys_and_values(writer, keys, (values[:, :-1], values[:, -1]), heads),
        ]
    )
