"""The typed recipe: every setting, its default and its range. `None` means that the data decides."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from translator.format_settings import Encoding, FormatSettings, ReadSettings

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
Span = Annotated[float, Field(gt=0, le=600)]  # seconds
Statistic = Literal[
    "mean",
    "deviation",
    "minimum",
    "maximum",
    "mad",
    "rms",
    "mav",
    "wl",
    "zc",
    "ssc",
    "moments",
    "dct",
    "stft",
    "wavelet",
]
SensorKind = Literal[
    "acceleration", "rotation_rate", "magnetic_field", "quaternion", "euler", "position", "ring", "envelope"
]
Baseline = Literal[
    "lda", "logistic", "svm", "naive_bayes", "tree", "forest", "extra_trees", "boosting", "vote"
]
ValidationKind = Literal["signers", "sessions", "rows"]
TaskName = Literal["sequence", "isolated", "spotting"]
WIDEST_BEAM = 1024
SEARCH_WEIGHTS = ("lm_weight", "insertion_bonus", "unknown_word_penalty", "hotword_bonus")
SearchWeight = Annotated[float, Field(ge=0, le=100)]
# Where a classifier's defaults differ from those of a model of sentences.
_FOR_LABELS: dict[str, dict[str, Any]] = {
    "model": {"width": 64},
    "training": {"batch_size": 32, "consistency": 0},
    "augmentation": {"gain": 0.05, "offset": 0.05, "masking": 0, "sensor_dropout": 0, "rotation": 4},
}
_FOR_WINDOWS = {"features": {"differences": False}}  # the first would reach one frame out of the window
_FOR_RECORDINGS = {
    "model": {"dropout": 0.05},
    "training": _FOR_LABELS["training"] | {"learning_rate": 0.012},
    "augmentation": _FOR_LABELS["augmentation"] | {"amplitude": 0.3, "exchange": 0.15},
}
# The values that these settings may take, with and without `units: labels`.
_WITH_LABELS: dict[str, tuple[Any, ...]] = {
    "model.decoder": ("ctc",),
    **dict.fromkeys(("decoding.lm", "decoding.lexicon", "decoding.ngram"), (None, 0)),
    **{f"decoding.{name}": (None,) for name in SEARCH_WEIGHTS},
}
_WITHOUT_LABELS: dict[str, tuple[Any, ...]] = {
    "model.front_end": ("linear", "windows"),
    "model.fusion": ("early",),
    **dict.fromkeys(
        ("labels.column", "labels.takes", "labels.rest", "window.seconds", "features.length"), (None,)
    ),
    **dict.fromkeys(("model.dense", "training.adversary", "decoding.reject"), (None,)),
}


class Settings(BaseModel):
    model_config = ConfigDict(
        validate_default=True, extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class OrientationSettings(Settings):
    acceleration: tuple[str, str, str]  # columns: x, y, z
    rotation_rate: tuple[str, str, str]
    radians: bool = False  # else degrees a second
    reset: Span | None = 1.0  # of stillness, after which the heading is zero again


class SensorSettings(Settings):
    kind: SensorKind
    channels: Names  # x, y, z; or w, x, y, z; or roll, pitch, yaw; or electrodes in the ring's order
    unit: str = ""  # the sensors of one rigid unit turn together

    @model_validator(mode="after")
    def _has_its_channels(self) -> Self:
        counts = {"quaternion": [4], "position": [2, 3], "ring": range(3, 1025), "envelope": range(1, 1025)}
        if len(set(self.channels)) != len(self.channels) or len(self.channels) not in counts.get(
            self.kind, [3]
        ):
            raise ValueError(
                f"a sensor of the kind {self.kind} does not have the channels {list(self.channels)}"
            )
        return self


class StreamSettings(Settings):
    rate: Hertz | None = None  # used only where the files carry none
    format: FormatSettings = FormatSettings()
    channels: Names = ("*",)  # joints or columns, by name or pattern
    exclude: Names = ()
    emg: bool | Names | None = None  # which channels are raw EMG
    band: tuple[Hertz, Hertz] = (20, 450)
    mains: Literal[0, 50, 60] | None = None  # None removes both, and 0 neither
    envelope: Annotated[float, Field(gt=0, le=1)] = 0.02
    median: Annotated[float, Field(ge=0, le=1)] = 0
    align: Literal["clock", "stretch"] = "clock"
    offset: float = 0  # seconds, for rows that state none
    mirror: Names | None = None  # the columns whose sign changes for a left-handed signer
    statistics: tuple[Statistic, ...] | None = None  # running ones of each column, as further features
    correlations: bool | None = None  # running ones between EMG columns, likewise
    span: Annotated[float, Field(gt=0, le=10)] = 0.025  # seconds that they are taken over
    angles: tuple[tuple[str, str], ...] = ()  # pairs of joints, or of columns
    orientation: tuple[OrientationSettings, ...] = ()  # one for each inertial unit
    sensors: tuple[SensorSettings, ...] | None = None  # by default, found from the names and the values
    invariance: bool = True  # take out what differs between the training signers' wearings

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
    length: Annotated[int, Field(ge=4, le=4096)] | None = (
        None  # frames that a classifier's input is fitted to
    )


class LabelSettings(Settings):
    column: str | None = None  # of the first stream's files, with a label for each sample
    takes: str | None = None  # a column that changes between two takes of one label
    rest: Names | None = None  # the labels of the null class
    names: dict[str, Annotated[str, Field(min_length=1)]] = Field(default={})  # what to write for a label


class WindowSettings(Settings):
    seconds: Span | None = None  # without it, a recording has one label
    hop: Span | None = None
    smoothing: Seconds | None = None
    shortest: Seconds | None = None  # of an event

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"seconds": given} if type(given) in (int, float) else given

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if not self.seconds and any(value is not None for _, value in self):
            raise ValueError("`seconds` is missing: how long the window is")
        return self


class ModelSettings(Settings):
    front_end: Literal["linear", "windows", "conv1d", "channels", "spectrogram"] = "linear"
    window_frames: Annotated[int, Field(ge=4, le=1024)] = 36
    hop_frames: Annotated[int, Field(ge=1, le=1024)] = 18
    taper: bool = False  # a Hann window over each of the front end's windows
    filters: Annotated[tuple[Width, ...], Field(min_length=1, max_length=8)] = (94, 86)
    kernels: tuple[Annotated[int, Field(ge=1, le=255)], ...] = (7, 5)
    encoder: Annotated[str, StringConstraints(to_lower=True)] = "conv"  # a name in `models.encoders.ENCODERS`
    width: Width = 96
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
    fusion: Literal["early", "late"] = "early"
    pooling: Literal["statistics", "mean", "last", "flatten"] = "statistics"
    discriminant: bool = True  # a linear one beside a pooled classifier
    exemplars: Annotated[int, Field(ge=0, le=10_000)] = 2000  # the most training takes that vote in it
    dense: Width | None = None  # a hidden layer between the pooling and the classes

    @property
    def hop(self) -> int:
        """The frames that make one of the encoder's."""
        if self.front_end == "channels":
            return 2 ** len(self.filters)
        return self.hop_frames if self.front_end in ("windows", "spectrogram") else 1

    @model_validator(mode="after")
    def _widths_divide(self) -> Self:
        if self.encoder == "transformer" and self.width % self.heads:
            raise ValueError(f"width {self.width} is not a multiple of heads {self.heads}")
        if self.decoder == "transformer" and self.decoder_width % self.heads:
            raise ValueError(f"decoder_width {self.decoder_width} is not a multiple of heads {self.heads}")
        if self.encoder == "lstm" and self.bidirectional and self.width % 2:
            raise ValueError("a bidirectional LSTM needs an even width")
        if len(self.filters) != len(self.kernels):
            raise ValueError("filters and kernels have one number each for every layer")
        return self


class TrainingSettings(Settings):
    epochs: Annotated[int, Field(ge=1, le=100_000)] | None = None
    batch_size: Annotated[int, Field(ge=1, le=4096)] = 16
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.01
    weight_decay: Share = 0.05
    ctc_weight: Annotated[float, Field(gt=0, lt=1)] = 0.5  # against the sentence decoder's loss
    gloss_weight: Annotated[float, Field(ge=0, le=10)] = 0.5
    consistency: Annotated[float, Field(ge=0, le=10)] = 0.3
    label_smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.1
    adversary: Literal["signers", "test"] | None = None  # what a domain adversary tries to tell apart
    adversary_weight: Annotated[float, Field(gt=0, le=10)] = 0.1
    validate_on: ValidationKind | None = None  # by default, the first of these that the data allows
    average: Annotated[int, Field(ge=1, le=50)] = 5
    patience: Annotated[int, Field(ge=1)] | None = None
    device: Annotated[str, Field(pattern=r"^(auto|cpu|cuda(:\d+)?)$")] = "auto"
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    tensorboard: bool = False


class AugmentationSettings(Settings):
    stretch: Annotated[float, Field(ge=1, le=4)] = 1.35  # the most that time is stretched or squeezed by
    gain: Share = 0.12
    amplitude: Share = 0  # the deviation of the logarithm of a movement's size
    exchange: Share = 0  # of the sensors, whose values come from another take of the label
    offset: Annotated[float, Field(ge=0, le=5)] = 0.15  # in standard deviations of the channel
    noise: Annotated[float, Field(ge=0, le=5)] = 0.04
    variation: Annotated[float, Field(ge=0, le=5)] = 1.0  # offsets like those between takes of one label
    rotation: Annotated[float, Field(ge=0, le=180)] = 8  # degrees
    flip: Names = ()  # patterns of columns; those of each change sign together in half of the utterances
    symmetry: Share = 0.2  # for each mirror or half turn by which the training signers' wearings differ
    sensor_dropout: Share = 0.1
    stream_dropout: Share = 0.15
    join: Share = 0.4
    splice: Share = 0  # only for texts that are in the order of the signs
    swap: Annotated[float, Field(ge=0, le=0.5)] = 0.2  # of the words, where the manifest has `word_times`
    masking: Annotated[float, Field(ge=0, le=0.5)] = 0.2
    rest: Share = 0.3


class DecodingSettings(Settings):
    beam: Annotated[int, Field(ge=1, le=WIDEST_BEAM)] = 8
    ctc_weight: Share | None = None  # in rescoring a sentence decoder's hypotheses
    length_penalty: Annotated[float, Field(ge=0, le=2)] = 1.0
    ngram: Annotated[int, Field(ge=0, le=8)] | None = None  # the order of a model of the training texts
    lm: Path | None = None
    lexicon: Path | None = None
    lm_weight: SearchWeight | None = None
    insertion_bonus: Annotated[float, Field(ge=-100, le=100)] | None = None
    unknown_word_penalty: SearchWeight | None = None
    hotword_bonus: SearchWeight | None = None
    reject: Share | None = None  # the probability below which a label is not given

    @property
    def stated_weights(self) -> dict[str, float]:
        """The search weights that are not left to tuning."""
        return {name: weight for name in SEARCH_WEIGHTS if (weight := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _one_language_model(self) -> Self:
        if self.ngram and self.lm:
            raise ValueError("give lm or ngram, not both; set ngram to 0 to use the file")
        return self


class EndpointSettings(Settings):
    trailing_rest: Annotated[float, Field(gt=0, le=600)] | None = None
    trailing_blank: Annotated[float, Field(gt=0, le=600)] | None = None
    longest: Annotated[float, Field(gt=0, le=600)] | None = None


class BaselineSettings(Settings):
    models: tuple[Baseline, ...] = get_args(Baseline)
    statistics: tuple[Statistic, ...] = ()  # none: the usual ones for EMG, and for motion
    select: Annotated[int, Field(ge=1)] | None = None  # features to keep


class ProtocolSettings(Settings):
    kind: Literal["holdout", "kfold", "loso", "unseen_text"] = "holdout"
    folds: Annotated[int, Field(ge=2, le=1000)] | None = None
    group_by: Literal["signer", "session"] | None = None
    per_signer: bool = False
    always_train: Names = ()
    pretrain_on: Names = ()  # patterns of signers who train one model first, which every fold starts from
    valid: Annotated[float, Field(gt=0, lt=0.5)] = 0.15
    test: Annotated[float, Field(gt=0, le=0.5)] = 0.15
    adapt_on: tuple[Annotated[int, Field(ge=1)], ...] = ()  # numbers of test utterances, for a plot of error


class Range(Settings):
    low: float
    high: float
    log: bool = False

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low is below high, and with `log` above zero")
        return self


class TuningSettings(Settings):
    trials: Annotated[int, Field(ge=1, le=10_000)] = 20
    ranges: dict[str, Range | Annotated[list[Any], Field(min_length=1)]] = Field(default={})  # by dotted key


class Recipe(Settings):
    manifest: Path | None = None
    encoding: Encoding | None = None  # of the manifest
    corpus: str | None = None
    data: Path | None = None
    simulation: SimulationSettings = SimulationSettings()
    streams: dict[str, StreamSettings] = Field(min_length=1)  # the first one sets the clock
    units: Literal["words", "characters", "subwords", "labels"] = "words"
    labels: LabelSettings = LabelSettings()
    window: WindowSettings = WindowSettings()
    subwords: Annotated[int, Field(ge=8, le=32_000)] = 200
    target: Annotated[str, Field(min_length=1)] = "text"  # the manifest's column to learn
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
    baselines: BaselineSettings = BaselineSettings()
    tuning: TuningSettings = TuningSettings()
    # For `evaluate`: each group's choices, each a change to this recipe. Every combination is run.
    ablations: dict[str, Annotated[dict[Choice, dict[str, Any] | None], Field(min_length=1)]] = Field(
        default={}
    )

    @property
    def formats(self) -> dict[str, ReadSettings]:
        """By stream, what a reader of its files needs to know."""
        return {
            name: ReadSettings.of(
                stream.format, stream=name, channels=stream.channels, exclude=stream.exclude
            )
            for name, stream in self.streams.items()
        }

    @property
    def task(self) -> TaskName:
        """Sentences or spelled words; one label a recording; or labels for a window that slides."""
        if self.units != "labels":
            return "sequence"
        return "spotting" if self.window.seconds else "isolated"

    @model_validator(mode="before")
    @classmethod
    def _label_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("units") != "labels":
            return given
        defaults = _FOR_LABELS | (_FOR_WINDOWS if given.get("window") else _FOR_RECORDINGS)
        sections = {name: given.get(name, {}) for name in defaults}
        return given | {
            name: defaults[name] | section for name, section in sections.items() if isinstance(section, dict)
        }

    @field_validator("labels", "window", "features", "model", "training", "decoding")
    @classmethod
    def _suits_units(cls, section: Settings, info: ValidationInfo) -> Settings:
        """A setting that would have no effect is refused."""
        if "units" not in info.data:
            return section
        classifies = info.data["units"] == "labels"
        for key, allowed in (_WITH_LABELS if classifies else _WITHOUT_LABELS).items():
            name, _, field = key.partition(".")
            if name == info.field_name and (value := getattr(section, field)) not in allowed:
                need = "is not for" if classifies else "needs"
                raise ValueError(f"`{field}: {value}` {need} `units: labels`")
        return section
