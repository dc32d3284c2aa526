from dataclasses import replace
from itertools import combinations

import pytest

from translator import InputError
from translator.corpora.folds import folds_for, pretraining_fold
from translator.corpora.labels import Run, label_channel, runs_of
from translator.corpora.manifest.reader import Manifest, Utterance
from translator.recipe import Recipe
from translator.training.tasks.classification.windows import majorities


def recipe(**settings):
    return Recipe(**{"streams": {"glove": {"rate": 10}}, "units": "labels", **settings})


@pytest.fixture
def stream(tmp_path):
    """A row whose headerless file holds these labels, a sample each, in its third column."""

    def write(labels, name="long", **fields):
        path = tmp_path / f"{name}.csv"
        path.write_text("".join(f"{n % 7}.5,{n % 3}.25,{label}\n" for n, label in enumerate(labels)))
        return Utterance(name, {"glove": path}, **fields)

    return write


def manifest(*rows):
    return Manifest("manifest.csv", rows, ("glove",))


def named(labels):
    return manifest(*(Utterance(f"t{n}", {}, label, f"s{n % 2}") for n, label in enumerate(labels)))


def test_runs_are_cut_to_the_row_and_renamed(stream):
    row = stream("0001112220", start=0.1, end=0.8)
    runs = runs_of(recipe(labels={"column": -1, "names": {1: "fist"}}), row)
    assert runs == [Run(0.1, 0.3, ""), Run(0.3, 0.6, "fist"), Run(0.6, 0.8, "2")]
    assert runs_of(recipe(labels={"column": "column3", "rest": 2}), row)[::2] == [
        Run(0.1, 0.3, "0"),
        Run(0.6, 0.8, ""),
    ]
    assert label_channel(row.files["glove"], "-1") == "column3"


def test_in_a_manifest_zero_is_a_sign():
    (fold,) = folds_for(named("01" * 10), recipe())
    assert {row.text for row in fold.train} == {"0", "1"}


def test_a_myo_csv_gives_a_row_for_each_action(tmp_path):
    path = tmp_path / "myo.csv"
    gestures = ["rock", "rock", "paper", "idle"] * 3
    lines = [f"{n},{-n},{gesture},{take}" for take, gesture in enumerate(gestures) for n in range(5)]
    path.write_text("\n".join(["EMG1,EMG2,Gesture,ActionID", *lines]))
    (fold,) = folds_for(
        manifest(Utterance("myo", {"glove": path})), recipe(labels={"column": "Gesture", "takes": "ActionID"})
    )
    rows = sorted([*fold.train, *fold.valid, *fold.test], key=lambda row: row.start)
    assert [(row.start, row.text) for row in rows] == [
        (n / 2, g.replace("idle", "")) for n, g in enumerate(gestures)
    ]
    assert label_channel(path, "Gesture") == ""


def test_two_glove_files_give_a_row_for_each_sign_that_end_closes(tmp_path):
    for name in ("hello", "yes"):
        (tmp_path / f"{name}.txt").write_text((("1.5," * 10 + "2|" + "0," * 10 + "0\n") * 5 + "END|\n") * 7)
    rows = (Utterance(name, {"glove": tmp_path / f"{name}.txt"}, name) for name in ("hello", "yes"))
    (fold,) = folds_for(manifest(*rows), recipe())
    assert [(row.text, row.end - row.start) for row in fold.test] == [("hello", 0.5), ("yes", 0.5)]
    assert len(fold.train) == 10


@pytest.mark.parametrize("protocol", [{}, {"kind": "kfold", "folds": 3}])
def test_one_long_stream_is_shared_out_without_overlap_or_loss(stream, protocol):
    row = stream(("0" * 8 + "1" * 6 + "0" * 8 + "2" * 6) * 10)
    for fold in folds_for(manifest(row), recipe(labels={"column": -1}, window=0.4, protocol=protocol)):
        spans = [(own.start, own.end) for part in (fold.train, fold.valid, fold.test) for own in part]
        assert all(a[1] <= b[0] or b[1] <= a[0] for a, b in combinations(spans, 2))
        assert sum(end - start for start, end in spans) == pytest.approx(28)
        assert sum(len(own.text.split()) for own in (*fold.train, *fold.valid, *fold.test)) == 20
        assert {label for own in fold.test for label in own.text.split()} == {"1", "2"}


def test_a_tested_stream_stays_whole(stream):
    labels = ("0" * 8 + "1" * 6) * 8
    rows = stream(labels, "a"), stream(labels, "b", split="test")
    (fold,) = folds_for(manifest(*rows), recipe(labels={"column": -1}, window=0.4))
    assert [(row.id, row.start, row.end, row.text) for row in fold.test] == [
        ("b", None, None, "1 " * 7 + "1")
    ]


def test_one_long_take_of_each_class_is_enough_for_a_window(stream):
    rows = (stream("0" * 210, name, text=name) for name in "ab")
    (fold,) = folds_for(manifest(*rows), recipe(window=0.4))
    assert sorted((row.text, row.end - row.start) for row in fold.test) == [("a", 3), ("b", 3)]


def test_a_window_takes_its_majority_label_and_the_later_of_equals():
    runs = [Run(2.0, 2.5, ""), Run(2.5, 2.6, "b"), Run(2.6, 3.2, "a")]
    own = majorities(runs, recipe(window=0.4, features={"frame_rate": 10}), 12)
    assert own == [""] * 7 + ["a"] * 5
    runs = [Run(0, 0.5, "z"), Run(0.5, 1.0, "a")]
    assert majorities(runs, recipe(window=0.4, features={"frame_rate": 10}), 8)[5:7] == ["z", "a"]


def test_a_class_with_too_few_examples_is_named(caplog):
    folds_for(named([*"aabb" * 5, "rare"]), recipe(protocol={"kind": "loso"}))
    (message,) = caplog.messages
    assert "too few examples of 'rare' (1) for this protocol: a fold tests them without" in message


def test_validation_never_takes_the_only_example_of_a_class():
    rows = [Utterance(f"t{n}", {}, label, split="train") for n, label in enumerate([*"a" * 20, *"bcdefgh"])]
    for seed in range(10):
        (fold,) = folds_for(manifest(*rows), recipe(seed=seed))
        assert {row.text for row in fold.valid} == {"a"}


def test_what_cannot_be_classified_is_refused():
    with pytest.raises(InputError, match="needs two classes, but the text has only 'a'"):
        folds_for(named("a" * 9), recipe())
    with pytest.raises(InputError, match="`unseen_text` is no test"):
        folds_for(named("ab" * 9), recipe(protocol={"kind": "unseen_text"}))


def test_a_model_for_each_signer_can_leave_one_out_beside_a_split_column():
    rows = [replace(r, split="test" if n < 8 else "") for n, r in enumerate(named("aabb" * 10).utterances)]
    folds = folds_for(manifest(*rows), recipe(protocol={"per_signer": True, "always_train": "s0"}))
    assert [(fold.name, len(fold.test)) for fold in folds] == [("s1", 4)]


def test_pretraining_signers_are_in_no_fold_and_no_other_signer_pretrains():
    rows, own = named("aabb" * 10), recipe(protocol={"per_signer": True, "pretrain_on": "?0"})
    (fold,) = folds_for(rows, own)
    first = pretraining_fold(rows, own, [fold])
    assert {row.signer for row in (*fold.train, *fold.valid, *fold.test)} == {"s1"}
    assert ({row.signer for row in (*first.train, *first.valid)}, first.test) == ({"s0"}, fold.test)
    with pytest.raises(InputError, match="pretrain_on names 'x', but the signers are s0, s1"):
        folds_for(rows, recipe(protocol={"pretrain_on": "x"}))
