import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.formats.reader import read


@pytest.fixture
def prepared(translate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        outcome = translate("prepare", "table", *arguments, "--out", "lab/m.csv")
        assert outcome.code == 0, outcome.err
        run.messages, run.recipe = outcome.err, yaml.safe_load(Path("lab/m.yaml").read_text())
        run.rows = read_manifest("lab/m.csv").utterances
        run.takes = [read(row.files["sensors"]) for row in run.rows]
        return [(row.text, len(take)) for row, take in zip(run.rows, run.takes, strict=True)]

    return run


def table(header, *takes, name="t.csv"):
    """Each take is the template of its five rows, or a line that stands between takes."""
    rng, lines = np.random.default_rng(0), [header] if header else []
    for take in takes:
        rows = (take.format(v="{},{}".format(*rng.integers(400, 600, 2)), t=n * 20) for n in range(5))
        lines += rows if "{v}" in take else [take]
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return name


def test_a_take_ends_where_the_label_the_take_number_or_the_signer_changes(prepared):
    takes = ("ana,1,{v},thumbs_up", "ana,2,{v},thumbs_up", "bo,2,{v},thumbs_up", "bo,2,{v},سلام")
    found = prepared(table("Subject,ActionID,x,y,Gesture", *takes), "--label", "gesture", "--rate", "25")
    assert found == [("thumbs_up", 5)] * 3 + [("سلام", 5)]
    assert [row.signer for row in prepared.rows] == ["ana", "ana", "bo", "bo"]
    assert {(take.channels, take.rate) for take in prepared.takes} == {(("x", "y"), 25)}
    expected = np.loadtxt("t.csv", delimiter=",", skiprows=1, usecols=(2, 3), encoding="utf-8")
    assert np.vstack([take.values for take in prepared.takes]).tolist() == expected.tolist()
    assert prepared.recipe == {"manifest": "m.csv", "streams": {"sensors": {"rate": 25}}, "units": "labels"}


def test_without_a_header_the_channels_are_numbered_as_the_glove_will_send_them(prepared):
    assert prepared(table("", "7,{v}", "3,{v}"), "--label", "1") == [("7", 5), ("3", 5)]
    assert prepared.takes[0].channels == ("column1", "column2")
    assert "assumes 50 frames a second" in prepared.messages


def test_a_clock_that_starts_again_in_each_take_gives_the_rate(prepared):
    name = table("time_ms,x,y,text", "{t},{v},one two", "{t},{v},two one", "{t},{v},one")
    assert prepared(name) == [("one two", 5), ("two one", 5), ("one", 5)]
    assert (prepared.recipe["streams"], prepared.recipe["units"]) == ({"sensors": {"rate": 50}}, "words")


@pytest.mark.parametrize(
    ("labels", "options", "texts"),
    [
        ("0 1 0 2 0", [], ["", "1", "", "2", ""]),
        ("0 1 2 0 1 2", [], ["0", "1", "2", "0", "1", "2"]),
        ("0 1 2", ["--rest", "0"], ["", "1", "2"]),
        ("yes Idle no", [], ["yes", "", "no"]),
        ("yes rest no", ["--rest=-"], ["yes", "rest", "no"]),
    ],
)
def test_zero_is_rest_only_where_it_stands_between_the_signs(prepared, labels, options, texts):
    name = table("x,y,label", *(f"{{v}},{label}" for label in labels.split()))
    assert [text for text, _ in prepared(name, *options)] == texts


def test_a_label_in_the_first_row_only_holds_for_its_take(prepared):
    assert prepared(table("x,y,label", "501,502,a", "{v},", "503,504,b", "{v},")) == [("a", 6), ("b", 6)]


def test_a_row_counter_named_id_does_not_end_takes(prepared):
    rows = (f"{n},{500 + n % 7},{'ab'[n // 5]}" for n in range(10))
    assert prepared(table("id,x,label", *rows)) == [("a", 5), ("b", 5)]


def test_captures_are_cut_at_empty_lines_and_labelled_by_comments(prepared, shared):
    captures = shared / "formats/captures"
    assert prepared(captures / "comment_labelled_takes.csv") == [("A", 8), ("B", 8), ("C", 8)]
    assert prepared(captures / "blank_line_takes.csv", "--force") == [("blank line takes", 10)] * 3


def test_files_are_labelled_by_their_names_and_cut_by_length(prepared):
    names = [table("x,y", "{v}", "{v}", name=name) for name in ("ana/yes.csv", "bo/no.csv")]
    assert prepared(*names, "--frames", "5") == [("yes", 5)] * 2 + [("no", 5)] * 2
    assert [row.signer for row in prepared.rows] == ["ana", "ana", "bo", "bo"]


def test_regular_pauses_in_the_clock_end_takes_but_a_rare_one_is_a_gap(prepared):
    def timed(*starts):
        return [f"{start + 20 * n},{500 + n * n % 17},{label}" for start, label in starts for n in range(30)]

    rows = timed((0, "a"), (2000, "a"), (4000, "a"), (6000, "b"), (8000, "b"))
    assert prepared(table("time_ms,x,label", *rows)) == [("a", 30)] * 3 + [("b", 30)] * 2
    assert "warning" not in prepared.messages
    rows = timed((0, "a"), (1000, "a"), (1600, "b"), (2200, "c"))
    assert prepared(table("time_ms,x,label", *rows), "--force") == [("a", 80), ("b", 30), ("c", 30)]
    assert "20 lost frames" in prepared.messages


def test_a_mistyped_label_is_pointed_out_but_another_unicode_form_is_the_same(prepared):
    name = table("x,y,label", "{v},café", "501,502,cafe\u0301", "{v},café", "{v},b", "{v},b", "503,504,B")
    assert prepared(name) == [("café", 11), ("b", 10), ("B", 1)]
    assert "the takes t-0003 are far shorter" in prepared.messages


def test_a_split_column_is_kept(prepared):
    prepared(table("x,y,label,split", "{v},a,train", "{v},a,Test"))
    assert [row.split for row in prepared.rows] == ["train", "test"]


def test_labels_may_mix_numbers_and_words(prepared):
    name = table("x,y,label", *["{v},1"] * 8, "{v},hello", "{v},02")
    assert prepared(name) == [("1", 40), ("hello", 5), ("02", 5)]


def test_one_long_take_of_each_label_gets_a_window(prepared):
    prepared(table("x,y,label", *["{v},a"] * 40, *["{v},b"] * 40), "--rate", "50")
    assert prepared.recipe["window"] == 0.1


def test_the_walkthrough_makes_a_model_of_a_table(translate, prepared, glove, pytestconfig):
    page = (pytestconfig.rootpath / "docs/walkthrough.md").read_text(encoding="utf-8")
    prepare, train = (
        line.split()[1:] for line in re.search(r"```shell\n(.*?)\n```", page, re.S)[1].split("\n")
    )
    frames = [(*frame, sign, n) for n in range(8) for sign in ("one", "two") for frame in glove(sign).values]
    lines = (",".join(map(str, (50 * n, *frame))) for n, frame in enumerate(frames))
    Path("glove.csv").write_text("\n".join(["time_ms,a,b,c,d,e,f,gesture,take", *lines]))
    assert translate(*prepare).code == 0
    assert translate(*train, "--set=training.epochs=1", "--set=baselines.models=[]").code == 0
    assert (
        translator.load("runs/lab").transcribe(replace(glove("two"), channels=tuple("abcdef"))).text == "two"
    )


def test_an_edited_recipe_is_kept(prepared):
    name = table("x,y,label", "{v},a", "{v},b")
    prepared(name)
    Path("lab/m.yaml").write_text("seed: 3")
    prepared(name, "--force")
    assert (prepared.recipe, "recipe was kept" in prepared.messages) == ({"seed": 3}, True)


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("x,y,a,b", [], "only one take was found"),
        ("x,y,label,class", [], "could be in the column label or class"),
        ("x,y,label,b", ["--label", "lable"], "lable"),
        ("x,y,label,b", ["--rest=1", "--rest=2"], "every label is empty or rest"),
        ("x,y,label,b", ["--frames", "4"], "not a whole number of takes of 4"),
        ("x,y,label,b", ["--tier", "text"], "--tier is for your own files with `prepare elan`"),
        ("x,y,label,b", ["--out", "t.csv", "--force"], "one of the recordings"),
    ],
)
def test_a_table_that_cannot_be_cut_is_refused(translate, prepared, header, options, message):
    before = Path(table(header, "{v},1,5", "{v},2,6")).read_bytes()
    outcome = translate("prepare", "table", "t.csv", "--out", "m.csv", *options)
    assert (outcome.code, message in outcome.err) == (2, True)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"t.csv": before}


def test_the_marks_that_separate_the_takes_get_no_warning(translate, shared, tmp_path):
    table = shared / "formats/captures/comment_labelled_takes.csv"
    outcome = translate("prepare", "table", table, "--rate", 50, "--out", tmp_path / "m.csv")
    assert (outcome.code, "warning" in outcome.err) == (0, False)
