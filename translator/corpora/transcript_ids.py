"""Recognises the utterance ids in Kaldi's `id text` lines and in sclite's `text (id)` lines (`trn`).

Both can look like plain sentences. They are taken for ids only on clear evidence, and doubt gets a warning.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Sequence

from translator.errors import InputError

_log = logging.getLogger(__name__)

_TRN_ID = re.compile(r"\(([^\s()]+)(?: -?\d+)?\)\s*$")  # Sphinx adds the path's score
_TRN_COMMENT = ";;"
_ALTERNATIVES = re.compile(r"\{ [^{}]* / [^{}]* \}")
_FIRST_WORD = re.compile(r"^([^\s,;]+)")
_QUANTITY = re.compile(r"(0|[1-9]\d*)([.,:/-]\d+)?[^\W\d]{0,4}\W?|\d\d:\d\d")  # 3, 3.50, 1st, 5kg, 09:30


def _looks_like_id(word: str) -> bool:
    return bool(re.search(r"\d", word)) and not _QUANTITY.fullmatch(word)


def _trn_lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith(_TRN_COMMENT)]


def is_trn(text: str, stated: bool) -> bool:
    """Where the format is `stated`, only id<TAB>text lines are something else."""
    lines = [line for _, line in _trn_lines(text)]
    if any("\t" in _TRN_ID.sub("", line).strip() for line in lines):
        return False
    ids = [match[1] for match in map(_TRN_ID.search, lines) if match]
    if stated:
        return bool(ids) or "\t" not in text
    return 2 * len({name for name in ids if _looks_like_id(name) or "_" in name}) > len(lines)


def end_in_ids(lines: Sequence[str], ids: Collection[str]) -> bool:
    """Whether most lines end in one of these ids, in brackets."""
    return 2 * sum(match[1] in ids for match in map(_TRN_ID.search, lines) if match) > len(lines)


def trn_as_tabbed(source: str, text: str) -> str:
    """The same lines as id<TAB>text, under the same line numbers."""
    lines, problems = [""] * (text.count("\n") + 1), []
    for number, line in _trn_lines(text):
        if not (match := _TRN_ID.search(line)):
            problems.append(f"line {number}: no (id) at its end. If no line has ids, give --format plain.")
        elif _ALTERNATIVES.search(line):
            problems.append(f"line {number}: sclite's alternatives {{ a / b }} cannot be scored. Keep one.")
        else:
            lines[number - 1] = f"{match[1]}\t{line[: match.start()]}"
    if problems:
        raise InputError.listing(source, problems)
    _log.info("%s: read as sclite's `text (id)` lines. If they hold no ids, give --format plain.", source)
    return "\n".join(lines)


def are_kaldi(references: Sequence[str], hypotheses: Sequence[str]) -> bool:
    """Whether both begin every line with an id, and share most ids. One line, or ids alone, prove nothing."""
    expected, found = ([line.split()[0] for line in lines] for lines in (references, hypotheses))
    has_texts = any(" " in line for line in references)
    if not (has_texts and all(map(_looks_like_id, {*expected, *found}))):
        return False
    return 2 * len(set(expected)) > len(expected) > 1 and 2 * len({*expected} & {*found}) > len(found)


def suspected(lines: Sequence[str], other_files: Sequence[Sequence[str]]) -> str | None:
    """The format that lines read as plain may really have."""
    for name, pattern in (("trn", _TRN_ID), ("kaldi", _FIRST_WORD)):
        if not (ids := _distinct_ids(lines, pattern)):
            continue
        same = [found for other in other_files if {*(found := _distinct_ids(other, pattern))} == {*ids}]
        marked = name == "trn" or all(re.search(r"[\d_]", word) for word in ids)
        reordered = any(found != ids for found in same)
        if all(map(_looks_like_id, ids)) or (same and (marked or reordered)):
            return name
    return None


def _distinct_ids(lines: Sequence[str], pattern: re.Pattern[str]) -> list[str]:
    """What the pattern finds in each line, if no two are the same and some line holds more than that."""
    matches = [match for match in map(pattern.search, lines) if match]
    ids = [match[1] for match in matches]
    has_texts = any(match[0] != match.string for match in matches)
    return ids if has_texts and len(set(ids)) == len(lines) else []
