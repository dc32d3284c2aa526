"""The targets cortex-m4 and arduino, under QEMU."""

import json
import re
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from translator.device.board import Board
from translator.device.export import blob_of, export
from translator.device.folder import build
from translator.device.microcontrollers import Needs, advice, fitting_boards
from translator.device.ports import ProgramPort
from translator.device.targets import ARDUINO_CPUS, ARDUINO_EMULATOR, TARGETS, Target
from translator.device.verification import Comparison, segments_on, utterances_of, verify_program
from translator.recognizer.recognizer import Recognizer
from translator.signal import Signal

FLEX = ("thumb_cal", "index_cal", "middle_cal")
STRAIGHT, BENT = np.array([2000, 3000, 2500]), np.array([2400, 2600, 3000])
END_OF_RUN = b"\4"


def write_take(path, signal):
    np.savetxt(path, signal.values, "%.6f", ",", header=",".join(signal.channels), comments="")
    return path


@pytest.fixture(scope="module")
def glove_model(made_up):
    """It takes three calibrated flex sensors at 30 Hz, and calls a sentence with a bracket unknown."""
    model = made_up.model(streams={"glove": {}}, take=made_up.glove(FLEX), blank=4)
    return made_up.flagging(model, model.tokenizer.tokens.index("("))


@pytest.fixture(scope="module")
def m4(tools, glove_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("m4")
    glove_model.save(folder / "model.safetensors")
    tools("cortex-m4")
    export(folder / "model.safetensors", "cortex-m4", folder / "out")
    return folder


def test_the_m4_gives_pythons_text_and_says_where_it_fits(m4, translate, made_up):
    take = write_take(m4 / "take.csv", made_up.glove(FLEX, 6, seed=1).streams["glove"])
    figures = []
    for precision in ([], ["--int8"]):
        outcome = translate(
            "export", "--target", "cortex-m4", "--out", m4 / "out", "--verify", take, *precision
        )
        assert outcome.code == 0 and "Arduino Nano 33 BLE" in outcome.out, outcome.err
        figures.append(json.loads((m4 / "out/verify.json").read_text()))
    exact, small = figures
    assert exact["identical"] == exact["same_times"] == 1 and "no signing" not in outcome.err
    assert 30_000 < small["flash_bytes"] - small["model_bytes"] < 100_000
    assert 12_000 < small["ram_bytes"] - (small["state_bytes"] - small["stack_bytes"]) < 14_000
    assert 0 < small["stack_bytes"] < 2000 and small["instructions_per_second"] > 100_000


@pytest.mark.parametrize(
    "recipe",
    [
        {"model": {"decoder": "lstm", "width": 35, "decoder_width": 20}},
        {"model": {"decoder": "transformer", "width": 35, "decoder_width": 20}},
        {"units": "labels", "blank": -3},
    ],
)
def test_the_m4s_int8_kernels_give_what_plain_c_gives(
    recipe, m4, tools, made_up, portable, serving, tmp_path
):
    model, take = made_up.model(**recipe), made_up.recording(3, emg_rate=200)
    model.save(tmp_path / "model.safetensors")
    export(tmp_path / "model.safetensors", "cortex-m4", m4 / "out", int8=True)
    with Board(model, ProgramPort(tools("cortex-m4").command(m4 / "out")), 120) as board:
        found = segments_on(board, take)[0]
    with serving(portable, model, blob_of(model, int8=True)) as board:
        expected = segments_on(board, take)[0]
    assert [(s.text, s.start, s.end) for s in found] == [(s.text, s.start, s.end) for s in expected] != []
    assert [s.confidence for s in found] == pytest.approx([s.confidence for s in expected], abs=0.02)


def test_no_double_precision_is_on_the_path_of_a_sample(m4):
    """The M4F emulates doubles. They may serve to open a stream, to end it, and for an event's times."""
    listing = subprocess.check_output(["arm-none-eabi-objdump", "-r", m4 / "out/libsign.a"], text=True)
    sections = re.findall(r"RELOCATION RECORDS FOR \[\.text\.(\w+).*?\]:(.*?)\n\n", listing, re.DOTALL)
    using = {name for name, calls in sections if re.search(r"__aeabi_(c?d|\w+2d)", calls)}
    assert {"sign_seconds", "sign_stream_open"} <= using
    allowed = {"sign_seconds", "sign_stream_end", "sign_load", "sign_operation_valid"}
    assert {name for name in using if not name.endswith("_open")} <= allowed


def test_a_teensy_keeps_the_model_in_flash(m4, tmp_path):
    """Its linker script leaves only the section `.progmem` there."""
    compiling = ["arm-none-eabi-gcc", "-D__IMXRT1062__", "-c", m4 / "out/model.c", "-o", tmp_path / "model.o"]
    subprocess.run(compiling, check=True)
    symbols = subprocess.check_output(["arm-none-eabi-objdump", "-t", tmp_path / "model.o"], text=True)
    assert re.search(r"\.progmem\s+\w+ sign_blob$", symbols, re.MULTILINE)


@pytest.fixture(scope="module", params=ARDUINO_CPUS)
def sketches(request, tools, glove_model, tmp_path_factory):
    """`sketches("FlexGlove", lines)`: what it prints after its greeting, and the simulated milliseconds."""
    cpu, folder = tools(request.param, ARDUINO_CPUS), tmp_path_factory.mktemp("arduino")
    glove_model.save(folder / "model.safetensors")
    export(folder / "model.safetensors", "arduino", folder / "library")
    emulator = folder / "library" / ARDUINO_EMULATOR
    shutil.copy(Path(__file__).with_name("Latest.ino"), emulator)
    programs = " ".join(f"$(OUT)/{name}.elf" for name in ("SerialSamples", "FlexGlove", "Latest"))
    build(emulator, cpu, f"CPU={cpu.name}", "OPTIMIZE=-Os -Werror", f"SKETCHES={programs}")

    def run(sketch, lines):
        port = ProgramPort(replace(cpu, program=f"build/{cpu.name}/{sketch}.elf").command(emulator))
        try:
            port.write("".join(f"{line}\n" for line in lines).encode() + END_OF_RUN)
            printed, deadline = b"", time.monotonic() + 120
            while END_OF_RUN not in printed and time.monotonic() < deadline:
                printed += port.read()
        finally:
            port.close()
        _, *printed, milliseconds, _ = printed.decode().split("\r\n")
        return printed, int(milliseconds)

    return run


@pytest.fixture(scope="module")
def wearing(made_up, glove_model):
    """Raw readings of the poses and of signing, and Python's texts for the calibrated signing."""
    signing = np.rint(STRAIGHT + (BENT - STRAIGHT) * made_up.glove(FLEX, 9, seed=1).streams["glove"].values)
    calibrated = Signal(FLEX, ((signing - STRAIGHT) / (BENT - STRAIGHT)).astype(np.float32), 30)
    segments = Recognizer(glove_model).transcribe(calibrated).segments
    texts = ["(unknown sign)" if segment.unknown else segment.text for segment in segments]
    assert 0 < texts.count("(unknown sign)") < len(texts) and len(texts) > 2
    # Each pose is taken up for 2.5 s, in which the readings do not count, and then held for 1.5 s.
    poses = np.repeat([BENT, STRAIGHT, STRAIGHT, BENT, BENT], [75, 45, 75, 45, 75], axis=0)
    return np.vstack([poses, signing]).astype(int), texts


def test_the_serial_sketch_prints_pythons_text(sketches, wearing):
    samples, texts = wearing
    lines = [", ".join(map(str, sample)) + "\r" for sample in samples]
    printed, _ = sketches("SerialSamples", [*lines, "", "1 2", "1 two 3", "1 2 3 4 5", "1 2 3e38"])
    prompts, warnings = printed[:4], printed[-4:]
    assert [prompt.split()[0] for prompt in prompts] == ["Open", "Make", "Done.", "Ready."]
    assert printed[4:-4] == texts
    assert [warning.split()[-1] for warning in warnings] == ["values", "sample", "sample", "out."]


def test_the_glove_sketch_prints_pythons_text_and_keeps_time_across_the_wrap(sketches, wearing):
    samples, texts = wearing
    printed, milliseconds = sketches("FlexGlove", [*samples[0], *samples.ravel()])  # setup() reads once
    assert len(printed) > 5 and printed[4:] == texts[: len(printed) - 4]  # the last sentence is still open
    assert milliseconds == pytest.approx(len(samples) / 30 * 1000, abs=1)


def test_a_results_times_and_flag_stay_until_the_next_result(sketches, wearing):
    samples, texts = wearing
    printed, _ = sketches("Latest", samples.ravel())
    assert len(printed) > 2
    assert printed == ["unknown" if text == "(unknown sign)" else "known" for text in texts[: len(printed)]]


def test_the_example_input_is_in_the_form_that_the_serial_sketch_takes(
    glove_model, made_up, portable, tmp_path, monkeypatch
):
    """The host's program stands in for the library, which saves building that again."""
    signal = made_up.glove(FLEX, 2, seed=1).streams["glove"]
    recognizer = Recognizer(glove_model)
    rows = utterances_of(write_take(tmp_path / "take.csv", signal), recognizer)
    (tmp_path / "model.bin").write_bytes(blob_of(glove_model))
    monkeypatch.setattr(Target, "command", lambda *_: [portable / "serve", tmp_path / "model.bin"])
    verify_program(
        Comparison(glove_model, recognizer, rows), replace(TARGETS["host"], name="arduino"), tmp_path
    )
    lines = (tmp_path / "example_input.txt").read_text().splitlines()
    assert np.loadtxt(lines) == pytest.approx(signal.values, abs=1e-5) and lines[-1] == ""


def test_flags_that_differ_from_pythons_get_a_warning(glove_model, made_up, tmp_path, caplog):
    recognizer = Recognizer(glove_model)
    take = write_take(tmp_path / "take.csv", made_up.glove(FLEX, 3, seed=1).streams["glove"])
    results = Comparison(glove_model, recognizer, utterances_of(take, recognizer)).compare(
        lambda recording: [replace(s, unknown=False) for s in recognizer.transcribe(recording).segments]
    )
    assert (results["identical"], results["same_unknown"]) == (1, 0)
    assert "disagree on an unknown sign" in caplog.text


def test_a_channels_name_cannot_break_the_sketch(made_up, tmp_path):
    names = ("thumb\\", "flex */ $x\n#error", "acc_x")
    made_up.model(streams={"glove": {}}, take=made_up.glove(names)).save(tmp_path / "model.safetensors")
    export(tmp_path / "model.safetensors", "arduino", tmp_path / "library")
    rows = [
        "ANALOG_INPUTS[0], // 0: thumb_",
        "ANALOG_INPUTS[1], // 1: flex __ _x__error",
        "NO_PIN,           // 2: acc_x",
    ]
    table = "".join(f"    {row}\n" for row in rows) + "};"
    assert table in (tmp_path / "library/examples/FlexGlove/FlexGlove.ino").read_text()


def test_an_export_that_fits_no_board_says_what_to_change():
    assert fitting_boards(Needs(100_000, 20_000, 1_000_000))[0] == "Arduino Uno R4"
    assert fitting_boards(Needs(380_000, 80_000, 100_000_000)) == ["ESP32", "ESP32-S3", "Teensy 4.0"]
    said = advice(Needs(3_000_000, 80_000, 1_000_000), int8=False)
    assert "fits none" in said and "--int8" in said and "model.width" in said and "endpointing" not in said
