"""From a dataset to a finished model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from translator.recognizer.input_drift import Familiarity
from translator.recognizer.model import Model
from translator.training.calibration import (
    endpoint_rules,
    gather_language,
    with_confidence,
    with_ctc_weight,
    with_search_weights,
)
from translator.training.checkpoint import Epoch
from translator.training.dataset import Dataset
from translator.training.discriminating import fit_discriminant
from translator.training.label_calibration import calibrate, event_rules, label_endpoints, with_event_settings
from translator.training.labelled import LabelAugmenter
from translator.training.loop import fit_network
from translator.training.rest import Rest
from translator.transcript import Segment


@dataclass(frozen=True, eq=False)
class Learnt:
    model: Model
    history: list[Epoch]
    validation: list[list[Segment]]  # what the model reads in each validation row


def learn(dataset: Dataset, checkpoint: Path) -> Learnt:
    language, rest = gather_language(dataset), Rest.of(dataset)
    network, history = fit_network(dataset, rest, checkpoint)
    recipe, rate = dataset.recipe, dataset.pipeline.frame_rate
    if recipe.units == "labels":
        plain = LabelAugmenter(dataset, rest, network.shape).plain
        calibrate(network, dataset, plain(dataset.valid))
        if network.discriminant:
            fit_discriminant(network, dataset.scaling, plain(dataset.train), recipe.model.exemplars)
        recipe, rules = with_event_settings(dataset), label_endpoints(dataset, rest)
    else:
        rules = endpoint_rules(dataset, rest, network)
    found = {name: getattr(rules, name) / rate for name, stated in recipe.endpointing if not stated}
    model = Model(
        recipe=recipe.but(endpointing=recipe.endpointing.but(**found)),
        pipeline=dataset.pipeline,
        scaling=dataset.scaling,
        tokenizer=dataset.tokenizer,
        network=network,
        endpoints=rules,
        familiarity=Familiarity.fit(
            dataset.pipeline, [e.frames for e in dataset.train], [e.frames for e in dataset.valid if e.text]
        ),
        language=language,
        events=event_rules(recipe),
        learnt=dataset.parent.learnt if dataset.parent else frozenset(),
    )
    model = with_ctc_weight(with_search_weights(model, dataset), dataset.valid)
    model, read = with_confidence(model, dataset.valid)
    return Learnt(model, history, read)
