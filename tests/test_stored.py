"""Files that released versions wrote, from simulated or made-up data. They are never written anew."""

import json
import shutil
from pathlib import Path

import pytest

import translator
from translator.experiments.recipes import read_recipe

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
    monkeypatch.setattr("translator.experiments.run_folder._FORMER_DEFAULTS", {("model", "width"): 8})
    monkeypatch.setattr("translator.training.tasks.sequence.task._EPOCHS", (3, 3))
    folder = shutil.copytree(STORED / "format1", tmp_path / "format1") / "stopped"
    stored = (folder / "recipe.yaml").read_text().replace("  epochs: 4\n", "  epochs: null\n")
    (folder / "recipe.yaml").write_text(stored)
    (folder / "lab.yaml").write_text(stored.replace("  width: 8\n", ""))
    results = translator.train(folder / "lab.yaml", out=folder, resume=True).results
    assert len(results["history"]) == 6
    assert read_recipe(folder / "recipe.yaml").model.width == 8
