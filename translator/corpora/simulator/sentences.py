"""What is signed: a sentence, and the lists of Gu's thesis."""

from __future__ import annotations

from dataclasses import dataclass
from string import ascii_lowercase

from translator.corpora.simulator import tables


@dataclass(frozen=True)
class Sentence:
    text: str
    gloss: str  # signs in the order that they are made; a single letter is fingerspelled
    expression: str = "neutral"
    split: str = ""


def spelled(word: str) -> str:
    return " ".join(word.upper())


def thesis_sentences() -> list[Sentence]:
    glosses = {row["number"]: row["gloss"] for row in tables.rows("glosses.tsv")}
    return [Sentence(r["text"], glosses[r["number"]], r["expression"]) for r in tables.rows("sentences.tsv")]


def toy_sentences() -> list[Sentence]:
    texts = {"I'm happy!", "are you deaf?", "I'm busy.", "we are hungry.", "I don't like cat."}
    return [sentence for sentence in thesis_sentences() if sentence.text in texts]


def letters() -> list[Sentence]:
    return [Sentence(letter, spelled(letter)) for letter in ascii_lowercase]


def thesis_words() -> list[Sentence]:
    return [Sentence(word, spelled(word)) for word in tables.words("fingerspelled_words.txt")]
