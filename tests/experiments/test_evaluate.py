import csv
import json
import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest

import translator
from translator.modelfile import read_model

QUICK = ["--set", "training.epochs=2", "--set", "model.width=16"]
LOSO = [*QUICK, "--set", "protocol=loso"]


def results(folder):
    return json.loads((folder / "results.json").read_text())


def torchrun(*arguments):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = [
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        "--local-addr=127.0.0.1",
        f"--master-port={port}",
    ]
    command = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        *launcher,
        "-m",
        "translator",
        *map(str, arguments),
    ]
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "GLOO_SOCKET_IFNAME": "lo"}
    )
    assert done.returncode == 0, done.stderr
    return done


def test_folds_run_side_by_side_and_are_pooled_over_words(translate, lab, tmp_path):
    outcome = translate("evaluate", lab, "--out", tmp_path, "--jobs", 2, *LOSO)
    assert outcome.code == 0
    pooled, folds = (
        results(tmp_path),
        {name: results(tmp_path / "folds" / name) for name in ("s0", "s1", "s2")},
    )
    errors = sum(fold["wer"] * fold["words"] for fold in folds.values())
    assert (pooled["sentences"], pooled["wer"]) == (120, pytest.approx(errors / pooled["words"]))
    for name, fold in folds.items():
        assert list(fold["signers"]) == [name]
        assert name not in fold["validation"]["signers"]
    scored = translate("score", lab.with_name("manifest.csv"), tmp_path / "hypotheses.tsv", "--json")
    assert json.loads(scored.out)["signers"] == pooled["signers"]
    assert "s2" in (tmp_path / "report.html").read_text()


def test_finished_folds_are_kept_and_the_last_job_pools(translate, lab, tmp_path):
    folder = shutil.copytree(lab.parent, tmp_path / "lab")
    command = ["evaluate", folder / "lab.yaml", "--out", tmp_path / "run", *LOSO]
    assert "Still to be run: s0, s2" in translate(*command, "--fold", "s1").err
    assert not (tmp_path / "run/results.json").exists()
    assert "Fold s2" in translate(*command, "--fold", 3).err
    assert "one of s0, s1, s2" in translate(*command, "--fold", "nobody").err
    assert "other settings (seed)" in translate(*command, "--set", "seed=1").err
    last = translate(*command)
    assert (last.code, last.err.count("Fold "), results(tmp_path / "run")["sentences"]) == (0, 1, 120)
    assert translate("train", *command[1:], "--resume").code == 2

    manifest = folder / "manifest.csv"
    manifest.write_text(manifest.read_text().replace("one", "uno"))
    assert "data has changed" in translate(*command).err
    assert translate(*command, "--overwrite", "--jobs", 1).err.count("Fold ") == 3


def test_every_combination_of_ablations_is_a_row_of_one_table(translate, lab, tmp_path):
    (tmp_path / "study.yaml").write_text(
        f"extends: {lab}\nablations:\n"
        "  sensors: {all: , no_imu: {streams.glove.exclude: acc_*}}\n"
        "  encoder: {conv: , lstm: {model: {encoder: lstm}}}\n"
    )
    assert (
        translate("evaluate", tmp_path / "study.yaml", "--out", tmp_path / "run", "--jobs", 1, *QUICK).code
        == 0
    )
    with (tmp_path / "run/tables/ablations.csv").open(encoding="utf-8-sig") as file:
        rows = [row[:2] for row in csv.reader(file)]
    assert rows[1:] == [["all", "conv"], ["all", "lstm"], ["no_imu", "conv"], ["no_imu", "lstm"]]
    summary = read_model(tmp_path / "run/ablations/no_imu-lstm/folds/holdout/model.safetensors").summary()
    assert (summary["encoder"], summary["streams"]["glove"]["columns"]) == (
        "lstm",
        ["thumb", "index", "middle"],
    )


def test_error_is_plotted_against_the_utterances_adapted_on(translate, lab, tmp_path):
    translate("evaluate", lab, "--out", tmp_path, *QUICK, "--set", "protocol.adapt_on=[8]")
    points = results(tmp_path)["adaptation"]
    assert [point["utterances"] for point in points] == [0, 8]
    assert points[1]["wer"] < points[0]["wer"]
    assert 'id="adaptation"' in (tmp_path / "report.html").read_text()


def test_two_processes_train_one_model_as_one_process_would(lab, tmp_path):
    changes = {
        "training.epochs": 2,
        "model.dropout": 0,
        "training.precision": "float32",
        "training.learning_rate": 1e-3,
    }
    flags = [part for key, value in changes.items() for part in ("--set", f"{key}={value}")]
    assert torchrun("train", lab, "--out", tmp_path / "two", *flags).stdout.count("Test:") == 1
    alone = read_model(translator.train(lab, out=tmp_path / "one", overrides=changes).model).weights
    together = read_model(tmp_path / "two/model.safetensors").weights
    for name in ("network.ctc.weight", "network.encoder.blocks.0.expand.weight"):
        np.testing.assert_allclose(together[name], alone[name], atol=1e-4)


def test_two_processes_share_out_the_folds(lab, tmp_path):
    done = torchrun("evaluate", lab, "--out", tmp_path, *LOSO)
    assert [done.stderr.count(f"Fold s{number}.") for number in range(3)] == [1, 1, 1]
    assert results(tmp_path)["sentences"] == 120


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("protocol.always_train=[s0, s1, s2]", "no row to test"),
        ("ablations={size: {on: , off: {seed: 0}}}", "the ablations on and off are the same"),
        ("protocol={kind: kfold, group_by: session}", "needs each row's session"),
    ],
)
def test_a_run_that_would_tell_nothing_is_refused_and_leaves_nothing(
    translate, lab, tmp_path, setting, message
):
    outcome = translate("evaluate", lab, "--out", tmp_path / "run", "--set", setting)
    assert (outcome.code, message in outcome.err, (tmp_path / "run").exists()) == (2, True, False)


def test_where_signers_are_numbers_a_fold_is_never_chosen_by_position(translate, make_lab, tmp_path):
    lab, manifest = make_lab(tmp_path, takes=12), tmp_path / "manifest.csv"
    manifest.write_text(manifest.read_text().replace(",s0", ",0").replace(",s1", ",1").replace(",s2", ",2"))
    assert (
        "Give one of 0, 1, 2" in translate("evaluate", lab, "--out", tmp_path / "run", *LOSO, "--fold", 3).err
    )


def test_a_leak_is_kept_in_the_results_and_replaced_folds_are_set_aside(translate, make_lab, tmp_path):
    lab, out = make_lab(tmp_path / "lab", takes=18), tmp_path / "run"
    with lab.with_name("manifest.csv").open("a") as manifest:
        manifest.write("copy,s1,one,t0.csv\n")
    translate("evaluate", lab, "--out", out, "--jobs", 1, *LOSO)
    assert "s1: 1 test rows hold signals identical to" in " ".join(results(out)["warnings"])
    assert "copy = t0" in (out / "report.html").read_text()
    translate("evaluate", lab, "--out", out, "--jobs", 1, *QUICK, "--overwrite")
    assert [path.name for path in (out / "folds").iterdir()] == ["holdout"]
    assert len(list(out.glob("previous/*/model.safetensors"))) == 3


def test_a_change_in_what_the_folds_started_from_is_noticed(translate, make_lab, lab_run, tmp_path):
    lab, start = make_lab(tmp_path / "lab", takes=30), tmp_path / "start.safetensors"
    shutil.copy(lab_run.model, start)
    inheriting = [
        "evaluate",
        lab,
        "--out",
        tmp_path / "a",
        "--set",
        "training.epochs=1",
        "--set",
        f"init={start}",
    ]
    pretraining = ["evaluate", lab, "--out", tmp_path / "b", *QUICK, "--set", "protocol.pretrain_on=s2"]
    assert [translate(*command).code for command in (inheriting, pretraining) * 2] == [0] * 4
    # These recordings are the first thirty of the model's own corpus, in another folder.
    before, now = (
        {line.split("\t")[0] for line in (run / "hypotheses.tsv").read_text().splitlines()}
        for run in (lab_run.folder, tmp_path / "a")
    )
    assert f"has learnt from {len(now - before)} of the test rows" in results(tmp_path / "a")["warnings"][0]
    shutil.copy(tmp_path / "a/folds/holdout/model.safetensors", start)
    assert "start.safetensors has changed" in translate(*inheriting).err
    manifest = lab.with_name("manifest.csv")
    manifest.write_text("\n".join(manifest.read_text().splitlines()[:-1]))  # a row of s2
    assert "the data has changed" in translate(*pretraining).err
