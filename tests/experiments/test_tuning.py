import json
from dataclasses import replace

import pytest

from translator.experiments import tuning
from translator.experiments.recipes import read_recipe
from translator.recognizer.model import Model

RANGES = "{training.learning_rate: {low: 0.001, high: 0.02, log: true}, model.layers: {low: 1, high: 2}}"


@pytest.fixture
def recipe(signs, tmp_path):
    """Its own learning rate is far too low."""
    path = tmp_path / "search.yaml"
    settings = "training: {epochs: 1, learning_rate: 0.000001}\nmodel: {width: 8, discriminant: false}"
    path.write_text(f"extends: {signs}\n{settings}\ntuning: {{trials: 2, ranges: {RANGES}}}\n")
    return path


def test_the_best_recipe_is_written_and_a_stopped_search_goes_on_as_an_unbroken_one(
    translate, recipe, tmp_path
):
    outcome = translate("tune", recipe, "--out", tmp_path / "whole")
    assert translate("tune", recipe, "--out", tmp_path / "parts", "--trials", 1).code == 0
    resumed = translate("tune", recipe, "--out", tmp_path / "parts")
    assert ("Trial 1" in resumed.err, "Trial 2" in resumed.err) == (False, True)
    whole, parts = (json.loads((tmp_path / name / "tuning.json").read_text()) for name in ("whole", "parts"))
    assert whole["trials"] == parts["trials"]
    best = min(whole["trials"], key=lambda trial: (trial["error"], trial["loss"]))
    assert best["error"] < whole["trials"][0]["error"]
    tuned = read_recipe(tmp_path / "whole" / "best.yaml")
    assert best["drawn"] == {
        "training.learning_rate": tuned.training.learning_rate,
        "model.layers": tuned.model.layers,
    }
    assert (tuned.tuning.ranges, len(tuned.baselines.models)) == ({}, 9)
    assert outcome.out.splitlines()[-1] == str(tmp_path / "whole" / "best.yaml")
    refused = translate("tune", recipe, "--out", tmp_path / "parts", "--set", "seed=1")
    assert (refused.code, "other settings (seed)" in refused.err) == (2, True)


@pytest.mark.parametrize("protocol", ["holdout", "loso"])
def test_no_trial_gets_a_test_row(protocol, translate, recipe, tmp_path, monkeypatch):
    folds = []

    def spy(settings, manifest, fold, *_):
        folds.extend([fold, tuning.folds_for(manifest, settings)[0]])
        raise tuning.InputError("seen enough")

    monkeypatch.setattr(tuning, "run_one", spy)
    translate("tune", recipe, "--out", tmp_path / "out", "--set", f"protocol={protocol}")
    tried, real = folds
    assert {row.id for row in (*tried.train, *tried.valid, *tried.test)} == {
        row.id for row in (*real.train, *real.valid)
    }
    assert {row.signer for row in tried.test}.isdisjoint(row.signer for row in tried.train)
    assert bool(tried.test) == (protocol == "loso")


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ("null", "nothing to tune"),
        ("{model.widht: [8]}", "Did you mean 'width'"),
        ("{model.dropout: {low: 0, high: 2}}", "model.dropout: input should be less than 1"),
        ("{protocol.valid: [0.1]}", "measured on the same rows"),
        ("{training.validate_on: [rows]}", "measured on the same rows"),
    ],
)
def test_a_wrong_range_is_refused_before_any_trial(ranges, message, translate, recipe, tmp_path):
    outcome = translate("tune", recipe, "--out", tmp_path / "out", "--set", f"tuning.ranges={ranges}")
    assert (outcome.code, message in outcome.err, "Trial" in outcome.err) == (2, True, False), outcome.err


def test_trials_are_not_kept_for_another_model_to_start_from(translate, recipe, signs_run, tmp_path):
    model = Model.open(signs_run.model)
    replace(model, provenance={}).save(tmp_path / "other.safetensors")
    options = ["--out", tmp_path / "out", "--trials", 1, "--set"]
    assert translate("tune", recipe, *options, f"init={signs_run.model}").code == 0
    refused = translate("tune", recipe, *options, f"init={tmp_path / 'other.safetensors'}")
    assert (refused.code, "changed" in refused.err) == (2, True)
