"""Each token's text for C, with a mark on each byte, so that C needs no Unicode tables to space it."""

from __future__ import annotations

from translator.text.tokenizer import Tokenizer
from translator.text.words import WORD_START, is_punctuation, join_words, word_spans

# As in runtime/blob.h.
_SPACE, _LETTER, _DIGIT, _HYPHEN, _COMMA, _STOP = range(1, 7)
_CLOSES, _OPENS = 8, 16


def marked_tokens(tokenizer: Tokenizer) -> list[bytes]:
    """For each token, its UTF-8 bytes, each followed by its mark."""
    if tokenizer.kind == "labels":  # written as they are, spaces and all
        return [b"", *(b"".join(_marked(c, _LETTER) for c in label) for label in tokenizer.tokens[1:])]
    texts = (piece.replace(WORD_START, " ") for piece in tokenizer.pieces)
    return [b"".join(_marked(character, _mark(character)) for character in text) for text in texts]


def _marked(character: str, mark: int) -> bytes:
    return b"".join(bytes([byte, 0 if place else mark]) for place, byte in enumerate(character.encode()))


def _mark(character: str) -> int:
    """Found by trying the character on the functions that split and join words."""

    def one_word(text: str) -> bool:
        return len(word_spans(text)) == 1

    if character == " ":
        return _SPACE
    if not is_punctuation(character):
        kind = _DIGIT if one_word(f"{character},1") else _LETTER
    else:
        kind = _HYPHEN if one_word(f"a{character}a") else _COMMA if one_word(f"1{character}1") else _STOP
    closes, opens = (" " not in join_words(pair) for pair in (["a", character], [character, "a"]))
    return kind | closes * _CLOSES | opens * _OPENS
