"""From a dataset to a finished model."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from translator.recognizer.input_drift import InputStatistics
from translator.recognizer.model import Model
from translator.training.checkpoint import Epoch
from translator.training.examples import Dataset, Example
from translator.training.safeguards.fitting import with_safeguards
from translator.training.tasks import task_of
from translator.training.tasks.sequence.calibration import gather_language
from translator.training.trainer import fit_network
from translator.transcript import Segment


@dataclass(frozen=True, eq=False)
class Trained:
    model: Model
    history: list[Epoch]
    validated: Model  # the model before any refit, which has not been trained on the validation examples
    valid: Sequence[Example]
    segments: list[list[Segment]]  # what that model decodes in each of them


def learn(dataset: Dataset, checkpoint: Path, held_out: Collection[str] = ()) -> Trained:
    """`held_out` has the ids of training rows that validate first, and are trained on afterwards."""
    task, first_stage = task_of(dataset.plan), _first_stage(dataset, held_out)
    language = gather_language(dataset)
    fitted = fit_network(task, dataset, first_stage, checkpoint)
    plan, rules = dataset.plan, task.endpoint_rules(dataset, fitted.final)
    found = {
        name: getattr(rules, name) / dataset.pipeline.frame_rate
        for name, stated in plan.endpointing
        if not stated
    }
    model = Model(
        recipe=plan.but(endpointing=plan.endpointing.but(**found)),
        pipeline=dataset.pipeline,
        scaling=dataset.scaling,
        tokenizer=dataset.tokenizer,
        network=fitted.final,
        endpoints=rules,
        input_statistics=_input_statistics(dataset),
        language=language,
        learnt=dataset.parent.learnt if dataset.parent else frozenset(),
    )
    calibration, validated, segments = task.calibrate(replace(model, network=fitted.validated), first_stage)
    final = calibration.apply(model, dataset) if held_out else validated
    final = with_safeguards(final, dataset, validated, first_stage)
    return Trained(final, fitted.history, validated, first_stage.valid, segments)


def _input_statistics(dataset: Dataset) -> InputStatistics:
    """Its limits come from rows that are left out: the validation rows, or else some training rows."""
    train, valid = list(dataset.train), dataset.valid
    if not valid:
        valid = train[1::7]
        del train[1::7]
    return InputStatistics.fit(
        dataset.pipeline, [e.frames for e in train], [e.frames for e in valid if e.text]
    )


def _first_stage(dataset: Dataset, held_out: Collection[str]) -> Dataset:
    if not held_out:
        return dataset
    ids = set(held_out)
    train = [example for example in dataset.train if example.id not in ids]
    return replace(dataset, train=train, valid=[example for example in dataset.train if example.id in ids])
