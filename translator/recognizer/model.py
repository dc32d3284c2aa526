"""All that was learnt in training, and its place in the model file."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn.modules.module import register_module_parameter_registration_hook

from translator.errors import InputError
from translator.features.operations import tuples
from translator.features.specification import Pipeline, Scaling
from translator.modelfile import ModelFile, read_model, write_model
from translator.models.network import Network, Shape
from translator.recipe import Recipe
from translator.recognizer.confidence import Confidence
from translator.recognizer.input_drift import Familiarity
from translator.recognizer.language import Language
from translator.search.endpointing import EndpointRules
from translator.search.events import EventRules
from translator.search.scorers import SearchWeights
from translator.text.tokenizer import Tokenizer
from translator.utterance import FileSpan

_EVEN = 0.5  # CTC's weight against a sentence decoder, until one is chosen


@dataclass(frozen=True, eq=False)
class Model:
    recipe: Recipe
    pipeline: Pipeline
    scaling: Scaling
    tokenizer: Tokenizer
    network: Network  # on the CPU, in evaluation mode
    endpoints: EndpointRules
    familiarity: Familiarity
    confidence: Confidence = field(default_factory=Confidence)
    language: Language = field(default_factory=Language)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    events: EventRules | None = None  # of a sliding classifier, for which they take the endpoints' place
    learnt: frozenset[FileSpan] = frozenset()  # what it was trained, validated or adapted on

    @property
    def takes_single_signs(self) -> bool:
        """A classifier of whole recordings, for which a file is parted at each `END|`."""
        return self.recipe.units == "labels" and not self.events

    @property
    def ctc_weight(self) -> float:
        stated = self.recipe.decoding.ctc_weight
        return _EVEN if stated is None else stated

    def save(self, path: Path) -> None:
        weights = {f"network.{name}": value.numpy() for name, value in self.network.state_dict().items()}
        weights |= {f"familiarity.{name}": value for name, value in asdict(self.familiarity).items()}
        # Texts are tensors, because a language model can outgrow what safetensors allows in a header.
        texts = {"lexicon": self.language.lexicon, "arpa": self.language.arpa}
        weights |= {f"text.{name}": np.frombuffer(t.encode(), np.uint8) for name, t in texts.items() if t}
        weights |= {"learnt": np.array(sorted(self.learnt), np.float64)} if self.learnt else {}
        parts = {
            "recipe": self.recipe.model_dump(mode="json"),
            "features": {**self.pipeline.to_json(), "scaling": asdict(self.scaling)},
            "tokenizer": self.tokenizer.to_json(),
            "network": asdict(self.network.shape),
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
        try:
            return cls._rebuilt(file)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            cause = f"the model is damaged, or needs a newer release ({str(error).splitlines()[0]})."
            raise InputError.at(path, cause) from None

    @classmethod
    def _rebuilt(cls, file: ModelFile) -> Model:
        def tensors(prefix: str) -> dict[str, Any]:
            return {n.removeprefix(prefix): v for n, v in file.weights.items() if n.startswith(prefix)}

        parts = file.parts
        recipe = Recipe.model_validate(parts["recipe"])
        # Loading leaves a caller's random numbers as they were.
        with torch.random.fork_rng(devices=[]), _no_larger_than(sum(w.size for w in file.weights.values())):
            network = Network(recipe.model, Shape(**tuples(parts["network"])))
        network.load_state_dict({name: torch.tensor(value) for name, value in tensors("network.").items()})
        texts = {name: value.tobytes().decode() for name, value in tensors("text.").items()}
        return cls(
            recipe=recipe,
            pipeline=Pipeline.from_json(parts["features"]),
            scaling=Scaling(**tuples(parts["features"]["scaling"])),
            tokenizer=Tokenizer.from_json(parts["tokenizer"]),
            network=network.eval(),
            endpoints=EndpointRules(**parts["endpoints"]),
            familiarity=Familiarity(**tensors("familiarity.")),
            confidence=Confidence(**tuples(parts["confidence"])),
            language=Language(SearchWeights.from_json(parts["search"]), **texts),
            provenance=parts["provenance"],
            events=EventRules(**parts["events"]) if "events" in parts else None,
            learnt=frozenset(FileSpan(*map(float, row)) for row in file.weights.get("learnt", ())),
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
