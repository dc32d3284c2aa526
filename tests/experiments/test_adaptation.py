import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import translator
from translator.modelfile import read_model
from translator.recognizer.model import Model
from translator.recognizer.rehearsal import Rehearsal, Take
from translator.training.adaptation import fine_tuning
from translator.training.examples import Example
from translator.training.safeguards.rehearsal import rehearsed
from translator.training.tasks import task_of

FORMAT_1 = Path(__file__).parents[1] / "stored/format1"


def worn_otherwise(values):
    """The thumb's and the index finger's sensors pick up each other, and all have drifted."""
    mixing = np.eye(6)
    mixing[:2, :2] = [[0.2, 0.9], [-0.9, 0.2]]
    mixing[3:5, 3:5] = [[0.1, -1], [1, 0.1]]
    return (values - 500) @ mixing + 560


@pytest.fixture
def newcomer(glove, tmp_path):
    """Writes a manifest of these texts, as a new signer's."""

    def write(texts, labels=None, change=worn_otherwise):
        rows = ["id,glove,text"]
        for number, text in enumerate(texts):
            signal = glove(text)
            np.savetxt(
                tmp_path / f"n{number}.csv",
                change(signal.values),
                "%.1f",
                ",",
                header=",".join(signal.channels),
                comments="",
            )
            rows.append(f"n{number},n{number}.csv,{(texts if labels is None else labels)[number]}")
        (tmp_path / "new.csv").write_text("\n".join(rows))
        return tmp_path / "new.csv"

    return write


PAIRS = [f"{a} {b}" for a in ("one", "two", "three", "four") for b in ("one", "two", "three", "four")]


def wer(model, glove, change):
    signals = [translator.Signal((s := glove(text)).channels, change(s.values), 20) for text in PAIRS]
    recognizer = translator.load(model)
    return translator.score(PAIRS, [recognizer.transcribe(signal).text for signal in signals]).wer


def test_a_few_labelled_utterances_mend_a_new_wearing(translate, lab_run, newcomer, glove, tmp_path):
    old, out = lab_run.model.read_bytes(), tmp_path / "mine.safetensors"
    outcome = translate("adapt", newcomer(PAIRS), "--model", lab_run.model, "--out", out)
    assert (outcome.code, "harm" in outcome.err) == (0, False)
    assert outcome.out.startswith("On 3 utterances that were not fitted:\nbefore  WER")
    assert wer(lab_run.model, glove, worn_otherwise) > 0.3
    assert wer(out, glove, worn_otherwise) < 0.05
    assert lab_run.model.read_bytes() == old
    (step,) = read_model(out).summary()["adaptations"]
    assert (step["utterances"], step["texts"]) == (16, True)
    signal = glove("one two")
    assert (
        translator.load(out).transcribe(replace(signal, values=worn_otherwise(signal.values))).warnings == ()
    )


def test_adapting_again_keeps_the_signs_that_the_new_data_lacks(
    translate, lab_run, newcomer, glove, tmp_path
):
    model = lab_run.model
    for name, texts in (("a", ["one", "one two", "two"]), ("b", ["two", "two one", "one one"])):
        manifest, out = (
            newcomer(texts * 3, change=lambda values: values + 10),
            tmp_path / f"{name}.safetensors",
        )
        assert translate("adapt", manifest, "--model", model, "--out", out).code == 0
        model = out
    assert wer(model, glove, lambda values: values + 10) < 0.05


def test_without_texts_a_drifted_sensor_is_recentred(translate, lab_run, newcomer, glove, tmp_path):
    def drifted(values):
        return values + np.array([400, -400, 300, -300, 400, -400])

    manifest = newcomer(PAIRS * 4, [""] * 64, drifted)
    options = ["--model", lab_run.model, "--out", tmp_path / "mine.safetensors"]
    outcome = translate("adapt", manifest, *options, "--ignore-texts")
    assert "cannot be measured" in outcome.err
    assert wer(tmp_path / "mine.safetensors", glove, drifted) < wer(lab_run.model, glove, drifted) / 2


def test_adapting_again_is_measured_on_the_rows_that_are_new(
    translate, lab_run, newcomer, tmp_path, monkeypatch
):
    monkeypatch.setattr("translator.experiments.adaptation._fitted", lambda model, *_: model)
    manifest = newcomer(["one"] * 10 + ["one two three"] * 2)
    lines, model, said = manifest.read_text().splitlines(), lab_run.model, []
    for number, rows in enumerate((10, 12, 12)):
        manifest.write_text("\n".join(lines[: 1 + rows]))
        said.append(
            translate("adapt", manifest, "--model", model, "--out", tmp_path / f"{number}.safetensors").out
        )
        model = tmp_path / f"{number}.safetensors"
    assert said[0].startswith("On 2 utterances that were not fitted")
    assert said[1].startswith("On 1 utterances that were not fitted") and " of 3 words" in said[1]
    assert said[2].startswith("On 2 utterances that the old model was trained on")
    # Nothing can be measured on a new row of rest alone, nor on one without a text.
    (tmp_path / "more.csv").write_text((tmp_path / "n0.csv").read_text() + "\n")
    for activity, options in (("no sign", []), ("", ["--ignore-texts"])):
        manifest.write_text(
            "\n".join([f"{lines[0]},activity", *(f"{r}," for r in lines[1:]), f"m,more.csv,,{activity}"])
        )
        out = translate(
            "adapt", manifest, "--model", model, "--out", tmp_path / "x.safetensors", "--overwrite", *options
        ).out
        assert "was trained on" in out and "WER" in out and " of 0 words" not in out


def test_harm_is_reported(translate, lab_run, newcomer, tmp_path):
    manifest = newcomer(["one", "two"] * 5, ["two", "one"] * 4 + ["one", "two"], change=lambda values: values)
    header, *rows = manifest.read_text().splitlines()
    manifest.write_text(
        "\n".join([f"{header},split", *(f"{r},{'test' if n > 7 else ''}" for n, r in enumerate(rows))])
    )
    outcome = translate("adapt", manifest, "--model", lab_run.model, "--out", tmp_path / "mine.safetensors")
    assert "Adapting did harm" in outcome.err


def test_no_model_is_overwritten_unasked(translate, lab_run, newcomer, tmp_path):
    manifest, other = newcomer(PAIRS[:3]), shutil.copy(lab_run.model, tmp_path / "other.safetensors")
    command = ["adapt", manifest, "--model", lab_run.model, "--out"]
    assert "always kept" in translate(*command, lab_run.model, "--overwrite").err
    assert "this file exists" in translate(*command, other).err
    assert "it takes 5" in translate(*command, tmp_path / "new.safetensors").err


def test_init_adds_a_sign_from_little_data(lab, lab_run, tmp_path):
    folder = shutil.copytree(lab.parent, tmp_path / "lab")
    lines = (folder / "manifest.csv").read_text().replace("four", "added").splitlines()
    (folder / "manifest.csv").write_text("\n".join(lines[:61]))
    changes = {"training.epochs": 12, "training.batch_size": 8, "model.width": 32}
    fresh = translator.train(folder / "lab.yaml", out=tmp_path / "a", overrides=changes)
    warm = translator.train(
        folder / "lab.yaml", out=tmp_path / "b", overrides={**changes, "model.width": 64}, init=lab_run.model
    )
    assert warm.results["parameters"] == lab_run.results["parameters"]
    assert warm.results["history"][0]["valid_loss"] < fresh.results["history"][0]["valid_loss"] / 2
    assert "added" in (warm.folder / "hypotheses.tsv").read_text()


def test_tensorboard_gets_the_curves(lab, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    run = translator.train(lab, out=tmp_path, overrides={"training.epochs": 2, "training.tensorboard": True})
    logged = [
        event.value
        for event in EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("valid_loss")
    ]
    assert logged == pytest.approx([epoch["valid_loss"] for epoch in run.results["history"]])


def test_rows_that_were_never_labelled_are_not_learnt_as_rest(translate, lab_run, newcomer, glove, tmp_path):
    manifest = newcomer([*PAIRS[::3], *PAIRS], [*PAIRS[::3], *[""] * 16], change=lambda values: values)
    outcome = translate("adapt", manifest, "--model", lab_run.folder, "--out", tmp_path / "mine.safetensors")
    assert "16 rows hold signs but no text" in outcome.err
    assert wer(tmp_path / "mine.safetensors", glove, lambda values: values) < 0.1


def test_a_run_folder_in_the_environment_keeps_its_model(translate, lab, lab_run, tmp_path, monkeypatch):
    model = tmp_path / "model.safetensors"
    model.write_bytes(lab_run.model.read_bytes())
    monkeypatch.setenv("TRANSLATE_MODEL", str(tmp_path))
    outcome = translate("adapt", lab.with_name("manifest.csv"), "--out", model, "--overwrite")
    assert (outcome.code, model.read_bytes()) == (2, lab_run.model.read_bytes())
    assert "always kept" in outcome.err


def test_a_corrected_false_caption_is_learnt_as_no_sign(translate, lab_run, newcomer, glove, tmp_path):
    """To this signer, the motion of `three` is a fidget."""
    signs = ["one", "two", "four"] * 3
    manifest = newcomer([*signs, *["three"] * 6], [*signs, *[""] * 6], change=lambda values: values)
    header, *rows = manifest.read_text().splitlines()
    manifest.write_text(
        "\n".join([f"{header},activity", *(row + "," + "no sign" * row.endswith(",") for row in rows)])
    )
    outcome = translate("adapt", manifest, "--model", lab_run.model, "--out", tmp_path / "mine.safetensors")
    recognizer = translator.load(tmp_path / "mine.safetensors")
    assert "left out" not in outcome.err
    assert [recognizer.transcribe(glove(text)).text for text in ("one", "three", "four")] == [
        "one",
        "",
        "four",
    ]


def test_rest_alone_is_refused(translate, lab_run, newcomer, tmp_path):
    manifest, out = newcomer([""] * 8, change=lambda values: values), tmp_path / "mine.safetensors"
    outcome = translate("adapt", manifest, "--model", lab_run.model, "--out", out)
    assert (outcome.code, "adapting needs signs too" in outcome.err, out.exists()) == (2, True, False)


def test_harm_in_the_model_that_is_written_is_reported(translate, lab_run, newcomer, tmp_path, monkeypatch):
    def spoilt_by_the_last_rows(model, rows, frames, use_texts):
        means = tuple(mean + 1e4 * (len(rows) == len(PAIRS)) for mean in model.scaling.mean)
        return replace(model, scaling=replace(model.scaling, mean=means))

    monkeypatch.setattr("translator.experiments.adaptation._fitted", spoilt_by_the_last_rows)
    manifest = newcomer(PAIRS, change=lambda values: values)
    outcome = translate("adapt", manifest, "--model", lab_run.model, "--out", tmp_path / "mine.safetensors")
    assert "Adapting did harm" in outcome.err


def test_rest_is_not_adapted_on_alone_when_all_signs_are_unknown(translate, lab, lab_run, tmp_path):
    rows = [f"{'five' * (take < 2)},scratching,{lab.with_name(f't{take}.csv')}" for take in range(8)]
    (tmp_path / "manifest.csv").write_text("\n".join(["text,activity,glove", *rows]))
    out = tmp_path / "mine.safetensors"
    outcome = translate("adapt", tmp_path / "manifest.csv", "--model", lab_run.model, "--out", out)
    assert (outcome.code, "only rest is left" in outcome.err, out.exists()) == (2, True, False)


def test_a_sign_is_added_without_the_old_corpus(translate, lab_run, newcomer, glove, tmp_path):
    """The new sign is the motion of `two` in other channels. No old sign is in the manifest."""

    def wave(values):
        return 500 + np.roll(values - 500, 2, axis=1)

    manifest, out = newcomer(["two"] * 6, ["wave"] * 6, wave), tmp_path / "more.safetensors"
    command = ["adapt", manifest, "--model", lab_run.model, "--out", out]
    assert "give --add-signs" in translate(*command).err
    assert "needs the rows' texts" in translate(*command, "--add-signs", "--ignore-texts").err
    outcome = translate(*command, "--add-signs")
    assert (outcome.code, "Added: wave\n" in outcome.out) == (0, True)
    recognizer, signal = translator.load(out), glove("two")
    assert recognizer.tokens == (*translator.load(lab_run.model).tokens, "wave")
    (segment,) = recognizer.transcribe(replace(signal, values=wave(signal.values))).segments
    assert (segment.text, segment.unknown) == ("wave", False)
    assert wer(out, glove, lambda values: values) < 0.05


def test_a_word_that_only_the_lexicon_lacks_is_added_on_request(
    translate, lab_run, newcomer, tmp_path, monkeypatch
):
    monkeypatch.setattr("translator.training.adaptation.fine_tuning.fine_tune", lambda *_: None)
    monkeypatch.setattr("translator.training.adaptation.new_signs.fine_tune", lambda *_: None)
    model = Model.open(lab_run.model)
    replace(model, language=replace(model.language, lexicon="One\ntwo\nthree")).save(
        tmp_path / "old.safetensors"
    )
    manifest, out = newcomer(["one four"] * 5, change=lambda values: values), tmp_path / "new.safetensors"
    command = ["adapt", manifest, "--model", tmp_path / "old.safetensors", "--out", out, "--overwrite"]
    assert "lexicon lacks 'four'" in translate(*command).err
    assert "four" not in Model.open(out).language.lexicon
    assert "Added: four\n" in translate(*command, "--add-signs").out
    assert "four" in Model.open(out).language.lexicon.splitlines()


def test_confidence_is_fitted_again_on_takes_that_were_not_fitted(lab_run, newcomer, tmp_path, monkeypatch):
    """The weights stay as they are, and the model reads every word of this signer wrongly."""
    fitted = []
    monkeypatch.setattr(
        "translator.experiments.adaptation._fitted", lambda model, rows, *_: fitted.append(len(rows)) or model
    )
    manifest = newcomer(["one two one"] * 20, ["three four three"] * 20, lambda values: values)
    adapted = translator.adapt(manifest, model=lab_run.model, out=tmp_path / "new.safetensors")
    old, new = (
        translator.load(m).transcribe(tmp_path / "n0.csv").segments[0] for m in (lab_run.model, adapted)
    )
    assert fitted == [16, 20]
    assert old.confidence > 0.8 > 0.4 > new.confidence


def test_adapting_without_texts_says_when_it_changed_nothing(translate, newcomer, tmp_path):
    """Six takes are too few to learn from, and this model keeps no takes to normalise by."""
    manifest = newcomer(["one", "two", "three"] * 2, change=lambda values: values)
    old, out = FORMAT_1 / "classifier.safetensors", tmp_path / "mine.safetensors"
    outcome = translate("adapt", manifest, "--model", old, "--out", out, "--ignore-texts")
    assert (outcome.code, "nothing was adapted" in outcome.err) == (0, True)
    assert outcome.out.endswith("which reads as the old model does\n")


def test_a_model_of_the_first_release_rehearses_the_signs_that_were_added(
    translate, newcomer, tmp_path, monkeypatch
):
    def note(task, model, sampler, *_):
        taught.append({example.text for example in sampler.dataset.train})

    taught, warnings, model = [], [], FORMAT_1 / "classifier.safetensors"
    monkeypatch.setattr("translator.training.adaptation.new_signs.fine_tune", note)
    for sign, motion in (("wave", "one two"), ("clap", "two one")):
        manifest, out = newcomer([motion] * 5, [sign] * 5), tmp_path / f"{sign}.safetensors"
        warnings.append(translate("adapt", manifest, "--model", model, "--out", out, "--add-signs").err)
        model = out
    assert taught[-1] == {take.text for take in rehearsed(Model.open(model))} == {"wave", "clap"}
    assert "keeps no takes of its old signs" in warnings[0]
    (warning,) = (line for line in warnings[1].splitlines() if "keeps no takes of" in line)
    assert "'three'" in warning and "'wave'" not in warning


def test_no_label_of_a_rehearsed_stretch_is_masked(session_run, monkeypatch):
    """A sliding classifier's kept take may hold two signs. A masked target could never be reached."""
    monkeypatch.setattr(fine_tuning, "fine_tune", lambda *_: None)
    model = Model.open(session_run)
    frames = np.zeros((40, len(model.scaling.mean)), np.float32)
    model = replace(model, rehearsal=Rehearsal.of([Take(frames, np.repeat([1, 2], 20))]))
    rest = Example(frames, (0,), labels=np.zeros(40, np.intp))
    network = fine_tuning._tuned_encoder(task_of(model.recipe), model, [rest], seen=set(), steps=1, rate=1)
    assert network.ctc.bias.min() > -100
