import json
import subprocess
import sys

import pytest

MANIFEST = 'id,signer,text,glove\nu1,ana,"hi, you",1.csv\nu2,bo,good day,2.csv\nu3,bo,thanks,3.csv\n'
REFERENCES = [
    MANIFEST,
    MANIFEST.replace("glove", "notes"),
    "u1\thi, you\nu2\tgood day\nu3\tthanks\n",
    "hi, you\ngood day\nthanks",
    "number\tmood\ttext\n1\tx\thi, you\n2\tx\tgood day\n3\tx\tthanks\n",
]


@pytest.fixture
def run(translate, tmp_path):
    def run(reference, hypothesis, *options, encoding="utf-8"):
        (tmp_path / "ref.txt").write_bytes(reference.encode(encoding))
        (tmp_path / "hyp.txt").write_bytes(hypothesis.encode(encoding))
        return translate("score", tmp_path / "ref.txt", tmp_path / "hyp.txt", *options)

    return run


def counts(outcome):
    assert outcome.code == 0, outcome.err
    result = json.loads(outcome.out)
    return tuple(result[key] for key in ("sentences", "words", "substitutions", "deletions", "insertions"))


@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("hypothesis", ["hi, me\n\nthanks\n\n\n", "u1\thi, me\nu2\t\nu3\tthanks\n"])
def test_any_form_goes_with_any_other(run, reference, hypothesis):
    assert counts(run(reference, hypothesis, "--json")) == (3, 6, 1, 2, 0)


@pytest.mark.parametrize(
    "hypothesis",
    [
        "u3\tthanks\n\nu1\thi, me\nu2\t\n",
        "u3\tthanks\t\r\nu2\r\n u1 \t hi, me \r\n",
        'u3\tthanks\nu1\t"hi, me"\nu2\t\n',
        '"u3"\t"thanks"\n"u1"\t"hi, me"\n"u2"\t""\n',
        "Text\tID\nthanks\tu3\nhi, me\tu1\n\tu2\n",
        "u3 thanks\nu1 hi, me\nu2\n",
        'u3,thanks\nu1,"hi, me"\nu2,\n',
        "u3;thanks\nu1;hi, me\nu2;\n",
        '{"id": "u3", "text": "thanks", "segments": [{"start": 0}]}\n'
        '{"id": "u1", "text": "hi, me"}\n{"id": "u2", "text": "", "segments": []}\n',
    ],
)
def test_ids_are_matched_in_any_order_however_they_were_saved(run, hypothesis):
    assert counts(run(MANIFEST, hypothesis, "--json", encoding="utf-16")) == (3, 6, 1, 2, 0)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected"),
    [
        ("", "X Y", (1, 0, 0, 0, 2)),
        ("\n", "X Y\n", (1, 0, 0, 0, 2)),
        ("a\nb\n", "a\n\n", (2, 2, 0, 1, 0)),
        ("u1\ta\nu2\tb\n", "u1\t\nu2\t\n", (2, 2, 0, 2, 0)),
        ("text\ntext, please\n", "text\ntext please\n", (2, 4, 0, 1, 0)),
        ("u1\ttext\nu2\tid\n", "u1\ttext\nu2\tid\n", (2, 2, 0, 0, 0)),
        ("yes\tyes\nno\tno\n", "yes\nyes\n", (2, 2, 1, 0, 0)),
    ],
)
def test_empty_and_confusable_lines_are_sentences(run, reference, hypothesis, expected):
    assert counts(run(reference, hypothesis, "--json")) == expected


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("u1\ta\nu3\tb\n", "no line for u2"),
        ("u1\ta\nu2\ta\nu3\ta\nu9\ta\n", "lacks: u9"),
        ("u1\ta\nu2\ta\nu3\ta\nu1\tb\n", "line 4: the id 'u1' is also on line 1"),
        ("a\nb\n", "2 sentences, but"),
        ("a\n\nb\nc\n", "4 sentences, but"),
        ("u1\ta\ngood day\nu3\ta\n", "line 2: other lines are id<TAB>text"),
        ("u1\ta\t0.9\n", "line 1: 3 columns"),
        ("id\toutput\nu1\ta\n", "no 'text' column"),
    ],
)
def test_a_misalignment_is_an_error(run, hypothesis, message):
    outcome = run(MANIFEST, hypothesis)
    assert (outcome.code, outcome.out) == (2, "")
    assert "hyp.txt" in outcome.err
    assert message in outcome.err


def test_subset_scores_only_the_hypothesis_ids(run):
    assert counts(run(MANIFEST, "u2\tgood night\n", "--subset", "--json")) == (1, 2, 1, 0, 0)
    assert "lacks: u9" in run(MANIFEST, "u9\ta\n", "--subset").err
    assert "needs ids on both sides" in run(MANIFEST, "a\n", "--subset").err


KALDI = "ana-01 hi, you\nbo-01 good day\nbo-02 thanks\n", "bo-02 thanks\nbo-01\nana-01  hi, me\n"
TRN = (
    ";; a comment\nhi, you (ana-01)\ngood day (bo-01)\nthanks (bo-02)\n",
    "thanks\t(bo-02)\r\n(bo-01)\r\n\r\nhi, me (ana-01 -4312) \r\n",
)
TABBED = "ana-01\thi, you\nbo-01\tgood day\nbo-02\tthanks\n", "bo-02\tthanks\nbo-01\t\nana-01\thi, me\n"


@pytest.mark.parametrize("reference", [KALDI[0], TRN[0], TABBED[0]])
@pytest.mark.parametrize("hypothesis", [KALDI[1], TRN[1], TABBED[1]])
def test_the_lines_of_kaldi_and_sclite_are_matched_by_id(run, reference, hypothesis):
    outcome = run(reference, hypothesis, "--json")
    assert counts(outcome) == (3, 6, 1, 2, 0)
    assert "warning" not in outcome.err


def test_bracketed_words_are_ids_if_the_other_file_has_them(run):
    assert counts(run("a\tx y\nb\tz\n", "z (b)\nx (a)\n", "--json")) == (2, 3, 0, 1, 0)


@pytest.mark.parametrize(
    ("lines", "words", "form"),
    [
        ("1 apple\n2 pears\n", 4, "kaldi"),
        ("1st place\n10:30 meeting\n", 4, "kaldi"),
        ("B12 is good\n", 3, "kaldi"),
        ("yes (nod)\nno (shake)\n", 8, "trn"),
    ],
)
def test_doubtful_lines_stay_plain_with_a_warning_that_names_the_setting(run, lines, words, form):
    outcome = run(lines, lines, "--json")
    assert counts(outcome)[1] == words
    assert f"seem to hold ids, which are scored as words. Give --format {form}" in outcome.err
    assert run(lines, lines, "--format", "plain").err == ""
    assert counts(run(lines, lines, "--json", "--format", form))[1] == 2


@pytest.mark.parametrize("lines", ["I go\nyou stay\n", "a1\nb2\n", "B12 is good\nso is milk (2020)\n"])
def test_plain_lines_get_no_ids_and_no_warning(run, lines):
    outcome = run(lines, lines, "--json")
    assert (counts(outcome), outcome.err) == (counts(run(lines, lines, "--json", "--format", "plain")), "")


@pytest.mark.parametrize(
    ("reference", "hypothesis", "message"),
    [
        (KALDI[0], "ana-01 a\nbo-01 b\n", "no line for bo-02"),
        (TRN[0], "a (ana-01)\nb (bo-01)\nc\n", "line 3: no (id) at its end"),
        (TRN[0], "a (ana-01)\nb (bo-01)\nc (bo-01)\n", "line 3: the id 'bo-01' is also on line 2"),
        ("{ a / b } (u1)\n", "a (u1)\n", "line 1: sclite's alternatives"),
    ],
)
def test_a_fault_in_such_lines_is_an_error(run, reference, hypothesis, message):
    outcome = run(reference, hypothesis)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_the_summary_has_rates_and_signers(run):
    lines = run(
        MANIFEST, "HI you\ngood night\nthanks\n", "--ignore-case", "--ignore-punctuation"
    ).out.splitlines()
    assert lines[0].split()[:2] == ["WER", "20.00%"]
    assert lines[-1].split() == ["bo", "2", "33.33%", "50.00%", "35.71%"]


def test_scoring_imports_nothing_heavy(tmp_path):
    (tmp_path / "m.csv").write_text(MANIFEST)
    command = [sys.executable, "-X", "importtime", "-m", "translator", "score", *[tmp_path / "m.csv"] * 2]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "jiwer" in imported
    assert not {"torch", "scipy", "sentencepiece"} & set(imported)


@pytest.fixture
def other(tmp_path):
    def other(text):
        (tmp_path / "other.txt").write_text(text)
        return "--against", tmp_path / "other.txt"

    return other


def test_against_adds_one_key(run, other):
    files = ("a b\n" * 6, "a b\n" * 6, "--json")
    result = json.loads(run(*files, *other("a x\n" * 6)).out)
    assert result.pop("against") == {
        "wer": 0.5,
        "difference": -0.5,
        "difference_interval": pytest.approx([-0.5, -0.041], abs=0.02),  # Clopper-Pearson for 6 of 6: 0.541
        "p_value": 2 / 64,
        "better": 6,
        "worse": 0,
    }
    assert result == json.loads(run(*files).out)


def test_the_better_system_is_named_in_the_summary_and_the_report(run, other, tmp_path):
    outcome = run(
        "a\n" * 20, "x\n" * 20, *other("A\n" * 20), "--ignore-case", "--report", tmp_path / "r.html"
    )
    assert "other.txt makes fewer errors" in outcome.out
    assert f"(p &lt; 0.0001): {tmp_path / 'other.txt'} makes fewer" in (tmp_path / "r.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("reference", "ours", "theirs"),
    [
        ("u1\ta\nu2\tb\n", "u1\ta\nu2\tb\n", "u2\tb\nu1\ta\n"),
        ("a\n\n", "a\n\n", "a\n"),
        ("a\n\n", "a\n", "a\n\n"),
    ],
)
def test_order_and_last_blank_lines_make_no_difference(run, other, reference, ours, theirs):
    assert json.loads(run(reference, ours, "--json", *other(theirs)).out)["against"]["wer"] == 0


@pytest.mark.parametrize(
    ("reference", "ours", "theirs", "options"),
    [
        ("u1\ta\nu2\ta\n", "u1\ta\n", "u2\ta\n", ["--subset"]),
        ("a\nb\n", "u1\ta\nu2\tb\n", "u2\tb\nu1\ta\n", []),
        ("a\n\n", "a\n", "a\nb\n", []),
    ],
)
def test_systems_on_different_sentences_are_refused(run, other, reference, ours, theirs, options):
    outcome = run(reference, ours, *other(theirs), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert "other.txt" in outcome.err


def test_a_report_takes_expressions_and_simulation_from_the_manifest(run, tmp_path):
    manifest = "id,text,expression,simulated\nu1,a,worried,true\nu2,b,glad,true\n"
    outcome = run(manifest, "a\nb\n", "--report", tmp_path / "new" / "r.html")
    page = (tmp_path / "new" / "r.html").read_text("utf-8")
    assert "simulated" in outcome.out
    assert "Simulated data." in page
    assert "<td>worried</td>" in page


@pytest.mark.parametrize("name", ["ref.txt", "hyp.txt", "other.html", "link.html", "notes.csv", "."])
def test_a_report_replaces_no_input_or_data(run, tmp_path, name):
    for kept in ("other.html", "notes.csv"):
        (tmp_path / kept).write_text("a\n")
    (tmp_path / "link.html").symlink_to(tmp_path / "hyp.txt")
    assert run("a\n", "a\n", "--against", tmp_path / "other.html", "--report", tmp_path / name).code == 2
    assert {path.read_text() for path in tmp_path.iterdir()} == {"a\n"}


def test_a_header_on_both_sides_is_no_sentence(run):
    assert counts(run("utt\tsentence\na\tx\n", "utt\tprediction\na\ty\n", "--json")) == (1, 1, 1, 0, 0)


def test_ids_whose_tabs_were_stripped_are_empty_hypotheses(run):
    assert counts(run(MANIFEST, "u1\nu2\nu3\n", "--json")) == (3, 6, 0, 6, 0)


@pytest.mark.parametrize("title", ["First test\t\n\t\n", "First test\nid\ttext\n"])
def test_a_title_above_a_transcript_is_no_sentence(translate, tmp_path, title):
    (tmp_path / "ref.tsv").write_text(f"{title}a\tone two\n")
    (tmp_path / "hyp.tsv").write_text("a\tone\n")
    assert (
        json.loads(translate("score", tmp_path / "ref.tsv", tmp_path / "hyp.tsv", "--json").out)["wer"] == 0.5
    )


def test_a_texts_own_quotation_marks_stay_where_other_commas_are_not_quoted(translate, tmp_path):
    (tmp_path / "true.csv").write_text('id,text\na,"""hello, friend"""\nb,"yes, please"\n')
    (tmp_path / "read.tsv").write_text('a\t"hello, friend"\nb\tyes, please\n')
    results = json.loads(translate("score", tmp_path / "true.csv", tmp_path / "read.tsv", "--json").out)
    assert (results["wer"], results["words"]) == (0, 8)
