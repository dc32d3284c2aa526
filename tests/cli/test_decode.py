import json
import shutil
import subprocess
import sys

import pytest
import safetensors.numpy

from translator.modelfile import read_model


@pytest.fixture
def here(toy_run, tmp_path, monkeypatch):
    """A folder with nothing but a recording, its EMG and the model file."""
    for name in ("session.bvh", "session.emg.csv", "model.safetensors"):
        shutil.copy(toy_run.folder / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TRANSLATE_MODEL", raising=False)
    return tmp_path


@pytest.fixture
def sentence(toy_run):
    return (toy_run.folder / "session.txt").read_text()


def test_the_model_and_the_emg_are_found_beside_the_recording(translate, here, sentence):
    outcome = translate("decode", "session.bvh")
    assert (outcome.code, outcome.out) == (0, sentence)
    assert outcome.err == "Using the model model.safetensors, beside the input.\n"


def test_several_models_are_listed_and_the_environment_chooses(translate, here, monkeypatch):
    for name in ("a", "b"):
        (here / "runs" / name).mkdir(parents=True)
        shutil.copy("model.safetensors", here / "runs" / name)
    (here / "model.safetensors").unlink()
    outcome = translate("decode", "session.bvh")
    assert (outcome.code, outcome.err.count("model.safetensors")) == (2, 2)
    monkeypatch.setenv("TRANSLATE_MODEL", "runs/b/model.safetensors")
    assert translate("decode", "session.bvh").code == 0


def test_formats(translate, here, sentence):
    def decoded(kind):
        return translate("decode", "session.bvh", "--format", kind).out

    assert decoded("tsv") == f"session\t{sentence}"
    assert json.loads(decoded("json"))["segments"][0]["text"] == sentence.strip()
    assert decoded("srt").splitlines()[::2] == ["1", sentence.strip()]
    assert decoded("vtt").splitlines()[::3] == ["WEBVTT", sentence.strip()]


def test_a_stream_can_be_named_and_shifted(translate, here, sentence):
    (here / "session.emg.csv").rename("face.csv")
    assert "got none" in translate("decode", "session.bvh").err
    named = translate("decode", "session.bvh", "--stream", "emg=face.csv")
    assert (named.out, "warning" in named.err) == (sentence, False)
    assert (
        "2.0 s after"
        in translate("decode", "session.bvh", "--stream", "emg=face.csv", "--offset", "emg=2").err
    )


def test_good_inputs_are_decoded_beside_bad_ones(translate, here, sentence):
    (here / "cut.bvh").write_bytes((here / "session.bvh").read_bytes()[:-500])
    outcome = translate("decode", "cut.bvh", "nowhere.bvh", "session.bvh")
    assert (outcome.code, outcome.out) == (2, sentence)
    assert "error: cut.bvh, line" in outcome.err
    assert "error: nowhere.bvh: no such file" in outcome.err


def test_a_manifest_gives_a_line_a_row_and_needs_no_text(translate, here, sentence):
    (here / "m.csv").write_text("id,motion,emg\na,session.bvh,session.emg.csv\nb,gone.bvh,\nc,session.bvh,\n")
    outcome = translate("decode", "m.csv")
    assert (outcome.code, outcome.out) == (2, f"a\t{sentence}c\t{sentence}")
    assert "m.csv, line 3" in outcome.err


def test_decoding_the_manifest_repeats_the_runs_hypotheses(translate, lab, lab_run):
    decoded = translate("decode", lab.with_name("manifest.csv"), "--model", lab_run.model).out.splitlines()
    assert set((lab_run.folder / "hypotheses.tsv").read_text().splitlines()) < set(decoded)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "session.bvh"], "session.bvh: not a model file"),
        (["--model", "none.safetensors"], "no such model file"),
        (["session.bvh", "--stream", "emg=x.csv"], "one recording at a time"),
        (["--stream", "eeg=x.csv"], "no stream 'eeg'"),
        (["--offset", "emg=soon"], "expected a number"),
        (["--beam", "99999"], "from 1 to 1024"),
        (["--lm", "session.emg.csv"], "session.emg.csv"),
    ],
)
def test_bad_arguments_get_one_message(translate, here, arguments, message):
    outcome = translate("decode", "session.bvh", *arguments)
    assert (outcome.code, outcome.out, outcome.err.count("error:")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[:-100], "cut short"),
        (lambda content: content[:-100] + bytes(range(100)), "damaged"),
        (lambda content: content.replace(b'format_version\\": 2', b'format_version\\": 9'), "newer"),
        (lambda content: safetensors.numpy.save(safetensors.numpy.load(content)), "not a model file"),
    ],
)
def test_a_spoilt_model_is_refused(translate, here, spoil, message):
    (here / "model.safetensors").write_bytes(spoil((here / "model.safetensors").read_bytes()))
    outcome = translate("decode", "session.bvh")
    assert (outcome.code, message in outcome.err) == (2, True)


def test_a_model_describes_itself_without_torch(toy_run):
    assert read_model(toy_run.model).summary()["simulated"] is True
    script = "import sys, translator.cli.app, translator.modelfile; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_files_of_one_name_get_ids_of_their_own(translate, here, sentence):
    (here / "again").mkdir()
    shutil.copy("session.bvh", "again")
    outcome = translate("decode", "session.bvh", "again/session.bvh", "--format", "tsv")
    assert outcome.out == f"session\t{sentence}again/session\t{sentence}"


def test_a_rate_that_the_file_overrules_is_named(translate, here, sentence):
    outcome = translate("decode", "session.bvh", "--rate", "motion=120", "--rate", "emg=1000")
    assert (outcome.out, outcome.err.count("warning")) == (sentence, 1)
    assert "own rate of 60 Hz is used, not the 120 Hz" in outcome.err


def test_a_stream_named_in_capitals_is_found(translate, here, sentence):
    (here / "session.emg.csv").rename("session.EMG.CSV")
    outcome = translate("decode", "session.bvh")
    assert (outcome.out, outcome.err.count("warning")) == (sentence, 0)


def test_a_manifests_warning_comes_once(translate, here, sentence):
    (here / "rows.csv").write_text("id,subject,motion,emg\na,ana,session.bvh,session.emg.csv\n")
    outcome = translate("decode", "rows.csv")
    assert (outcome.out, outcome.err.count("Did you mean 'signer'")) == (f"a\t{sentence}", 1)


def test_files_that_differ_only_in_their_extension_get_ids_of_their_own(translate, lab, lab_run, tmp_path):
    files = [shutil.copy(lab.with_name("t0.csv"), tmp_path / name) for name in ("a.csv", "a.txt", "b.csv")]
    lines = translate("decode", *files, "--model", lab_run.model, "--format", "tsv").out.splitlines()
    assert [line.split("\t")[0] for line in lines] == [files[0].as_posix(), files[1].as_posix(), "b"]
