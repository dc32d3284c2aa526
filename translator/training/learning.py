"""From a dataset to a finished model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from translator.recognizer.familiarity import Familiarity
from translator.recognizer.model import Model
from translator.scoring.rates import Score, score
from translator.training.calibration import (
    endpoint_rules,
    gather_language,
    with_confidence,
    with_search_weights,
)
from translator.training.checkpoint import Epoch
from translator.training.dataset import Dataset
from translator.training.loop import fit_network
from translator.training.rest import Rest


@dataclass(frozen=True, eq=False)
class Learnt:
    model: Model
    history: list[Epoch]
    validation: Score


def learn(dataset: Dataset, checkpoint: Path) -> Learnt:
    language, rest = gather_language(dataset), Rest.of(dataset)
    network, history = fit_network(dataset, rest, checkpoint)
    rules, rate = endpoint_rules(dataset, rest, network), dataset.pipeline.frame_rate
    found = {name: getattr(rules, name) / rate for name, stated in dataset.recipe.endpointing if not stated}
    model = Model(
        recipe=dataset.recipe.but(endpointing=dataset.recipe.endpointing.but(**found)),
        pipeline=dataset.pipeline,
        scaling=dataset.scaling,
        tokenizer=dataset.tokenizer,
        network=network,
        endpoints=rules,
        familiarity=Familiarity.fit(
            dataset.pipeline, [e.frames for e in dataset.train], [e.frames for e in dataset.valid if e.text]
        ),
        language=language,
    )
    model, texts = with_confidence(with_search_weights(model, dataset), dataset.valid)
    return Learnt(
        model, history, score([e.text for e in dataset.valid], texts, [e.signer for e in dataset.valid])
    )
