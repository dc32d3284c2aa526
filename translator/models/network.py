"""A front end, an encoder and the heads, put together as a recipe says."""

from __future__ import annotations

from dataclasses import dataclass

from torch import Tensor, nn

from translator.models.conv_encoder import ConvEncoder
from translator.models.decoder import SentenceDecoder
from translator.models.front_ends import LinearFrontEnd, WindowFrontEnd
from translator.models.lstm_decoder import LstmDecoder
from translator.models.lstm_encoder import LstmEncoder
from translator.models.transformer_decoder import TransformerDecoder
from translator.models.transformer_encoder import TransformerEncoder
from translator.recipe import ModelSettings


@dataclass(frozen=True)
class Shape:
    """The sizes that follow from the data."""

    features: int
    tokens: int
    layers: int
    dilations: tuple[int, ...] = ()  # of the conv encoder
    lookahead: int = 0  # frames


@dataclass(frozen=True, eq=False)
class Encoded:
    memory: Tensor  # (batch, time, width)
    middle: Tensor  # the same from a middle layer, which is still in the order of the signs
    lengths: Tensor


class Network(nn.Module):
    """Every network has a CTC head over the text's own units; a sentence decoder comes on top of that."""

    def __init__(self, settings: ModelSettings, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.streams = settings.encoder == "conv" and settings.front_end == "linear"
        self.front_end = _front_end(settings, shape)
        self.encoder = _encoder(settings, shape)
        self.ctc = nn.Linear(settings.width, shape.tokens)
        self.decoder = _decoder(settings, shape)

    def forward(self, frames: Tensor, lengths: Tensor) -> Encoded:
        """`frames` is `(batch, time, features)`; what lies past an utterance's length does not matter."""
        embedded, lengths = self.front_end(frames, lengths)
        memory, middle = self.encoder(embedded, lengths)
        return Encoded(memory, middle, lengths)

    def emissions(self, memory: Tensor) -> Tensor:
        return self.ctc(memory).log_softmax(dim=-1)

    @property
    def size(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())


def _front_end(settings: ModelSettings, shape: Shape) -> LinearFrontEnd | WindowFrontEnd:
    if settings.front_end == "windows":
        return WindowFrontEnd(shape.features, settings.width, settings.window_frames, settings.hop_frames)
    return LinearFrontEnd(shape.features, settings.width)


def _encoder(settings: ModelSettings, shape: Shape) -> ConvEncoder | LstmEncoder | TransformerEncoder:
    if settings.encoder == "lstm":
        return LstmEncoder(settings.width, shape.layers, settings.bidirectional, settings.dropout)
    if settings.encoder == "transformer":
        return TransformerEncoder(settings.width, shape.layers, settings.heads, settings.dropout)
    return ConvEncoder(settings.width, shape.dilations, shape.lookahead, settings.dropout)


def _decoder(settings: ModelSettings, shape: Shape) -> SentenceDecoder | None:
    sizes = (shape.tokens, settings.width, settings.decoder_width, settings.decoder_layers)
    if settings.decoder == "lstm":
        return LstmDecoder(*sizes, settings.dropout, settings.attention)
    if settings.decoder == "transformer":
        return TransformerDecoder(*sizes, settings.heads, settings.dropout)
    return None
