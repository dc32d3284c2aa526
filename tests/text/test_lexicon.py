import pytest

from translator.errors import InputError
from translator.text.lexicon import parse_hotwords, parse_lexicon


@pytest.mark.parametrize(
    "text",
    [
        "cat\nI'm\n",
        "\n  cat \n\nI’m\ncat",
        "cat c a t |\nI'm I ' m |",
        "cat\tC A T\nI'm\t▁I 'm",
        "cat 1.0 c_B a_I t_E\ncat(2) c a t\nI'm 0,5 i ' m",
        "<eps> 0\n!SIL sil\n<unk> spn\ncat 1\nI'm 2",
        "# pets\ncat # the animal\n;;; others\nI'm",
        'word,spelling\n"cat","c a t"\n"I\'m","i \' m"\n,\n',
        "sep=;\nWord;Count\ncat;1,5\nI'm;2;;",
        "id,word\n1,cat\n2,I'm",
        "count,word\n3.5,cat\n2,I'm",
        "c a t |\tcat\nI ' m |\tI'm",
        "```text\ncat\nI'm\n```",
        "cat, I'm",
        "cat,\nI'm,\n",
        "1. cat\n- I'm",
    ],
)
def test_a_lexicon_reads_the_same_however_it_is_laid_out(text, caplog):
    assert parse_lexicon(text).entries == ("cat", "I'm")
    assert not caplog.text


def test_words_that_look_like_something_else_are_kept():
    assert parse_lexicon("word\n#JOB\n42\n1,000\n7\t7 |\nnan").entries == (
        "word",
        "JOB",
        "42",
        "1,000",
        "7",
        "nan",
    )


def test_a_phrase_gives_its_words_and_a_warning(caplog):
    assert parse_lexicon("cat\nNew York\n", "words.txt").entries == ("cat", "New", "York")
    assert "words.txt, line 2: 'New York' holds several words" in caplog.text


@pytest.mark.parametrize("gap", ["\t", "  ", ","])
def test_a_spelling_in_other_units_is_ignored_with_a_warning(gap, caplog):
    assert parse_lexicon(f"cat{gap}K AE1 T\ndog{gap}D AO1 G").entries == ("cat", "dog")
    assert "'K AE1 T' is ignored" in caplog.text
    assert "The same applies to 1 more" in caplog.text


@pytest.mark.parametrize(
    "text",
    ["Ann Lee\nRoom 101", " Ann  Lee, Room 101\n", "# names\nAnn Lee;Room 101", '"Ann Lee"\n"Room 101",'],
)
def test_hotwords_are_whole_phrases(text):
    assert parse_hotwords(text).entries == ("Ann Lee", "Room 101")


def test_hotword_weights_are_ignored_with_a_warning(caplog):
    assert parse_hotwords("name,boost\nAnn :2.5\nBo:3\nCy,4\n10:30").entries == ("Ann", "Bo", "Cy", "10:30")
    assert "line 2: 'Ann :2.5' has a weight" in caplog.text


@pytest.mark.parametrize("parse", [parse_lexicon, parse_hotwords])
@pytest.mark.parametrize(
    ("text", "message"),
    [("", "no words"), ("# none\n\n---\n", "no words"), ("a" * 200_000, "line 1: the line is")],
    ids=["empty", "comments", "one long line"],
)
def test_a_file_that_is_no_list_is_refused(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "words.txt")


@pytest.mark.parametrize(
    "title",
    ["Word\n", "Lexicon for the spring study\n", "Signs:\n", "Spring study,\n,\n", "Spring\nword,count\n"],
)
def test_a_title_is_no_word(title, caplog):
    assert parse_lexicon(f"{title}cat\ndog\n", "words.txt").entries == ("cat", "dog")
    assert "words.txt, line 1: " in caplog.text
    assert "skipped as a title" in caplog.text


def test_a_first_entry_is_no_title():
    assert parse_lexicon("thank you\ncat\n").entries == ("thank", "you", "cat")
    assert parse_lexicon("WORD\nNAME\n").entries == ("WORD", "NAME")
    assert parse_hotwords("Anna Smith\n\nBo\n").entries == ("Anna Smith", "Bo")
    assert parse_hotwords("Names\nAnna Smith\n").entries == ("Anna Smith",)
