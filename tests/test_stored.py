"""Files that released versions wrote, from simulated or made-up data. They are never written anew."""

import json
import shutil
from pathlib import Path

import pytest

import translator
from translator.experiments import tuning
from translator.experiments.former_defaults import former_defaults, upgraded
from translator.experiments.recipes import read_recipe
from translator.training.checkpoint import TrainingState

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("model", sorted(STORED.glob("format*/*.safetensors")), ids=lambda path: path.stem)
def test_a_stored_model_reads_as_it_did(model):
    expected = json.loads(model.with_suffix(".json").read_text())
    transcript = translator.load(model, nbest=2).transcribe(model.parent / expected["input"])
    assert transcript.text == expected["text"] != ""
    scores = [each.score for segment in transcript.segments for each in segment.alternatives]
    assert scores == pytest.approx(expected["scores"], rel=1e-3, abs=1e-3)


def test_a_stored_checkpoint_goes_on(tmp_path, caplog):
    folder = shutil.copytree(STORED / "format1", tmp_path / "format1") / "stopped"
    recipe = folder / "recipe.yaml"
    with caplog.at_level("INFO", "translator"):
        results = translator.train(recipe, out=folder, resume=True).results
    assert "Resuming after epoch 2." in caplog.messages
    assert len(results["history"]) == read_recipe(recipe).training.epochs


def test_a_stored_checkpoint_goes_on_with_the_defaults_that_it_began_with(tmp_path, monkeypatch):
    """The stored run is 8 wide, which here stands for release 0.1's default."""
    monkeypatch.setattr("translator.experiments.former_defaults._CHANGED", {"model.width": 8})
    monkeypatch.setattr("translator.training.tasks.sequence.task._EPOCHS", (3, 3))
    folder = shutil.copytree(STORED / "format1", tmp_path / "format1") / "stopped"
    stored = (folder / "recipe.yaml").read_text().replace("  epochs: 4\n", "  epochs: null\n")
    (folder / "recipe.yaml").write_text(stored)
    (folder / "lab.yaml").write_text(stored.replace("  width: 8\n", ""))
    results = translator.train(folder / "lab.yaml", out=folder, resume=True).results
    assert len(results["history"]) == 6
    assert read_recipe(folder / "recipe.yaml").model.width == 8


def test_a_stored_checkpoint_may_be_stopped_again(tmp_path, monkeypatch, caplog):
    def save_and_stop(state, path, save=TrainingState.save):
        save(state, path)
        raise KeyboardInterrupt

    folder = shutil.copytree(STORED / "format1", tmp_path / "format1") / "stopped"
    recipe = shutil.copy(folder / "recipe.yaml", folder / "lab.yaml")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TrainingState, "save", save_and_stop)
        translator.train(recipe, out=folder, resume=True)
    with caplog.at_level("INFO", "translator"):
        translator.train(recipe, out=folder, resume=True)
    assert "Resuming after epoch 3." in caplog.messages
    finished = read_recipe(folder / "recipe.yaml")
    assert (finished.training.validate_on, finished.streams["glove"].invariance) == ("rows", False)


FIRST_RELEASE = {"training.validate_on": "rows", "augmentation.symmetry": 0, "augmentation.swap": 0}
FIRST_RELEASE |= {"streams": {"left.glove": {"invariance": False}}}
FOR_LABELS = {"training.learning_rate": 0.005, "augmentation.amplitude": 0, "augmentation.exchange": 0}


@pytest.mark.parametrize(
    ("units", "stored", "asked", "expected"),
    [
        ("words", {"model.width": 128}, {}, FIRST_RELEASE | {"model.width": 128}),
        ("words", {"model.width": 128}, {"model.width": 32}, FIRST_RELEASE),
        ("labels", {"training.learning_rate": 0.005}, {}, FIRST_RELEASE | FOR_LABELS),
        ("words", {"model.width": 128, "training.validate_on": "rows"}, {}, {}),  # a later release's run
    ],
)
def test_only_a_run_of_the_first_release_keeps_its_defaults(units, stored, asked, expected):
    recipe = {"manifest": "manifest.csv", "streams": ["left.glove"], "units": units}
    assert former_defaults(read_recipe(recipe, asked), upgraded(read_recipe(recipe, stored))) == expected


@pytest.mark.parametrize("window", [{}, {"window": 0.3}])
def test_a_classifier_of_the_first_release_keeps_its_network(window):
    recipe = {"manifest": "manifest.csv", "streams": ["glove"], "units": "labels", **window}
    stored = upgraded(
        read_recipe(recipe, {"model.width": 64, "model.dropout": 0.1, "training.learning_rate": 0.005})
    )
    assert read_recipe(recipe, former_defaults(read_recipe(recipe), stored)) == stored


def test_a_search_of_the_first_release_goes_on(tmp_path, monkeypatch):
    def stop(recipe, *_):
        tried.append((recipe.model.width, recipe.training.validate_on))
        raise KeyboardInterrupt

    tried, changes = [], {"tuning.ranges": {"model.dropout": [0.2]}}
    monkeypatch.setattr(tuning, "_run_trial", stop)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            tuning.tune(STORED / "format1/glove/lab.yaml", out=tmp_path, overrides=changes)
        if len(tried) == 1:  # as release 0.1 wrote it
            log = json.loads((tmp_path / "tuning.json").read_text())
            log["recipe"]["model"]["width"] = 128
            del log["recipe"]["training"]["validate_on"]
            (tmp_path / "tuning.json").write_text(json.dumps(log))
    assert tried[1:] == [(128, "rows")] * 2


def test_a_model_states_its_own_format(translate, lab_run):
    def shown(path):
        return json.loads(translate("inspect", path, "--json").out)["format_version"]

    assert (shown(STORED / "format1/suit.safetensors"), shown(lab_run.model)) == (1, 2)
