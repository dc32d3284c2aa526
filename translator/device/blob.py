"""Writes the model blob. runtime/blob.h declares the same structures, field for field."""

from __future__ import annotations

import json
import zlib
from itertools import accumulate
from typing import get_args

import numpy as np

from translator.device.automaton import Automaton, Context
from translator.device.blob_classifier import write_classifier
from translator.device.blob_decoders import write_lstm, write_transformer
from translator.device.blob_writer import NO_MATRIX, BlobWriter, pack
from translator.device.calibration import calibrated_sensors
from translator.device.inputs import channel_names, trained_orders
from translator.device.operations import in_format_1, write_operation
from translator.device.token_text import marked_tokens
from translator.features.invariants import Affine
from translator.features.specification import StreamFeatures
from translator.models.layers import Kind, Layer, array
from translator.recognizer.model import Model

_PREAMBLE_BYTES = 16  # the magic number, the format, the size and the checksum
_MODEL_BYTES, _EXTENSION_BYTES = 312, 176  # sizeof(sign_model), sizeof(blob_extension)
_NO_ROOT = 0xFFFFFFFF
_SPARE_TOKENS = 10
_BACKS_OFF = 1 << 31
_LEAST_CACHE = 48  # tokens


def identity(model: Model) -> int:
    """Tells whether a board runs this model. Boards in use keep theirs, so it must never be defined anew."""
    channels = [channel_names(stream) for stream in model.pipeline.streams]
    checksum = zlib.crc32(json.dumps([channels, model.tokenizer.tokens]).encode())
    for member in filter(None, (model.network, model.discriminant)):
        for _, values in sorted(member.state_dict().items()):
            checksum = zlib.crc32(array(values).tobytes(), checksum)
    # `adapt` may correct a wearing, and change no weight. No model of release 0.1 has this operation.
    for stream in model.pipeline.streams:
        for step in stream.operations:
            if isinstance(step, Affine):
                numbers = np.array([*step.columns, *step.matrix, *step.bias], "<f4")
                checksum = zlib.crc32(numbers.tobytes(), checksum)
    # It may also change only the scaling, of a model that keeps takes. No model of release 0.1 does.
    if model.rehearsal:
        numbers = np.array([*model.scaling.mean, *model.scaling.deviation], "<f4")
        checksum = zlib.crc32(numbers.tobytes(), checksum)
    return checksum


def make_blob(model: Model, *, int8: bool, beam: int, automaton: Automaton) -> bytes:
    writer = BlobWriter(int8, _MODEL_BYTES + _EXTENSION_BYTES)
    layers = model.network.export_layers()
    head = None if model.events else layers.pop()
    scaling, motion = model.scaling, set(model.pipeline.motion)
    scales = enumerate(zip(scaling.mean, scaling.deviation, scaling.step, strict=True))
    tokens = marked_tokens(model.tokenizer)
    events = model.events
    decoder, transformer = _decoder(writer, model)
    parts = [
        pack("dII", model.pipeline.frame_rate, identity(model), int8),
        writer.listed([_stream(writer, model, stream) for stream in model.pipeline.streams]),
        writer.listed([pack("fffI", *numbers, feature in motion) for feature, numbers in scales]),
        writer.listed([_layer(writer, layer) for layer in layers]),
        pack("IIf", scaling.differences, model.network.shape.lookahead, scaling.clip),
        pack("II", layers[-1].outputs, len(tokens)),
        pack("I", writer.place(pack(f"{len(tokens)}I", *accumulate(len(text) // 2 for text in tokens)))),
        writer.numbers(np.frombuffer(b"".join(tokens), "<u2"), "<u2"),
    ]
    if events:
        parts.append(pack("IffII", True, events.follow, events.threshold, events.shortest, events.delay))
    else:
        assert head and head.weights is not None
        parts += [bytes(20), writer.matrix(head.weights, head.bias), _endpoints(model)]
        parts.append(b"" if model.network.pooling else _search(writer, model, beam, automaton))
        parts.append(decoder)
    header = b"".join(parts).ljust(_MODEL_BYTES - _PREAMBLE_BYTES, b"\0")
    extension = _extension(writer, model, transformer)
    operations = [operation for stream in model.pipeline.streams for operation in stream.operations]
    # The older format where that will do, so that firmware in use can load the blob.
    backs_off = any(context.backs_off for context in automaton.contexts)
    version = 2 if any(extension) or backs_off or not all(map(in_format_1, operations)) else 1
    return _sealed(writer.content, version, header + extension)


def _extension(writer: BlobWriter, model: Model, transformer: bytes) -> bytes:
    sensors = [sensor.packed() for sensor in calibrated_sensors(model.pipeline)]
    listed = writer.listed(sensors) if sensors else bytes(8)
    return (
        transformer.ljust(16, b"\0") + write_classifier(writer, model) + listed + _prototypes(writer, model)
    )


def _prototypes(writer: BlobWriter, model: Model) -> bytes:
    if not (prototypes := model.prototypes):
        return b""
    centres, whitening = prototypes.centres, NO_MATRIX
    if prototypes.whitening is not None:
        # Without what all embeddings share, the centres lose less to rounding.
        whitened = prototypes.whitened(centres)
        middle = whitened.mean(axis=0)
        centres, whitening = whitened - middle, writer.matrix(prototypes.whitening.T, -middle)
    scales, limits = map(writer.floats, (prototypes.scales, prototypes.limits))
    return pack("4I", writer.rows(centres), scales, limits, prototypes.reach) + whitening


def _sealed(content: bytearray, version: int, header: bytes) -> bytes:
    content[_PREAMBLE_BYTES : _PREAMBLE_BYTES + len(header)] = header
    content += bytes(-len(content) % 8)
    content[:_PREAMBLE_BYTES] = pack(
        "4s3I", b"SIGN", version, len(content), zlib.crc32(content[_PREAMBLE_BYTES:])
    )
    return bytes(content)


def _stream(writer: BlobWriter, model: Model, stream: StreamFeatures) -> bytes:
    sources = {name: 6 * len(stream.joints) + place for place, name in enumerate(stream.columns)}
    for place, joint in enumerate(stream.joints):
        sources |= {name: 6 * place + part for part, name in enumerate(stream.features_of(joint))}
    sources |= dict.fromkeys(stream.derived, 0)  # any will do, since an operation fills them in
    root = stream.joints.index(stream.root) if stream.root in stream.joints else _NO_ROOT
    offset = stream.offset - model.pipeline.streams[0].offset
    return b"".join(
        [
            pack("dd4I", stream.rate, offset, stream.optional, len(stream.joints), root, len(stream.columns)),
            writer.numbers(trained_orders(stream).encode(), "u1"),
            writer.numbers((sources[name] for name in stream.features), "<u2"),
            writer.listed([write_operation(writer, operation) for operation in stream.operations]),
        ]
    )


def _layer(writer: BlobWriter, layer: Layer) -> bytes:
    values, matrix = 0, NO_MATRIX
    if layer.weights is not None and layer.bias is not None:
        if layer.kind == "conv":
            matrix = writer.matrix(layer.weights, layer.bias)
        else:
            values = writer.floats(layer.weights, layer.bias)
    kind = get_args(Kind).index(layer.kind)
    return pack("6I", kind, layer.inputs, layer.taps, layer.dilation, layer.relu, values) + matrix


def _endpoints(model: Model) -> bytes:
    rules = model.endpoints
    return pack(
        "f4I", rules.stillness, rules.trailing_rest, rules.trailing_blank, rules.longest, rules.margin
    )


def _search(writer: BlobWriter, model: Model, beam: int, automaton: Automaton) -> bytes:
    settings = model.recipe.decoding
    tokens = _most_tokens(model)
    # Hypotheses share their beginnings, so an int8 build counts on far less than the most that they can take.
    nodes = min(0xFFFF, tokens + 16 * beam if writer.int8 else 3 * tokens * beam + 2 * beam)
    return b"".join(
        [
            pack("II3f", beam, nodes, model.ctc_weight, settings.length_penalty, automaton.ceiling),
            pack("3f", *model.confidence.weights),
            writer.listed([_context(context) for context in automaton.contexts]),
            writer.listed([pack("IIf", *arc) for arc in automaton.arcs]),
        ]
    )


def _context(context: Context) -> bytes:
    fallback = context.fallback | _BACKS_OFF * context.backs_off
    return pack(
        "3I2f", context.first_arc, context.arcs, fallback, context.fallback_score, context.ending_score
    )


def _most_tokens(model: Model) -> int:
    """Of one hypothesis."""
    rules = model.endpoints
    return max(rules.longest, rules.trailing_blank + 1, rules.margin + 1) + _SPARE_TOKENS


def _decoder(writer: BlobWriter, model: Model) -> tuple[bytes, bytes]:
    """Its blob_decoder, and its blob_transformer. Either may be empty."""
    decoder, settings = model.network.decoder, model.recipe.model
    if decoder is None:
        return b"", b""
    if settings.decoder == "lstm":
        return write_lstm(writer, decoder, settings.decoder_layers), b""
    capacity = _most_tokens(model) + 1
    if writer.int8:  # a token takes several frames, so a small device can do with a shorter cache
        capacity = min(capacity, max(_LEAST_CACHE, capacity // 4))
    return write_transformer(writer, decoder, settings.decoder_layers, capacity)
