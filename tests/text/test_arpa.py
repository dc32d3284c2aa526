import pytest

from translator.errors import InputError
from translator.text.arpa import format_arpa, parse_arpa
from translator.text.ngram import estimate

ARPA = """\\data\\
ngram 1=5
ngram 2=2

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\tcat\t-0.2
-0.9\t7\t-0.1
-2.0\t<unk>

\\2-grams:
-0.1\t<s> cat
-0.3\tcat 7

\\end\\
"""


def test_scores_back_off():
    model = parse_arpa(ARPA)
    assert model.score(["cat", "7"]) == pytest.approx(-0.1 - 0.3 - (0.1 + 0.7))
    assert model.score(["dog", "cat"]) == pytest.approx(-(0.5 + 2.0) - 0.4 - (0.2 + 0.7))


def test_a_closed_vocabulary_still_allows_other_words():
    model = parse_arpa(ARPA.replace("-2.0\t<unk>\n", "").replace("1=5", "1=4"))
    assert model.score(["dog"]) == pytest.approx(-(0.5 + 1.9) - 0.7)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\t", "  "),
        ("\n", " \r\n\n"),
        ("\\data", "Made by some tool\n\n\\data"),
        ("1=5", " 1 =   5"),
        ("<unk>", "<UNK>"),
        ("-99", "-inf"),
        ("0.", "0,"),
        ("-0.4", "-4E-1"),
        ("\\end\\\n", "\\end\\"),
    ],
)
def test_other_tools_spellings_read_the_same(old, new):
    assert parse_arpa(ARPA.replace(old, new)) == parse_arpa(ARPA)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.4", "x", "line 8: expected a log-probability"),
        ("-0.4", "nan", "line 8: expected a log-probability"),
        ("-0.4", "0.4", "line 8: 0.4 is above zero"),
        ("cat\t-0.2", "big cat", "line 8: expected a back-off weight"),
        ("\tcat 7", "\tcat", "line 14: a 2-gram is"),
        ("cat 7", "cat dog", "line 14: 'dog' is not among the 1-grams"),
        ("cat 7", "<s> cat", "line 14: '<s> cat' is listed twice"),
        ("1=5", "1=6", "line 12: the header states 6 1-grams, but 5"),
        ("2=2", "2=1", "line 16: the header states 1 2-grams, but 2"),
        ("2=2", "3=2", "line 3: expected 'ngram 2=COUNT'"),
        ("2=2", "2=900000000", "line 3: the model has more than 5,000,000"),
        ("2-grams", "3-grams", "line 12: expected \\2-grams:"),
        ("\\end\\", "", "line 14: the file stops before"),
        ("\\end\\", "\\end\\\n\\data\\", "line 17: a second model"),
        ("\\data\\", "", "line 2: a \\data\\ line must come"),
        (ARPA, "cat\ndog\n", "not a language model in ARPA format"),
    ],
)
def test_a_broken_file_gets_its_line_number(old, new, message):
    with pytest.raises(InputError, match=r"^lm\.arpa") as error:
        parse_arpa(ARPA.replace(old, new), "lm.arpa")
    assert message in str(error.value)


@pytest.mark.parametrize("order", [1, 3, 9])
def test_an_estimated_model_is_stored_without_loss(order):
    model = estimate([["a", "\\", "1"], ["▁", "a", "1", "."], ["a"]], order)
    assert parse_arpa(format_arpa(model)) == model
