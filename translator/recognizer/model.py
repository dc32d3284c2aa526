"""All that was learnt in training, and its place in the model file."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn.modules.module import register_module_parameter_registration_hook

from translator.errors import InputError
from translator.features.operations import tuples
from translator.features.specification import Pipeline, Scaling
from translator.modelfile import ModelFile, read_model, write_model
from translator.models.discriminant import Discriminant
from translator.models.encoders import ENCODERS, encoder_entry
from translator.models.ensemble import Ensemble
from translator.models.network import Network
from translator.models.shape import Shape
from translator.recipe import Recipe
from translator.recognizer.confidence import Confidence
from translator.recognizer.faults import Reference, StreamView
from translator.recognizer.input_drift import InputStatistics
from translator.recognizer.language import Language
from translator.recognizer.prototypes import Prototypes
from translator.recognizer.rehearsal import Rehearsal
from translator.search.endpointing import EndpointRules
from translator.search.events import EventRules
from translator.search.scorers import SearchWeights
from translator.text.tokenizer import Tokenizer
from translator.utterance import FileSpan

_DEFAULT_CTC_WEIGHT = 0.5  # against a sentence decoder, until one is chosen
_DISCRIMINANT = "network.discriminant."  # the prefix of its tensors in the file


@dataclass(frozen=True, eq=False)
class Model:
    recipe: Recipe
    pipeline: Pipeline
    scaling: Scaling
    tokenizer: Tokenizer
    network: Network  # on the CPU, in evaluation mode
    endpoints: EndpointRules
    input_statistics: InputStatistics
    confidence: Confidence = field(default_factory=Confidence)
    language: Language = field(default_factory=Language)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    events: EventRules | None = None  # of a sliding classifier, for which they take the endpoints' place
    learnt: frozenset[FileSpan] = frozenset()  # what it was trained, validated or adapted on
    discriminant: Discriminant | None = None  # of a pooled classifier
    # Release 0.1 stored none of the following.
    references: Mapping[str, Reference] = field(default_factory=dict)  # by stream
    prototypes: Prototypes | None = None
    rehearsal: Rehearsal | None = None

    @cached_property
    def views(self) -> dict[str, StreamView]:
        return StreamView.all_of(self.pipeline, self.scaling)

    @property
    def ensemble(self) -> Ensemble:
        return Ensemble(self.network, self.discriminant)

    @property
    def ctc_weight(self) -> float:
        stated = self.recipe.decoding.ctc_weight
        return _DEFAULT_CTC_WEIGHT if stated is None else stated

    def save(self, path: Path) -> None:
        weights = {f"network.{name}": value.numpy() for name, value in self.network.state_dict().items()}
        sizes = {"summarised": 0, "exemplars": 0, "rhythm": False}
        if discriminant := self.discriminant:
            weights |= {_DISCRIMINANT + name: value.numpy() for name, value in discriminant.named_buffers()}
            sizes["summarised"], sizes["rhythm"] = discriminant.features, discriminant.rhythm
            sizes["exemplars"] = len(discriminant.exemplars)
        weights |= {f"familiarity.{name}": value for name, value in asdict(self.input_statistics).items()}
        tables: dict[str, Any] = {"prototypes": self.prototypes, "rehearsal": self.rehearsal}
        tables |= {f"reference.{n}": self.references.get(name) for n, name in enumerate(self.pipeline.spans)}
        for prefix, table in tables.items():
            arrays = asdict(table) if table else {}
            weights |= {f"{prefix}.{name}": value for name, value in arrays.items() if value is not None}
        # Texts are tensors, because a language model can outgrow what safetensors allows in a header.
        texts = {"lexicon": self.language.lexicon, "arpa": self.language.arpa}
        weights |= {f"text.{name}": np.frombuffer(t.encode(), np.uint8) for name, t in texts.items() if t}
        weights |= {"learnt": np.array(sorted(self.learnt), np.float64)} if self.learnt else {}
        parts = {
            "recipe": self.recipe.model_dump(mode="json"),
            "features": {**self.pipeline.to_json(), "scaling": asdict(self.scaling)},
            "tokenizer": self.tokenizer.to_json(),
            "network": {**asdict(self.network.shape), **sizes},
            "endpoints": asdict(self.endpoints),
            "confidence": asdict(self.confidence),
            "search": self.language.weights.to_json(),
            "provenance": dict(self.provenance),
            **({"events": asdict(self.events)} if self.events else {}),
        }
        write_model(path, ModelFile({name: value.copy(order="C") for name, value in weights.items()}, parts))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Model:
        file = read_model(path)
        encoder = str(file.summary()["encoder"]).lower()
        encoder_entry(encoder, path)
        try:
            return cls._from_file(file)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            if encoder not in ENCODERS:
                cause = f"the encoder that is registered as '{encoder}' does not fit this model's weights."
                advice = "Register the one that the model was trained with."
                raise InputError.at(path, f"{cause} {advice}\n{error}") from error
            cause = f"the model is damaged, or needs a newer release ({str(error).splitlines()[0]})."
            raise InputError.at(path, cause) from None

    @classmethod
    def _from_file(cls, file: ModelFile) -> Model:
        parts, unused = file.parts, dict(file.weights)

        def tensors(prefix: str) -> dict[str, Any]:
            return {
                name.removeprefix(prefix): unused.pop(name)
                for name in list(unused)
                if name.startswith(prefix)
            }

        def load(module: torch.nn.Module, prefix: str) -> None:
            module.load_state_dict({name: torch.tensor(value) for name, value in tensors(prefix).items()})

        recipe, sizes = Recipe.model_validate(file.recipe()), tuples(parts["network"])
        summarised, exemplars, rhythm = (sizes.pop(key, 0) for key in ("summarised", "exemplars", "rhythm"))
        shape, discriminant = Shape(**sizes), None
        # Loading leaves a caller's random numbers as they were.
        with torch.random.fork_rng(devices=[]), _no_larger_than(sum(w.size for w in file.weights.values())):
            network = Network(recipe.model, shape)
        if summarised:
            discriminant = Discriminant(summarised, shape.tokens - 1, exemplars, bool(rhythm))
            load(discriminant, _DISCRIMINANT)
        load(network, "network.")
        texts = {name: value.tobytes().decode() for name, value in tensors("text.").items()}
        pipeline = Pipeline.from_json(parts["features"])
        references = {stream.name: tensors(f"reference.{n}.") for n, stream in enumerate(pipeline.streams)}
        return cls(
            recipe=recipe,
            pipeline=pipeline,
            scaling=Scaling(**tuples(parts["features"]["scaling"])),
            tokenizer=Tokenizer.from_json(parts["tokenizer"]),
            network=network.eval(),
            endpoints=EndpointRules(**parts["endpoints"]),
            input_statistics=InputStatistics(**tensors("familiarity.")),
            confidence=Confidence(**tuples(parts["confidence"])),
            language=Language(SearchWeights.from_json(parts["search"]), **texts),
            provenance=parts["provenance"],
            events=EventRules(**parts["events"]) if "events" in parts else None,
            learnt=frozenset(FileSpan(*map(float, row)) for row in file.weights.get("learnt", ())),
            discriminant=discriminant,
            references={name: Reference(**table) for name, table in references.items() if table},
            prototypes=Prototypes(**stored) if (stored := tensors("prototypes.")) else None,
            rehearsal=Rehearsal(**stored) if (stored := tensors("rehearsal.")) else None,
        )


@contextmanager
def _no_larger_than(weights: int) -> Iterator[None]:
    """Stops a network that outgrows the file's weights before its memory is filled in."""
    thread, sizes = threading.get_ident(), []

    def count(module: torch.nn.Module, name: str, parameter: torch.nn.Parameter) -> None:
        if threading.get_ident() == thread:
            sizes.append(parameter.numel())
            if sum(sizes) > 2 * weights:  # a layer may replace a parameter that it has made
                raise ValueError("its header states a larger network than its weights")

    with register_module_parameter_registration_hook(count):
        yield
