import re
import string

import pytest

from translator.corpora.simulator.grammar import face_only_pairs, grammar_sentences, name_sentences


def gathered(sentences, split, parts):
    return {part for sentence in sentences if sentence.split == split for part in parts(sentence)}


def words(sentence):
    return re.findall(r"[\w'-]+|[.?!]", f"{sentence.text} {sentence.gloss}")


def name(sentence):
    return re.findall(r"[A-Z][a-z]+", sentence.text)


@pytest.mark.parametrize("split", ["valid", "test"])
def test_held_out_sentences_are_new_but_their_words_and_signs_are_not(split):
    sentences = grammar_sentences()
    assert len({s.text for s in sentences}) == len(sentences) == 500
    held_out = gathered(sentences, split, lambda s: [s.gloss])
    assert len(held_out) > 30
    assert not held_out & gathered(sentences, "train", lambda s: [s.gloss])
    assert gathered(sentences, split, words) <= gathered(sentences, "train", words)


def test_face_only_pairs_share_glosses_and_split():
    pairs = face_only_pairs()
    assert ("you like him.", "do you like him?") in [(a.text, b.text) for a, b in pairs]
    for statement, question in pairs:
        assert (statement.gloss, statement.split) == (question.gloss, question.split)
        assert (statement.expression, question.expression) == ("neutral", "questioning")
    assert [a.split for a, _ in face_only_pairs("test")] == ["test"] * 20


@pytest.mark.parametrize("split", ["valid", "test"])
def test_held_out_names_are_new_and_training_has_every_letter(split):
    trained, held_out = (gathered(name_sentences(), part, name) for part in ("train", split))
    assert len(trained) > 300
    assert len(held_out) > 40
    assert not trained & held_out
    assert set("".join(trained)) == set(string.ascii_letters)


def test_a_name_is_spelled_in_its_place():
    spoken = next(s for s in name_sentences() if s.text.startswith("my name is"))
    assert spoken.gloss.split() == ["MY", "NAME", *name(spoken)[0].upper()]
