import json
from pathlib import Path

import pytest

import translator
from translator.experiments.recipes import read_recipe
from translator.experiments.run_folder import RunFolder


def test_an_interrupted_overwrite_keeps_the_earlier_results_and_can_be_resumed(lab, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    quick = {"training.epochs": 1, "model.width": 8}
    translator.train(lab, out=tmp_path, overrides=quick)
    files = [tmp_path / name for name in ("model.safetensors", "results.json", "report.html", "recipe.yaml")]
    before = [file.read_bytes() for file in files]
    longer = {**quick, "training.epochs": 2}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("translator.experiments.fold.publish", interrupt)
        translator.train(lab, out=tmp_path, overrides=longer, overwrite=True)
    assert [file.read_bytes() for file in files] == before
    assert len(translator.train(lab, out=tmp_path, overrides=longer, resume=True).results["history"]) == 2
    assert not list(tmp_path.rglob(".*"))
    assert f"<h1>{tmp_path.name}</h1>" in (tmp_path / "report.html").read_text("utf-8")


BRIEF = ["--set", "training.epochs=1", "--set", "model.width=8"]


def test_a_users_tables_are_not_replaced(translate, lab, tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/summary.tex").write_text("mine")
    outcome = translate("train", lab, "--out", tmp_path, *BRIEF)
    assert (outcome.code, "already holds tables" in outcome.err) == (2, True)
    assert (tmp_path / "tables/summary.tex").read_text() == "mine"


def write_run(folder, content, *names):
    for name in (*names, "results.json"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps({"run": content, "tables": ["old.csv"]}))


def runs_in(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and ".overwrite" not in path.parts]
    return {path.relative_to(folder).as_posix(): json.loads(path.read_text())["run"] for path in files}


def test_a_model_that_was_set_aside_is_not_replaced_by_the_next(lab, tmp_path):
    for content in ("first", "second"):
        (tmp_path / "model.safetensors").write_text(content)
        with RunFolder(tmp_path).writing(read_recipe(lab), resume=False, overwrite=True, pooled=True) as new:
            write_run(new.path, "new")
    assert sorted(path.read_text() for path in tmp_path.glob("previous*")) == ["first", "second"]


def test_an_overwrite_that_stopped_at_once_lets_no_other_settings_replace_the_run(lab, tmp_path):
    folder, old, new = RunFolder(tmp_path), read_recipe(lab), read_recipe(lab, {"seed": 1})
    folder.begin(old, resume=False)
    write_run(tmp_path, "old", "model.safetensors")
    with folder.writing(new, resume=False, overwrite=True) as staging:
        staging.begin(new, resume=False)
    for recipe, expected in ((old, folder), (new, staging)):
        with folder.writing(recipe, resume=True, overwrite=False) as target:
            assert target == expected


@pytest.mark.parametrize("moves", range(3))
def test_an_interrupted_swap_mixes_nothing_and_the_next_command_completes_it(
    lab, tmp_path, monkeypatch, moves
):
    write_run(tmp_path, "old", "report.html", "tables/old.csv", "folds/a/report.html", "folds/b/report.html")
    for name in ("tables/mine.csv", "folds/a/mine.txt"):
        (tmp_path / name).write_text('{"run": "mine"}')
    recipe, allowed, replace = read_recipe(lab), iter(range(moves)), Path.replace

    def limited(path, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", limited)
        with RunFolder(tmp_path).writing(recipe, resume=False, overwrite=True) as new:
            write_run(new.path, "new", "report.html", "folds/a/report.html")
    assert [name for name, run in runs_in(tmp_path).items() if run == "old"] == ["previous/b-1/report.html"]
    assert not (tmp_path / "results.json").exists()
    with pytest.raises(translator.InputError, match="already holds"):
        translator.train(lab, out=tmp_path)
    assert runs_in(tmp_path) == {
        **dict.fromkeys(["results.json", "report.html", "folds/a/report.html"], "new"),
        **dict.fromkeys(["tables/mine.csv", "folds/a/mine.txt"], "mine"),
        "previous/b-1/report.html": "old",
    }


@pytest.mark.parametrize(
    ("shared", "command"),
    [
        (False, ["evaluate", "--fold", "holdout"]),
        (True, ["evaluate", "--overwrite"]),
        (True, ["evaluate"]),
        (True, ["train", "--overwrite"]),
    ],
)
def test_a_running_evaluation_keeps_other_commands_out(translate, lab, tmp_path, shared, command):
    with RunFolder(tmp_path).locked(shared=shared):
        outcome = translate(*command, lab, "--out", tmp_path, *BRIEF)
    assert (outcome.code, "another run is writing here" in outcome.err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_single_folds_share_a_folder_and_what_a_killed_run_left_is_removed(tmp_path):
    left = [
        tmp_path / name for name in (".1.exclusive.lock", ".report.html.7.partial", "tables/.a.csv.7.partial")
    ]
    for path in left:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    with RunFolder(tmp_path).locked(shared=True), RunFolder(tmp_path).locked(shared=True):
        assert [path.exists() for path in left] == [False, True, True]  # another job may be writing these
    with RunFolder(tmp_path).locked():
        assert not any(path.exists() for path in left)


def test_an_output_that_cannot_be_written_is_refused_before_the_work(translate, tmp_path):
    (tmp_path / "unplugged").symlink_to(tmp_path / "no such drive")
    stored = Path(__file__).parents[1] / "stored/format1"
    model, out = stored / "classifier.safetensors", tmp_path / "unplugged/a.safetensors"
    outcome = translate("adapt", stored / "glove/manifest.csv", "--model", model, "--out", out)
    assert (outcome.code, outcome.err.strip()) == (
        2,
        f"error: {out}: this cannot be written: No such file or directory. Choose another place.",
    )


def test_a_project_may_move_between_folds_but_its_lexicon_may_not_change(translate, make_lab, tmp_path):
    def evaluate(folder, *options):
        settings = ["--set", "protocol=loso", "--set", f"decoding.lexicon={folder / 'words.txt'}", *BRIEF]
        return translate("evaluate", folder / "lab.yaml", "--out", folder / "run", *settings, *options)

    make_lab(tmp_path / "old", 30).with_name("words.txt").write_text("one\ntwo\n")
    assert evaluate(tmp_path / "old", "--fold", "s0").code == 0
    moved = (tmp_path / "old").rename(tmp_path / "new")
    outcome = evaluate(moved, "--fold", "s1")
    assert (outcome.code, "Still to be run: s2." in outcome.err) == (0, True)
    (moved / "words.txt").write_text("one\ntwo\nthree\n")
    outcome = evaluate(moved)
    assert (outcome.code, "words.txt has changed" in outcome.err) == (2, True)


def test_a_run_does_not_go_on_with_its_rows_in_another_order(make_lab, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    recipe, brief = make_lab(tmp_path, 30), {"training.epochs": 1, "model.width": 8}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("translator.experiments.fold._finish", interrupt)
        translator.train(recipe, out=tmp_path / "run", overrides=brief)
    header, *rows = (tmp_path / "manifest.csv").read_text().splitlines()
    (tmp_path / "manifest.csv").write_text("\n".join([header, *rows[::-1]]))
    with pytest.raises(translator.InputError, match="the order of its rows"):
        translator.train(recipe, out=tmp_path / "run", overrides=brief, resume=True)


def test_a_missing_lexicon_is_bad_input(lab, tmp_path):
    with pytest.raises(translator.InputError, match=r"words\.txt: no such file"):
        translator.train(lab, out=tmp_path, overrides={"decoding.lexicon": tmp_path / "words.txt"})
