import numpy as np
import pytest

from translator.corpora.manifest.reader import Utterance
from translator.experiments.classifiers.baseline_features import BaselineFeatures
from translator.experiments.classifiers.baselines import predict, selected, vote
from translator.features.fitting import fit_stream
from translator.features.specification import Pipeline
from translator.features.wearing import Take, with_sensors
from translator.recipe import BaselineSettings, Recipe
from translator.training.reading import load_row


def test_the_vote_takes_the_majority_and_flags_what_the_svm_had_to_settle():
    classes, disputed = vote(np.array([[1, 1, 2, 1, 1], [1, 1, 1, 2, 2], [1, 2, 1, 1, 3]]))
    assert (classes.tolist(), disputed.tolist()) == ([1, 1, 1, 1, 3], [False] * 4 + [True])


def test_selection_passes_over_noise_and_copies():
    rng, classes = np.random.default_rng(0), np.arange(400) % 4
    first, second = classes // 2 + rng.normal(0, 0.2, 400), classes % 2 + rng.normal(0, 0.3, 400)
    vectors = np.column_stack([rng.normal(size=400), first, first + rng.normal(0, 0.1, 400), second])
    assert selected((vectors - vectors.mean(axis=0)) / vectors.std(axis=0), classes, 2) == [1, 3]


def test_absent_streams_and_constant_features_do_no_harm():
    rng, classes = np.random.default_rng(0), np.arange(40) % 2
    vectors = np.column_stack([classes + rng.normal(0, 0.05, 40), np.ones(40), np.full(40, np.nan)])
    found = predict(BaselineSettings(select=2), vectors[:30], classes[:30], vectors[30:], 0)
    assert [own.tolist() for own in found.classes.values()] == [classes[30:].tolist()] * 9


def test_baselines_get_the_window_and_whatever_else_the_network_sees(tmp_path):
    np.savetxt(tmp_path / "ramp.csv", np.arange(100.0) ** 1 + 0.5, header="flex", comments="")
    recipe = Recipe(
        streams={"glove": {"rate": 100}},
        units="labels",
        window=0.2,
        model={"lookback": 0.4, "lookahead": 0.2},
        baselines={"statistics": ["minimum", "maximum"]},
    )
    row = Utterance("ramp", {"glove": tmp_path / "ramp.csv"})
    stream = fit_stream("glove", recipe.streams["glove"], [load_row(recipe, row).streams["glove"]])
    (vector,) = BaselineFeatures(recipe, Pipeline((stream,), 10))(
        row, np.array([5])
    )  # the window ends at 0.6 s
    assert vector - 0.5 == pytest.approx([40, 59, 20, 39, 60, 79])


def test_envelope_columns_do_not_change_the_features_of_raw_emg(tmp_path):
    emg = np.random.default_rng(0).normal(size=(1000, 3))
    values = np.column_stack([emg, emg[:, :2] ** 4])
    np.savetxt(tmp_path / "arm.csv", values, "%.4f", ",", header="a,b,c,d,e", comments="")
    recipe = Recipe(streams={"arm": {"rate": 1000, "emg": ["a", "b", "c"]}}, units="labels")
    row = Utterance("arm", {"arm": tmp_path / "arm.csv"})
    signal, settings = load_row(recipe, row).streams["arm"], recipe.streams["arm"]
    plain = fit_stream("arm", settings, [signal])
    known = with_sensors(plain, settings, [Take(signal, "")])
    assert [sensor.kind for sensor in known.sensors] == ["envelope"] * 2
    before, after = (BaselineFeatures(recipe, Pipeline((each,), 10))(row, None) for each in (plain, known))
    np.testing.assert_allclose(after, before)


def test_many_features_and_a_forest_grown_in_parts_still_find_the_classes(monkeypatch):
    monkeypatch.setattr("translator.experiments.classifiers.baselines.MOST_FEATURES", 2)
    monkeypatch.setattr("translator.experiments.classifiers.baselines._FOREST_BYTES", 50_000)
    rng, classes = np.random.default_rng(0), 5 + np.arange(60) % 3
    vectors = rng.normal(size=(60, 200))
    vectors[:, [70, 150]] = classes[:, None] + rng.normal(0, 0.05, (60, 2))
    found = predict(BaselineSettings(models=["svm", "forest"]), vectors[:45], classes[:45], vectors[45:], 0)
    assert [each.tolist() for each in found.classes.values()] == [classes[45:].tolist()] * 2
