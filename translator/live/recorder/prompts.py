"""What a signer is asked to sign, and in which order."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

from translator.corpora.manifest.columns import COLUMNS
from translator.corpora.manifest.reader import Utterance
from translator.corpora.manifest.table import parse_table
from translator.errors import InputError
from translator.formats.encoding import read_text
from translator.text.words import normalize

_LONGEST = 500  # characters
_ACTIVITIES = (
    "rest your hands",
    "drink from a cup",
    "scratch your head",
    "rest your hands in another position",
    "use your phone",
    "adjust the glove or your sleeve",
    "stretch your arms and fingers",
    "pick something up and put it down",
)


@dataclass(frozen=True)
class Prompt:
    text: str  # empty for a take without signing
    gloss: str = ""
    expression: str = ""
    activity: str = ""  # what to do instead
    split: str = ""  # for the take's row

    @classmethod
    def of(cls, row: Utterance) -> Prompt:
        return cls(normalize(row.text or ""), row.gloss, row.expression)


def read_prompts(path: Path) -> list[Prompt]:
    """One a line, or a table with the column `text`, and perhaps `gloss` and `expression`."""
    prompts = [Prompt(*map(normalize, row)) for row in _rows(path) if row[0].strip()]
    if not prompts:
        raise InputError.at(path, "no prompts. Write one word or sentence a line.")
    if any(len(prompt.text) > _LONGEST for prompt in prompts):
        raise InputError.at(path, f"a prompt has over {_LONGEST} characters. Write one sentence a line.")
    return list(dict.fromkeys(prompts))


def _rows(path: Path) -> list[list[str]]:
    text = read_text(path)
    table = parse_table(text, ("text",))
    headed = path.suffix.lower() in (".csv", ".tsv") or len(set(COLUMNS).intersection(table.columns)) > 1
    if "text" not in table.columns or not headed:
        return [[line] for line in map(str.strip, text.split("\n")) if not line.startswith("#")]
    if table.problems:
        raise InputError.listing(path, [f"line {line}: {cause}" for line, cause in table.problems])
    return [[row.cells.get(key, "") for key in ("text", "gloss", "expression")] for row in table.rows]


def remaining(prompts: Sequence[Prompt], repeats: int, idle: int, done: Iterable[Utterance]) -> list[Prompt]:
    """Round by round, each shuffled, so that a sitting that ends early has about as many of each prompt.

    The `idle` takes without signing are spread evenly among them.
    """
    counts, plan = Counter(map(Prompt.of, done)), []
    for repeat in range(repeats):
        due = [prompt for prompt in prompts if counts[prompt] <= repeat]
        plan += random.sample(due, len(due))
    rested = sum(count for prompt, count in counts.items() if not prompt.text)
    activities = list(islice(cycle(_ACTIVITIES), rested, max(rested, idle)))
    signed = len(plan)
    for number, activity in enumerate(activities):
        plan.insert(number + round((number + 0.5) * signed / len(activities)), Prompt("", activity=activity))
    return plan
