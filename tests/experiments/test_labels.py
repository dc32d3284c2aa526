import csv
import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import translator
from translator.corpora.manifest.reader import Utterance
from translator.experiments.classifiers.baseline_features import BaselineFeatures
from translator.experiments.recipes import read_recipe
from translator.modelfile import read_model
from translator.recognizer.model import Model
from translator.signal import numbered_channels
from translator.training.leakage import seen_in_training

BRIEF = ("--set", "training.epochs=2", "--set", "model.width=16", "--set", "baselines.models=[lda]")


def table(folder, name):
    return list(csv.reader((folder / "tables" / f"{name}.csv").read_text().splitlines()))[1:]


def emg(values):
    return translator.Signal(numbered_channels(values.shape[1]), values, 200)


def test_three_keys_give_a_classifier_and_its_yardsticks(signs_run, glove):
    results, recognizer = signs_run.results, translator.load(signs_run.model, nbest=2)
    assert results["accuracy"] >= max(own["accuracy"] for own in results["baselines"].values()) > 0.9
    assert len(results["baselines"]) == 9
    assert sorted(results["classes"]) == ["one", "thank you", "three", "two"]
    assert 1 - results["ser"] == pytest.approx(results["accuracy"])
    (segment,) = recognizer.transcribe(glove("four")).segments
    assert [word.text for word in segment.words] == [segment.alternatives[0].text] == ["thank you"]
    assert segment.confidence == pytest.approx(np.exp(segment.alternatives[0].score))
    assert {path.suffix for path in signs_run.folder.iterdir()} == {
        ".safetensors",
        ".yaml",
        ".json",
        ".tsv",
        ".html",
        "",
    }


def test_the_report_has_the_classifier_s_sections_and_finds_the_wrong_label(signs_run):
    page = (signs_run.folder / "report.html").read_text()
    for words in (
        "Accuracy of recordings",
        "Macro F1",
        "Best classical baseline",
        "By class",
        "Data quality",
    ):
        assert words in page
    assert "Word error rate" not in page
    assert table(signs_run.folder, "recording_quality")[0][:4] == ["t0", "s0", "one", "two"]
    assert table(signs_run.folder, "signer_quality")[-1][0] == "s0"
    matrix = np.array([row[1:] for row in table(signs_run.folder, "confusion_matrix")], int)
    assert matrix.trace() / matrix.sum() == signs_run.results["accuracy"]


def test_signs_with_rest_between_them_are_told_apart_live(signs_run, glove):
    takes, stream = [glove(word) for word in ("three", "one")], translator.load(signs_run.model).stream()
    values = np.concatenate(
        [part for take in takes for part in (take.values, np.tile(take.values[-1], (60, 1)))]
    )
    events = [
        e
        for part in np.array_split(values, 30)
        for e in stream.feed(translator.Signal(takes[0].channels, part, 20))
    ]
    assert [event.segment.text for event in events] == ["three", "one"]
    assert stream.finish() == []


def test_noise_and_unsure_input_get_no_label(signs_run, glove, tmp_path):
    take, rng = glove("one"), np.random.default_rng(0)
    noises = [
        translator.Signal(take.channels, rng.normal(500, 200, take.values.shape), 20) for _ in range(10)
    ]
    assert sum(bool(translator.load(signs_run.model).transcribe(noise).text) for noise in noises) <= 2
    model = Model.open(signs_run.model)
    (segment,) = translator.Recognizer(model).transcribe(take).segments
    object.__setattr__(
        model,
        "recipe",
        model.recipe.but(decoding=model.recipe.decoding.but(reject=segment.confidence + 1e-6)),
    )
    assert translator.Recognizer(model).transcribe(take).text == ""


def test_a_stream_with_a_label_column_gives_timed_events(session_run, armband):
    results, (stream,) = session_run.results, read_model(session_run.model).parts["features"]["streams"]
    assert stream["features"] == list(numbered_channels(4))
    assert [step["operation"] for step in stream["operations"]] == ["bridge", "filter", "rms", "log"]
    assert min(results["accuracy"], results["baselines"]["lda"]["accuracy"]) > 0.88
    assert (results["events"]["expected"], results["events"]["found"], results["events"]["false"]) == (
        4,
        4,
        0,
    )
    values, recognizer = armband("0110201"), translator.load(session_run.model)
    transcript = recognizer.transcribe(emg(values))
    assert (transcript.text, transcript.warnings) == ("fist open fist", ())
    times = [(segment.start, segment.end) for segment in transcript.segments]
    np.testing.assert_allclose(times, [(1, 3), (4, 5), (6, 7)], atol=0.3)
    assert recognizer.transcribe(emg(values[:, :4])) == transcript  # a device sends no labels


def test_a_sign_that_is_open_at_the_end_is_given_once_and_not_shown_again(session_run, armband):
    stream = translator.load(session_run.model).stream()
    assert [(event.final, event.segment.text) for event in stream.feed(emg(armband("01")))] == [
        (False, "fist")
    ]
    assert [(event.final, event.segment.text) for event in stream.finish()] == [(True, "fist")]
    assert stream.finish() == []


def test_takes_of_emg_get_features_that_the_baselines_do_without(armband, tmp_path):
    labels = "12" * 10
    for take, label in enumerate(labels):
        np.savetxt(tmp_path / f"{take}.csv", armband(label)[:, :4], "%d", ",")
    (tmp_path / "m.csv").write_text("text,arm\n" + "".join(f"g{g},{n}.csv\n" for n, g in enumerate(labels)))
    (tmp_path / "r.yaml").write_text("manifest: m.csv\nstreams: {arm: {rate: 200}}\nunits: labels\n")
    quick = {"training.epochs": 1, "model.width": 8, "baselines.models": ["lda"]}
    run = translator.train(tmp_path / "r.yaml", out=tmp_path / "run", overrides=quick)
    model = Model.open(run.model)
    assert len(model.pipeline.channels) == 4 + 4 * 3 + 6  # envelopes, their statistics, pairs
    row = Utterance("take", {"arm": tmp_path / "0.csv"})
    assert BaselineFeatures(model.recipe, model.pipeline)(row, None).shape == (1, 4 * 5)
    assert run.results["accuracy"] == run.results["baselines"]["lda"]["accuracy"] == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"model.lookahead": 0.1},
        {"model.encoder": "conv1d", "model.filters": [32, 32], "features.frame_rate": 50},
        {
            "model.encoder": "lstm",
            "model.front_end": "conv1d",
            "model.filters": [8, 8],
            "features.frame_rate": 50,
        },
    ],
)
def test_chunks_equal_the_whole(settings, session, armband, tmp_path):
    quick = {"training.epochs": 3, "model.width": 16, "baselines.models": []}
    recognizer = translator.load(translator.train(session, out=tmp_path, overrides=quick | settings).model)
    signal = emg(armband("0102"))
    whole = recognizer.transcribe(signal)
    assert whole.text == "fist open"
    for size in (3, 171):
        stream = recognizer.stream()
        events = [
            event for first in range(0, 800, size) for event in stream.feed(signal[first : first + size])
        ]
        events += stream.finish()
        assert tuple(event.segment for event in events if event.final) == whole.segments
        assert [event.segment.text for event in events if not event.final] == ["fist", "open"]


def test_folds_are_pooled_after_pretraining_and_adapted(translate, signs, tmp_path):
    protocol = "protocol={per_signer: true, pretrain_on: s0, test: 0.3, adapt_on: [4]}"
    outcome = translate("evaluate", signs, "--out", tmp_path, "--jobs", 1, *BRIEF, "--set", protocol)
    results = translator.Run(tmp_path).results
    folds = [translator.Run(tmp_path / "folds" / name).results for name in ("s1", "s2")]
    assert outcome.out.startswith(f"Test: accuracy {results['accuracy']:.2%}, macro F1")
    assert results["decisions"] == 20
    assert results["accuracy"] == pytest.approx(np.mean([own["accuracy"] for own in folds]))
    assert results["signers"]["s1"]["accuracy"] == results["folds"]["s1"]["accuracy"] == folds[0]["accuracy"]
    assert results["unadapted"]["accuracy"] > 0.8
    assert [(point["utterances"], point["accuracy"] > 0.8) for point in results["adaptation"]] == [
        (0, True),
        (4, True),
    ]
    scalings = [
        read_model(tmp_path / name).parts["features"]["scaling"] for name in ("pretraining", "folds/s2")
    ]
    assert scalings[0] == scalings[1]
    assert read_recipe(tmp_path / "folds" / "s2" / "recipe.yaml").init is None


def test_a_stream_is_adapted_to_a_turned_armband(translate, session_run, armband, tmp_path):
    def turned(labels):
        return armband(labels)[:, [1, 2, 3, 0, 4]]

    np.savetxt(tmp_path / "new.csv", turned("0102" * 5), "%d", ",")
    (tmp_path / "manifest.csv").write_text("arm\nnew.csv\n")
    out = tmp_path / "mine.safetensors"
    outcome = translate("adapt", tmp_path / "manifest.csv", "--model", session_run.model, "--out", out)
    assert outcome.out.startswith("On 2 utterances that were not fitted:\nbefore  accuracy")
    assert translator.load(session_run.model).transcribe(emg(turned("01020"))).text != "fist open"
    assert translator.load(out).transcribe(emg(turned("01020"))).text == "fist open"


def test_ninapro_s_layout_trains_the_published_network_and_its_adversary_is_named(
    translate, armband, tmp_path
):
    for exercise in (1, 2):
        values = armband("01" * 6 + "02" * 6)[::2]
        repetitions = np.repeat(np.tile(np.arange(1, 7), 2), 200)[:, None] * (values[:, 4:] > 0)
        columns = {"emg": values[:, :4], "glove": values[:, :2], "restimulus": values[:, 4:]}
        scipy.io.savemat(
            tmp_path / f"S3_E{exercise}_A1.mat", {**columns, "rerepetition": repetitions, "frequency": 200}
        )
    outcome = translate("train", "ninapro_db5", "--data", tmp_path, "--out", tmp_path / "run", *BRIEF)
    results = translator.Run(tmp_path / "run").results
    assert outcome.code == 0
    assert list(results["classes"]) == ["", "E1_1", "E1_2", "E2_1", "E2_2"]
    assert results["events"]["expected"] == 8  # repetitions 2 and 5
    assert results["adaptations"] == [{"utterances": 16, "texts": False}]
    assert "without their labels" in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.parametrize("name", ["alphabet", "expressions", "words60"])
def test_the_simulated_recipes_run(name, toy_run, tmp_path):
    changes = {"training.epochs": 1, "model.width": 8, "baselines.models": ["lda"], "protocol": "holdout"}
    rows = (toy_run.folder / "corpus" / "manifest.csv").read_text().splitlines()[:26]
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("\n".join(rows).replace(",s1/", f",{toy_run.folder}/corpus/s1/"))
    results = translator.train(name, out=tmp_path / "run", overrides=changes | {"manifest": manifest}).results
    assert results["simulated"]
    assert results["history"][0]["train_loss"] < 2.5
    assert set(results["classes"]) <= {
        row["expression" if name == "expressions" else "text"] for row in csv.DictReader(rows)
    }


def test_without_scikit_learn_the_network_is_still_tested(translate, signs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    outcome = translate("train", signs, "--out", tmp_path, *BRIEF, "--set", "training.adversary=signers")
    assert "pip install 'sign-translator[classical]'" in outcome.err
    assert {"accuracy", "baselines", "adaptations"} & set(
        json.loads((tmp_path / "results.json").read_text())
    ) == {"accuracy"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["window=20"], "`window` is in seconds, not in frames"),
        (["window.hop=0.1"], "`seconds` is missing"),
        (["window=0.4", "model.encoder=conv1d"], "holds 8 frames, and this network needs 11"),
        (["units=words", "window=0.4"], "`seconds: 0.4` needs `units: labels`"),
        (["model.decoder=lstm"], "`decoder: lstm` is not for `units: labels`"),
        (["model.pooling=flatten"], "set features.length"),
        (["model.fusion=late"], "needs two streams"),
        (["labels.column=label"], "t0.csv"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message, translate, signs, tmp_path):
    outcome = translate(
        "train", signs, "--out", tmp_path, *(part for own in settings for part in ("--set", own))
    )
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_adapting_does_not_take_the_last_sensor_for_a_label_column(translate, session_run, armband, tmp_path):
    for take in range(6):
        np.savetxt(tmp_path / f"{take}.csv", armband(str(1 + take % 2))[:, :-1], "%d", ",")
    rows = [f"{take}.csv,{('fist', 'open')[take % 2]}" for take in range(6)]
    (tmp_path / "manifest.csv").write_text("\n".join(["arm,text", *rows]))
    out = tmp_path / "mine.safetensors"
    outcome = translate("adapt", tmp_path / "manifest.csv", "--model", session_run.model, "--out", out)
    assert (outcome.code, "holds a sensor's values" in outcome.err) == (0, True)
    assert translator.load(out).transcribe(emg(armband("01020"))).text == "fist open"


@pytest.mark.parametrize("labels", [{"column": "1"}, {"column": "Gesture", "takes": "ActionID"}])
def test_adapting_takes_the_texts_of_files_that_have_times_but_no_labels(
    translate, session_run, armband, tmp_path, labels
):
    model = Model.open(session_run.model)
    replace(model, recipe=model.recipe.but(labels=model.recipe.labels.but(**labels))).save(
        path := tmp_path / "model.safetensors"
    )
    for take in range(6):
        values = np.column_stack([np.arange(200) / 200, armband(str(1 + take % 2))[:, :-1]])
        np.savetxt(tmp_path / f"{take}.csv", values, "%g", ",", header="time_s,a,b,c,d", comments="")
    rows = [f"{take}.csv,{('fist', 'open')[take % 2]}" for take in range(6)]
    (tmp_path / "manifest.csv").write_text("\n".join(["arm,text", *rows]))
    out = tmp_path / "mine.safetensors"
    outcome = translate("adapt", tmp_path / "manifest.csv", "--model", path, "--out", out)
    assert (outcome.code, "Going on without the label column" in outcome.err) == (0, True)
    assert translator.load(out).transcribe(emg(armband("01020"))).text == "fist open"


def test_adapting_does_not_learn_the_rest_around_a_take_as_its_sign(
    translate, session_run, armband, tmp_path
):
    for take in range(20):
        np.savetxt(tmp_path / f"{take}.csv", armband(f"0{1 + take % 2}0")[:, :-1], "%d", ",")
    rows = [f"{take}.csv,{('fist', 'open')[take % 2]}" for take in range(20)]
    (tmp_path / "manifest.csv").write_text("\n".join(["arm,text", *rows]))
    out = tmp_path / "mine.safetensors"
    assert translate("adapt", tmp_path / "manifest.csv", "--model", session_run.model, "--out", out).code == 0
    segments = translator.load(out).transcribe(emg(armband("00100100"))).segments
    np.testing.assert_allclose([(each.start, each.end) for each in segments], [(2, 3), (5, 6)], atol=0.3)


def test_adapting_refuses_a_label_column_that_some_files_lack(translate, session_run, armband, tmp_path):
    for take in range(6):
        np.savetxt(tmp_path / f"{take}.csv", armband("01")[:, : 5 if take else 4], "%d", ",")
    (tmp_path / "manifest.csv").write_text("arm\n" + "".join(f"{take}.csv\n" for take in range(6)))
    out = tmp_path / "mine.safetensors"
    outcome = translate("adapt", tmp_path / "manifest.csv", "--model", session_run.model, "--out", out)
    assert (outcome.code, "only some of its files" in outcome.err) == (2, True)


def test_a_new_run_leaves_no_table_of_the_old_one(signs_run, lab, tmp_path):
    folder = shutil.copytree(signs_run.folder, tmp_path / "run")
    (folder / "tables/mine.csv").write_text("kept")
    assert (folder / "tables/baselines.csv").exists()
    translator.train(lab, out=folder, overrides={"training.epochs": 1, "model.width": 8}, overwrite=True)
    assert not list(folder.glob("tables/baselines.*")) and not (folder / "decisions.json").exists()
    assert (folder / "tables/mine.csv").exists() and (folder / "tables/summary.csv").exists()


def test_a_model_knows_the_stretches_of_a_stream_that_it_has_learnt_from(session, session_run):
    seconds = [
        Utterance(str(n), {"arm": session.with_name("long.csv")}, start=n, end=n + 1) for n in range(56)
    ]
    known = seen_in_training(Model.open(session_run.model), seconds)
    assert 0.75 * 56 < len(known) < 56  # all but the test's share
