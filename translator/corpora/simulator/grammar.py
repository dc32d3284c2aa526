"""Sentences made from patterns, and split so that a test asks for what training never saw."""

from __future__ import annotations

import hashlib
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from translator.corpora.simulator import tables
from translator.corpora.simulator.sentences import Sentence, spelled

Group = tuple[Sentence, ...]  # sentences that must share a split

_HELD_OUT = ("test", "train", "valid", "train", "test", *["train"] * 7, "valid", "test", *["train"] * 6)
_KEEP = 3  # groups that stay in training for each word, sign and letter of a group that leaves it
_PATTERNS_A_NAME = 4


def grammar_sentences() -> list[Sentence]:
    groups = _shuffled([group for pattern in tables.rows("patterns.tsv") for group in _expand(pattern)])
    return [sentence for group in _split(groups, _words) for sentence in group]


def face_only_pairs(split: str | None = None) -> list[tuple[Sentence, Sentence]]:
    """The statements and questions of `asl300` that the hands sign alike. A pair shares its split."""
    neighbours = itertools.pairwise(grammar_sentences())
    return [(a, b) for a, b in neighbours if a.gloss == b.gloss and split in (None, a.split)]


def name_sentences() -> list[Sentence]:
    patterns = itertools.cycle(tables.rows("name_patterns.tsv"))
    groups = [
        tuple(
            Sentence(
                row["text"].format(name=name), row["gloss"].format(name=spelled(name)), row["expression"]
            )
            for row in itertools.islice(patterns, _PATTERNS_A_NAME)
        )
        for name in tables.words("names.txt")
    ]
    return [sentence for group in _split(_shuffled(groups), _characters) for sentence in group]


def _expand(pattern: dict[str, str]) -> list[Group]:
    """Some of the ways to fill a pattern's slots, each with its question where the pattern has one."""
    phrases = tables.rows("phrases.tsv")
    slots = re.findall(r"{(\w+)}", pattern["gloss"])
    forms = [(pattern["text"], pattern["expression"]), (pattern["question"], "questioning")]
    groups = []
    for filling in itertools.product(*([row for row in phrases if row["slot"] == slot] for slot in slots)):
        gloss = pattern["gloss"].format_map({row["slot"]: row["gloss"] for row in filling})
        texts = {row["slot"]: row["text"] for row in filling}
        groups.append(tuple(Sentence(form.format_map(texts), gloss, face) for form, face in forms if form))
    return _shuffled(groups, salt="choice")[: int(pattern["count"])]


def _shuffled(groups: Sequence[Group], salt: str = "") -> list[Group]:
    """In an order that no seed or library version changes, so that a task's split is always the same."""
    return sorted(groups, key=lambda group: hashlib.sha256((salt + group[0].text).encode()).digest())


def _split(groups: Sequence[Group], parts_of: Callable[[Group], set[str]]) -> list[Group]:
    """About 75% train, 10% valid and 15% test. A group with a rare part stays in training."""
    in_training = Counter(part for group in groups for part in parts_of(group))
    marked = []
    for group, split in zip(groups, itertools.cycle(_HELD_OUT)):
        if split != "train" and all(in_training[part] > _KEEP for part in parts_of(group)):
            in_training.subtract(parts_of(group))
        else:
            split = "train"
        marked.append(tuple(replace(sentence, split=split) for sentence in group))
    return marked


def _words(group: Group) -> set[str]:
    return {
        word for sentence in group for word in re.findall(r"[\w'-]+", f"{sentence.text} {sentence.gloss}")
    }


def _characters(group: Group) -> set[str]:
    return {character for sentence in group for character in sentence.text}
