"""The typed recipe: every setting, its default and its range. `None` means that the data decides."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=600)]
Hertz = Annotated[float, Field(gt=0, le=1e6)]
Width = Annotated[int, Field(ge=4, le=4096)]
Depth = Annotated[int, Field(ge=1, le=48)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value),
]
Choice = Annotated[str, Field(pattern=r"^\w{1,40}$")]  # part of a folder's name
WIDEST_BEAM = 1024


class Settings(BaseModel):
    model_config = ConfigDict(
        validate_default=True, extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class StreamSettings(Settings):
    rate: Hertz | None = None  # used only where the files carry none
    channels: Names = ("*",)  # joints or columns, by name or pattern
    exclude: Names = ()
    emg: bool | Names | None = None  # which channels are raw EMG
    band: tuple[Hertz, Hertz] = (20, 450)
    mains: Literal[50, 60] | None = None  # None removes both
    envelope: Annotated[float, Field(gt=0, le=1)] = 0.02
    median: Annotated[float, Field(ge=0, le=1)] = 0
    align: Literal["clock", "stretch"] = "clock"
    offset: float = 0  # seconds, for rows that state none
    mirror: Names | None = None  # the columns whose sign changes for a left-handed signer

    @field_validator("band")
    @classmethod
    def _rising(cls, band: tuple[float, float]) -> tuple[float, float]:
        if band[0] >= band[1]:
            raise ValueError("the lower edge comes first")
        return band


class SimulationSettings(Settings):
    task: str = "asl40"
    recordings: Annotated[int, Field(ge=1)] | None = None
    signers: Annotated[int, Field(ge=1)] = 3
    seed: Seed = 0


class FeatureSettings(Settings):
    frame_rate: Annotated[float, Field(gt=0, le=2000)] | None = None
    differences: bool = True


class ModelSettings(Settings):
    front_end: Literal["linear", "windows"] = "linear"
    window_frames: Annotated[int, Field(ge=4, le=1024)] = 36
    hop_frames: Annotated[int, Field(ge=1, le=1024)] = 18
    encoder: Literal["conv", "lstm", "transformer"] = "conv"
    width: Width = 128
    layers: Depth | None = None
    lookback: Seconds | None = None
    lookahead: Seconds | None = None
    bidirectional: bool = True
    heads: Depth = 4
    decoder: Literal["ctc", "lstm", "transformer"] = "ctc"
    decoder_width: Width = 128
    decoder_layers: Depth = 1
    attention: bool = True
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.1

    @property
    def hop(self) -> int:
        """The frames that make one of the encoder's."""
        return self.hop_frames if self.front_end == "windows" else 1

    @model_validator(mode="after")
    def _widths_divide(self) -> Self:
        if self.encoder == "transformer" and self.width % self.heads:
            raise ValueError(f"width {self.width} is not a multiple of heads {self.heads}")
        if self.decoder == "transformer" and self.decoder_width % self.heads:
            raise ValueError(f"decoder_width {self.decoder_width} is not a multiple of heads {self.heads}")
        if self.encoder == "lstm" and self.bidirectional and self.width % 2:
            raise ValueError("a bidirectional LSTM needs an even width")
        return self


class TrainingSettings(Settings):
    epochs: Annotated[int, Field(ge=1, le=100_000)] | None = None
    batch_size: Annotated[int, Field(ge=1, le=4096)] = 16
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 5e-3
    weight_decay: Share = 0.05
    ctc_weight: Annotated[float, Field(gt=0, lt=1)] = 0.5  # against the sentence decoder's loss
    gloss_weight: Annotated[float, Field(ge=0, le=10)] = 0.5
    consistency: Annotated[float, Field(ge=0, le=10)] = 0.3
    label_smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.1
    average: Annotated[int, Field(ge=1, le=50)] = 5
    patience: Annotated[int, Field(ge=1)] | None = None
    device: Annotated[str, Field(pattern=r"^(auto|cpu|cuda(:\d+)?)$")] = "auto"
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    tensorboard: bool = False


class AugmentationSettings(Settings):
    stretch: Annotated[float, Field(ge=1, le=4)] = 1.35  # the most that time is stretched or squeezed by
    gain: Share = 0.12
    offset: Annotated[float, Field(ge=0, le=5)] = 0.15  # in standard deviations of the channel
    noise: Annotated[float, Field(ge=0, le=5)] = 0.04
    rotation: Annotated[float, Field(ge=0, le=180)] = 8  # degrees
    flip: Names = ()  # patterns of columns; those of each change sign together in half of the utterances
    sensor_dropout: Share = 0.1
    stream_dropout: Share = 0.15
    join: Share = 0.4
    splice: Share = 0  # only for texts that are in the order of the signs
    masking: Annotated[float, Field(ge=0, le=0.5)] = 0.2
    rest: Share = 0.3


class DecodingSettings(Settings):
    beam: Annotated[int, Field(ge=1, le=WIDEST_BEAM)] = 8
    ctc_weight: Share = 0.5  # in rescoring a sentence decoder's hypotheses
    length_penalty: Annotated[float, Field(ge=0, le=2)] = 1.0
    ngram: Annotated[int, Field(ge=0, le=8)] | None = None  # the order of a model of the training texts
    lm: Path | None = None
    lexicon: Path | None = None

    @model_validator(mode="after")
    def _one_language_model(self) -> Self:
        if self.ngram and self.lm:
            raise ValueError("give lm or ngram, not both; set ngram to 0 to use the file")
        return self


class EndpointSettings(Settings):
    trailing_rest: Annotated[float, Field(gt=0, le=600)] | None = None
    trailing_blank: Annotated[float, Field(gt=0, le=600)] | None = None
    longest: Annotated[float, Field(gt=0, le=600)] | None = None


class ProtocolSettings(Settings):
    kind: Literal["holdout", "kfold", "loso", "unseen_text"] = "holdout"
    folds: Annotated[int, Field(ge=2, le=1000)] | None = None
    group_by: Literal["signer", "session"] | None = None
    per_signer: bool = False
    always_train: Names = ()
    valid: Annotated[float, Field(gt=0, lt=0.5)] = 0.15
    test: Annotated[float, Field(gt=0, le=0.5)] = 0.15
    adapt_on: tuple[Annotated[int, Field(ge=1)], ...] = ()  # numbers of test utterances, for a plot of error


class Recipe(Settings):
    manifest: Path | None = None
    corpus: str | None = None
    data: Path | None = None
    simulation: SimulationSettings = SimulationSettings()
    streams: dict[str, StreamSettings] = Field(min_length=1)  # the first one sets the clock
    units: Literal["words", "characters", "subwords"] = "words"
    subwords: Annotated[int, Field(ge=8, le=32_000)] = 200
    target: Literal["text", "gloss", "expression"] = "text"
    init: Path | None = None  # a model whose features and encoder training starts from
    seed: Seed = 0
    example: bool = False  # leave a test recording in the run folder
    features: FeatureSettings = FeatureSettings()
    model: ModelSettings = ModelSettings()
    training: TrainingSettings = TrainingSettings()
    augmentation: AugmentationSettings = AugmentationSettings()
    decoding: DecodingSettings = DecodingSettings()
    endpointing: EndpointSettings = EndpointSettings()
    protocol: ProtocolSettings = ProtocolSettings()
    # For `evaluate`: each group's choices, each a change to this recipe. Every combination is run.
    ablations: dict[str, Annotated[dict[Choice, dict[str, Any] | None], Field(min_length=1)]] = Field(
        default={}
    )
