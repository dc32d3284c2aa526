"""What keeps a model from being exported, each with the recipe line that would remove it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from translator.device.blob_classifier import C_POOLINGS
from translator.device.operations import C_OPERATIONS, C_STATISTICS
from translator.errors import InputError, some
from translator.features.operations import operation_to_json
from translator.features.specification import Pipeline, StreamFeatures
from translator.modelfile import read_model
from translator.models.encoders import ENCODERS, encoder_entry
from translator.recipe import Recipe
from translator.recognizer.model import Model

_log = logging.getLogger(__name__)
MAX_STREAMS = 16
MAX_FRAMES = 20_000  # of an utterance
MAX_TOKENS = 1 << 15
_ENDPOINT_RULES = ("trailing_rest", "trailing_blank", "longest")


class Obstacle(NamedTuple):
    cause: str
    fix: str


def check_built_in_encoder(path: Path) -> None:
    """Before the model is opened, so that nobody registers an encoder only to be refused."""
    if (name := str(read_model(path).summary()["encoder"])) not in ENCODERS:
        cause = (
            f"this model cannot be exported: the encoder `{name}` is not built in, so it runs in Python only."
        )
        raise InputError.at(path, f"{cause} Train with `model.encoder: conv`.")


def check_exportable(model: Model, source: str, to_c: bool) -> None:
    recipe, pipeline = model.recipe, model.pipeline
    obstacles = list(_streaming_obstacles(recipe, pipeline))
    if to_c:
        frames = {} if model.events else {rule: getattr(model.endpoints, rule) for rule in _ENDPOINT_RULES}
        obstacles += _c_obstacles(recipe, pipeline, len(model.tokenizer), frames)
    if obstacles:
        raise InputError.at(
            source, f"this model cannot be exported. Change this, and train again:{_listed(obstacles)}"
        )
    if model.network.pooling and not to_c:
        cause = "the ONNX graph is a streaming step, and this classifier takes a whole sign at a time."
        raise InputError.at(source, f"{cause} Export it to C, for example with --target host.")


def announce_obstacles(recipe: Recipe, pipeline: Pipeline, tokens: int) -> None:
    """For the start of training, when a change still costs nothing."""
    frames = {
        rule: (getattr(recipe.endpointing, rule) or 0) * pipeline.frame_rate for rule in _ENDPOINT_RULES
    }
    if obstacles := [
        *_streaming_obstacles(recipe, pipeline),
        *_c_obstacles(recipe, pipeline, tokens, frames),
    ]:
        _log.info(
            "This model will run in Python only. For `translate export`, change this first:%s",
            _listed(obstacles),
        )


def _listed(obstacles: list[Obstacle]) -> str:
    return "".join(f"\n  {cause}. In the recipe, {fix}" for cause, fix in obstacles)


def _streaming_obstacles(recipe: Recipe, pipeline: Pipeline) -> Iterator[Obstacle]:
    settings = recipe.model
    if settings.front_end != "linear":
        yield Obstacle(
            f"The front end `{settings.front_end}` works on whole windows", "set `model.front_end: linear`."
        )
    if not encoder_entry(settings.encoder).streams:
        yield Obstacle(
            f"The encoder `{settings.encoder}` is run on a whole utterance or window",
            "set `model.encoder: conv`.",
        )
    if settings.fusion != "early":
        yield Obstacle("Late fusion has an encoder for each stream", "set `model.fusion: early`.")
    for stream in pipeline.streams[1:]:
        if stream.align == "stretch":
            cause = f"The stream '{stream.name}' is stretched to the whole recording's length"
            yield Obstacle(cause, f"set `streams.{stream.name}.align: clock`.")


def _c_obstacles(
    recipe: Recipe, pipeline: Pipeline, tokens: int, endpoint_frames: dict[str, float]
) -> Iterator[Obstacle]:
    if recipe.features.length:
        yield Obstacle("C does not resample a sign to a fixed length", "remove `features.length`.")
    if recipe.features.length and recipe.model.pooling not in C_POOLINGS:
        yield Obstacle(f"C lacks the pooling `{recipe.model.pooling}`", "set `model.pooling: statistics`.")
    if len(pipeline.streams) > MAX_STREAMS:
        yield Obstacle(f"C takes up to {MAX_STREAMS} streams", "list fewer under `streams`.")
    if tokens > MAX_TOKENS:
        yield Obstacle(f"C takes up to {MAX_TOKENS:,} tokens", "set `units: subwords`.")
    for stream in pipeline.streams:
        yield from _missing_features(stream)
    for rule, frames in endpoint_frames.items():
        if frames > MAX_FRAMES:
            fix = f"set `endpointing.{rule}: {int(MAX_FRAMES / pipeline.frame_rate)}` or less."
            yield Obstacle(f"C holds up to {MAX_FRAMES:,} frames of an utterance", fix)


def _missing_features(stream: StreamFeatures) -> Iterator[Obstacle]:
    for fields in map(operation_to_json, stream.operations):
        name = fields["operation"]
        key = f"`streams.{stream.name}.{name}`"
        if name not in C_OPERATIONS:
            yield Obstacle(f"C lacks the feature `{name}` of the stream '{stream.name}'", f"remove {key}.")
        elif name == "statistics" and (missing := [n for n in fields["names"] if n not in C_STATISTICS]):
            yield Obstacle(f"C lacks the statistics {some(missing)}", f"remove them from {key}.")
