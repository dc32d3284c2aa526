import json
import subprocess
import sys

import numpy as np
import pytest

from translator.corpora.checks import plots
from translator.corpora.checks.plots import _outline
from translator.corpora.importers import prepare
from translator.corpora.manifest.reader import write_manifest
from translator.modelfile import ModelFile, write_model
from translator.signal import Signal

TABLE = "time;flex;=still\n0;0,1;7\n0,02;;7\n0,04;1e-7;7\n"


@pytest.fixture
def take(tmp_path):
    (tmp_path / "take.csv").write_text(TABLE)
    return tmp_path / "take.csv"


def test_a_recording_is_described(translate, take):
    facts = json.loads(translate("inspect", take, "--json").out)
    assert (facts["frames"], facts["rate"], facts["channels"]) == (3, 50, ["flex", "=still"])
    assert (facts["constant"], facts["gaps"], facts["warnings"]) == (["=still"], {"flex": 1}, [])
    assert "50 Hz" in translate("inspect", take).out


def test_warnings_go_to_stderr_and_into_the_json(translate, take):
    take.write_text("a,note\n1,yes\n")
    outcome = translate("inspect", take, "--json")
    facts = json.loads(outcome.out)
    assert (outcome.code, facts["rate"]) == (0, None)
    assert outcome.err == f"warning: {facts['warnings'][0]}\n"


def test_csv_holds_the_values_as_read_and_no_formula(translate, take, tmp_path):
    assert translate("inspect", take, "--csv", tmp_path / "out.csv").code == 0
    assert (tmp_path / "out.csv").read_text() == "flex,'=still\n0.1,7.0\nnan,7.0\n1e-07,7.0\n"


def test_csv_destroys_neither_the_recording_nor_an_earlier_output(translate, take, tmp_path):
    assert translate("inspect", take, "--csv", take).code == 2
    assert translate("inspect", tmp_path / "absent.bvh", "--csv", take).code == 2
    assert take.read_text() == TABLE


def test_a_manifest_is_counted_and_an_unreadable_file_fails_it(translate, take, tmp_path):
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("id,signer,text,glove\na,s1,are you deaf?,take.csv\nb,s2,you,absent.csv\n")
    outcome = translate("inspect", manifest, "--json")
    facts = json.loads(outcome.out)
    assert (outcome.code, facts["unreadable"], facts["duration"]) == (2, ["b"], 0.06)
    assert facts["signers"] == {"s1": 1, "s2": 1}
    assert facts["vocabulary"] == {"you": 2, "are": 1, "deaf": 1, "?": 1}
    assert "absent.csv: no such file" in outcome.err
    assert "s1 (1), s2 (1)" in translate("inspect", manifest).out


def test_a_model_is_described_and_a_false_one_refused(translate, tmp_path, monkeypatch):
    path = tmp_path / "model.safetensors"
    parts = {name: {} for name in ("recipe", "features", "tokenizer", "network", "provenance")}
    write_model(path, ModelFile({"weight": np.zeros(2)}, parts))
    summary = {"streams": {"emg": {"rate": 1000}}, "adaptations": [{"utterances": 15, "texts": True}]}
    monkeypatch.setattr(ModelFile, "summary", lambda _: summary)
    shown = " ".join(translate("inspect", path).out.split())
    assert shown == "kind model streams emg rate 1000 Hz adaptations 1 utterances 15 texts yes"
    path.write_text("no model")
    assert translate("inspect", path).code == 2


def test_inspect_imports_nothing_heavy(take):
    command = [sys.executable, "-X", "importtime", "-m", "translator", "inspect", take]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert {"numpy", "torch", "scipy"}.intersection(imports) == {"numpy"}


def test_the_known_faults_of_penslr_are_found(translate, shared, tmp_path):
    translate("prepare", "penslr", shared / "data/penslr", "--out", tmp_path / "manifest.csv")
    warnings = "\n".join(
        json.loads(translate("inspect", tmp_path / "manifest.csv", "--json").out)["warnings"]
    )
    assert "'dislike kheili bakht', 'maman diruz diruz'" in warnings
    # The five values past 100 in the inertial channels.
    assert all(f"spike of {value}" in warnings for value in ("325.4", "322.9", "-322.8", "-320.4", "163.7"))
    assert warnings.count("\n") < 10


def test_the_known_faults_of_fingerspeller_are_found(translate, shared, tmp_path):
    rows = prepare("fingerspeller", shared / "data/fingerspeller", tmp_path / "all.csv").utterances
    write_manifest(tmp_path / "some.csv", rows[::50])
    messages = translate("inspect", tmp_path / "some.csv").err
    for fault in (
        "of p1's rows repeat the row before",
        "p1 takes 3.",
        "the signers' levels differ in thumb_",
    ):
        assert fault in messages


def test_plots_are_drawn_of_recordings_and_manifests(translate, take, tmp_path):
    (tmp_path / "manifest.csv").write_text("id,text,glove\n$\\a$,<script>,take.csv\n")
    assert translate("inspect", take, "--plot", tmp_path / "a.png").code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert translate("inspect", tmp_path / "manifest.csv", "--plot", tmp_path / "a.svg").code == 0
    picture = (tmp_path / "a.svg").read_text()
    assert ("&lt;script&gt;" in picture, "<script>" in picture) == (True, False)
    assert translate("inspect", take, "--plot", take).code == 2
    assert take.read_text() == TABLE


def test_thinning_for_a_plot_keeps_every_extreme():
    signal = Signal(("a",), np.random.default_rng(0).normal(size=(70, 1)))
    outline = _outline([signal[:3], signal[3:5], signal[5:30], signal[30:]], [0], 7)
    blocks = signal.values.reshape(10, 7)
    np.testing.assert_array_equal(outline[:, :, 0], [blocks.min(axis=1), blocks.max(axis=1)])


@pytest.mark.parametrize(
    ("rows", "code", "unreadable", "warning"),
    [
        ("id,text,glove\na,x,take.csv\nb,y,\n", 2, ["b"], "line 3: no file is named under glove"),
        ("id,text,glove,age\na,x,a.npz,23\nb,y,b.npz,25\n", 2, ["a", "b"], "no column holds names"),
        ("id,glove,emg\na,take.csv,take.csv\nb,take.csv,\n", 0, [], "no emg file is named for b"),
    ],
)
def test_rows_without_files_are_found(translate, take, rows, code, unreadable, warning):
    take.with_name("rows.csv").write_text(rows)
    outcome = translate("inspect", take.with_name("rows.csv"), "--json")
    assert (outcome.code, json.loads(outcome.out)["unreadable"]) == (code, unreadable)
    assert warning in outcome.err


def test_csv_is_not_written_under_another_formats_name(translate, take):
    assert translate("inspect", take, "--csv", take.with_suffix(".xlsx")).code == 2
    assert not take.with_suffix(".xlsx").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_name_that_is_not_utf8_is_drawn(translate, take):
    renamed = take.rename(take.with_name("caf\udce9.csv"))
    assert translate("inspect", renamed, "--plot", take.with_suffix(".png")).code == 0
    assert take.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "text"), [("s.emg.csv", "a,b\n1,2\n"), ("m.csv", "id,text,glove\na,b,s.csv\n")]
)
def test_csv_replaces_no_other_stream_and_no_manifest(translate, tmp_path, name, text):
    (tmp_path / "s.csv").write_text("x,y\n1,2\n3,4\n")
    (tmp_path / name).write_text(text)
    outcome = translate("inspect", tmp_path / "s.csv", "--csv", tmp_path / name)
    assert (outcome.code, (tmp_path / name).read_text()) == (2, text)


def test_spans_of_a_file_without_a_rate_are_cut_by_the_given_one(translate, tmp_path, monkeypatch):
    titles = []
    monkeypatch.setattr(plots, "write_plot", lambda _, panels: titles.append([each.title for each in panels]))
    np.savetxt(tmp_path / "a.csv", np.random.default_rng(0).normal(size=(200, 2)), delimiter=",")
    (tmp_path / "m.csv").write_text("id,text,glove,start,end\nx,yes,a.csv,0,1\ny,no,a.csv,1,3\n")
    arguments = ("inspect", tmp_path / "m.csv", "--json", "--plot", tmp_path / "a.png")
    assert "give --rate" in translate(*arguments).err
    facts = json.loads(translate(*arguments, "--rate", "50").out)
    assert (facts["shortest"], facts["longest"], facts["streams"]["glove"]["frames"]) == (1, 2, 150)
    assert [[title[:12] for title in plot] for plot in titles] == [
        ["All of a.csv"],
        ["x, glove: ye", "y, glove: no"],
    ]


@pytest.mark.parametrize(
    ("setting", "message"),
    [("format.skp=2", "Did you mean 'skip'"), ("rat=5", "'rate'"), ("rate=0", "not '0'")],
)
def test_a_wrong_setting_is_named(translate, take, setting, message):
    outcome = translate("inspect", take, "--set", setting)
    assert outcome.code == 2 and message in outcome.err
