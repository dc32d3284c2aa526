import os
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import translator
from translator.corpora.manifest.reader import Utterance, read_manifest
from translator.corpora.simulator.session import Pause, simulate_session
from translator.corpora.simulator.tasks import task_named
from translator.errors import InputError
from translator.formats.loading import load_recording
from translator.live.recorder.keys import key_presses
from translator.live.recorder.prompts import Prompt, read_prompts, remaining
from translator.live.recorder.takes import TakeStore
from translator.signal import Signal
from translator.storage import bundled


@pytest.fixture
def prompts(tmp_path):
    (tmp_path / "prompts.txt").write_text("# signs\none\n\ntwo  three\nfour\n")
    return tmp_path / "prompts.txt"


@pytest.fixture
def record(own_process, port, prompts, tmp_path):
    command = [*own_process, "record", f"glove={port.url}?rate=20", "--prompts", prompts]
    return lambda *options: [*command, "--signer", "ana", "--out", tmp_path / "lab", *map(str, options)]


def rows_of(tmp_path):
    return read_manifest(tmp_path / "lab" / "manifest.csv").utterances


def test_prompts_are_lines_or_a_table(prompts):
    assert read_prompts(prompts) == [Prompt("one"), Prompt("two three"), Prompt("four")]
    assert read_prompts(bundled("vocab") / "sentences.tsv")[0] == Prompt("I'm happy!", expression="positive")
    prompts.write_text("yes, please\ntext\n")
    assert [prompt.text for prompt in read_prompts(prompts)] == ["yes, please", "text"]
    prompts.write_text("text, please\nyes, ok\n")
    assert [prompt.text for prompt in read_prompts(prompts)] == ["text, please", "yes, ok"]
    prompts.write_text("# nothing\n")
    with pytest.raises(InputError, match="no prompts"):
        read_prompts(prompts)


def test_each_round_is_shuffled_and_what_is_done_is_left_out():
    prompts = [Prompt(str(number)) for number in range(30)]
    plan = remaining(prompts, 2, 4, [])
    signed = [prompt for prompt in plan if prompt.text]
    assert Counter(signed[:30]) == Counter(signed[30:]) == Counter(prompts) and signed[:30] != signed[30:]
    assert [place for place, prompt in enumerate(plan) if prompt.activity] == [8, 23, 40, 55]
    left = remaining(prompts, 2, 4, [Utterance("", {}, prompt.text) for prompt in plan[:41]])
    assert Counter(left) == Counter(plan[41:])


def test_a_kill_loses_only_the_take_in_progress_and_the_next_wearing_continues(record, wearer, tmp_path):
    first, command = wearer(1), record("--repeats", 2, "--rest-takes", 2)

    def kill_in_the_fourth_take(line):
        if line.startswith("[4/8]"):
            first.process.kill()

    saved = first.follow(command, kill_in_the_fourth_take)
    assert saved.splitlines() == [f"{row.id}\t{row.text}" for row in rows_of(tmp_path)]
    assert len(rows_of(tmp_path)) == 3 and (tmp_path / "lab" / "lab.yaml").exists()
    (second := wearer(2)).follow(command)
    rows = rows_of(tmp_path)
    assert Counter(row.text for row in rows) == {"one": 2, "two three": 2, "four": 2, "": 2}
    assert len({row.session for row in rows}) == 2 and "5 saved, 0 left." in second.said
    for row in rows:
        take = load_recording(row, {}).streams["glove"]
        assert take.channels[2:4] == ("middle_cal", "acc_x") and take.rate == 20
        np.testing.assert_allclose(take.values[[0, -1], :3], 0.5, atol=0.02)  # rest, half way to a fist
        words = len(row.text.split())
        assert 0.8 * words < take.duration < 1.2 * words + 0.9 if words else take.duration == 5.3
    assert not any("did not" in line or "saturated" in line for line in second.said)


def test_rest_is_asked_for_before_the_frames_that_measure_it(record, until, tmp_path):
    said = tmp_path / "said.txt"
    with said.open("w") as file, subprocess.Popen(record(), stdin=subprocess.PIPE, stderr=file) as process:
        try:
            assert until(lambda: "Rest your hands" in said.read_text())
        finally:
            process.kill()


def test_redo_skip_pause_and_stop(record, wearer, tmp_path):
    signer, shown = wearer(), []
    keys = {2: "r", 4: "s", 5: " ", 7: "q"}  # by the number of prompts shown

    def press(line):
        if line.startswith("["):
            shown.append(line)
        if key := " " if line.startswith("Paused") else line.startswith("[") and keys.get(len(shown)):
            signer.process.stdin.write(key)
            signer.process.stdin.flush()
        return line.isdigit() and len(shown) in keys

    saved = signer.follow(
        record("--rest-takes", 0, "--no-calibration", "--duration", 3, "--countdown", 20), press
    ).splitlines()
    assert [line[:3] for line in shown] == ["[1/", "[2/", "[1/", "[2/", "[3/", "[3/", "[4/"]
    assert [f"{row.id}\t{row.text}" for row in rows_of(tmp_path)] == saved[1:] and len(saved) == 3
    assert len(list(tmp_path.glob("lab/ana/*/*"))) == 2 and signer.process.returncode == 0
    take = translator.read(rows_of(tmp_path)[0].files["glove"])
    assert take.duration == 3.3 and take.channels[0] == "thumb"


def test_a_dead_sensor_and_an_unplugged_glove_are_reported(record, wearer, port, tmp_path):
    signer, pulled = wearer(), []
    signer.dead = 1

    def pull_once(line):
        if line == "Sign now" and not pulled:
            pulled.append(port.replug())
            port.await_reader()
            return True
        return None

    signer.follow(record("--repeats", 1, "--rest-takes", 0), pull_once)
    said = "\n".join(signer.said)
    assert said.count("index did not change clearly") == 2 and "index did not change in this take" in said
    assert "this take is repeated" in said and len(rows_of(tmp_path)) == 3


def test_a_suit_and_emg_are_cut_between_pauses(translate, prompts, tmp_path):
    texts = [sentence.text for sentence in task_named("toy").sentences()][:3]
    parts = [Pause(8), *(part for text in texts for part in (text, Pause(5)))]
    spans = simulate_session(tmp_path / "s.bvh", parts, task="toy")
    options = (
        "--prompts",
        prompts,
        "--signer",
        "s1",
        "--out",
        tmp_path / "lab",
        "--rest-takes",
        0,
        "--speed",
        0,
    )
    assert translate("record", tmp_path / "s.bvh", *options).code == 0  # with the EMG beside it
    whole = translator.read(tmp_path / "s.bvh")
    for row, span in zip(rows_of(tmp_path), spans, strict=True):
        motion, emg = load_recording(row, {}).streams.values()
        start = np.abs(whole.values - motion.values[0]).max(axis=1).argmin() / 60
        assert abs(start - span.start + 0.2) < 0.3 and abs(start + motion.duration - span.end - 0.2) < 0.3
        assert motion.rotation_orders == whole.rotation_orders and (motion.rate, emg.rate) == (60, 1000)
        assert abs(emg.duration - motion.duration) < 0.02 and abs(emg.start) < 0.02


def test_a_corpus_keeps_to_one_device_and_one_spelling(translate, prompts, lines, tmp_path):
    noise = np.random.default_rng(0).normal(size=(300, 2))
    for name in ("ab", "xy"):
        (tmp_path / f"{name}.csv").write_bytes(lines(Signal(tuple(name), noise)))

    def record(source, signer="ana"):
        options = ("--prompts", prompts, "--signer", signer, "--out", tmp_path / "lab", "--speed", 0)
        return translate("record", source.replace("@", f"file:{tmp_path}/"), *options, "--duration", 1)

    said = record("@ab.csv?rate=20").err
    assert "ab.csv has ended" in said and "2 saved" in said
    before = (tmp_path / "lab" / "manifest.csv").read_bytes()
    for outcome, cause in (
        (record("@xy.csv?rate=20"), "its takes have a, b, but these would have x, y"),
        (record("emg=@ab.csv?rate=20"), "as in sensors=SOURCE"),
        (record("@ab.csv?rate=20", "Ana"), "has the signer 'ana'"),
        (record("text=@ab.csv?rate=20"), "cannot name a stream"),
        (record("@ab.csv"), "no time column gives the rate"),
    ):
        assert outcome.code == 2 and cause in outcome.err
    assert (tmp_path / "lab" / "manifest.csv").read_bytes() == before


def test_takes_go_into_a_manifest_or_an_empty_file_and_into_nothing_else(tmp_path):
    take = {"glove": Signal(("a",), np.zeros((5, 1)), 20)}
    for name, content in (("empty.csv", ""), ("header.csv", "id,signer,text,glove\n")):
        (tmp_path / name).write_text(content)
        TakeStore(tmp_path / name, "ana", "right").add(take, {"text": "one"})
        assert [row.text for row in read_manifest(tmp_path / name).utterances] == ["one"]
    (tmp_path / "take.csv").write_text("cheek,brow\n1,2\n")
    for name, cause in (("take.csv", "not a manifest"), ("bob", "name a .csv")):
        with pytest.raises(InputError, match=cause):
            TakeStore(tmp_path / name, "bob", "right")


def test_a_function_key_is_not_the_letter_that_it_ends_in(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", buffering=0) as keyboard:
        monkeypatch.setattr(sys, "stdin", stdin)
        with key_presses(stdin_is_free=True) as key:
            keyboard.write(b"\x1bOR")
            assert [key(), key()] == ["\x1b", ""]
            keyboard.write(b"r")
            assert key() == "r"


def test_a_special_key_on_windows_is_not_the_letter_of_its_scan_code(monkeypatch):
    typed = [*"\xe0R", *"\xe0Q", *"\x00S", *"r"]  # Insert, Page Down, the keypad's Delete
    console = SimpleNamespace(kbhit=lambda: len(typed), getwch=lambda: typed.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setattr("translator.live.recorder.keys.sys", SimpleNamespace(platform="win32"))
    with key_presses(stdin_is_free=True) as key:
        assert "".join(key() for _ in range(10)) == "r"


def test_adding_a_take_leaves_the_meaning_and_the_columns_of_the_other_rows(glove, tmp_path):
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("id,glove\na,a.csv\n")
    with pytest.raises(InputError, match="no `text` column"):
        TakeStore(manifest, "ana", "right")
    manifest.write_text("id,text,glove,consent\na,one,a.csv,\n")
    TakeStore(manifest, "ana", "right").add({"glove": glove("two")}, {"text": "two"})
    assert "consent" in read_manifest(manifest, check_files=False).columns
    with pytest.raises(InputError, match="this is a file"):
        TakeStore(manifest / "manifest.csv", "ana", "right")
