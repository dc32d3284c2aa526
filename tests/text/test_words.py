import pytest
from hypothesis import given
from hypothesis import strategies as st

from translator.storage import bundled
from translator.text.words import is_punctuation, join_words, normalize, split_words


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("  I’m\u00a0Deaf\t\n", "I'm Deaf"),
        ("cafe\u0301", "caf\u00e9"),
        ("\ufeffhel\u00adlo\u200f", "hello"),
        ("“ice\u2011cream”", '"ice-cream"'),
        ("\x1b[32mhello\x1b[0m\0", "hello"),
        ("می\u200cروم", "می\u200cروم"),
    ],
)
def test_what_reads_the_same_is_spelled_the_same(text, expected):
    assert normalize(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", []),
        ("I'm worried. they are angry.", ["I'm", "worried", ".", "they", "are", "angry", "."]),
        ("do you like ice-cream?!", ["do", "you", "like", "ice-cream", "?", "!"]),
        ("the dogs' bowls", ["the", "dogs", "'", "bowls"]),
        ("wait--no - yes", ["wait", "-", "-", "no", "-", "yes"]),
        ("thumbs_up costs $3.50, at 10:30.", ["thumbs_up", "costs", "$3.50", ",", "at", "10:30", "."]),
        ("من می\u200cروم، تو؟", ["من", "می\u200cروم", "،", "تو", "؟"]),
        ("नमस्ते दुनिया।", ["नमस्ते", "दुनिया", "।"]),
        ("你好，世界。", ["你好", "，", "世界", "。"]),
    ],
)
def test_a_punctuation_mark_is_a_word_unless_it_is_inside_one(text, words):
    assert split_words(text) == words


def test_joined_words_read_as_they_were_written():
    rows = (bundled("vocab") / "sentences.tsv").read_text(encoding="utf-8").splitlines()[1:]
    texts = [row.split("\t")[2] for row in rows]
    texts += ['she signs "hello, you" (twice).', "the dogs' bowls", "¿cómo estás?", "你好，世界。", "تو؟"]
    assert [join_words(split_words(text)) for text in texts] == texts


@given(st.text() | st.text("a1 '\".,-(\u0301\u200c，"))
def test_joining_neither_fuses_nor_splits_words(text):
    words = split_words(text)
    assert split_words(join_words(words)) == words


def test_punctuation_is_told_from_words():
    assert all(map(is_punctuation, [".", "؟", "'", "-", "..."]))
    assert not any(map(is_punctuation, ["", "a", "I'm", "3", "$"]))
