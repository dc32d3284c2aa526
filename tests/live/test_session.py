import json
import math
import os
import shutil
import socket
import struct
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.corpora.simulator.session import Pause, simulate_session
from translator.corpora.simulator.tasks import task_named
from translator.features.specification import Pipeline
from translator.live.calibration import Calibration, Ranges, await_release
from translator.live.decoding import LiveDecoder
from translator.live.models import ActiveModel
from translator.live.sources.ring_buffer import RingBuffer
from translator.live.sources.synchronization import Chunk, Dropout
from translator.live.speech import Speaker
from translator.recognizer.heads.sequence import SequenceHead
from translator.recognizer.model import Model
from translator.recognizer.stream import EngineStream


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("session") / "session.bvh"
    texts = [sentence.text for sentence in task_named("toy").sentences()][:3]
    simulate_session(path, [part for text in texts for part in (Pause(3), text)], task="toy", seed=3)
    return path


@pytest.fixture(scope="module")
def decoded(toy_run, session):
    segments = translator.load(toy_run.model).transcribe(session).segments
    assert len(segments) == 3
    return segments


def axis_frames(signal):
    header = b"\xff\xdd\0\0\1\1" + struct.pack("<HBBI32sI", 180, 0, 0, 0, b"Char00", 0).ljust(56, b"\0")
    return b"".join(header + b"\xff\xee" + row.astype("<f4").tobytes() for row in signal.values)


def test_a_replay_gives_what_decode_gives_and_ends(live, toy_run, session, decoded):
    with live(session, "--model", toy_run.model, "--speed", 0, "--wait") as running:
        client = running.client()
        client.next("end")
        running.thread.join(120)
        assert not running.thread.is_alive()
    assert running.out == "".join(f"{segment.text}\n" for segment in decoded)
    finals = [each for each in client.heard if each["type"] == "final"]
    assert [(each["id"], each["start"], each["confidence"]) for each in finals] == [
        (number, round(s.start, 3), round(s.confidence, 4)) for number, s in enumerate(decoded, 1)
    ]
    assert client.state["devices"][0]["status"] == "ended" and not any(f["interrupted"] for f in finals)


def test_lines_on_standard_input_give_what_decode_gives(
    translate, glove_run, signing, lines, tmp_path, monkeypatch
):
    (take := tmp_path / "take.csv").write_bytes(lines(signing("one two", "four", "three one")))
    with take.open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        heard = translate("live", "-", "--model", glove_run.model, "--port", 0)
    assert heard.code == 0 and heard.out == translate("decode", take, "--model", glove_run.model).out
    assert heard.out == "one two\nfour\nthree one\n"


def test_axis_and_emg_are_joined_and_captions_go_on_without_the_emg(
    live, toy_run, session, decoded, peer, lines, patient, frame_clock
):
    motion, emg = translator.read(session), translator.read(session.with_suffix(".emg.csv"))
    axis, face = peer(), peer()
    sources = (f"axis://{axis.address}?rate=60", f"emg=tcp://{face.address}")
    with live(*sources, "--model", toy_run.model) as running:
        client, cut = running.client(), round(decoded[1].start) - 1
        face.send(lines(emg[: 1000 * (cut + 1)]))
        axis.send(axis_frames(motion[: 60 * cut]))
        assert client.next("final")["text"] == decoded[0].text
        face.close()
        client.await_state(lambda state: state["devices"][1]["status"] == "disconnected")
        axis.send(axis_frames(motion[60 * cut :]))
        assert client.next("final")["text"][:-1] == decoded[1].text[:-1]  # the face gives the last mark
        axis.close()
        client.next("final")
    assert len(running.out.splitlines()) == 3


def test_a_needed_file_that_ends_early_gives_what_decode_gives(
    translate, toy_run, session, decoded, tmp_path
):
    model = Model.open(toy_run.model)
    features = json.loads(
        json.dumps(model.pipeline.to_json()).replace('"optional": true', '"optional": false')
    )
    replace(model, pipeline=Pipeline.from_json(features)).save(tmp_path / "model.safetensors")
    rows = session.with_suffix(".emg.csv").read_text().splitlines(keepends=True)
    (tmp_path / "s.emg.csv").write_text("".join(rows[: 1000 * round(decoded[2].start)]))
    take = shutil.copy(session, tmp_path / "s.bvh")
    heard = translate("live", take, "--speed", 0, "--port", 0).out
    assert heard == translate("decode", take).out and len(heard.splitlines()) == 3


def test_a_second_source_that_does_not_fit_is_an_error_and_a_missing_one_a_warning(
    translate, live, toy_run, session, peer, patient, tmp_path
):
    (other := tmp_path / "other.csv").write_text("x,y,z\n" + "1,2,3\n3,5,4\n" * 500)
    refused = translate("live", session, f"emg={other}", "--model", toy_run.model, "--speed", 0, "--port", 0)
    assert refused.code == 2 and "other.csv: lacks the channels" in refused.err
    axis = peer()
    with live(f"axis://{axis.address}?rate=60", "--model", toy_run.model) as running:
        client = running.client()
        axis.send(axis_frames(translator.read(session)))
        client.next("final")
        client.ask("resume")
        assert "add emg=SOURCE" in client.state["warnings"][0]
        assert not any("beside a file" in warning for warning in client.state["warnings"])


def test_a_stream_that_comes_back_is_used_again_and_nothing_piles_up(toy_run, session, decoded):
    motion, emg = translator.read(session), translator.read(session.with_suffix(".emg.csv"))
    lost, back = round(decoded[0].start) + 1, round(decoded[2].start) + 1  # both in mid-sentence
    news = []
    for second in range(math.ceil(motion.duration)):
        news.append(Chunk("motion", motion[60 * second : 60 * (second + 1)]))
        news += [Dropout("emg")] * (second == lost)
        news += [Chunk("emg", emg[1000 * second : 1000 * (second + 1)])] * (not lost <= second < back)
    script = iter(news)
    devices = dict.fromkeys(("motion", "emg"), SimpleNamespace(source=SimpleNamespace(file=None)))
    feed = SimpleNamespace(first="motion", devices=devices, ended=False, take=lambda _: [next(script)])
    decoding = LiveDecoder(tape := RingBuffer(feed, lambda: None), "right", dict)
    decoding.use(ActiveModel("toy", translator.load(toy_run.model)))
    events = []
    for _ in news:
        events += decoding.take(*tape.take())
        assert all(len(track.frames) < 35 for track in decoding._stream._extraction.tracks.values())
    assert decoding._stream._extraction.tracks["emg"].first.start == back
    texts = [event.segment.text for event in events + decoding.close() if event.final]
    assert [text[:-1] for text in texts] == [segment.text[:-1] for segment in decoded]


def test_a_stream_that_lags_is_still_traced_and_one_that_stopped_is_not(glove):
    take = glove("one two")
    news = iter([Chunk("glove", take), Chunk("late", take[:20]), Chunk("gone", take), Dropout("gone")])
    tape = RingBuffer(SimpleNamespace(first="glove", ended=False, take=lambda _: [next(news)]), lambda: None)
    for _ in range(4):
        tape.take()
    latest = {stream: signal.values.tolist() for stream, signal in tape.latest(0.1).items()}
    assert latest == {"glove": take.values[-2:].tolist(), "late": take.values[18:20].tolist()}


@pytest.fixture
def calibrated_model(glove_run, tmp_path):
    model = Model.open(glove_run.model)
    features = json.loads(json.dumps(model.pipeline.to_json()).replace('"thumb"', '"thumb_cal"'))
    replace(model, pipeline=Pipeline.from_json(features)).save(tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


@pytest.mark.parametrize("longer", [0, 3, 8])
def test_nothing_is_read_until_the_last_pose_is_left(
    calibrated_model, translate, signing, glove, lines, tmp_path, longer
):
    def held(thumb, seconds):
        return np.tile([thumb, 500, 500, 500, 500, 500], (round(20 * seconds), 1))

    # The sign within the fist stands for whatever a model would make of a hand that lets go.
    fist = np.concatenate([held(1, 4 + longer), glove("four").values * [0, 1, 1, 1, 1, 1] + np.eye(6)[0]])
    take = signing("two one")
    take = replace(take, values=np.concatenate([held(0, 8), fist, take.values]))
    (tmp_path / "take.csv").write_bytes(lines(take))
    assert translate("live", tmp_path / "take.csv", "--speed", 0, "--port", 0).out == "two one\n"


def test_a_fist_that_never_opens_holds_captions_back_for_ten_seconds(feed, tmp_path):
    (tmp_path / "take.csv").write_text("thumb,acc\n" + "700,1\n" * 100 + "nan,1\n" * 4 + "700,1\n" * 300)
    tape = RingBuffer(feed(f"file:{tmp_path}/take.csv?rate=20", speed=0), lambda: None)
    tape.await_start()
    tape.advance(4)
    await_release(tape, Calibration({}, {tape.feed.first: Ranges(flex={"thumb": (300, 700)})}))
    assert tape.cursor == pytest.approx(14)


def test_a_calibrated_model_asks_for_the_poses_or_takes_a_stored_calibration(
    gloved, calibrated_model, translate, signing, lines, tmp_path
):
    def worn(signal, zero, unit):
        return replace(signal, values=signal.values * [unit, 1, 1, 1, 1, 1] + [zero, 0, 0, 0, 0, 0])

    def pose(thumb):
        return f"{thumb},500,500,500,500,500\n".encode() * 85

    with gloved(model=calibrated_model) as running:
        client = running.client()
        for zero, unit in ((100, 2), (900, -3)):
            running.device.send(pose(zero))
            client.await_state(lambda state: state["pose"] and state["pose"]["name"] == "open")
            running.device.send(pose(zero) + pose(zero + unit) + lines(worn(signing("two one"), zero, unit)))
            assert client.next("final")["text"] == "two one"
            running.device.hang_up()
            client.await_state(lambda state: state["calibrated"] and not state["pose"])
            assert client.ask("calibrate")["ok"]
    (take := tmp_path / "take.csv").write_bytes(lines(worn(signing("three"), 100, 2)))
    replay = ("live", take, "--speed", 0, "--port", 0)
    assert "give --calibration" in translate(*replay).err and translate("decode", take).code == 2
    Calibration({}, {"glove": Ranges(flex={"thumb": (100, 102)})}).save(tmp_path / "calibration.json")
    assert translate(*replay, "--calibration", tmp_path / "calibration.json").out == "three\n"


def test_an_unplugged_glove_closes_its_sentence_and_the_transcript_survives(
    live, glove_run, port, lines, signing, glove, patient
):
    with live(port.url, "--model", glove_run.model) as running:
        client = running.client()
        port.await_reader()
        port.send(
            lines(signing()) + b"garbled\r\n" + lines(glove("one two"), header=False) + lines(glove(""))
        )
        client.next("partial", lambda partial: partial["text"] == "one two")
        assert client.await_state(lambda state: state["devices"][0]["skipped"])["devices"][0]["skipped"] == 1
        port.unplug()
        assert client.next("final").items() >= {"text": "one two", "interrupted": True}.items()
        client.await_state(lambda state: state["devices"][0]["status"] == "disconnected")
        port.plug()
        port.await_reader()
        port.send(lines(signing("three"), header=False))
        assert not client.next("final")["interrupted"]
        assert [caption["text"] for caption in running.client().hello["captions"]] == ["one two", "three"]


def test_the_end_mark_of_two_gloves_closes_the_sentence(gloved, glove):
    with gloved(query=f"?channels={','.join(glove('').channels)}") as running:
        client = running.client()
        for text in ("one", "two"):
            rows = [
                ",".join(map(str, row[:3])) + "|" + ",".join(map(str, row[3:])) for row in glove(text).values
            ]
            running.device.send("\n".join([*rows, "END|\n"]).encode())
        finals = [client.next("final") for _ in range(2)]
        assert [(final["text"], final["interrupted"]) for final in finals] == [("one", False), ("two", False)]


def test_another_device_is_an_error_at_first_and_a_fault_later(gloved, translate, glove_run, tmp_path):
    other = b"x,y\n" + b"1,2\n3,5\n" * 20
    (tmp_path / "other.csv").write_bytes(other)
    refused = translate("live", tmp_path / "other.csv", "--model", glove_run.model, "--port", 0)
    assert refused.code == 2 and "lacks the channels thumb" in refused.err
    with gloved() as running:
        client = running.client()
        running.sign("one")
        client.next("final")
        running.device.hang_up()
        running.device.send(other)
        assert "lacks the channels" in client.await_state(lambda state: state["fault"])["fault"]
        running.device.hang_up()
        running.sign("two")
        assert client.next("final")["text"] == "two"


def test_a_glove_with_other_columns_than_were_named_is_a_fault_until_the_right_one_is_back(
    gloved, glove, signing, lines
):
    with gloved(query=f"?channels={','.join(glove('').channels)}") as running:
        client = running.client()
        running.device.send(lines(signing("one"), header=False))
        client.next("final")
        running.device.hang_up()
        running.device.send(b"1,2\n3,5\n" * 20)
        client.await_state(lambda state: "6 names, but a line has 2" in state["devices"][0]["detail"])
        running.device.hang_up()
        running.device.send(lines(signing("two"), header=False))
        client.next("final")
        client.await_state(lambda state: state["devices"][0]["status"] == "receiving")
    assert running.out == "one\ntwo\n"


def test_both_halves_of_a_sentence_that_a_pause_cuts_are_marked(gloved, glove, signing, lines):
    with gloved() as running:
        client, sentence = running.client(), glove("one two three four")
        client.ask("traces", on=True)
        running.device.send(lines(signing()) + lines(sentence[:45], header=False))
        client.next("partial", lambda partial: partial["text"].startswith("one"))
        client.ask("pause")
        running.device.send(lines(sentence[45:52], header=False) + b"777,500,500,500,500,500\n")
        client.next("traces", lambda traces: traces["channels"][0]["range"][1] == 777)
        client.ask("resume")
        running.device.send(lines(sentence[52:], header=False) + lines(signing("two"), header=False))
        client.next("final", lambda final: final["id"] == 3)
    assert [each["interrupted"] for each in client.heard if each["type"] == "final"] == [True, True, False]


def test_signing_while_paused_is_not_captioned(gloved, signing, lines):
    with gloved() as running:
        client = running.client()
        assert client.ask("pause")["ok"] and client.state["paused"]
        client.ask("traces", on=True)
        running.sign("one")
        running.device.send(b"777,500,500,500,500,500\n" * 4)
        client.next("traces", lambda traces: traces["channels"][0]["range"] == [777, 777])
        client.ask("resume")
        running.sign("two")
        client.next("final")
        client.ask("clear")
        assert running.client().hello["captions"] == []
    assert running.out == "two\n"


def test_a_correction_is_saved_ready_for_adapting(gloved, translate, glove_run, tmp_path):
    manifest, texts = tmp_path / "ana" / "manifest.csv", ["one", "two three", "four", "two", "three one"]
    with gloved("--corrections", manifest, "--signer", "ana") as running:
        client = running.client()
        running.sign(*texts, "one one")
        client.next("final", lambda final: final["id"] == 6)
        assert not manifest.parent.exists()
        unknown = client.ask("correct", id=1, text="=five\n")["text"]
        assert "does not know =five" in unknown and "0 takes" in unknown
        typed = [f"{text.capitalize()}." for text in texts]
        replies = [client.ask("correct", id=number, text=text) for number, text in enumerate(typed, 1)]
        assert running.client().hello["vocabulary"]["words"] == ["four", "one", "three", "two"]
        assert "5 takes" in replies[-1]["text"] and not client.ask("correct", id=7, text="one")["ok"]
        assert running.client().hello["captions"][0]["corrected"]
        client.ask("correct", id=6, text="")
    *rows, false = read_manifest(manifest).utterances
    assert (false.text, false.extra) == ("", {"activity": "no sign"})
    assert [(row.signer, row.text) for row in rows] == [("ana", text) for text in texts]
    assert [translator.load(glove_run.model).transcribe(row).text for row in rows] == texts
    assert len(list(manifest.parent.rglob("0*.csv"))) == 6


def test_a_sliding_classifiers_correction_holds_no_rest(gloved, signing, lines, tmp_path):
    for word in ("one", "two"):
        (tmp_path / f"{word}.csv").write_bytes(lines(signing(word)))
    spans = [",0,3", "{0},3.25,4.05"]
    rows = [f"{word}.csv,{span.format(word)}" for word in ("one", "two") for span in spans]
    (tmp_path / "manifest.csv").write_text("\n".join(["glove,text,start,end", *rows]))
    (tmp_path / "signs.yaml").write_text(
        "manifest: manifest.csv\nstreams: {glove: {rate: 20}}\nunits: labels\nwindow: 0.3\n"
        "baselines: {models: []}\ntraining: {epochs: 6}\nmodel: {width: 16}\n"
    )
    model = translator.train(tmp_path / "signs.yaml", out=tmp_path / "run").model
    with gloved("--corrections", tmp_path / "ana/manifest.csv", model=model) as running:
        client = running.client()
        running.sign("one")
        final = client.next("final")
        client.ask("correct", id=1, text="one")
    (row,) = read_manifest(tmp_path / "ana/manifest.csv").utterances
    saved = translator.read(row.files["glove"]).duration
    assert saved == pytest.approx(final["end"] - final["start"], abs=0.06)


def test_without_being_asked_nothing_is_stored(gloved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with gloved() as running:
        client = running.client()
        running.sign("one")
        client.next("final")
        assert "not saved" in client.ask("correct", id=1, text="two")["text"]
        assert running.client().hello["captions"][0]["text"] == "two"
    assert not list(tmp_path.iterdir())


def test_a_model_is_changed_in_mid_sentence(gloved, glove_run, toy_run, signing, glove, lines, tmp_path):
    shutil.copy(glove_run.model, tmp_path)
    with gloved(model=tmp_path) as running:
        client, model = running.client(), Model.open(glove_run.model)
        shouting = json.loads(json.dumps(model.tokenizer.to_json()).replace('"two"', '"TWO"'))
        replace(model, tokenizer=type(model.tokenizer).from_json(shouting)).save(tmp_path / "ana.safetensors")
        shutil.copy(toy_run.model, tmp_path / "suit.safetensors")
        (tmp_path / "cut.safetensors").write_bytes(glove_run.model.read_bytes()[:999])
        running.sign("two")
        sentence = glove("two one three")
        running.device.send(lines(sentence[:-12]))
        client.next("partial", lambda partial: partial["text"].startswith("two one"))
        for name in ("suit.safetensors", "cut.safetensors", str(glove_run.model), "../model.safetensors"):
            assert not client.ask("load", model=name)["ok"]
        assert (
            client.ask("load", model="ana.safetensors")["ok"] and client.state["model"] == "ana.safetensors"
        )
        running.device.send(lines(sentence[-12:]) + lines(signing()))
        client.next("final")
    assert running.out == "two\nTWO one three\n"


@pytest.fixture
def espeak(program, tmp_path, monkeypatch):
    """The real program, which writes its phonemes to a file instead of making a sound."""
    script = tmp_path / "espeak-ng"
    script.write_text(f'#!/bin/sh\nexec {program("espeak-ng")} -q -x "$@" >> {tmp_path}/said\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return lambda: (tmp_path / "said").read_text().split()


def test_the_server_speaks_until_it_is_switched_off(gloved, espeak, until):
    with gloved("--speak") as running:
        client = running.client()
        running.sign("two")
        until(espeak)
        assert client.ask("speech", on=False)["ok"] and client.state["speech"] is False
        running.sign("one")
        client.next("final", lambda final: final["text"] == "one")
    assert espeak() == ["t'u:"]


def test_an_unknown_segment_is_not_spoken_and_its_warnings_reach_the_clients(gloved, espeak, monkeypatch):
    def flagged(stream, chunks, feed=EngineStream.feed):
        doubt = {"unknown": True, "warnings": ("thumb is stuck.",)}
        events = feed(stream, chunks)
        return [
            replace(e, segment=replace(e.segment, **doubt)) if e.segment.text == "one" else e for e in events
        ]

    monkeypatch.setattr(EngineStream, "feed", flagged)
    with gloved("--speak") as running:
        client = running.client()
        running.sign("one", "two")
        first, second = client.next("final"), client.next("final")
    assert (first["unknown"], first["warnings"], second["unknown"]) == (True, ["thumb is stuck."], False)
    assert espeak() == ["t'u:"] and running.out == "one\ntwo\n"


def test_captions_stay_text_in_the_speech_command(espeak, tmp_path):
    speaker = Speaker("en")
    for text in ("-w sound.wav", "$(touch ran)", "[[two]]"):
        speaker.say(text)
    speaker.close()
    assert espeak()[-1] == "t'u:" and sorted(path.name for path in tmp_path.iterdir()) == [
        "espeak-ng",
        "said",
    ]


def test_slips_in_the_command_are_refused(translate, glove_run, peer, tmp_path):
    (tmp_path / "calibration.json").write_text('{"format_version": 2, "streams": {}}')
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, cause in (
            (["--port", taken.getsockname()[1]], "in use"),
            (["--port", 0, "--speed", 2], "--speed is for files"),
            (["--port", 0, "--language=-w"], "expected a tag"),
            (["--port", 0, "--corrections", tmp_path / "m.csv", "--signer", "../x"], "a name is"),
            (["--port", 0, "--calibration", tmp_path / "calibration.json"], "not a calibration"),
        ):
            refused = translate("live", f"tcp://{peer().address}", "--model", glove_run.model, *options)
            assert refused.code == 2 and cause in refused.err


def test_corrections_are_not_mixed_with_another_device_s_takes(translate, lab, lab_run, tmp_path):
    (tmp_path / "a.csv").write_text("time,thumb_cal\n0,1\n0.05,2\n")
    (tmp_path / "manifest.csv").write_text("id,text,glove\na,one,a.csv\n")
    options = ["--model", lab_run.model, "--port", 0, "--corrections", tmp_path / "manifest.csv"]
    outcome = translate("live", lab.with_name("t0.csv"), *options)
    assert (outcome.code, "do not fit this model" in outcome.err) == (2, True)


def test_garbled_lines_are_counted_on_the_terminal(lab, lab_run):
    lines = lab.with_name("t0.csv").read_text().splitlines()
    lines[20:20] = ["1,2x,?", "3,,z"]
    command = [sys.executable, "-m", "translator", "live", "-", "--model", lab_run.model, "--port", "0"]
    done = subprocess.run(command, input="\n".join([*lines, ""]), capture_output=True, text=True, timeout=120)
    assert "garbled lines or packets skipped: 2." in done.stderr


def test_the_search_weights_reach_the_decoder(translate, glove_run, signing, lines, tmp_path):
    (take := tmp_path / "take.csv").write_bytes(lines(signing("one two")))
    command = ["live", take, "--model", glove_run.model, "--speed", 0, "--port", 0]
    assert translate(*command).out == "one two\n"
    assert len(translate(*command, "--insertion-bonus", 30).out.split()) > 2
    refused = translate(*command, "--board", tmp_path / "board", "--lm-weight", 0)
    assert refused.code == 2 and "fixed at build time" in refused.err


@pytest.mark.parametrize("is_silenced", [False, True])
def test_a_corrected_wearing_is_offered_and_used_only_on_request(
    gloved, signing, lines, monkeypatch, is_silenced
):
    """A wrong wearing may leave the model without any text. The offer must come then too."""

    def moved(*texts):
        signal = signing(*texts)
        return lines(replace(signal, values=signal.values + 500 * np.eye(6)[1]), header=False)

    with gloved() as running:
        client = running.client()
        running.sign("one")
        client.next("final")
        with monkeypatch.context() as patch:
            if is_silenced:
                patch.setattr(SequenceHead, "decode", lambda *_: None)
            running.device.send(moved(*["one two", "three four"] * 8))
            state = client.await_state(lambda state: any("To use" in each for each in state["warnings"]))
        assert (state["model"], state["models"][-1]) == ("model.safetensors", "model.safetensors (corrected)")
        assert "index: the zero seems to have moved" in state["warnings"][0]
        client.ask("load", model=state["models"][-1])
        assert not any("seems to have moved" in each for each in client.state["warnings"])
        running.device.send(moved("four one three"))
        assert not client.next("final", lambda final: final["text"] == "four one three")["warnings"]
