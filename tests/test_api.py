"""The toolkit as a Python program uses it."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import translator
from translator import InputError, Signal
from translator.modelfile import read_model, write_model

STORED = Path(__file__).with_name("stored") / "format1"
RECIPE = {"streams": {"glove": {"rate": 20}}, "training": {"epochs": np.int64(2)}, "model": {"width": 8}}
SCRIPT = f"""
import torch, translator

class Mine(torch.nn.Linear):
    def forward(self, frames, lengths):
        return super().forward(frames)

print("started")
translator.register_encoder("mine", lambda width: Mine(width, width))
recipe = {{"extends": {str(STORED / "glove/lab.yaml")!r}, "model": {{"encoder": "mine"}}}}
overrides = {{"training.epochs": 1, "protocol": {{"kind": "kfold", "folds": 2}}}}
print(translator.evaluate(recipe, overrides=overrides, jobs=2).results["sentences"])
"""


def takes_as(convert):
    rows = csv.DictReader((STORED / "glove/manifest.csv").read_text().splitlines())
    return [row | {"glove": convert(STORED / "glove" / row["glove"])} for row in rows]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return translator.train(RECIPE, takes=takes_as(pd.read_csv), out=tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize("convert", [Path, translator.read], ids=["paths", "signals"])
def test_takes_train_the_same_weights_in_every_form(run, convert, tmp_path):
    other = translator.train(RECIPE, takes=takes_as(convert), out=tmp_path)
    expected, found = (read_model(each).weights for each in (run, other))
    assert all(
        np.array_equal(found[name], expected[name]) for name in expected if name.startswith("network.")
    )


def test_a_run_resumes_with_its_own_takes_only_and_keeps_no_stale_ones(tmp_path):
    takes, recipe = (
        takes_as(lambda path: pd.read_csv(path).to_numpy().copy()),
        RECIPE | {"training": {"epochs": 1}},
    )
    first = translator.train(recipe, takes=takes, out=tmp_path).results
    assert translator.train(recipe, takes=takes, out=tmp_path, resume=True).results == first
    takes[0]["glove"][0, 0] += 1e-9
    with pytest.raises(InputError, match="the data has changed"):
        translator.train(recipe, takes=takes, out=tmp_path, resume=True)
    assert translator.train(tmp_path / "recipe.yaml", out=tmp_path, resume=True).results == first
    translator.train(recipe, takes=takes, out=tmp_path, overwrite=True)
    assert len(list((tmp_path / "corpus").iterdir())) == 1


def test_arrays_and_dataframes_decode_like_their_file():
    recognizer, path = translator.load(STORED / "transformer.safetensors"), STORED / "glove/t0.csv"
    expected, frame = recognizer.transcribe(path).segments, pd.read_csv(path)
    timed = frame[frame.columns[::-1]].set_index(pd.to_timedelta(frame.index * 50, "ms"))
    for whole in (frame, frame.to_numpy(), timed):
        assert (
            recognizer.transcribe(whole).segments
            == recognizer.transcribe({"glove": whole}).segments
            == expected
        )
        stream = recognizer.stream()
        events = [event for first in range(len(whole)) for event in stream.feed(whole[first : first + 1])]
        assert tuple(event.segment for event in events + stream.finish() if event.final) == expected


def test_a_dataframe_is_read_in_the_models_format_unless_it_has_been_tidied(tmp_path):
    stored, path = read_model(STORED / "transformer.safetensors"), STORED / "glove/t0.csv"
    frame = pd.read_csv(path)
    format = {"columns": ["tick", *frame.columns], "time": "tick", "time_unit": "us"}
    stored.parts["recipe"]["streams"]["glove"]["format"] = format
    write_model(tmp_path / "model.safetensors", stored)
    raw = pd.DataFrame(np.column_stack([frame.index * 100_000, frame]))
    recognizer = translator.load(tmp_path)
    expected = recognizer.log_probs(frame.to_numpy(), rates={"glove": 10})
    assert np.array_equal(recognizer.log_probs(raw), expected)
    assert np.array_equal(recognizer.log_probs(frame.set_index(pd.to_timedelta(raw[0], "us"))), expected)
    assert np.array_equal(recognizer.log_probs(frame, rates={"glove": 10}), expected)


def test_an_array_of_joint_angles_is_in_the_order_of_the_training_files():
    recognizer = translator.load(STORED / "suit.safetensors")
    motion, emg = (translator.read(STORED / name).values for name in ("session.bvh.gz", "session.emg.csv.gz"))
    assert recognizer.transcribe({"motion": motion, "emg": emg}).text == "are you deaf?"
    with pytest.raises(InputError, match=f"5 columns, but the training files had {motion.shape[1]}"):
        recognizer.transcribe({"motion": motion[:, :5], "emg": emg})


def test_adapt_gives_the_new_model_and_its_figures(run, tmp_path, monkeypatch):
    monkeypatch.setattr("translator.training.tasks.sequence.task.SequenceTask.adaptation_steps", (2, 2))
    adapted = translator.adapt(takes_as(pd.read_csv), model=run, out=tmp_path / "new.safetensors")
    assert read_model(adapted).summary()["adaptations"] == [{"utterances": 12, "texts": True}]
    assert (
        adapted.results["before"].keys()
        == adapted.results["after"].keys()
        == {"wer", "ser", "cer", "confidence"}
    )
    assert translator.load(adapted).streams == ("glove",)


def test_export_fixes_the_search_and_verifies_on_takes(run, tmp_path):
    takes = takes_as(pd.read_csv)[:3]
    plain, biased = (translator.load(run, insertion_bonus=bonus) for bonus in (0, 3))
    assert [plain.transcribe(take["glove"]).text for take in takes] != [
        biased.transcribe(take["glove"]).text for take in takes
    ]
    exported = translator.export(run, target="host", out=tmp_path, verify=takes, insertion_bonus=3)
    assert exported.results == json.loads((tmp_path / "verify.json").read_text())
    assert exported.results["identical"] == exported.results["utterances"] == 3


def test_a_script_needs_no_main_guard_to_evaluate_its_own_encoder_in_two_processes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["started", "12"]), done.stderr
    assert "one at a time" not in done.stderr


def test_a_notebook_shows_progress_and_its_logging_is_left_as_it_was(tmp_path):
    code = f"""
import logging, translator
brief = {{"training.epochs": 1}}
translator.train({str(STORED / "glove/lab.yaml")!r}, out={str(tmp_path)!r}, overrides=brief)
assert not logging.getLogger("translator").handlers and not logging.getLogger("translator").level
"""
    cell = nbformat.v4.new_code_cell(code)
    nbclient.execute(nbformat.v4.new_notebook(cells=[cell]))
    assert "Epoch 1/1" in "".join(output.text for output in cell.outputs)


MODEL = STORED / "classifier.safetensors"
WRONG_TYPES = {
    "`recipe` must be a path, a built-in name or a dict, not a list": lambda: translator.train([]),
    "`overrides` must be a dict": lambda: translator.train("toy", overrides="seed=1"),
    "`out` must be a path.*, not the int 3": lambda: translator.train("toy", out=3),
    "`init` must be a path.*, not a Recognizer": lambda: translator.train("toy", init=translator.load(MODEL)),
    "`jobs` must be a whole number": lambda: translator.evaluate("toy", jobs="2"),
    "`model` must be a path.*, not None": lambda: translator.adapt([], model=None, out="new.safetensors"),
    "`target` must be one of host": lambda: translator.export(MODEL, target=None, out="build"),
    "`path` must be a path.*, not None": lambda: translator.load(None),
    "`path` must be a path.*, not an ndarray": lambda: translator.read(np.zeros((3, 2))),
    "comes from `translator.load": lambda: translator.Recognizer(MODEL),
    "must be a path, an array .*, not a list": lambda: translator.load(MODEL).transcribe([[1, 2]]),
    "'glove' must be an array .*, not the str": lambda: translator.load(MODEL).log_probs({"glove": "a.csv"}),
    "`rates` must be a dict of hertz by stream name": lambda: translator.load(MODEL).transcribe(
        "a", rates=50
    ),
    "`without` must be a list": lambda: translator.load(MODEL).stream(without=1),
    "`channels` must be a list of names": lambda: Signal(2, np.zeros((3, 2))),
    "must be a slice of frames": lambda: Signal("ab", np.zeros((3, 2)))[0],
}


@pytest.mark.parametrize("message", WRONG_TYPES)
def test_a_wrong_type_says_what_was_expected_and_is_also_a_type_error(message):
    with pytest.raises(InputError, match=message) as raised:
        WRONG_TYPES[message]()
    assert isinstance(raised.value, TypeError)
