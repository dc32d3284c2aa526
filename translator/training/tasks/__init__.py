"""The training half of each task. `recognizer.heads` has the decoding half."""

from __future__ import annotations

from translator.recipe import Recipe, TaskName
from translator.training.tasks.base import Task
from translator.training.tasks.classification.isolated import IsolatedTask
from translator.training.tasks.classification.spotting import SpottingTask
from translator.training.tasks.sequence.task import SequenceTask

TASKS: dict[TaskName, Task] = {
    "sequence": SequenceTask(),
    "isolated": IsolatedTask(),
    "spotting": SpottingTask(),
}


def task_of(recipe: Recipe) -> Task:
    return TASKS[recipe.task]
