import json
import re
import shutil
import subprocess
import sys
import tarfile

import pytest

import translator
from translator.experiments.recipes import built_in_recipes, find_recipe, read_recipe
from translator.experiments.run_folder import RunFolder
from translator.training.checkpoint import TrainingState

QUICK = {"training.epochs": 2, "model.width": 16}
QUICK_FLAGS = ["--set", "training.epochs=2", "--set", "model.width=16"]


def test_a_run_folder_holds_what_the_contract_says(lab_run):
    names = {path.name for path in lab_run.folder.iterdir()}
    assert names >= {"model.safetensors", "recipe.yaml", "results.json", "hypotheses.tsv", "report.html"}
    assert "checkpoint.safetensors" not in names
    assert lab_run.results["wer"] <= 0.05
    assert (lab_run.results["simulated"], lab_run.results["sentences"]) == (False, 18)
    assert read_recipe(lab_run.folder / "recipe.yaml").model.lookback > 0


def test_the_toy_recipe_learns_and_says_that_it_is_simulated(toy_run):
    results = toy_run.results  # its insertions on fidgeting swing with the CPU's arithmetic
    assert results["substitutions"] + results["deletions"] <= 0.05 * results["words"]
    assert results["simulated"] is True


def test_the_frame_rate_follows_the_length_of_a_sign(make_lab, tmp_path):
    slow = make_lab(tmp_path / "slow", takes=30, frames_a_sign=300)
    recipe = read_recipe(translator.train(slow, out=tmp_path / "run", overrides=QUICK).folder / "recipe.yaml")
    seconds_a_sign = 300 / 20
    assert 8 <= recipe.features.frame_rate * seconds_a_sign <= 14
    assert 3 <= recipe.model.lookback / seconds_a_sign <= 8


def test_a_seed_and_the_filled_in_recipe_reproduce_a_run(lab, tmp_path):
    first = translator.train(lab, out=tmp_path / "a", overrides=QUICK)
    again = translator.train(first.folder / "recipe.yaml", out=tmp_path / "b")
    other = translator.train(lab, out=tmp_path / "c", overrides={**QUICK, "seed": 1})
    assert first.model.read_bytes() == again.model.read_bytes()
    assert first.results["history"] != other.results["history"]


def test_a_killed_run_resumes_to_the_same_model(lab, tmp_path):
    command = [sys.executable, "-m", "translator", "train", lab, "--set", "training.epochs=12", "--out"]
    with subprocess.Popen([*command, tmp_path / "killed"], stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Epoch 3/") for line in process.stderr)
        process.kill()
    resumed = subprocess.run([*command, tmp_path / "killed", "--resume"], capture_output=True, text=True)
    assert "Resuming after epoch" in resumed.stderr
    whole = translator.train(lab, out=tmp_path / "whole", overrides={"training.epochs": 12})
    assert (tmp_path / "killed/model.safetensors").read_bytes() == whole.model.read_bytes()


def test_an_old_model_is_replaced_only_when_asked(translate, lab, tmp_path):
    command = ["train", lab, "--out", tmp_path, *QUICK_FLAGS]
    assert translate(*command).code == 0
    old = (tmp_path / "model.safetensors").read_bytes()
    assert "--overwrite" in translate(*command).err
    assert "other settings (seed)" in translate(*command, "--resume", "--set", "seed=1").err
    assert "finished" in translate(*command, "--resume").err
    assert translate(*command, "--overwrite", "--set", "streams.glove.channels=nose").code == 2
    assert (tmp_path / "model.safetensors").read_bytes() == old
    assert translate(*command, "--overwrite", "--set", "seed=1").code == 0
    assert (tmp_path / "model.safetensors").read_bytes() != old


def test_all_unreadable_rows_are_listed_before_training(translate, lab, tmp_path):
    folder = shutil.copytree(lab.parent, tmp_path / "lab")
    (folder / "t3.csv").write_text("")
    (folder / "t40.csv").write_text((folder / "t40.csv").read_text().replace("thumb", "pinky"))
    outcome = translate("train", folder / "lab.yaml", "--out", tmp_path / "run")
    assert (outcome.code, "Epoch" in outcome.err) == (2, False)
    for part in ("2 problems", "line 5: ", "t3.csv", "line 42: ", "lacks the channel thumb"):
        assert part in outcome.err


def test_awkward_rows_are_named_and_training_goes_on(translate, lab, tmp_path):
    folder = shutil.copytree(lab.parent, tmp_path / "lab")
    (folder / "brief.csv").write_text("".join((folder / "t0.csv").read_text().splitlines(True)[:5]))
    header, *rows = (folder / "manifest.csv").read_text().splitlines()
    added = ["brief,s0,one one,brief.csv,train", "twin,s0,five,t0.csv,test"]
    (folder / "manifest.csv").write_text(
        "\n".join([f"{header},split", *(f"{r},train" for r in rows), *added])
    )
    outcome = translate("train", folder / "lab.yaml", "--out", tmp_path / "run", *QUICK_FLAGS)
    for part in ("fewer frames than their text has tokens: brief", "write 'five'", "twin = t0"):
        assert part in outcome.err
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert results["sentences"] == 1
    assert 0 < results["history"][-1]["train_loss"] < 100


@pytest.fixture(scope="module")
def small_corpora(shared, tmp_path_factory):
    """For each real corpus, a manifest of about 60 of its rows."""
    from translator.corpora.importers import prepare
    from translator.corpora.manifest.reader import write_manifest

    def small(corpus):
        folder = tmp_path_factory.mktemp(corpus)
        rows = prepare(corpus, shared / "data" / corpus, folder / "all.csv").utterances
        write_manifest(folder / "manifest.csv", rows[:: len(rows) // 60])
        return folder / "manifest.csv"

    return {corpus: small(corpus) for corpus in ("penslr", "fingerspeller")}


ARCHIVES = {  # with the few members that make a run
    "dataglove": ("asl_dataglove", r"/00[1-5]/[ab]\.csv"),
    "myo_armband": ("myo_armband", r"/(Female0|Male15)/(training0|Test0)/classe_(0|1|7|8|14|15)\.dat"),
    "myo_readings": ("myo_readings", r"/12345-[13]/[12]\.txt"),
}


def unpack_a_little(shared, corpus, folder):
    archive, pattern = ARCHIVES[corpus]
    with tarfile.open(shared / "data" / f"{archive}.tar.xz", "r|xz") as members:
        members.extractall(folder, (m for m in members if re.search(pattern, m.name)), filter="data")
    return folder


# Ninapro's corpus is not at hand; test_labels.py runs its recipe on made-up files.
@pytest.mark.parametrize("name", [name for name in built_in_recipes() if name != "ninapro_db5"])
def test_every_built_in_recipe_trains_a_model_that_opens(name, request, tmp_path, tmp_path_factory):
    corpus = read_recipe(find_recipe(name)).corpus
    if corpus == "simulated":
        data = {"simulation.recordings": 40}
    elif corpus in ARCHIVES:
        data = {
            "data": unpack_a_little(request.getfixturevalue("shared"), corpus, tmp_path_factory.mktemp(name))
        }
    else:
        data = {"manifest": request.getfixturevalue("small_corpora")[corpus]}
    run = translator.train(name, out=tmp_path, overrides={**data, "training.epochs": 1})
    assert run.results["simulated"] == (corpus == "simulated")
    assert run.results["sentences"] == len((tmp_path / "hypotheses.tsv").read_text().splitlines()) > 0
    assert translator.load(run.model).streams


def test_recordings_in_the_run_folder_and_a_finished_run_survive_what_goes_wrong(
    translate, make_lab, tmp_path
):
    lab = make_lab(tmp_path / "corpus", takes=20)
    command = ["train", lab, "--out", tmp_path, "--overwrite", *QUICK_FLAGS]
    assert [translate(*command).code for _ in range(2)] == [0, 0]
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert translate(*command, "--set", "streams.glove.channels=thumbb").code == 2
    assert {path: path.read_bytes() for path in before} == before
    assert len(list(lab.parent.glob("t*.csv"))) == 20


def test_resuming_notices_a_changed_recording(translate, make_lab, tmp_path):
    command = ["train", make_lab(tmp_path, takes=20), "--out", tmp_path / "run", *QUICK_FLAGS]
    translate(*command)
    (tmp_path / "t1.csv").write_text((tmp_path / "t1.csv").read_text().replace("5", "6"))
    assert "data has changed" in translate(*command, "--resume").err


def test_two_runs_cannot_write_into_one_folder(translate, lab, tmp_path):
    with RunFolder(tmp_path).locked():
        assert "another run is writing here" in translate("train", lab, "--out", tmp_path).err


def test_a_signed_row_without_its_target_is_not_learnt_as_rest(translate, lab, tmp_path):
    outcome = translate("train", lab, "--out", tmp_path, "--set", "target=gloss")
    assert (outcome.code, "the gloss is empty on lines 2, 3" in outcome.err) == (2, True)


def test_leaks_into_the_test_are_reported(translate, make_lab, tmp_path):
    lab = make_lab(tmp_path, takes=12)
    for take in range(12):
        header, *rows = (tmp_path / f"t{take}.csv").read_text().splitlines()
        (tmp_path / f"t{take}.csv").write_text(
            "\n".join([f"{header},code", *(f"{row},{take}" for row in rows)])
        )
    header, *rows = (tmp_path / "manifest.csv").read_text().splitlines()
    lines = [f"{header},split,start", *(f"{row},train," for row in rows), "late,s0,one,t0.csv,test,0.1"]
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    messages = translate("train", lab, "--out", tmp_path / "run", *QUICK_FLAGS).err
    assert "overlap in time with training or validation rows: late = t0" in messages
    assert "code: constant within each recording" in messages


@pytest.mark.parametrize("name", ["session.csv", "report.html", "hypotheses.tsv"])
def test_a_folder_of_the_user_s_own_files_is_not_written_over(translate, lab, tmp_path, name):
    (tmp_path / name).write_text("mine")
    outcome = translate("train", lab, "--set", "example=true", "--out", tmp_path)
    assert (outcome.code, name in outcome.err, (tmp_path / name).read_text()) == (2, True, "mine")


def test_missing_and_faulty_files_are_listed_together(translate, make_lab, tmp_path):
    lab = make_lab(tmp_path, takes=12)
    (tmp_path / "t1.csv").unlink()
    (tmp_path / "t2.csv").write_text("thumb,index\n1,2\n3,4\n")
    (tmp_path / "t3.csv").write_text("")
    outcome = translate("train", lab, "--out", tmp_path / "run")
    assert outcome.code == 2
    assert all(part in outcome.err for part in ("3 problems", "t1.csv", "t2.csv", "t3.csv"))


def test_a_faulty_range_to_tune_gets_one_plain_message(translate, lab, tmp_path):
    ranges = "tuning={ranges: {model.dropout: {low: 0.5, high: 0.1}}}"
    assert "tuning.ranges.model.dropout: low is below high" in (
        err := translate("train", lab, "--set", ranges).err
    )
    assert "list" not in err


def test_a_run_says_what_to_expect_on_a_new_signer(lab, lab_run):
    results = lab_run.results
    (held_out,) = results["new_signer"]["signers"]
    assert list(results["validation"]["signers"]) == [held_out]
    assert results["new_signer"]["wer"] == results["validation"]["wer"]
    assert "On a new signer, expect a WER of about" in (lab_run.folder / "report.html").read_text()


@pytest.mark.parametrize(("shared", "sentence"), [(0, "unless the model of --init"), (3, "cannot tell")])
def test_a_starting_model_may_know_the_new_signer(translate, make_lab, tmp_path, shared, sentence):
    """The starting model has trained on other takes of the same people. Some may be test rows here."""
    recipe, brief = make_lab(tmp_path, takes=48), ["--set=training.epochs=1", "--set=model.width=8"]
    header, *rows = (manifest := tmp_path / "manifest.csv").read_text().splitlines()
    manifest.write_text("\n".join([f"{header},split", *(f"{row},train" for row in rows[: 24 + shared])]))
    translate("train", recipe, "--out", tmp_path / "first", *brief)
    later = [f"{row},{'test' if number < 3 else 'train'}" for number, row in enumerate(rows[24:])]
    manifest.write_text("\n".join([f"{header},split", *later]))
    outcome = translate("train", recipe, "--out", tmp_path / "second", "--init", tmp_path / "first", *brief)
    assert sentence in outcome.out


def test_word_times_past_the_end_of_a_recording_are_reported(translate, make_lab, tmp_path):
    recipe = make_lab(tmp_path, takes=12)
    header, *rows = (manifest := tmp_path / "manifest.csv").read_text().splitlines()
    timed = [f"{row},{' '.join(['250-900'] * len(row.split()))}" for row in rows]
    manifest.write_text("\n".join([f"{header},word_times", *timed]))
    outcome = translate(
        "train", recipe, "--out", tmp_path / "run", "--set=training.epochs=1", "--set=model.width=8"
    )
    assert (outcome.code, "its word_times go past the end" in outcome.err) == (0, True)


def test_a_run_does_not_resume_with_other_sessions_held_out(translate, make_lab, tmp_path, monkeypatch):
    def write_manifest(session_of):
        lines = [f"{row},day{session_of(number)}" for number, row in enumerate(rows)]
        manifest.write_text("\n".join([f"{header},session", *lines]))

    recipe = make_lab(tmp_path, takes=24)
    header, *rows = (manifest := tmp_path / "manifest.csv").read_text().replace("signer", "x").splitlines()
    write_manifest(lambda number: number % 2)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("translator.experiments.fold._finish", lambda *_: 1 / 0)
        translator.train(recipe, out=tmp_path / "run", overrides={"training.epochs": 1, "model.width": 8})
    write_manifest(lambda number: number // 12)
    outcome = translate(
        "train",
        recipe,
        "--out",
        tmp_path / "run",
        "--set=training.epochs=1",
        "--set=model.width=8",
        "--resume",
    )
    assert (outcome.code, "the data has changed" in outcome.err) == (2, True)


def test_two_signers_cannot_tell_what_a_new_one_gets(translate, make_lab, tmp_path):
    recipe = make_lab(tmp_path, takes=24)
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(manifest.read_text().replace(",s2,", ",s1,"))
    outcome = translate(
        "train", recipe, "--out", tmp_path / "run", "--set=training.epochs=1", "--set=model.width=8"
    )
    assert "On a new signer: this data cannot tell" in outcome.out
    assert translator.Run(tmp_path / "run").results["new_signer"] is None


def test_a_run_that_stopped_in_the_refit_resumes_to_the_same_model(make_lab, tmp_path, monkeypatch):
    recipe, save = make_lab(tmp_path, takes=24), TrainingState.save
    overrides = {"training.epochs": 6, "model.width": 8, "augmentation.splice": 0.5}
    whole = translator.train(recipe, out=tmp_path / "whole", overrides=overrides)

    def stop_in_the_refit(state, path):
        save(state, path)
        if state.refit_epochs == 1:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TrainingState, "save", stop_in_the_refit)
        translator.train(recipe, out=tmp_path / "stopped", overrides=overrides)
    resumed = translator.train(recipe, out=tmp_path / "stopped", overrides=overrides, resume=True)
    assert resumed.model.read_bytes() == whole.model.read_bytes()
