"""A front end, an encoder and the heads, put together as a recipe says."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

import torch
from torch import Tensor, nn

from translator.models.branches import Branches, Bypass
from translator.models.conv1d import Conv1dEncoder
from translator.models.conv_encoder import ConvEncoder
from translator.models.decoder import SentenceDecoder
from translator.models.discriminant import Discriminant, with_evidence
from translator.models.front_ends import ChannelFrontEnd, Conv1dFrontEnd, LinearFrontEnd, WindowFrontEnd
from translator.models.lstm_decoder import LstmDecoder
from translator.models.lstm_encoder import LstmEncoder
from translator.models.pooling import Pooling, resampled
from translator.models.residual_encoder import ResidualEncoder
from translator.models.transformer_decoder import TransformerDecoder
from translator.models.transformer_encoder import TransformerEncoder
from translator.recipe import ModelSettings

Part = tuple[nn.Module, int]  # with the width of its output


@dataclass(frozen=True)
class Shape:
    """The sizes that follow from the data."""

    features: int
    tokens: int
    layers: int
    dilations: tuple[int, ...] = ()  # of the conv encoder
    lookahead: int = 0  # frames
    pooled: bool = False  # a classifier that gives one output for all of its input
    window: int = 0  # the frames that a sliding classifier sees at a time, its look-ahead among them
    stride: int = 1  # frames between its outputs, if it is pooled
    length: int = 0  # the frames that a pooled classifier's input is resampled to
    branches: tuple[int, ...] = ()  # for late fusion, each input's branch
    summarised: int = 0  # the first inputs, which a pooled classifier's discriminant takes
    exemplars: int = 0  # the training takes whose summaries it keeps, once it is fitted
    rhythm: bool = False  # whether those have their last part; a model file that does not say so lacks it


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
        self.streams = settings.causal and not shape.pooled
        (self.front_end, _), (self.encoder, width) = _body(settings, shape)
        frames = -(-(shape.length or shape.window) // settings.hop)
        self.pooling = Pooling(settings, width, frames) if shape.pooled else None
        self.ctc = nn.Linear(self.pooling.width if self.pooling else width, shape.tokens)
        self.decoder = _decoder(settings, shape)
        sizes = (shape.summarised, shape.tokens - 1, shape.exemplars, shape.rhythm)
        self.discriminant = Discriminant(*sizes) if shape.summarised else None

    def forward(self, frames: Tensor, lengths: Tensor) -> Encoded:
        """`frames` is `(batch, time, features)`; what lies past an utterance's length does not matter."""
        evidence = [self.discriminant(frames, lengths)] if self.discriminant else []
        if count := self.shape.length:
            frames, lengths = resampled(frames, lengths, count), torch.full_like(lengths, count)
        elif self.pooling:
            frames = frames[:, : int(lengths.max())]
        embedded, lengths = self.front_end(frames, lengths)
        memory, middle = self.encoder(embedded, lengths)
        if self.pooling:
            memory, lengths = (
                torch.cat([self.pooling(memory, lengths), *evidence], 2),
                torch.ones_like(lengths),
            )
        return Encoded(memory, middle, lengths)

    def emissions(self, memory: Tensor) -> Tensor:
        if not self.discriminant:
            return self.ctc(memory).log_softmax(dim=-1)
        width = self.ctc.in_features  # the discriminant's evidence follows
        return with_evidence(self.ctc(memory[..., :width]).log_softmax(dim=-1), memory[..., width:])

    @property
    def size(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())


def _body(settings: ModelSettings, shape: Shape) -> tuple[Part, Part]:
    """The front end and the encoder."""
    if not shape.branches:
        front_end = _front_end(settings, shape.features)
        return front_end, _encoder(settings, shape, front_end[1])
    columns = [[n for n, own in enumerate(shape.branches) if own == b] for b in sorted(set(shape.branches))]
    front_ends, widths = zip(*(_front_end(settings, len(own)) for own in columns), strict=True)
    encoders, outputs = zip(*(_encoder(settings, shape, width) for width in widths), strict=True)
    spans = [range(end - width, end) for width, end in zip(widths, accumulate(widths), strict=True)]
    return (Branches(front_ends, columns), sum(widths)), (Branches(encoders, spans), sum(outputs))


def _front_end(settings: ModelSettings, features: int) -> Part:
    kind, width = settings.front_end, settings.width
    if kind in ("windows", "spectrogram"):
        sizes = (features, width, settings.window_frames, settings.hop_frames)
        return WindowFrontEnd(*sizes, taper=settings.taper, spectra=kind == "spectrogram"), width
    if kind == "conv1d":
        return Conv1dFrontEnd(features, width, settings.filters, settings.kernels), width
    if kind == "channels":
        return ChannelFrontEnd(features, width, settings.filters, settings.kernels), width
    if settings.encoder == "conv1d":  # its first layer is the projection
        return Bypass(), features
    return LinearFrontEnd(features, width), width


def _encoder(settings: ModelSettings, shape: Shape, width: int) -> Part:
    dropout, lookahead = settings.dropout, 0 if shape.pooled else shape.lookahead
    if settings.encoder == "lstm":
        return LstmEncoder(width, shape.layers, settings.bidirectional, dropout), width
    if settings.encoder == "transformer":
        return TransformerEncoder(width, shape.layers, settings.heads, dropout), width
    if settings.encoder == "residual":
        return ResidualEncoder(width, shape.layers, dropout), width
    if settings.encoder == "none":
        return Bypass(), width
    if settings.encoder == "conv1d":
        span = 1 if shape.pooled else shape.window - sum(kernel - 1 for kernel in settings.kernels)
        encoder = Conv1dEncoder(width, settings.filters, settings.kernels, dropout, span, lookahead)
        return encoder, encoder.width
    return ConvEncoder(width, shape.dilations, lookahead, dropout), width


def _decoder(settings: ModelSettings, shape: Shape) -> SentenceDecoder | None:
    sizes = (shape.tokens, settings.width, settings.decoder_width, settings.decoder_layers)
    if settings.decoder == "lstm":
        return LstmDecoder(*sizes, settings.dropout, settings.attention)
    if settings.decoder == "transformer":
        return TransformerDecoder(*sizes, settings.heads, settings.dropout)
    return None
