"""A front end, an encoder and the heads, put together as a recipe says."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from translator.models.branches import EncoderBranches, FrontEndBranches
from translator.models.decoder import SentenceDecoder
from translator.models.encoders import encoder_entry, is_causal
from translator.models.encoders.base import Encoder, StreamingEncoder
from translator.models.front_ends import (
    ChannelFrontEnd,
    Conv1dFrontEnd,
    IdentityFrontEnd,
    LinearFrontEnd,
    WindowFrontEnd,
)
from translator.models.layers import Layer, linear_layer
from translator.models.lstm_decoder import LstmDecoder
from translator.models.pooling import Pooling, resampled
from translator.models.shape import Shape
from translator.models.transformer_decoder import TransformerDecoder
from translator.recipe import ModelSettings


@dataclass(frozen=True, eq=False)
class Encoded:
    memory: Tensor  # (batch, time, width)
    middle: Tensor  # the same from a middle layer, which is still in the order of the signs
    lengths: Tensor


class Network(nn.Module):
    """Every network has a linear head over the text's own units; a sentence decoder comes on top of that.

    The head is trained by CTC, or for labels as a classifier whose null class takes the place of the blank.
    """

    def __init__(self, settings: ModelSettings, shape: Shape) -> None:
        super().__init__()
        self.shape, self.hop = shape, settings.hop
        self.streams = is_causal(settings) and not shape.pooled
        self.front_end, self.encoder = _front_end_and_encoder(settings, shape)
        frames = -(-(shape.length or shape.window) // settings.hop)
        self.pooling = Pooling(settings, self.encoder.width, frames) if shape.pooled else None
        self.ctc = nn.Linear((self.pooling or self.encoder).width, shape.tokens)
        self.decoder = _decoder(settings, shape)

    def forward(self, frames: Tensor, lengths: Tensor) -> Encoded:
        """`frames` is `(batch, time, features)`; what lies past an utterance's length does not matter."""
        if count := self.shape.length:
            frames, lengths = resampled(frames, lengths, count), torch.full_like(lengths, count)
        elif self.pooling:
            frames = frames[:, : int(lengths.max())]
        embedded, lengths = self.front_end(frames, lengths)
        memory, middle = self.encoder(embedded, lengths)
        if self.pooling:
            memory, lengths = self.pooling(memory, lengths), torch.ones_like(lengths)
        return Encoded(memory, middle, lengths)

    def log_probs(self, memory: Tensor) -> Tensor:
        return self.ctc(memory).log_softmax(dim=-1)

    def export_layers(self) -> list[Layer]:
        """The layers of a streaming network, from the features to the logits. The head is the last one."""
        assert isinstance(self.encoder, StreamingEncoder)
        layers = self.encoder.export_layers(self.ctc)
        if isinstance(self.front_end, LinearFrontEnd):
            layers.insert(0, linear_layer(self.front_end.projection))
        return layers

    @property
    def size(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())


def _front_end_and_encoder(settings: ModelSettings, shape: Shape) -> tuple[nn.Module, Encoder]:
    build = encoder_entry(settings.encoder).build
    if not shape.branches:
        front_end, width = _front_end(settings, shape.features)
        return front_end, build(settings, shape, width)
    columns = [
        [column for column, branch in enumerate(shape.branches) if branch == number]
        for number in sorted(set(shape.branches))
    ]
    front_ends, widths = zip(*(_front_end(settings, len(group)) for group in columns), strict=True)
    encoders = [build(settings, shape, width) for width in widths]
    return FrontEndBranches(front_ends, columns), EncoderBranches(encoders, widths)


def _front_end(settings: ModelSettings, features: int) -> tuple[nn.Module, int]:
    """The module, and the width of its output."""
    kind, width = settings.front_end, settings.width
    if kind in ("windows", "spectrogram"):
        sizes = (features, width, settings.window_frames, settings.hop_frames)
        return WindowFrontEnd(*sizes, taper=settings.taper, spectra=kind == "spectrogram"), width
    if kind == "conv1d":
        return Conv1dFrontEnd(features, width, settings.filters, settings.kernels), width
    if kind == "channels":
        return ChannelFrontEnd(features, width, settings.filters, settings.kernels), width
    if encoder_entry(settings.encoder).projects:
        return IdentityFrontEnd(), features
    return LinearFrontEnd(features, width), width


def _decoder(settings: ModelSettings, shape: Shape) -> SentenceDecoder | None:
    sizes = (shape.tokens, settings.width, settings.decoder_width, settings.decoder_layers)
    if settings.decoder == "lstm":
        return LstmDecoder(*sizes, settings.dropout, settings.attention)
    if settings.decoder == "transformer":
        return TransformerDecoder(*sizes, settings.heads, settings.dropout)
    return None
