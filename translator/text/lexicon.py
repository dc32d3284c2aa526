"""Parses word lists: a lexicon, and hotwords."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from translator.errors import InputError, located
from translator.text.words import is_punctuation, normalize, split_words

log = logging.getLogger(__name__)

MAX_LINE = 100_000  # characters
MAX_LINES = 1_000_000
MAX_ENTRY = 200  # characters

_NOT_AN_ENTRY = re.compile(r"#+(\s.*)?|;;;.*|```.*|sep=.?|(<[^<>\s]+>|!SIL)(\s.*)?")
_NUMBER = re.compile(r":?[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?%?", re.IGNORECASE)
_LIST_MARK = re.compile(r"^([-*•]|\d+[.)])\s+")
_VARIANT = re.compile(r"(?<=\w)\(\d+\)$")  # `read(2)`, a second pronunciation
_WIDE_GAP = re.compile(r"^([^\s,;]+) {2,}(?=[^\s#,;])", re.MULTILINE)  # columns, as in CMUdict
_BOOST = re.compile(r"\s*:\s*[-+]?\d+(\.\d+)?$")
_SPELLING_MARKS = re.compile(r"<space>|_[BIES]\b|[\s|_]")
_TITLE = re.compile(
    r".+:|Words?|Names|Phrases|Gloss(es)?"
    r"|(?i:.*\b(lexicon|vocabulary|glossary|hotwords?|word ?list|list of)\b.*)"
)
_HEADING = re.compile(r"(hot)?words?|names?|phrases?|text|gloss", re.IGNORECASE)


@dataclass(frozen=True)
class WordList:
    """Distinct words or phrases, in the file's order and case."""

    entries: tuple[str, ...]
    source: str = field(default="", compare=False)  # the file, for messages

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)


def parse_lexicon(text: str, source: str = "") -> WordList:
    """One word a line, perhaps followed by its spelling or its count."""
    rows = _rows(_WIDE_GAP.sub("\\1\t", text), source, phrases=False)
    if len(rows) == 1 and not _spells(" ".join(rows[0][1][1:]), rows[0][1][0]):
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]  # a list on one line
    words: list[str] = []
    ignored, phrases = [], []
    for number, (first, *others) in rows:
        word, *rest = first.split()
        word = _VARIANT.sub("", word)
        spelling = " ".join(part for part in rest if not _NUMBER.fullmatch(part))
        if _spells(" ".join(rest), word) or _spells(spelling, word) or not spelling:
            words += split_words(word)
        else:
            words += split_words(first)
            phrases.append((number, first))
        ignored += [(number, c) for c in others if not _NUMBER.fullmatch(c) and not _spells(c, first)][:1]
    _warn(source, phrases, "holds several words, and each is listed separately")
    _warn(source, ignored, "is ignored: the first column is the word, and is spelled as it is written")
    return _listed([word for word in words if not is_punctuation(word)], source)


def parse_hotwords(text: str, source: str = "") -> WordList:
    """Names or phrases, separated by line ends, tabs, commas or semicolons."""
    phrases, weights = [], []
    for number, cells in _rows(text, source, phrases=True):
        for position, cell in enumerate(cells):
            phrase = "" if position and _NUMBER.fullmatch(cell) else _BOOST.sub("", cell)
            phrase = cell if phrase[-1:].isdigit() and " :" not in cell else phrase  # a time, as 10:30
            if phrase != cell:
                weights.append((number, cell))
            phrases.append(phrase)
    _warn(source, weights, "has a weight, which is ignored: all hotwords get the same bonus")
    return _listed(
        [phrase for phrase in phrases if not all(map(is_punctuation, split_words(phrase)))], source
    )


def _rows(text: str, source: str, phrases: bool) -> list[tuple[int, list[str]]]:
    """Each line's number and filled cells, without comments, headings or a column before the entries."""
    if text.count("\n") > MAX_LINES:
        raise InputError.at(source, f"more than {MAX_LINES:,} lines. Keep the entries that may be signed.")
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE:
            cause = f"the line is longer than {MAX_LINE:,} characters. Write one entry a line."
            raise InputError.at(source, cause, number)
        cells = _cells(_LIST_MARK.sub("", line.strip()))
        if cells and not _NOT_AN_ENTRY.fullmatch(line.strip()) and not _NOT_AN_ENTRY.fullmatch(cells[0]):
            rows.append((number, cells))
    if titles := _count_titles(rows, phrases):
        _warn(source, [(number, cells[0]) for number, cells in rows[:titles]], "is skipped as a title")
        del rows[:titles]
    if len(rows) > 1 and _are_headings(rows[0][1]):
        del rows[0]
    if all(len(cells) > 1 and _entry_is_second(cells[0], cells[1]) for _, cells in rows):
        return [(number, cells[1:]) for number, cells in rows]
    return rows


def _count_titles(rows: list[tuple[int, list[str]]], phrases: bool) -> int:
    """A title stands above the headings, says that it is one, or is a phrase set apart from single words."""
    for count, (_, cells) in enumerate(rows[:-1][:4]):
        if _are_headings(cells):
            return count
        if len(cells) > 1:
            break
    if len(rows) < 2 or len(rows[0][1]) > 1:
        return 0
    (number, (first,)), following = rows[0], rows[1][0]
    word, _, rest = first.partition(" ")
    is_phrase = bool(rest) and not _spells(rest, word) and not _NUMBER.fullmatch(rest)
    others = any(" " in cells[0] for _, cells in rows[1:])
    set_apart = is_phrase and not phrases and not others and following > number + 1
    return int(set_apart or (_TITLE.fullmatch(first) is not None and (is_phrase or not rest)))


def _are_headings(cells: list[str]) -> bool:
    """A lone `word` or `name` is kept: it may well be an entry."""
    labels = len(cells) > 1 and not _spells(cells[1], cells[0]) and not any(map(_NUMBER.fullmatch, cells))
    return labels and any(map(_HEADING.fullmatch, cells[:2]))


def _entry_is_second(first: str, second: str) -> bool:
    """Whether the entry is the second cell, after its number, its count or its spelling."""
    return len(first) >= len(second) if _spells(first, second) else bool(_NUMBER.fullmatch(first))


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;" if mark in line), ",")
    if delimiter == "," and re.search(r"\s\d+,\d+\b|^\d+,\d+$", line) and line.count(",") == 1:
        delimiter = "\t"  # the comma is part of a number
    cells = next(csv.reader([line.replace("\r", " ")], delimiter=delimiter, skipinitialspace=True), [])
    return [filled for cell in cells if (filled := normalize(re.split(r"\s#\s", cell)[0]))]


def _spells(spelling: str, word: str) -> bool:
    """Whether this is the word again, in letters or subwords: `c a t |`, `▁ca t`."""
    return _SPELLING_MARKS.sub("", spelling).casefold() == _SPELLING_MARKS.sub("", word).casefold()


def _warn(source: str, cases: list[tuple[int, str]], cause: str) -> None:
    if cases:
        (number, shown), others = cases[0], len(cases) - 1
        more = f" The same applies to {others:,} more." if others else ""
        log.warning("%s", located(source, f"{shown[:60]!r} {cause}.{more}", number))


def _listed(entries: list[str], source: str) -> WordList:
    if not entries:
        raise InputError.at(source, "there are no words in the file. Write one entry a line.")
    if len(longest := max(entries, key=len)) > MAX_ENTRY:
        cause = (
            f"the entry {longest[:30]!r}... is longer than {MAX_ENTRY} characters. Write one entry a line."
        )
        raise InputError.at(source, cause)
    return WordList(tuple(dict.fromkeys(entries)), source)
