"""Refuses a model that cannot stream, with each cause and the recipe line that would remove it."""

from __future__ import annotations

from translator.errors import InputError, some
from translator.features.operations import operation_to_json
from translator.models.encoders import encoder_entry
from translator.recognizer.model import Model

C_OPERATIONS = ("bridge", "filter", "rms", "log", "median", "statistics")  # in the order of runtime/blob.h
MOST_STREAMS = 16
MOST_FRAMES = 20_000  # of an utterance
MOST_WIDTH = 1 << 15


def check_exportable(model: Model, source: str, to_c: bool) -> None:
    causes = [*_cannot_stream(model), *(_beyond_c(model) if to_c else ())]
    if causes:
        lines = "".join(f"\n  {cause}. In the recipe, {fix}" for cause, fix in causes)
        raise InputError.at(source, f"this model cannot be exported. Change this, and train again:{lines}")


def _cannot_stream(model: Model) -> list[tuple[str, str]]:
    settings, causes = model.recipe.model, []
    if settings.front_end != "linear":
        cause = f"The front end `{settings.front_end}` works on whole windows"
        causes.append((cause, "set `model.front_end: linear`."))
    if not encoder_entry(settings.encoder).streams:
        cause = f"The encoder `{settings.encoder}` is run on a whole utterance or window"
        causes.append((cause, "set `model.encoder: conv`."))
    if settings.fusion != "early":
        causes.append(("Late fusion has an encoder for each stream", "set `model.fusion: early`."))
    if model.network.shape.pooled and not model.events:
        causes.append(("The classifier gives one label for a whole recording", "add a window: `window: 1`."))
    for stream in model.pipeline.streams[1:]:
        if stream.align == "stretch":
            cause = f"The stream '{stream.name}' is stretched to the whole recording's length"
            causes.append((cause, f"set `streams.{stream.name}.align: clock`."))
    return causes


def _beyond_c(model: Model) -> list[tuple[str, str]]:
    causes = []
    if model.recipe.model.decoder == "transformer":
        causes.append(("C has no transformer decoder", "set `model.decoder: lstm`."))
    if len(model.pipeline.streams) > MOST_STREAMS:
        causes.append((f"C takes up to {MOST_STREAMS} streams", "list fewer under `streams`."))
    if len(model.tokenizer) > MOST_WIDTH:
        causes.append((f"C takes up to {MOST_WIDTH:,} tokens", "set `units: subwords`."))
    for stream in model.pipeline.streams:
        for step in map(operation_to_json, stream.operations):
            name, others = step["operation"], [own for own in step.get("names", ()) if own != "wl"]
            if name not in C_OPERATIONS or others:
                cause = f"C lacks the feature `{name}` of the stream '{stream.name}'"
                fix = f"take {f'{some(others)} out of' if others else 'out'} `streams.{stream.name}.{name}`."
                causes.append((cause + ", but for `wl`" * bool(others), fix))
    seconds = int(MOST_FRAMES / model.pipeline.frame_rate)
    for rule in () if model.events else ("trailing_rest", "trailing_blank", "longest"):
        if getattr(model.endpoints, rule) > MOST_FRAMES:
            cause = f"C holds up to {MOST_FRAMES:,} frames of an utterance"
            causes.append((cause, f"set `endpointing.{rule}: {seconds}` or less."))
    return causes
