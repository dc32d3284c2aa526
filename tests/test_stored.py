"""Files that released versions wrote, from simulated or made-up data. They are never written anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import translator
from translator.experiments.recipes import read_recipe
from translator.modelfile import read_model

STORED = Path(__file__).with_name("stored")


def waves(model):
    """Four seconds of a sum of sines in each of the model's channels."""
    signals = {}
    for stream in read_model(model).parts["features"]["streams"]:
        time = np.arange(round(4 * stream["rate"]))[:, None] / stream["rate"]
        numbers = np.arange(1, len(stream["layout"]) + 1)
        values = 30 * np.sin(3 * time + numbers) + 20 * np.sin(170 * time * numbers) * np.sin(time)
        signals[stream["name"]] = translator.Signal(stream["layout"], values, stream["rate"])
    return signals


def reading(model):
    segments = translator.load(model, nbest=2).transcribe(waves(model)).segments
    return [[each.text, each.score] for segment in segments for each in segment.alternatives]


@pytest.mark.parametrize("model", sorted(STORED.glob("format*/*.safetensors")), ids=lambda path: path.stem)
def test_a_stored_model_reads_as_it_did(model):
    expected = json.loads(model.with_suffix(".json").read_text())
    assert expected
    assert reading(model) == [[text, pytest.approx(score, rel=1e-3, abs=1e-3)] for text, score in expected]


@pytest.mark.parametrize("run", sorted(STORED.glob("format*/stopped")), ids=lambda path: path.parent.name)
def test_a_stored_checkpoint_goes_on(run, lab, tmp_path, caplog):
    folder = shutil.copytree(run, tmp_path / "run")
    recipe = folder / "recipe.yaml"
    recipe.write_text(recipe.read_text().replace("manifest.csv", str(lab.with_name("manifest.csv"))))
    with caplog.at_level("INFO", "translator"):
        results = translator.train(recipe, out=folder, resume=True).results
    assert "Resuming after epoch 2." in caplog.messages
    assert len(results["history"]) == read_recipe(recipe).training.epochs
