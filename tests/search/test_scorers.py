import gzip
import json
import math

import numpy as np
import pytest

from translator.errors import InputError
from translator.search.prefix import ctc_beam_search
from translator.search.scorers import (
    SearchWeights,
    bonus,
    build_scorers,
    estimate_language_model,
    read_hotwords,
    read_language_model,
    read_lexicon,
)
from translator.text.arpa import format_arpa
from translator.text.ngram import estimate
from translator.text.tokenizer import train_tokenizer
from translator.text.words import split_words

TEXTS = ["the cat sat.", "the cat ate.", "Ann Lee sat.", "cats ate the hat", "Ann Ann Lee Leek at"] * 3
LETTERS = train_tokenizer("characters", ["abcdefghijklmnopqrstuvwxyz"])
WEIGHTS = SearchWeights(lm_weight=1 / math.log(10), unknown_word_penalty=3, hotword_bonus=2)


@pytest.fixture(params=["words", "characters", "subwords"], scope="module")
def tokenizer(request):
    return train_tokenizer(request.param, TEXTS, size=24)


def scored(tokenizer, text, weights=WEIGHTS, **inputs):
    return bonus(build_scorers(tokenizer, weights, **inputs), tokenizer.encode(text))


def spelled(*frames, **inputs):
    """Decodes frames such as `a` (sure) or `ao` (more likely a than o), each followed by a blank."""
    probabilities = np.full((2 * len(frames), len(LETTERS)), 1e-7)
    probabilities[1::2, 0] = 1
    for time, letters in enumerate(frames):
        probabilities[2 * time, [LETTERS.tokens.index(c) for c in letters]] = [0.7, 0.3][: len(letters)]
    scorers = build_scorers(LETTERS, SearchWeights(), **inputs)
    return LETTERS.decode(ctc_beam_search(np.log(probabilities), scorers)[0].tokens)


@pytest.mark.parametrize(
    ("text", "unknown"), [("the cat sat.", 0), ("cats at the hat", 3), ("Ann Lee", 1), ("Leek", 1), ("", 0)]
)
def test_each_word_outside_the_lexicon_is_charged_once_whatever_its_case(tokenizer, text, unknown):
    assert scored(tokenizer, text, lexicon=["THE", "cat", "sat", "ate", "ann"]) == -3 * unknown


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("Ann Lee sat.", 1),
        ("Ann Ann Lee", 1),
        ("Ann Leek", 0),
        ("Ann", 0),
        ("cat at at hat", 2),
        ("Lee Ann", 0),
    ],
)
def test_hotwords_count_only_when_whole(tokenizer, text, count):
    assert scored(tokenizer, text, hotwords=["ann lee", "at"]) == pytest.approx(2 * count)


def test_hotwords_may_overlap(tokenizer):
    assert scored(tokenizer, "Ann Lee sat", hotwords=["Ann", "Ann Lee", "Lee sat"]) == pytest.approx(6)


@pytest.mark.parametrize("over_words", [False, True])
def test_a_language_model_adds_its_own_score(tokenizer, over_words):
    words = [split_words(text) for text in TEXTS]
    model = estimate(words, 3) if over_words else estimate_language_model(TEXTS, tokenizer, order=3)
    text = "Ann ate the cat ."
    units = text.split() if over_words else [tokenizer.tokens[token] for token in tokenizer.encode(text)]
    assert scored(tokenizer, text, language_model=model) == pytest.approx(model.score(units))
    assert scored(tokenizer, "", language_model=model) == 0


def test_a_language_model_in_capitals_and_without_punctuation_fits(tokenizer):
    model = estimate([["THE", "CAT", "SAT"], ["THE", "HAT"]], 2)
    expected = model.score(["THE", "CAT", "SAT"])
    assert scored(tokenizer, "the cat sat.", language_model=model) == pytest.approx(expected)


@pytest.mark.parametrize("word", ["ca", "cab", "cats", "dog"])
def test_a_word_outside_the_language_model_pays_for_its_letters_unless_it_is_listed(word):
    model = estimate([["the", "cat"]], 2)
    expected = model.score([word, "cat"])
    assert scored(LETTERS, f"{word} cat", language_model=model) == pytest.approx(
        expected - len(word) * math.log10(27)
    )
    assert scored(LETTERS, f"{word} cat", language_model=model, lexicon=[word, "cat"]) == pytest.approx(
        expected
    )


def test_models_of_letters_with_another_space_or_none():
    spaceless, closed = estimate(["CAT", "HAT"], 3), estimate(["cat|hat|", "hat|"], 3)
    expected = spaceless.score("HAT") + spaceless.score("CAT")
    assert scored(LETTERS, "hat cat", language_model=spaceless) == pytest.approx(expected)
    assert scored(LETTERS, "hat cat", language_model=closed) == pytest.approx(closed.score("hat|cat|"))


def test_the_insertion_bonus_counts_tokens_but_not_spaces():
    assert scored(LETTERS, "ab c", SearchWeights(insertion_bonus=0.5)) == 1.5


def test_each_scorer_settles_a_doubtful_letter():
    assert spelled("c", "oa", "t") == "cot"
    assert spelled("c", "oa", "t", lexicon=["cat"]) == "cat"
    assert spelled("c", "oa", "t", hotwords=["Cat"]) == "cat"
    assert spelled("c", "oa", "t", language_model=estimate(["cat"] * 5, 3)) == "cat"
    assert spelled("c", "oa", "t", lexicon=["cot"], hotwords=["cat"]) == "cat"


def test_a_clear_word_outside_the_lexicon_is_still_spelled():
    assert spelled(*"catrina", lexicon=["cat", "car", "cart", "rain"]) == "catrina"


def test_entries_that_the_model_cannot_write_are_counted_and_shown(tmp_path, caplog):
    (tmp_path / "words.txt").write_text("cat\ncafé\nb52\n", encoding="utf-8")
    build_scorers(LETTERS, WEIGHTS, lexicon=read_lexicon(tmp_path / "words.txt"))
    assert "words.txt: the model cannot write 2 of the 3 words of the lexicon" in caplog.text
    assert "'café', 'b52'. It has no token for 'é', '5', '2'." in caplog.text


@pytest.mark.parametrize(
    "inputs",
    [
        {"lexicon": ["кот"]},
        {"hotwords": ["кот"]},
        {"language_model": estimate([["кот"]], 2)},
        {"language_model": estimate(["кот"], 2)},
        {"language_model": estimate([["▁ко", "т"]], 2)},
    ],
)
def test_nothing_usable_is_an_error(tokenizer, inputs):
    with pytest.raises(InputError, match=r"can write none of the|over subwords"):
        build_scorers(tokenizer, WEIGHTS, **inputs)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_read_the_same_however_they_were_saved(tmp_path, encoding, pack):
    def saved(text):
        (tmp_path / "file").write_bytes(pack(text.replace("\n", "\r\n").encode(encoding)))
        return tmp_path / "file"

    model = estimate([["café", "noir"]], 2)
    assert read_language_model(saved(format_arpa(model))) == model
    assert read_lexicon(saved("café\nnoir\n\n")).entries == ("café", "noir")
    assert read_hotwords(saved("Zoë O’Neil\n")).entries == ("Zoë O'Neil",)


def test_a_kenlm_binary_is_named(tmp_path):
    (tmp_path / "lm.bin").write_bytes(b"mmap lm http://kheafield.com/code format version 5\n\0\0")
    with pytest.raises(InputError, match="KenLM binary"):
        read_language_model(tmp_path / "lm.bin")


def test_weights_survive_json():
    assert SearchWeights.from_json(json.loads(json.dumps(WEIGHTS.to_json()))) == WEIGHTS
    assert SearchWeights.from_json({}) == SearchWeights()


@pytest.mark.parametrize("value", ["1", None, True, -1, math.nan, 1e9])
def test_a_bad_weight_is_refused(value):
    with pytest.raises(InputError, match="lm_weight must be a number from 0 to 100"):
        SearchWeights.from_json({"lm_weight": value})
