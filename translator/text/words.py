"""What a word is, for tokenisers, lexicons and scoring alike."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

WORD_START = "▁"  # sentencepiece's mark for a space, which every tokeniser here uses

_SPACES = [*map(chr, range(0x20)), *map(chr, range(0x7F, 0xA0)), "\u200b", WORD_START]
# Soft hyphen, word joiner, byte order mark and direction marks. ZWNJ and ZWJ are spelling, and stay.
_INVISIBLE = "\u00ad\u2060\ufeff\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_PLAIN = str.maketrans(
    dict.fromkeys(_SPACES, " ")
    | dict.fromkeys(_INVISIBLE, "")
    | dict.fromkeys("‘’‚‛ʼ", "'")
    | dict.fromkeys("“”„‟", '"')
    | dict.fromkeys("\u2010\u2011", "-")
)
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")

# Matched against a text's character classes (see `_class_of`), since `re` has no Unicode categories.
_WORD = re.compile(r"[a0](?:[a0]|-(?=[a0])|(?<=0),(?=0))*|[^ ]")
_CLOSING = frozenset(".,!?;:…%،؛؟۔।॥。、，！？；：")
_OPENING = frozenset("¿¡#。、，！？；：")


def normalize(text: str) -> str:
    """One spelling for what reads the same: NFC, straight quotes, single spaces. Case is kept."""
    return " ".join(unicodedata.normalize("NFC", _TERMINAL_COLOUR.sub("", text).translate(_PLAIN)).split())


def split_words(text: str) -> list[str]:
    """Words and punctuation marks. `I'm`, `ice-cream`, `thumbs_up` and `3.50` are one word each."""
    text = normalize(text)
    return [text[start:end] for start, end in word_spans(text)]


def word_spans(text: str) -> list[tuple[int, int]]:
    """Where each word of a normalised text starts and ends."""
    return [match.span() for match in _WORD.finditer("".join(map(_class_of, text)))]


def join_words(words: Iterable[str]) -> str:
    """Words as a sentence, with no space before a full stop or inside quotes and brackets."""
    words = list(words)
    opening, closing = _quote_positions(words)
    parts = []
    attach = True
    for position, word in enumerate(words):
        category = unicodedata.category(word) if len(word) == 1 else ""
        closes = word in _CLOSING or category in ("Pe", "Pf") or position in closing
        parts.append(word if attach or closes else f" {word}")
        attach = word in _OPENING or category in ("Ps", "Pi") or position in opening
    return "".join(parts)


def is_punctuation(word: str) -> bool:
    return bool(word) and all(_class_of(character) in "-,." for character in word)


@cache
def _class_of(character: str) -> str:
    """`a` letter, mark or symbol; `0` digit; `-` joins letters; `,` joins digits; `.` other punctuation."""
    if character == " ":
        return " "
    if character in "'-\u05be\u05f3\u05f4":  # with Hebrew's hyphen and abbreviation marks
        return "-"
    if character in ".,:\u066b\u066c":  # with the Arabic decimal and thousands separators
        return ","
    category = unicodedata.category(character)
    if category == "Nd":
        return "0"
    return "." if category.startswith("P") and category != "Pc" else "a"


def _quote_positions(words: list[str]) -> tuple[set[int], set[int]]:
    """Straight quotes open and close in turn. One left over closes, as in `the dogs' bowls`."""
    opening: set[int] = set()
    closing: set[int] = set()
    for quote in "'\"":
        positions = [position for position, word in enumerate(words) if word == quote]
        opening.update(positions[:-1:2])
        closing.update(set(positions) - opening)
    return opening, closing
