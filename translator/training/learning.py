"""From a dataset to a finished model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from translator.recognizer.input_drift import InputStatistics
from translator.recognizer.model import Model
from translator.training.checkpoint import Epoch
from translator.training.examples import Dataset
from translator.training.tasks import task_of
from translator.training.tasks.sequence.calibration import gather_language
from translator.training.trainer import fit_network
from translator.transcript import Segment


@dataclass(frozen=True, eq=False)
class Trained:
    model: Model
    history: list[Epoch]
    validation: list[list[Segment]]  # what the model decodes in each validation row


def learn(dataset: Dataset, checkpoint: Path) -> Trained:
    task, language = task_of(dataset.plan), gather_language(dataset)
    network, history = fit_network(task, dataset, checkpoint)
    plan, rules = dataset.plan, task.endpoint_rules(dataset, network)
    found = {
        name: getattr(rules, name) / dataset.pipeline.frame_rate
        for name, stated in plan.endpointing
        if not stated
    }
    statistics = InputStatistics.fit(
        dataset.pipeline, [e.frames for e in dataset.train], [e.frames for e in dataset.valid if e.text]
    )
    model = Model(
        recipe=plan.but(endpointing=plan.endpointing.but(**found)),
        pipeline=dataset.pipeline,
        scaling=dataset.scaling,
        tokenizer=dataset.tokenizer,
        network=network,
        endpoints=rules,
        input_statistics=statistics,
        language=language,
        learnt=dataset.parent.learnt if dataset.parent else frozenset(),
    )
    model, validation = task.calibrate(model, dataset)
    return Trained(model, history, validation)
