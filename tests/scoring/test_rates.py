import json
import random

import jiwer
import numpy as np
import pytest
from scipy import stats

from translator import score
from translator.errors import InputError
from translator.scoring.bootstrap import ratio_interval


def edits(result):
    return result.substitutions, result.deletions, result.insertions


def test_an_empty_reference_has_insertions_and_no_rate():
    result = score("", "X Y")
    assert edits(result) == (0, 0, 2)
    assert (result.wer, result.cer, result.wer_interval, result.ser) == (None, None, None, 1)


def test_swapped_words_are_two_substitutions():
    assert edits(score("A B C D E F", "A B E D C F")) == (2, 0, 0)


def test_sentences_are_not_joined():
    assert score(["A B", "C"], ["A", "B C"]).wer == 2 / 3


def test_rates_are_pooled_and_not_averaged():
    result = score(["a b c d", "e", ""], ["a b c d", "x", ""])
    assert (result.wer, result.ser, result.cer, result.words, result.sentences) == (1 / 5, 1 / 3, 1 / 8, 5, 3)


def test_nothing_to_score_gives_no_rates():
    assert score([], []).to_json()["ser"] is None


def test_figures_equal_jiwers():
    rng = random.Random(0)
    references, hypotheses = (
        [" ".join(rng.choices(["a", "bb", "I'm", "."], k=rng.randrange(7))) for _ in range(200)] for _ in "rh"
    )
    ours, theirs = score(references, hypotheses), jiwer.process_words(references, hypotheses)
    assert edits(ours) == edits(theirs)
    assert (ours.wer, ours.cer) == pytest.approx((theirs.wer, jiwer.cer(references, hypotheses)))


def test_punctuation_and_case_count_unless_ignored():
    texts = "Straße, I’m Deaf!", "STRASSE I'm deaf"
    assert score(*texts).wer == 4 / 5
    assert score(*texts, ignore_case=True).wer == 2 / 5
    assert score(*texts, ignore_punctuation=True).wer == 2 / 3
    assert score(*texts, ignore_case=True, ignore_punctuation=True).cer == 0


def test_the_interval_is_the_binomials_for_single_words():
    hypotheses = ["x"] * 200 + ["a"] * 800
    result = score(["a"] * 1000, hypotheses)
    half = 1.96 * (0.2 * 0.8 / 1000) ** 0.5
    assert result.wer_interval == pytest.approx((0.2 - half, 0.2 + half), abs=0.003)
    assert score(["a"] * 1000, hypotheses[::-1]).wer_interval == result.wer_interval


@pytest.mark.parametrize(("wrong", "count"), [(0, 14), (1, 14), (3, 5), (14, 14), (0, 1)])
def test_few_single_words_get_the_jeffreys_interval(wrong, count):
    expected = stats.beta(wrong + 0.5, count - wrong + 0.5).interval(0.95)
    interval = score(["a"] * count, ["x"] * wrong + ["a"] * (count - wrong)).wer_interval
    assert interval == pytest.approx(expected, abs=0.02)
    assert interval[0] <= wrong / count <= interval[1]


def test_the_interval_covers_the_truth_where_few_sentences_fail_whole():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        words = rng.integers(3, 9, 14)
        low, high = ratio_interval(
            zip((words * (rng.random(14) < 0.05)).tolist(), words.tolist(), strict=True)
        )
        covered += low <= 0.05 <= high
    assert covered >= 184  # the percentile bootstrap covers about half


def test_a_rate_above_one_lies_in_an_interval_of_some_width():
    low, high = score(["a"] * 5, ["x y z"] * 5).wer_interval
    assert low < 3 <= high


def test_errors_of_one_sentence_are_resampled_together():
    low, high = score(["a " * 10] * 100, ["x " * 10] * 20 + ["a " * 10] * 80).wer_interval
    assert high - low == pytest.approx(2 * 1.96 * (0.2 * 0.8 / 100) ** 0.5, abs=0.02)


def test_json_has_the_same_figures_for_each_known_signer():
    stored = json.loads(json.dumps(score(["a b", "c", "d"], ["a", "c", "x"], ["ana", "bo", ""]).to_json()))
    assert list(stored["signers"]) == ["ana", "bo"]
    assert set(stored) == {*stored["signers"]["ana"], "signers"}
    assert stored["signers"]["ana"] == {
        **{"wer": 0.5, "ser": 1, "cer": 2 / 3, "words": 2, "sentences": 1},
        **{"substitutions": 0, "deletions": 1, "insertions": 0},
        "wer_interval": list(score("a b", "a").wer_interval),
    }


def test_each_sentences_alignment_is_kept():
    (alignment,) = score("so I like cats a lot", "I like dogs a lot too").alignments
    assert [
        (p.operation, p.reference, p.hypothesis) for p in alignment.pairs if p.operation != "correct"
    ] == [
        ("deletion", "so", None),
        ("substitution", "cats", "dogs"),
        ("insertion", None, "too"),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a", "b"], "a"), "2 references, but 1 hypotheses"),
        ((["a"], ["a"], []), "0 signers"),
        ((["a"], [None]), r"hypotheses\[0\]"),
        (({"id": "a"}, {"id": "b"}), "not a dict"),
    ],
)
def test_what_cannot_be_paired_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        score(*arguments)


@pytest.mark.parametrize("wrong", [None, 3, b"a b", {"a"}, np.array([["a"]]), np.array("a"), [1]])
def test_a_wrong_type_is_both_a_type_error_and_bad_input(wrong):
    with pytest.raises(TypeError, match="must be a string") as error:
        score(wrong, "a")
    assert isinstance(error.value, InputError)


def test_paths_are_read_and_a_string_that_names_a_file_is_a_sentence(tmp_path, caplog):
    manifest, decoded = tmp_path / "m.csv", tmp_path / "h.tsv"
    manifest.write_text("id,signer,text\nu1,ana,a b\nu2,bo,c d\n")
    decoded.write_text("u2\tc x\nu1\ta b\n")
    for hypotheses in (decoded, ["a b", "c x"]):
        assert {name: own.wer for name, own in score(manifest, hypotheses).signers.items()} == {
            "ana": 0,
            "bo": 0.5,
        }
    assert not caplog.text
    assert score(str(manifest), str(decoded)).sentences == 1
    assert "is scored as one sentence. To read that file, pass Path(" in caplog.text
    with pytest.raises(InputError, match="2 references, but 1 hypotheses"):
        score(manifest, "a b")
