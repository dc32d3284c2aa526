"""The corpora that can be simulated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from translator.corpora.simulator import grammar, sentences
from translator.corpora.simulator.sentences import Sentence
from translator.errors import InputError, suggestion


@dataclass(frozen=True)
class Task:
    sentences: Callable[[], list[Sentence]]
    recordings: int  # signed ones, unless the user asks for another number
    seconds: tuple[float, float] = (3, 10)  # the shortest and the longest recording
    idle_share: float = 0.1  # further recordings without signing, for each signed one
    first_signer_share: int = 1  # how many times as much the first signer records as each of the others


TASKS = {
    "asl40": Task(sentences.thesis_sentences, 2400, first_signer_share=4),
    "toy": Task(sentences.toy_sentences, 150, seconds=(2, 3.5)),
    "fingerspelling60": Task(sentences.thesis_words, 3600, seconds=(1, 10), idle_share=0),
    "alphabet": Task(sentences.letters, 2080, seconds=(1, 3), idle_share=0),
    "asl300": Task(grammar.grammar_sentences, 3000),
    "names": Task(grammar.name_sentences, 2100),
}


def task_named(name: str) -> Task:
    if name not in TASKS:
        raise InputError(
            f"There is no task '{name}'; the tasks are {', '.join(TASKS)}.{suggestion(name, TASKS)}"
        )
    return TASKS[name]
