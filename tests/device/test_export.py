"""`translate export`, for each target."""

import errno
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import translator
from translator.device import automaton, export
from translator.device.board import Board
from translator.device.export import blob_of
from translator.device.ports import ProgramPort
from translator.device.verification import _example_input, segments_on
from translator.features.extraction import extract
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer
from translator.signal import Recording


@pytest.fixture(scope="module")
def takes(lab):
    """Beside the lab's own manifest, since paths are relative to it."""
    rows = lab.with_name("manifest.csv").read_text().splitlines()
    lab.with_name("for_export.csv").write_text("\n".join(rows[:9]) + "\n")
    return lab.with_name("for_export.csv")


def verified(translate, folder, *arguments):
    outcome = translate("export", "--out", folder, *arguments)
    assert outcome.code == 0, outcome.err
    assert "identical to Python's" in outcome.out
    return json.loads((folder / "verify.json").read_text())


@pytest.mark.parametrize("name", ["cortex-a9", "aarch64", "zynq"])
def test_arm_gives_pythons_text(name, tools, translate, lab_run, takes, made_up, portable, serving, tmp_path):
    target, folder = tools(name), tmp_path / "an export"
    options = ["--model", lab_run.model, "--target", name, "--verify", takes]
    exact = verified(translate, folder, *options)
    assert exact["utterances"] == exact["identical"] == exact["same_times"] == 8
    assert 0 < exact["stack_bytes"] < 4000 < exact["state_bytes"]
    # At least an instruction for every eight multiply-adds, and not many more than one for each.
    model = Model.open(lab_run.model)
    assert 1 / 8 < exact["instructions_per_second"] / model.pipeline.frame_rate / model.network.size < 6

    if target.bare_metal:
        small = verified(translate, folder, *options, "--int8")
        assert small["identical"] == 8
        assert small["model_bytes"] < exact["model_bytes"] / 2
        model, take = made_up.model(units="labels", window=1, blank=0), made_up.recording(4)
        model.save(tmp_path / "classifier.safetensors")
        export.export(tmp_path / "classifier.safetensors", name, folder)
        with Board(model, ProgramPort(target.command(folder)), 120) as board:
            found, expected = segments_on(board, take)[0], Recognizer(model).transcribe(take).segments
        assert [(s.text, s.start, s.end) for s in found] == [(s.text, s.start, s.end) for s in expected] != []
        assert [s.confidence for s in found] == pytest.approx([s.confidence for s in expected], abs=1e-3)
        return
    # The kernels of this instruction set, on awkward sizes, against plain C.
    model = made_up.model(model={"decoder": "lstm", "width": 35, "decoder_width": 20})
    for int8 in (False, True):
        texts = []
        for program, emulator in ((folder, target.emulator), (portable, "")):
            with serving(program, model, blob_of(model, int8), emulator) as board:
                texts.append([segment.text for segment in segments_on(board, made_up.recording(4))[0]])
        assert texts[0] == texts[1] != []


def test_the_host_folder_builds_alone_and_its_example_runs(tools, translate, toy_run, tmp_path):
    tools("host")
    session, folder = toy_run.folder / "session.bvh", tmp_path / "out"
    for precision in ([], ["--int8"]):
        assert (
            verified(translate, folder, "--target", "host", "--verify", session, *precision)["identical"] == 1
        )
    moved = shutil.move(folder, tmp_path / "elsewhere")
    (moved / "example").unlink()
    subprocess.run(["make", "-s"], cwd=moved, check=True)
    printed = subprocess.run(
        "./example < example_input.txt", shell=True, cwd=moved, capture_output=True, text=True
    )
    assert printed.stdout.split("\t")[2] == translate("decode", session).out
    for lines in ("1 5\n1 5 5\n", "1 5\n5\n", "1 5 5 5\n", "1 5 five\n", "2\n", "0\n", "one"):
        bad = subprocess.run([moved / "example"], input=lines, capture_output=True, text=True, check=False)
        assert (bad.returncode, bad.stderr[:9]) == (2, "example: ")

    # A recording may lack its EMG, or outlast it.
    alone, model = shutil.copy(session, tmp_path / "take.bvh"), ["--model", toy_run.model]
    rows = session.with_name("session.emg.csv").read_text().splitlines(keepends=True)
    for _ in ("without", "short"):
        assert verified(translate, moved, "--target", "host", "--verify", alone, *model)["identical"] == 1
        printed = subprocess.check_output("./example < example_input.txt", shell=True, cwd=moved, text=True)
        assert printed.split("\t")[2] == translate("decode", alone, *model).out
        (tmp_path / "take.emg.csv").write_text("".join(rows[: len(rows) // 2]))


@pytest.mark.parametrize("device", [{"rate": 100}, {"emg_rate": 300}, {"order": "ZXY"}, {"offset": 0.4}])
def test_another_devices_samples_are_not_left_for_the_example(device, made_up):
    model = made_up.model()
    assert _example_input(model, made_up.recording(1))
    assert not _example_input(model, made_up.recording(1, **device))


@pytest.mark.parametrize("offset", [1.0, -1.0])
def test_the_example_takes_its_input_where_a_stream_has_an_offset(
    tools, translate, made_up, tmp_path, offset
):
    tools("host")
    model = made_up.model(streams={"motion": {}, "emg": {"offset": offset, "median": 0.1}}, frame_rate=60)
    recording = made_up.recording(offset=offset)
    model.save(tmp_path / "model.safetensors")
    assert translate("export", "--model", tmp_path, "--target", "host", "--out", tmp_path / "c").code == 0
    printed = subprocess.check_output(
        [tmp_path / "c/example"], input=_example_input(model, recording), text=True
    )
    texts = [segment.text for segment in translator.Recognizer(model).transcribe(recording).segments]
    assert [line.split("\t")[2] for line in printed.splitlines()] == texts != []


def test_an_export_says_which_channels_must_be_calibrated(translate, lab_run, tmp_path):
    model = Model.open(lab_run.model)
    names = ("thumb_cal", *model.pipeline.streams[0].columns[1:])
    glove = replace(model.pipeline.streams[0], layout=names, columns=names, features=names)
    replace(model, pipeline=replace(model.pipeline, streams=(glove,))).save(tmp_path / "model.safetensors")
    for path, said in ((lab_run.model, False), (tmp_path, True)):
        outcome = translate("export", "--model", path, "--target", "onnx", "--out", tmp_path / "out")
        assert (outcome.code, "takes thumb_cal calibrated, not raw" in outcome.err) == (0, said)


def test_a_left_handed_signers_gloves_change_places_for_the_example(made_up):
    model = made_up.model(streams={"motion": {}})
    glove, signal = model.pipeline.streams[0], made_up.recording(1).streams["motion"]
    streams = tuple(replace(glove, name=name) for name in ("left", "right"))
    model = replace(model, pipeline=replace(model.pipeline, streams=streams))
    lines = _example_input(model, Recording({"left": signal[:5], "right": signal[:9]}, hand="left"))
    assert [sum(line.startswith(f"{n} ") for line in lines.splitlines()) for n in (0, 1)] == [9, 5]


def test_a_comparison_without_signing_is_called_weak(translate, made_up, tmp_path):
    made_up.model(blank=50, streams={"emg": {"rate": 500}}).save(tmp_path / "model.safetensors")
    (tmp_path / "rest.csv").write_text("cheek,brow\n" + "300,301\n301,300\n" * 200)
    outcome = translate(
        "export", "--target", "onnx", "--out", tmp_path / "out", "--verify", tmp_path / "rest.csv"
    )
    assert "Python finds no signing" in outcome.err


@pytest.mark.parametrize("precision", [[], ["--int8"]])
def test_onnx_gives_pythons_text(precision, translate, lab_run, takes, tmp_path):
    results = verified(
        translate, tmp_path, "--model", lab_run.model, "--target", "onnx", "--verify", takes, *precision
    )
    assert results["utterances"] == results["identical"] == 8


def test_the_onnx_example_spots_signs(translate, lab_run, glove, tmp_path):
    assert translate("export", "--model", lab_run.model, "--target", "onnx", "--out", tmp_path).code == 0
    model = Model.open(lab_run.model)
    frames, _ = extract(model.pipeline, Recording({"glove": glove("two four")}))
    np.save(tmp_path / "features.npy", model.scaling.inputs(model.scaling.standardized(frames)))
    printed = subprocess.check_output(
        [sys.executable, tmp_path / "example.py", tmp_path / "features.npy"], text=True
    )
    assert printed.split() == ["two", "four"]


def test_the_published_classifier_in_onnx(made_up):
    from translator.device.onnx_step import OnnxEncoder, make_onnx, open_session
    from translator.recognizer.encoding import BlockEncoder, Emissions

    network = made_up.model(units="labels", window=1, model={"encoder": "conv1d"}).network
    inputs = np.random.default_rng(0).normal(size=(20, network.shape.features)).astype(np.float32)
    rows = [
        Emissions.concatenate([encoder.push(inputs[:1]), encoder.push(inputs[1:]), encoder.finish()])
        for encoder in (BlockEncoder(network), OnnxEncoder(open_session(make_onnx(network, False)), 2))
    ]
    np.testing.assert_allclose(rows[1].log_probs, rows[0].log_probs, atol=1e-4)


def test_a_float32_build_that_differs_is_an_error(translate, lab_run, takes, tmp_path, monkeypatch):
    transcribe = Recognizer.transcribe
    monkeypatch.setattr(Recognizer, "transcribe", lambda *a, **k: replace(transcribe(*a, **k), segments=()))
    outcome = translate(
        "export", "--model", lab_run.model, "--target", "onnx", "--out", tmp_path, "--verify", takes
    )
    assert (outcome.code, outcome.out[:6]) == (1, "0 of 8")
    assert json.loads((tmp_path / "verify.json").read_text())["different"][0]["id"] == "t0"


@pytest.fixture
def refusal(translate, made_up, tmp_path):
    def refused(*options, model=None, target="host"):
        (model or made_up.model()).save(tmp_path / "model.safetensors")
        outcome = translate(
            "export", "--model", tmp_path, "--target", target, "--out", tmp_path / "out", *options
        )
        assert outcome.code == 2
        return outcome.err

    return refused


@pytest.mark.parametrize(
    ("settings", "cause", "fix"),
    [
        ({"model": {"encoder": "lstm"}}, "encoder `lstm`", "model.encoder: conv"),
        ({"model": {"front_end": "windows"}}, "front end `windows`", "model.front_end: linear"),
        ({"units": "labels", "features": {"length": 8}}, "fixed length", "features.length"),
        ({"streams": {"motion": {}, "emg": {"align": "stretch"}}}, "stretched", "streams.emg.align: clock"),
        ({"streams": {"emg": {"statistics": ["rms", "dct"]}}}, "statistics dct", "streams.emg.statistics"),
    ],
)
def test_a_model_that_cannot_stream_is_refused_with_the_fix(settings, cause, fix, refusal, made_up, tmp_path):
    message = refusal(model=made_up.model(**settings))
    assert cause in message
    assert fix in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("setting", "said"), [("model.encoder=lstm", True), ("units=labels", False)])
def test_training_says_at_its_start_if_the_model_cannot_be_exported(
    setting, said, translate, lab, tmp_path, monkeypatch
):
    def interrupted(*arguments, **options):
        raise OSError("stopped before the first epoch")

    monkeypatch.setattr("translator.experiments.fold.learn", interrupted)
    outcome = translate("train", lab, "--out", tmp_path / "run", "--set", setting)
    assert "stopped before" in outcome.err
    assert ("Python only" in outcome.err, "`model.encoder: conv`" in outcome.err) == (said, said)


def test_a_missing_tool_is_named_with_its_package(refusal, lab, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None if name.startswith(("arm-", "qemu")) else name)
    assert "apt install gcc-arm-none-eabi libnewlib-arm-none-eabi" in refusal(target="zynq")
    assert (tmp_path / "out/Makefile").exists()  # to be built elsewhere
    monkeypatch.setattr(shutil, "which", lambda name: None if name.startswith("qemu") else name)
    assert "apt install qemu-user" in refusal("--verify", lab.with_name("t0.csv"), target="aarch64")


def test_options_that_cannot_work_are_refused(refusal, made_up, tmp_path, monkeypatch):
    assert "Use --baud 115200" in refusal("--baud", 57600, target="zynq")
    assert "--baud is for" in refusal("--baud", 115200)
    assert "no such file" in refusal("--verify", tmp_path / "nothing.csv")
    assert "is a folder" in refusal("--verify", tmp_path)
    assert "Export it to C" in refusal(model=made_up.model(units="labels"), target="onnx")
    assert "no search" in refusal("--beam", 4, target="onnx")
    monkeypatch.setattr(automaton, "MAX_ARCS", 1)
    (tmp_path / "words.txt").write_text("he\nsaid\nyes\n")
    assert "too many to export" in refusal("--lexicon", tmp_path / "words.txt")


def test_a_folder_of_the_users_is_left_alone(refusal, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/Makefile").write_text("mine")
    assert "not an empty folder" in refusal()
    assert "Makefile: this is a file" in refusal("--out", tmp_path / "out/Makefile/host")
    assert (tmp_path / "out/Makefile").read_text() == "mine"


def test_an_export_over_an_earlier_one_loses_nothing_of_the_users(translate, made_up, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "build", lambda *arguments: None)
    made_up.model().save(tmp_path / "model.safetensors")
    out = tmp_path / "out"

    def exported(*options):
        outcome = translate("export", "--model", tmp_path, "--out", out, "--target", *options)
        assert outcome.code == 0
        return outcome.err

    exported("zynq")
    for name in ("runtime/mine.c", "example.py", "target.mk", "board.c", "BOOT.BIN"):
        (out / name).write_text(f"my {name}")
    assert "kept as target.mk.old." in exported("zynq", "--int8")
    assert not (out / "BOOT.BIN").exists()  # it held the other model
    (out / "BOOT.BIN").touch()
    assert "kept as" not in exported("zynq", "--int8")
    assert (out / "BOOT.BIN").exists()
    (out / "board.c").write_text("my second board.c")
    exported("onnx")
    assert {
        path.name: path.read_text() for path in out.rglob("*") if ".old" in path.name or "mine" in path.name
    } == {
        "mine.c": "my runtime/mine.c",
        "example.py.old": "my example.py",
        "target.mk.old": "my target.mk",
        "board.c.old": "my board.c",
        "board.c.old2": "my second board.c",
    }


@pytest.mark.parametrize("failing", ["writing", "building"])
def test_a_full_disk_leaves_the_earlier_export_whole(failing, translate, made_up, tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}

    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    made_up.model().save(tmp_path / "model.safetensors")
    command = ["export", "--model", tmp_path, "--target", "host", "--out", tmp_path / "out"]
    monkeypatch.setattr(export, "build", lambda folder, target: (folder / "serve").write_text("built"))
    assert translate(*command).code == 0
    before = contents()
    monkeypatch.setattr(*((Path, "write_bytes") if failing == "writing" else (export, "build")), full_disk)
    outcome = translate(*command, "--int8")
    assert outcome.code == 1 and "No space left" in outcome.err
    assert contents() == before and tmp_path / "out/serve" in before


def test_a_link_that_was_killed_leaves_no_program_that_looks_finished(portable, tmp_path):
    folder = shutil.copytree(portable, tmp_path / "copy")
    (folder / "serve").unlink()
    # A linker that has opened its output when it is killed, together with `make`.
    (tmp_path / "cc").write_text('for last; do :; done; : > "$last"; kill -KILL 0')
    killed = subprocess.run(
        ["make", "-s", f"CC=sh {tmp_path}/cc", "serve"], cwd=folder, start_new_session=True
    )
    assert killed.returncode < 0 and not (folder / "serve").exists()
    subprocess.run(["make", "-s", "serve"], cwd=folder, check=True)
    assert (folder / "serve").stat().st_size > 10_000


def test_what_a_killed_export_left_is_cleared_away(translate, made_up, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "build", lambda *arguments: None)
    made_up.model().save(tmp_path / "model.safetensors")
    (tmp_path / "out/.next-export").mkdir(parents=True)
    (tmp_path / "out/.next-export/serve").touch()
    assert translate("export", "--model", tmp_path, "--target", "host", "--out", tmp_path / "out").code == 0
    assert not [*(tmp_path / "out").rglob("serve"), *(tmp_path / "out").glob(".next*")]


def test_another_target_replaces_an_earlier_export(translate, lab_run, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "build", lambda folder, target: (folder / "libsign.a").touch())
    for target in ("zynq", "arduino", "onnx"):
        assert translate("export", "--model", lab_run.model, "--target", target, "--out", tmp_path).code == 0
        (tmp_path / "notes.txt").touch()
    left = {path.name for path in tmp_path.rglob("*")}
    assert left == {
        ".export",
        "README.md",
        "example.py",
        "features.txt",
        "model.onnx",
        "notes.txt",
        "tokens.txt",
    }
