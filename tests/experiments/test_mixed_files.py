"""Corpora whose files differ from each other, or from those of the model that training starts from."""

import numpy as np
import pytest

import translator
from translator.recognizer.model import Model

BRIEF = {"training.epochs": 1, "model.width": 8}


def rewrite(path, header=True, rate=None, reverse=False):
    signal, order = translator.read(path), slice(None, None, -1 if reverse else 1)
    names, values = signal.channels[order], signal.values[:, order]
    if rate:
        names, values = ("time_s", *names), np.column_stack([np.arange(len(values)) / rate, values])
    np.savetxt(path, values, "%.3f", ",", header=",".join(names) * header, comments="")


def stream_of(run):
    return Model.open(run.model).pipeline.streams[0]


@pytest.mark.parametrize(("timed", "rate"), [(range(1, 30), 20), (range(30), 50)])
def test_the_model_takes_the_recipes_rate_if_any_file_is_read_at_it(make_lab, tmp_path, timed, rate):
    recipe = make_lab(tmp_path, 30)
    for take in timed:
        rewrite(tmp_path / f"t{take}.csv", rate=50)
    assert stream_of(translator.train(recipe, out=tmp_path / "run", overrides=BRIEF)).rate == rate


def test_a_model_that_starts_from_another_reads_files_at_its_own_rate(make_lab, lab_run, tmp_path):
    recipe = make_lab(tmp_path, 40, frames_a_sign=80)
    overrides = {"training.epochs": 2, "streams.glove.rate": 80}
    run = translator.train(recipe, out=tmp_path / "run", init=lab_run.model, overrides=overrides)
    assert (stream_of(lab_run).rate, stream_of(run).rate) == (20, 80)
    assert translator.load(run.model).transcribe(tmp_path / "t0.csv").segments[-1].end < 4.5


def test_files_without_a_header_take_the_order_of_the_others_if_they_agree(make_lab, tmp_path, caplog):
    recipe = make_lab(tmp_path, 30)
    for take in range(8):
        rewrite(tmp_path / f"t{take}.csv", header=False)
    assert stream_of(translator.train(recipe, out=tmp_path / "run", overrides=BRIEF)).layout[0] == "thumb"
    assert "Leaving out" not in caplog.text
    for take in range(8, 16):
        rewrite(tmp_path / f"t{take}.csv", reverse=True)
    with pytest.raises(translator.InputError, match=r"no header, and .* differ in column order"):
        translator.train(recipe, out=tmp_path / "other", overrides=BRIEF)


@pytest.mark.parametrize("reversed_takes", [range(10), range(10, 20), range(20, 30)])
def test_the_layout_is_the_order_of_most_files(make_lab, tmp_path, reversed_takes):
    recipe = make_lab(tmp_path, 30)
    for take in reversed_takes:
        rewrite(tmp_path / f"t{take}.csv", reverse=True)
    assert stream_of(translator.train(recipe, out=tmp_path / "run", overrides=BRIEF)).layout[0] == "thumb"


def test_labels_and_takes_are_no_features_of_any_stream(tmp_path):
    rng, rounds = np.random.default_rng(0), np.arange(40).repeat(30)
    for name, header in (("a", "x,Pose,Round"), ("b", "y,pose,round")):
        values = np.column_stack([np.cumsum(rng.normal(size=len(rounds))), 1 + rounds % 2, rounds])
        np.savetxt(tmp_path / f"{name}.csv", values, "%g", ",", header=header, comments="")
    (tmp_path / "manifest.csv").write_text("a,b\na.csv,b.csv\n")
    (tmp_path / "poses.yaml").write_text(
        "manifest: manifest.csv\nstreams: {a: {rate: 30}, b: {rate: 30}}\nunits: labels\n"
        "labels: {column: Pose, takes: Round}\nbaselines: {models: []}\n"
    )
    run = translator.train(tmp_path / "poses.yaml", out=tmp_path / "run", overrides=BRIEF)
    assert [stream.columns for stream in Model.open(run.model).pipeline.streams] == [("x",), ("y",)]
    bare, named = (translator.Signal((name,), np.arange(60.0)[:, None]) for name in ("column1", "x"))
    recognizer, other = translator.load(run.model), translator.Signal(("y",), np.arange(60.0)[:, None])
    assert recognizer.transcribe({"a": bare, "b": other}) == recognizer.transcribe({"a": named, "b": other})


def test_a_run_folder_is_a_model_to_start_from_which_may_know_unseen_texts(lab, make_lab, lab_run, tmp_path):
    overrides, other = {**BRIEF, "protocol": "unseen_text"}, make_lab(tmp_path, 30, frames_a_sign=21)
    for recipe, cause in ((other, "the text is not unseen"), (lab, "has learnt from")):
        run = translator.train(recipe, out=tmp_path / cause, init=lab_run.folder, overrides=overrides)
        assert any(cause in warning for warning in run.results["warnings"])
