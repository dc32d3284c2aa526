"""Guesses the grammar of a table's lines from a sample of them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice, takewhile
from pathlib import Path

from translator.errors import InputError, some
from translator.format_settings import ReadSettings
from translator.formats.table import cells
from translator.formats.table.dialect import AmbiguousTable
from translator.formats.table.gloves import glove_channels, glove_width
from translator.formats.table.grammar import (
    COMMENT,
    NUMBER,
    PAIR,
    SPACES,
    STAMP,
    VALUE,
    WORD,
    Grammar,
    holds_many,
    split,
)
from translator.formats.table.pattern import Pattern, TimedPattern

SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)  # Excel's first line
BANNER = re.compile(
    r"\.\.\.|…|!\s*$|\b(?:ready|start\w*|begin|boot\w*|init\w*|connect\w+|calibrating|wait|done|ok)\b", re.I
)
SOURCE = re.compile(r"(?:sensor|device|node|imu)[ _]?(?:id|no|number|index|type)|device|node", re.IGNORECASE)
_SAMPLE_ROWS = 12
_CANDIDATES = ("\t", ";", ",", "|", SPACES)  # a tie goes to the earlier one
_STAMPED = re.compile(rf"^{STAMP}(?P<values>.*)")
_NUMBER_PAIR = re.compile(rf"(?<!:){PAIR} *[\[(]?{NUMBER}(?!\w*:\w\w:)")
_FRAMING = re.compile(
    r"""((?:b['"]|\$\w+,|[\[({<$!#@*&~>%/\s]|[^\W\d][\w ./()-]{0,40}+[:=](?!\w\w:)){1,12})"""
    r"""(?=[+-]?\.?\d|nan).*?((?:\*[0-9A-F]{2}|\\[rn]|[\])}>#*$!@&~'";,\s]){0,12})$"""
)
_ROW = re.compile(rf"{NUMBER}(?:(?:[,;] ?| ){NUMBER})+\s*")
_TWO_INTEGERS = re.compile(r"[+-]?\d+,\d+")
_ONLY_DECIMAL = re.compile(r"-0,\d+|[+-]?\d+,0\d+")  # two integers are never written like this
_LABEL = re.compile(r"(?=.*[^\W\deE])[^,;|\t]*")


def sample_of(lines: Sequence[str]) -> list[str]:
    """Rows of values, from the later lines if there are enough: a title is least likely there."""
    spread = lines[len(lines) // 2 :: max(1, len(lines) // (2 * _SAMPLE_ROWS))]
    for candidates in (spread, lines):
        found = (line for line in reversed(candidates) if VALUE.search(line) and not COMMENT.match(line))
        sample = list(islice(found, _SAMPLE_ROWS + 1))[::-1]
        if len(sample) >= _SAMPLE_ROWS // 2:
            return sample
    prefixed = [line for line in lines if re.search(r"\d\W*$", line)]  # `#` or a letter before each row
    return prefixed[-_SAMPLE_ROWS:] if len(prefixed) > 4 * len(sample) + 20 or not sample else sample


def tag_pattern(tag: str | None, lines: Sequence[str]) -> re.Pattern[str] | None:
    """A word may stand anywhere in a row. A number stands in the column that names devices, or the first."""
    if tag in (None, "*"):
        return None
    if not cells.is_number(tag):
        return re.compile(rf"(?<!\w){re.escape(tag)}(?!\w)")
    rows = (re.split(r"[,;\t]", line) for line in lines[:50])
    column = next((i for row in rows for i, name in enumerate(row) if SOURCE.fullmatch(name.strip('" '))), 0)
    return re.compile(rf'^(?:[^,;\t]*[,;\t]){{{column}}}[" ]*{re.escape(tag)}(?![\w.])')


def turns_error(path: Path, tags: Sequence[str]) -> InputError:
    cause = f"rows of {some(tags)} take turns, so they come from two devices or more."
    advice = f"Choose one with `format.rows: {tags[0]}`, or read all as one with `format.rows: '*'`."
    return AmbiguousTable.at(path, f"{cause} {advice}")


def check_one_shape(path: Path, lines: Sequence[str]) -> None:
    """Refuses rows that take turns, where each kind has its own word, and its own names or width."""
    rows = [line for line in lines[:200] if VALUE.search(line) and not COMMENT.match(line)]
    words: dict[object, list[list[str]]] = defaultdict(list)
    runs: Counter[object] = Counter()
    for shape, run in groupby(rows, _shape):
        words[shape] += map(WORD.findall, run)
        runs[shape] += 1
    kinds = [words[shape] for shape, count in runs.most_common(8) if count > max(2, len(rows) / 50)]
    counts = Counter(word for kind in kinds for word in set(chain(*kind)))
    tags = []
    for kind in kinds:
        always = set(kind[0]).intersection(*kind)
        tags += [word for word in kind[0] if word in always and counts[word] == 1][:1]
    if len(tags) > 1:
        raise turns_error(path, tags)


def _shape(line: str) -> tuple[object, ...]:
    return *re.findall(PAIR, line), len(VALUE.findall(re.sub('"[^"]*"', "", line)))


def guess_grammar(path: Path, lines: Sequence[str], sample: Sequence[str], settings: ReadSettings) -> Grammar:
    if settings.pattern:
        pattern: Pattern | None = TimedPattern(path, settings.pattern)
    else:
        pattern = _STAMPED if _most(map(_STAMPED.match, sample)) else None
    grammar = Grammar(pattern=pattern, comma_is_decimal=settings.decimal == ",")
    if pattern and not holds_many(pattern):
        return grammar
    texts = _inner(pattern, sample)
    if not settings.legacy and (keyed := _keyed(grammar, texts, lines)):
        return keyed
    if not settings.separator and (width := glove_width(texts)):
        return replace(grammar, values="gloves", keys=glove_channels(width))
    if not settings.pattern:
        pattern = _envelope(sample, texts, bool(pattern), settings)
    separator = settings.separator or _separator(
        path, _inner(pattern, lines), _inner(pattern, sample), settings
    )
    return replace(grammar, pattern=pattern, separator=separator)


def _most(found: Iterable[object]) -> bool:
    return sum(1 if each else -1 for each in found) > 0


def _inner(pattern: Pattern | None, lines: Sequence[str]) -> Sequence[str]:
    """The lines without their stamps and framing."""
    return [match.groups("")[-1] for match in map(pattern.search, lines) if match] if pattern else lines


def _keyed(grammar: Grammar, texts: Sequence[str], lines: Sequence[str]) -> Grammar | None:
    if not _most(":" in text or "=" in text for text in texts):
        return None
    is_json = _most(map(replace(grammar, values="json").record, texts))
    grammar = replace(grammar, values="json" if is_json else "pairs")
    if not (is_json or _most(_holds_pairs(grammar, text) for text in texts)):
        return None
    records = map(grammar.record, _inner(grammar.pattern, lines))
    shapes = Counter(tuple(record) for record in records if cells.has_value(record.values()))
    usual = max(shapes, key=shapes.__getitem__, default=())
    # Keys that only some rows have are columns too. In pairs, a rare one is a garbled name.
    fuller = [s for s, count in shapes.items() if {*s} >= {*usual} and (is_json or count > 2)]
    keys = tuple(dict.fromkeys(chain(usual, *fuller)))
    return replace(grammar, keys=keys, required=frozenset(() if is_json else usual))


def _holds_pairs(grammar: Grammar, text: str) -> bool:
    """One name before several values is only a prefix."""
    pairs = len(_NUMBER_PAIR.findall(text))
    return pairs > 1 or pairs == len(grammar.record(text)) == 1


def _envelope(
    sample: Sequence[str], texts: Sequence[str], stamped: bool, settings: ReadSettings
) -> re.Pattern[str] | None:
    """What most rows have before and after their values. `texts` are the rows without their stamps."""
    found = Counter(
        (match[1].strip(), re.sub(r"\*\w\w", "*XX", match[2].strip(" \t,")))  # a checksum varies
        for match in map(_FRAMING.match, texts)
        if match and match[1].strip()
    )
    if 2 * max(found.values(), default=0) > len(texts) and not settings.legacy:
        opening, closing = map(re.escape, found.most_common(1)[0][0])
        return re.compile(
            rf"^{STAMP * stamped}\s*{opening}(?P<values>.*){closing.replace('XX', '..')}[\s,;]*$"
        )
    return _STAMPED if stamped and not _stamp_is_a_cell(sample, texts, settings) else None


def _stamp_is_a_cell(sample: Sequence[str], texts: Sequence[str], settings: ReadSettings) -> bool:
    """Whether the separator after the stamp is also the one between the values."""
    separator = settings.separator or _likeliest_separator(sample)
    if _most(_is_row(text) and next(mark for mark in ";, " if mark in text) != separator for text in texts):
        return False
    rows = (split(line, separator) for line in sample)
    return _most(len(row) > 1 and cells.is_value(row[0]) and row[1] not in ("->", ">") for row in rows)


def _is_row(text: str) -> bool:
    """`1,5` may be one number, but `1.5,2.5` and `1,5,7` are several."""
    return bool(_ROW.fullmatch(text)) and (
        not cells.is_number(text.strip()) or len(re.findall(NUMBER, text)) > 2
    )


def _separator(path: Path, lines: Sequence[str], sample: Sequence[str], settings: ReadSettings) -> str:
    if stated := SEP_LINE.fullmatch(lines[0]):
        return stated[1]
    rows = [text.strip() for text in sample if "," in text]
    if not rows or not all(map(_TWO_INTEGERS.fullmatch, rows)):
        return _likeliest_separator(sample)
    # Each line is like `0,53`: two integers, or one number, which `;` leaves whole.
    if settings.decimal:
        return ";" if settings.decimal == "," else ","
    texts = [text.strip() for text in lines if text.strip() and not COMMENT.match(text)]
    return ";" if any(map(_ONLY_DECIMAL.fullmatch, rows)) or _is_one_column(path, texts, settings) else ","


def _is_one_column(path: Path, texts: Sequence[str], settings: ReadSettings) -> bool:
    """Whether the lines have one name above them."""
    above = list(takewhile(lambda text: not cells.is_number(text), texts))
    if not above or "," in above[-1] or (BANNER.search(above[-1]) and not settings.legacy):
        return False
    if not settings.legacy:
        check_one_number(path, texts[len(above) :], f"under the one name {cells.quoted(above[-1])}")
    return True


def check_one_number(path: Path, texts: Sequence[str], where: str) -> None:
    """Refuses cells such as `499,615`, unless their digits show a decimal comma."""
    pairs = list(filter(_TWO_INTEGERS.fullmatch, texts))
    digits = [text.partition(",")[2] for text in pairs]
    lengths = set(map(len, digits))
    # A spreadsheet writes one decimal, or leaves out the zeros at the end.
    trimmed = len(lengths) > 1 and not any(text.endswith("0") for text in digits)
    if pairs and not (trimmed or lengths == {1} or any(map(_ONLY_DECIMAL.fullmatch, pairs))):
        advice = "Set `format.decimal: ','` for one, or `format.separator: ','` for two."
        raise AmbiguousTable.at(path, f"{where}, {pairs[0]} may be one number or two. {advice}")


def _likeliest_separator(sample: Sequence[str]) -> str:
    """The separator that turns most of the sample's digits into numbers, in rows of one width if it can."""
    text = "\n".join(sample)
    if all(line.count(",") > 1 for line in sample[-8:]):  # `512,498,733;` is a closed row, not one number
        text = re.sub(r"; *$", "", text, flags=re.MULTILINE)
    present = [mark for mark in _CANDIDATES if mark in text or (mark == SPACES and "\t" in text)] or [SPACES]
    return present[0] if len(present) == 1 else max(present, key=lambda separator: _fit(sample, separator))


def _fit(sample: Sequence[str], separator: str) -> tuple[float, bool]:
    rows = [split(line, separator)[:64] for line in sample[-8:]]
    found = [cell for row in rows for cell in row]
    numeric = [cell for cell in found if cells.is_value(cell)]
    # Digits in a label such as `take 1` are no evidence for a separator.
    counted = [cell for cell in found if not _LABEL.fullmatch(cell) or cells.is_value(cell)]
    digits = sum(map(str.isdigit, "".join(counted)))
    return sum(map(str.isdigit, "".join(numeric))) / max(digits, 1), len(set(map(len, rows))) == 1
