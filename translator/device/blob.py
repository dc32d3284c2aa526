"""Writes the model blob, format 1. runtime/blob.h declares the same structures, field for field."""

from __future__ import annotations

import json
import math
import struct
import zlib
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any, get_args

import numpy as np

from translator.device.automaton import Automaton
from translator.device.inputs import channel_names, trained_orders
from translator.device.layers import Array, Kind, Layer, array, layers_of, quantized
from translator.device.suitability import C_OPERATIONS
from translator.device.token_text import marked_tokens
from translator.features.operations import Operation, operation_to_json
from translator.features.specification import StreamFeatures
from translator.recognizer.model import Model

FORMAT = 1
_HEADER_BYTES = 312  # sizeof(sign_model)
_NO_MATRIX = bytes(20)
_NO_ROOT = 0xFFFFFFFF
_SPARE_TOKENS = 10


def identity(model: Model) -> int:
    """Tells whether a board runs this model. Boards in use keep theirs, so it must never be defined anew."""
    channels = [channel_names(stream) for stream in model.pipeline.streams]
    checksum = zlib.crc32(json.dumps([channels, model.tokenizer.tokens]).encode())
    for _, values in sorted(model.network.state_dict().items()):
        checksum = zlib.crc32(array(values).tobytes(), checksum)
    return checksum


def make_blob(model: Model, *, int8: bool, beam: int, automaton: Automaton) -> bytes:
    writer = _Writer(int8)
    layers = layers_of(model.network)
    head = None if model.events else layers.pop()
    scaling, motion = model.scaling, set(model.pipeline.motion)
    scales = enumerate(zip(scaling.mean, scaling.deviation, scaling.step, strict=True))
    tokens = marked_tokens(model.tokenizer)
    events = model.events
    parts = [
        _pack("dII", model.pipeline.frame_rate, identity(model), int8),
        writer.listed([_stream(writer, model, stream) for stream in model.pipeline.streams]),
        writer.listed([_pack("fffI", *numbers, feature in motion) for feature, numbers in scales]),
        writer.listed([_layer(writer, layer) for layer in layers]),
        _pack("IIf", scaling.differences, model.network.shape.lookahead, scaling.clip),
        _pack("II", layers[-1].outputs, len(tokens)),
        _pack("I", writer.place(_pack(f"{len(tokens)}I", *accumulate(len(text) // 2 for text in tokens)))),
        writer.numbers(np.frombuffer(b"".join(tokens), "<u2"), "<u2"),
    ]
    if events:
        parts.append(_pack("IffII", True, events.follow, events.threshold, events.shortest, events.delay))
    else:
        assert head and head.weights is not None
        parts += [bytes(20), writer.matrix(head.weights, head.bias), _search(writer, model, beam, automaton)]
        parts.append(_decoder(writer, model) if model.network.decoder else b"")
    return writer.finished(b"".join(parts))


def _pack(layout: str, *values: Any) -> bytes:
    return struct.pack(f"<{layout}", *values)


def _padded(values: np.ndarray, *multiples: int) -> np.ndarray:
    return np.pad(
        values, [(0, -size % multiple) for size, multiple in zip(values.shape, multiples, strict=True)]
    )


class _Writer:
    """Appends arrays to the blob, and gives back the bytes that refer to them."""

    def __init__(self, int8: bool) -> None:
        self.int8 = int8
        self.content = bytearray(_HEADER_BYTES)
        self.places: dict[tuple[bytes, int], int] = {}

    def place(self, content: bytes, alignment: int = 8) -> int:
        if (content, alignment) not in self.places:
            self.content += bytes(-len(self.content) % alignment)
            self.places[content, alignment] = len(self.content)
            self.content += content
        return self.places[content, alignment]

    def floats(self, *parts: np.ndarray) -> int:
        return self.place(np.concatenate([part.ravel() for part in parts]).astype("<f4").tobytes())

    def listed(self, items: Sequence[bytes]) -> bytes:
        return _pack("II", len(items), self.place(b"".join(items)))

    def numbers(self, values: Iterable[float], kind: str) -> bytes:
        stored = np.fromiter(values, kind)
        return _pack("II", len(stored), self.place(stored.tobytes()))

    def matrix(self, weights: Array, bias: Array | None = None) -> bytes:
        padded = _padded(weights, 8, 16)
        values, scales = quantized(padded) if self.int8 else (padded.astype("<f4"), None)
        tiles = values.reshape(len(padded) // 8, 8, -1, 16)
        ordered = tiles.transpose(0, 2, 1, 3) if self.int8 else tiles.transpose(0, 2, 3, 1)
        at = self.place(ordered.tobytes(), 32)
        offsets = self.floats(np.zeros(len(padded)) if bias is None else _padded(bias, 8))
        halves = 0 if scales is None else self.place(scales.astype("<f4").view("<u2")[1::2].tobytes())
        return _pack("5I", *weights.shape, at, halves, offsets)

    def rows(self, table: Array) -> int:
        if not self.int8:
            return self.floats(table)
        values, scales = quantized(_padded(table, 1, 16))
        return self.place(
            b"".join(_pack("f", s) + row.tobytes() for s, row in zip(scales, values, strict=True))
        )

    def finished(self, header: bytes) -> bytes:
        assert 16 + len(header) <= _HEADER_BYTES
        self.content[16 : 16 + len(header)] = header
        self.content += bytes(-len(self.content) % 8)
        self.content[:16] = _pack("4s3I", b"SIGN", FORMAT, len(self.content), zlib.crc32(self.content[16:]))
        return bytes(self.content)


def _stream(writer: _Writer, model: Model, stream: StreamFeatures) -> bytes:
    sources = {name: 6 * len(stream.joints) + place for place, name in enumerate(stream.columns)}
    for place, joint in enumerate(stream.joints):
        sources |= {name: 6 * place + part for part, name in enumerate(stream.features_of(joint))}
    sources |= dict.fromkeys(stream.derived, 0)  # any will do, since an operation fills them in
    root = stream.joints.index(stream.root) if stream.root in stream.joints else _NO_ROOT
    offset = stream.offset - model.pipeline.streams[0].offset
    return b"".join(
        [
            _pack(
                "dd4I", stream.rate, offset, stream.optional, len(stream.joints), root, len(stream.columns)
            ),
            writer.numbers(trained_orders(stream).encode(), "u1"),
            writer.numbers((sources[name] for name in stream.features), "<u2"),
            writer.listed([_operation(writer, operation) for operation in stream.operations]),
        ]
    )


def _operation(writer: _Writer, operation: Operation) -> bytes:
    fields = operation_to_json(operation)
    values = fields.get("fill") or fields.get("notches") or fields.get("floors") or ()
    return b"".join(
        [
            _pack("3d", fields.get("seconds", 0), *fields.get("band", (0, 0))),
            writer.numbers((*fields.get("columns", ()), *fields.get("outputs", ())), "<u2"),
            writer.numbers(values, "<f4"),
            _pack("II", C_OPERATIONS.index(fields["operation"]), 0),
        ]
    )


def _layer(writer: _Writer, layer: Layer) -> bytes:
    values, matrix = 0, _NO_MATRIX
    if layer.weights is not None and layer.bias is not None:
        if layer.kind == "conv":
            matrix = writer.matrix(layer.weights, layer.bias)
        else:
            values = writer.floats(layer.weights, layer.bias)
    kind = get_args(Kind).index(layer.kind)
    return _pack("6I", kind, layer.inputs, layer.taps, layer.dilation, layer.relu, values) + matrix


def _search(writer: _Writer, model: Model, beam: int, automaton: Automaton) -> bytes:
    rules, settings = model.endpoints, model.recipe.decoding
    tokens = max(rules.longest, rules.trailing_blank + 1, rules.margin + 1) + _SPARE_TOKENS
    # Hypotheses share their beginnings, so an int8 build counts on far less than the most that they can take.
    nodes = min(0xFFFF, tokens + 16 * beam if writer.int8 else 3 * tokens * beam + 2 * beam)
    return b"".join(
        [
            _pack(
                "f4I", rules.stillness, rules.trailing_rest, rules.trailing_blank, rules.longest, rules.margin
            ),
            _pack("II3f", beam, nodes, model.ctc_weight, settings.length_penalty, automaton.ceiling),
            _pack("3f", *model.confidence.weights),
            writer.listed([_pack("3I2f", *context) for context in automaton.contexts]),
            writer.listed([_pack("IIf", *arc) for arc in automaton.arcs]),
        ]
    )


def _decoder(writer: _Writer, model: Model) -> bytes:
    assert model.network.decoder
    weights = {name: array(value) for name, value in model.network.decoder.state_dict().items()}

    def linear(name: str) -> bytes:
        return writer.matrix(weights[f"{name}.weight"], weights[f"{name}.bias"])

    def lstm(layer: int) -> bytes:
        matrices, biases = (
            [weights[f"lstm.{k}_{side}h_l{layer}"] for side in "ih"] for k in ("weight", "bias")
        )
        return writer.matrix(np.hstack(matrices), biases[0] + biases[1])

    width = weights["embedding.weight"].shape[1]
    parts = [_pack("II", width, writer.rows(weights["embedding.weight"])), linear("bridge"), linear("output")]
    parts.append(writer.listed([lstm(layer) for layer in range(model.recipe.model.decoder_layers)]))
    if (pulls := weights.get("attention.pace.log_pull")) is not None:
        keys = np.hstack([weights["attention.key.weight"], weights["attention.position.weight"]])
        values = (np.split(weights[f"attention.value.{kind}"], len(pulls)) for kind in ("weight", "bias"))
        worth = (weights[f"attention.pace.worth.{kind}"] for kind in ("weight", "bias"))
        parts += [
            writer.listed([writer.matrix(own.T / math.sqrt(len(own))) for own in np.split(keys, len(pulls))]),
            writer.listed(list(map(writer.matrix, *values))),
            linear("attention.query"),
            linear("attention.merge"),
            _pack("I", writer.floats(*worth, np.exp(pulls))),
        ]
    return b"".join(parts)
