"""A model's signs, how hard each is, and the sentences that they can be asked for in."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from translator.corpora.manifest.table import parse_table
from translator.errors import InputError, some
from translator.formats.encoding import read_text
from translator.live.recorder.prompts import Prompt
from translator.recognizer.model import Model
from translator.scoring.signs import signs_of
from translator.text.words import WORD_START, is_punctuation, join_words

_log = logging.getLogger(__name__)
_LONGEST = 20  # signs in a prompt
_MOST_LEXICON_WORDS = 2000
_LIST_LENGTH = {"words": 3, "subwords": 3, "characters": 5, "labels": 1}  # of a prompt that is made up


@dataclass(frozen=True)
class Vocabulary:
    """A sign is a word, a letter or a label, as the model's `units` say."""

    units: str
    signs: Sequence[str]  # the hardest first
    sentences: Mapping[Prompt, frozenset[str]]  # each with its signs; every sign is in at least one


def read_vocabulary(model: Model, path: Path, prompts: Sequence[Prompt] = ()) -> Vocabulary:
    """Without `prompts`, the sentences are those that the model file or its run folder keeps.

    Signs with the highest error rate are the hardest, and among equals, those in the fewest sentences.
    """
    units, tables = model.tokenizer.kind, path.parent / "tables"
    if unwritable := [repr(each.text) for each in prompts if not model.tokenizer.covers(each.text)]:
        _log.warning("The model cannot write %s, so these prompts are left out.", some(unwritable, 3))
    sentences = {}
    for prompt in prompts or map(Prompt, _known_texts(model, tables)):
        signs = signs_of(prompt.text, units)
        if 0 < len(signs) <= _LONGEST and model.tokenizer.covers(prompt.text):
            sentences[prompt] = frozenset(signs)
    frequencies = Counter(sign for signs in sentences.values() for sign in signs)
    for text in _lists_of(_missing_signs(model, frequencies), model):
        sentences[Prompt(text)] = frozenset(signs_of(text, units))
    if not sentences:
        raise InputError.at(path, "this model of subwords keeps no list of words. Give --prompts.")
    errors = model.provenance.get("enrolment", {}).get("error_rates") or _tested_error_rates(tables)
    everything = frozenset().union(*sentences.values())
    hardest_first = sorted(everything, key=lambda sign: (-errors.get(sign, 0), frequencies[sign], sign))
    return Vocabulary(units, hardest_first, sentences)


def _known_texts(model: Model, tables: Path) -> list[str]:
    stored = model.provenance.get("enrolment", {}).get("sentences")
    texts = stored or [row.get("reference", "") for row in _rows(tables, "utterances")]
    return sorted(set(texts or model.language.lexicon.splitlines()[:_MOST_LEXICON_WORDS]))


def _missing_signs(model: Model, present: Counter[str]) -> list[str]:
    """A punctuation mark is left out, since it cannot be signed without its sentence."""
    tokens = () if model.tokenizer.kind == "subwords" else model.tokenizer.tokens[1:]
    is_label = model.tokenizer.kind == "labels"
    return [t for t in tokens if t not in present and t != WORD_START and (is_label or not is_punctuation(t))]


def _lists_of(signs: Sequence[str], model: Model) -> list[str]:
    """Made-up prompts for signs that no sentence has. They end as the model's sentences do."""
    units, length = model.tokenizer.kind, _LIST_LENGTH[model.tokenizer.kind]
    groups = [signs[first : first + length] for first in range(0, len(signs), length)]
    if units in ("characters", "labels"):
        return ["".join(group) for group in groups]
    ending = ["."] if model.tokenizer.covers(".") else []
    return [join_words([*group, *ending]) for group in groups]


def _tested_error_rates(tables: Path) -> dict[str, float]:
    """From the run folder's tables of errors, whose first column is the sign."""
    rates: dict[str, float] = {}
    for name in ("substitutions", "deletions", "mistakes"):
        for row in _rows(tables, name):
            sign, count, total = next(iter(row.values())), row.get("count", ""), row.get("out_of", "")
            if count.isdecimal() and total.isdecimal():
                rates[sign] = rates.get(sign, 0) + int(count) / max(1, int(total))
    return rates


def _rows(tables: Path, name: str) -> list[dict[str, str]]:
    path = tables / f"{name}.csv"
    return [row.cells for row in parse_table(read_text(path), ()).rows] if path.is_file() else []
