import pytest

import translator
from translator.experiments.recipes import read_recipe
from translator.experiments.run_folder import RunFolder


def test_an_interrupted_overwrite_keeps_the_earlier_results_and_can_be_resumed(lab, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    quick = {"training.epochs": 1, "model.width": 8}
    translator.train(lab, out=tmp_path, overrides=quick)
    files = [tmp_path / name for name in ("model.safetensors", "results.json", "report.html")]
    before = [file.read_bytes() for file in files]
    longer = {**quick, "training.epochs": 2}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("translator.experiments.fold.learn", interrupt)
        translator.train(lab, out=tmp_path, overrides=longer, overwrite=True)
    assert [file.read_bytes() for file in files] == before
    assert len(translator.train(lab, out=tmp_path, overrides=longer, resume=True).results["history"]) == 2


BRIEF = ["--set", "training.epochs=1", "--set", "model.width=8"]


def test_a_users_tables_are_not_replaced(translate, lab, tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/summary.tex").write_text("mine")
    outcome = translate("train", lab, "--out", tmp_path, *BRIEF)
    assert (outcome.code, "already holds tables" in outcome.err) == (2, True)
    assert (tmp_path / "tables/summary.tex").read_text() == "mine"


def test_a_model_that_was_set_aside_is_not_replaced_by_the_next(lab, tmp_path):
    for content in ("first", "second"):
        (tmp_path / "model.safetensors").write_text(content)
        RunFolder(tmp_path).begin(read_recipe(lab), resume=False, pooled=True)
    assert sorted(path.read_text() for path in tmp_path.glob("previous*")) == ["first", "second"]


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
