import shutil

import pytest

from translator.corpora.manifest.reader import read_manifest


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    (tmp_path / "data/ana").mkdir(parents=True)
    (tmp_path / "data/ana/hello_1.csv").write_text("x,y\n1,2\n3,4\n")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("source", [["folder", "data"], ["data"]])
def test_a_folder_becomes_a_manifest_and_a_summary(translate, tmp_path, source):
    outcome = translate("prepare", *source, "--out", "lists/m.csv", "--stream", "glove")
    assert outcome.code == 0
    assert "signers     ana\ntexts       'hello'" in outcome.out
    expected = "id,signer,text,glove\nana/hello_1,ana,hello,../data/ana/hello_1.csv\n"
    assert (tmp_path / "lists/m.csv").read_text() == expected


def test_another_manifest_is_replaced_only_by_force(translate, tmp_path):
    (tmp_path / "m.csv").write_text("mine")
    assert translate("prepare", "folder", "data", "--out", "m.csv").code == 2
    assert (tmp_path / "m.csv").read_text() == "mine"
    assert translate("prepare", "folder", "data", "--out", "m.csv", "--force").code == 0
    assert "hello" in (tmp_path / "m.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["penslar", "data", "--out", "m.csv"], "Did you mean 'penslr'"),
        (["penslr", "data", "--out", "m.csv", "--stream", "x"], "for your own files"),
        (["folder", "gone", "--out", "m.csv"], "gone: no such folder"),
        (["folder", "data", "--out", "data"], "ends in .csv"),
        (["folder", "data", "--out", "data/ana/hello_1.csv", "--force"], "one of the recordings"),
    ],
)
def test_a_wrong_request_exits_2(translate, arguments, message):
    outcome = translate("prepare", *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_runs_and_exports_in_the_folder_are_no_recordings(translate, lab_run, tmp_path):
    shutil.copytree(lab_run.folder, tmp_path / "runs/lab")
    assert (
        translate("export", "--model", lab_run.model, "--target", "onnx", "--out", tmp_path / "c").code == 0
    )
    outcome = translate("prepare", "folder", tmp_path, "--out", tmp_path / "manifest.csv")
    assert (outcome.code, "left out" in outcome.err) == (0, False)
    assert [row.id for row in read_manifest(tmp_path / "manifest.csv").utterances] == ["data/ana/hello_1"]
