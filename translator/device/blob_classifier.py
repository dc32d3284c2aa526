"""The part of the blob for a classifier of whole signs: blob_classifier of runtime/blob.h."""

from __future__ import annotations

import numpy as np
from torch import nn

from translator.device.blob_writer import NO_MATRIX, BlobWriter, pack
from translator.models.discriminant import Discriminant
from translator.models.ensemble import TEMPERATURE
from translator.models.layers import array
from translator.recognizer.model import Model

C_POOLINGS = ("statistics", "mean", "last")  # in the order of runtime/blob.h, which counts them from 1
CLASSIFIER_BYTES = 116  # sizeof(blob_classifier)


def write_classifier(writer: BlobWriter, model: Model) -> bytes:
    """All zeros for any other model."""
    if model.network.pooling is None:
        return bytes(CLASSIFIER_BYTES)
    dense = next((layer for layer in model.network.pooling.dense if isinstance(layer, nn.Linear)), None)
    parts = [
        pack("If", 1 + C_POOLINGS.index(model.recipe.model.pooling), model.recipe.decoding.reject or 0),
        writer.matrix(array(dense.weight), array(dense.bias)) if dense else NO_MATRIX,
        _discriminant(writer, model.discriminant) if model.discriminant else b"",
    ]
    return b"".join(parts).ljust(CLASSIFIER_BYTES, b"\0")


def _discriminant(writer: BlobWriter, discriminant: Discriminant) -> bytes:
    """In an int8 build the votes keep 16 bits: they are large numbers that mostly cancel."""
    bits, vote_bits = (8, 16) if writer.int8 else (32, 32)
    exemplars = array(discriminant.exemplars)
    middle = exemplars.mean(axis=0) if len(exemplars) else np.zeros(exemplars.shape[1], np.float32)
    return b"".join(
        [
            writer.table(array(discriminant.projection), bits),
            writer.table(array(discriminant.view), bits),
            writer.table(array(discriminant.centres), 32),
            writer.table(exemplars - middle, bits),
            writer.table(array(discriminant.votes), vote_bits),
            pack("If", writer.floats(-middle), TEMPERATURE),
        ]
    )
