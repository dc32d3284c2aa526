import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from translator.errors import InputError
from translator.text.tokenizer import KINDS, Tokenizer, train_tokenizer
from translator.text.words import join_words, split_words

TEXTS = ["I'm worried. they are angry.", "are you Deaf?", "you are deaf.", "من می\u200cروم", "ﬁ ½ <unk>", ""]


@pytest.fixture(scope="module", params=[kind for kind in KINDS if kind != "labels"])
def tokenizer(request):
    return train_tokenizer(request.param, TEXTS)


def test_every_training_text_comes_back_unchanged(tokenizer):
    assert [tokenizer.decode(tokenizer.encode(text)) for text in TEXTS] == TEXTS
    assert all(0 < token < len(tokenizer) for text in TEXTS for token in tokenizer.encode(text))


def test_pieces_spell_the_words(tokenizer):
    spelled = "".join(tokenizer.pieces[token] for token in tokenizer.encode("are you Deaf?"))
    assert spelled.removeprefix("▁") == "are▁you▁Deaf▁?"
    assert tokenizer.pieces[0] == ""


def test_it_survives_json_and_pickle(tokenizer):
    for copy in (
        Tokenizer.from_json(json.loads(json.dumps(tokenizer.to_json()))),
        pickle.loads(pickle.dumps(tokenizer)),
    ):
        assert copy == tokenizer
        assert copy.encode(TEXTS[0]) == tokenizer.encode(TEXTS[0])


def test_the_order_of_the_texts_does_not_matter(tokenizer):
    assert train_tokenizer(tokenizer.kind, reversed(TEXTS)) == tokenizer


def test_what_cannot_be_spelled_is_named(tokenizer):
    assert not tokenizer.covers("are you Z")
    with pytest.raises(InputError, match="lack 'Z'"):
        tokenizer.encode("are you Z")


def test_only_words_cannot_spell_a_new_word(tokenizer):
    assert tokenizer.covers("dear") == (tokenizer.kind != "words")


@given(data=st.data())
def test_any_tokens_give_words_in_order(tokenizer, data):
    ids = data.draw(st.lists(st.integers(0, len(tokenizer) - 1)))
    words = tokenizer.words(ids)
    assert [word for word, _, _ in words] == split_words(tokenizer.decode(ids))
    assert join_words(word for word, _, _ in words) == tokenizer.decode(ids)
    assert all(0 <= first < end <= len(ids) for _, first, end in words)


def test_the_stored_form_and_word_positions_stay_as_they_are():
    stored = {"kind": "characters", "tokens": ["<blank>", "▁", "!", "h", "i"]}
    assert train_tokenizer("characters", ["hi!"]).to_json() == stored
    words = Tokenizer.from_json(stored).words([1, 3, 0, 4, 2, 1, 1, 4, 4])
    assert words == [("hi", 1, 4), ("!", 4, 5), ("ii", 7, 9)]


@pytest.mark.parametrize("texts", [["a"], ["?"], ["ab"] * 3, ["x" * 5000], ["<blank> <s> </s>"]])
def test_subwords_are_learned_quietly_from_any_corpus(texts, capfd):
    tokenizer = train_tokenizer("subwords", texts, size=5000)
    assert all(map(tokenizer.covers, texts))
    assert capfd.readouterr() == ("", "")


def test_a_common_word_is_one_subword():
    tokenizer = train_tokenizer("subwords", ["I'm happy!", "I'm fine."] * 20)
    assert [tokenizer.tokens[token] for token in tokenizer.encode("I'm fine!")] == ["▁I'm", "▁fine", "▁!"]


def test_size_bounds_the_subwords():
    texts = ["abab abc cab", "bca abab", "cab abc"] * 5
    assert len(train_tokenizer("subwords", texts, size=5)) == 5
    with pytest.raises(InputError, match="Ask for 5 or more"):
        train_tokenizer("subwords", texts, size=4)


@pytest.mark.parametrize(
    "stored",
    [{}, {"kind": "words", "tokens": "ab"}, {"kind": "subwords", "tokens": ["x"], "sentencepiece": "AAAA"}],
)
def test_a_damaged_tokeniser_is_refused(stored):
    with pytest.raises(InputError, match="damaged"):
        Tokenizer.from_json(stored)


def test_what_cannot_be_learned_is_refused():
    with pytest.raises(InputError, match="reserves"):
        train_tokenizer("subwords", ["a▅b", "c"])
    with pytest.raises(InputError, match="no text"):
        train_tokenizer("words", ["", " "])
    with pytest.raises(InputError, match="Did you mean 'words'"):
        train_tokenizer("word", ["a"])


def test_a_label_is_one_token_however_many_words_it_has():
    labels = train_tokenizer("labels", ["thank you", "no", "", "thank  you"])
    assert labels.tokens[1:] == ("no", "thank you")
    assert labels.words(labels.encode("thank you")) == [("thank you", 0, 1)]
