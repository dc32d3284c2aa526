"""Text to the units that a model predicts, and back: words, characters, subwords or whole labels."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from translator.errors import InputError, some, suggestion
from translator.text.words import WORD_START, join_words, normalize, split_words, word_spans

KINDS = ("words", "characters", "subwords", "labels")
BLANK = 0  # the CTC blank, and the sentence decoders' start and end token
_BLANK_TOKEN = "<blank>"
_DEFAULT_SUBWORDS = 256


@dataclass(frozen=True)
class Tokenizer:
    """Every kind sees a text as its words, punctuation marks among them, with a boundary between each two."""

    kind: str
    tokens: tuple[str, ...]
    model: bytes = field(default=b"", repr=False)  # sentencepiece's, for subwords

    def __post_init__(self) -> None:
        object.__setattr__(self, "tokens", tuple(self.tokens))
        _check_kind(self.kind)

    def __len__(self) -> int:
        return len(self.tokens)

    @cached_property
    def pieces(self) -> tuple[str, ...]:
        """Each token's surface text, led by `▁` where it begins a word. The blank's is empty."""
        lead = WORD_START if self.kind in ("words", "labels") else ""
        return ("", *(lead + token for token in self.tokens[1:]))

    def encode(self, text: str) -> list[int]:
        """A text that the tokens cannot spell is an InputError: ask `covers` first."""
        units = self._units(text)
        if unknown := dict.fromkeys(repr(unit) for unit in units if unit not in self._ids):
            raise InputError(f"The model's {self.kind} cannot spell {text!r}: they lack {some(unknown)}.")
        return [self._ids[unit] for unit in units]

    def covers(self, text: str) -> bool:
        return all(unit in self._ids for unit in self._units(text))

    def decode(self, ids: Iterable[int]) -> str:
        """Blanks are skipped. Repeats are kept: merging them is the search's job."""
        return join_words(word for word, _, _ in self.words(ids))

    def words(self, ids: Iterable[int]) -> list[tuple[str, int, int]]:
        """Each word, with the position in `ids` of its first token and the position after its last."""
        if self.kind == "labels":
            return [(self.tokens[token], at, at + 1) for at, token in enumerate(ids) if token != BLANK]
        pieces = [self.pieces[token] for token in ids]
        text = "".join(pieces).replace(WORD_START, " ")
        owners = [position for position, piece in enumerate(pieces) for _ in piece]
        return [(normalize(text[a:b]), owners[a], owners[b - 1] + 1) for a, b in word_spans(text)]

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"kind": self.kind, "tokens": list(self.tokens)}
        if self.model:
            stored["sentencepiece"] = base64.b64encode(self.model).decode("ascii")
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Tokenizer:
        try:
            kind, tokens = stored["kind"], stored["tokens"]
            if not (isinstance(tokens, list) and tokens and all(isinstance(t, str) for t in tokens)):
                raise ValueError("its tokens are not a list of texts")
            model = base64.b64decode(stored["sentencepiece"], validate=True) if kind == "subwords" else b""
            if kind == "subwords" and _pieces_of(model) != tokens[1:]:
                raise ValueError("its tokens are not those of its sentencepiece model")
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"The stored tokeniser is damaged ({error}). Copy the model file again."
            ) from error
        return cls(kind, tuple(tokens), model)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {token: index for index, token in enumerate(self.tokens) if index != BLANK}

    def _units(self, text: str) -> list[str]:
        words = split_words(text)
        if self.kind == "words":
            return words
        if self.kind == "labels":
            return [normalize(text)] if words else []
        if self.kind == "characters":
            return list(WORD_START.join(words))
        return _processor(self.model).encode(" ".join(words), out_type=str)


def train_tokenizer(kind: str, texts: Iterable[str], size: int | None = None) -> Tokenizer:
    """A tokeniser that covers all of `texts`, whatever their order.

    `size` is the most subwords to learn, the blank among them. Words and characters are all kept.
    """
    _check_kind(kind)
    texts = list(texts)
    sentences = sorted(" ".join(words) for words in map(split_words, texts) if words)
    if not sentences:
        raise InputError("There is no text to learn from: every training row's text is empty.")
    if kind == "labels":
        return Tokenizer(kind, (_BLANK_TOKEN, *sorted(set(map(normalize, texts)) - {""})))
    if kind == "words":
        return Tokenizer(kind, (_BLANK_TOKEN, *sorted({word for s in sentences for word in s.split(" ")})))
    characters = sorted(set("".join(sentences)) - {" "})
    if kind == "characters":
        # The space is there even for single words, which training and decoding may join.
        return Tokenizer(kind, (_BLANK_TOKEN, WORD_START, *characters))
    if "▅" in characters:
        raise InputError("Subwords cannot hold '▅', which sentencepiece reserves. Take it out of the texts.")
    least = len(characters) + 2
    if size is not None and size < least:
        raise InputError(f"{size} subwords cannot hold the texts' characters. Ask for {least} or more.")
    model = _train_subwords(sentences, size or max(_DEFAULT_SUBWORDS, 2 * least))
    return Tokenizer(kind, (_BLANK_TOKEN, *_pieces_of(model)), model)


def _check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"Units are {', '.join(KINDS)}, not {kind!r}.{suggestion(str(kind), KINDS)}")


def _train_subwords(sentences: list[str], size: int) -> bytes:
    import sentencepiece

    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(sentences),
        model_writer=model,
        model_type="bpe",  # on a few repeated sentences, unigram splits even the commonest words
        vocab_size=size,
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        split_by_unicode_script=False,  # or `I'm` could never be one piece
        max_sentence_length=1 << 30,
        # The obligatory unknown piece takes the blank's place, under a name that no normalised text holds.
        unk_id=BLANK,
        unk_piece="\u2060blank",
        bos_id=-1,
        eos_id=-1,
        num_threads=1,
        minloglevel=2,
    )
    return model.getvalue()


@lru_cache(maxsize=8)
def _processor(model: bytes) -> Any:
    import sentencepiece

    return sentencepiece.SentencePieceProcessor(model_proto=model)


def _pieces_of(model: bytes) -> list[str]:
    processor = _processor(model)
    return [processor.id_to_piece(index) for index in range(1, processor.get_piece_size())]
