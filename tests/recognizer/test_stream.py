import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import translator
from translator import InputError, Signal
from translator.corpora.simulator.session import Pause, simulate_session
from translator.signal import concatenate


def finals(events):
    return [event.segment for event in events if event.final]


def rest(like, seconds):
    noise = np.random.default_rng(0).normal(size=(int(seconds * like.rate), len(like.channels)))
    return replace(like, values=500 + noise)


@pytest.fixture(scope="module")
def session(toy_run, tmp_path_factory):
    lines = (toy_run.folder / "corpus/manifest.csv").read_text().splitlines()[1:]
    texts = sorted({line.split(",")[2] for line in lines} - {""})[:3]
    path = tmp_path_factory.mktemp("session") / "long.bvh"
    spans = simulate_session(path, [texts[0], Pause(4), texts[1], Pause(6), texts[2]], task="toy")
    signals = {"motion": translator.read(path), "emg": translator.read(path.with_name("long.emg.csv"))}
    recognizer = translator.load(toy_run.model)
    return recognizer, signals, spans, recognizer.transcribe(path)


def test_a_session_is_cut_into_its_sentences_at_their_times(session):
    _, _, spans, transcript = session
    assert [segment.text for segment in transcript.segments] == [span.text for span in spans]
    for segment, span in zip(transcript.segments, spans, strict=True):
        assert (segment.start, segment.end) == pytest.approx((span.start, span.end), abs=1.0)
        times = [time for word in segment.words for time in (word.start, word.end)]
        assert times == sorted(times)
        assert (times[0], times[-1]) == (segment.start, segment.end)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from(["motion", "emg"]), st.floats(0, 3)), max_size=40))
def test_any_way_of_cutting_gives_the_same_words_times_and_confidences(session, steps):
    recognizer, signals, _, transcript = session
    stream, fed, events = recognizer.stream(), dict.fromkeys(signals, 0), []
    for name, seconds in steps:
        first, fed[name] = fed[name], fed[name] + int(seconds**3 / 9 * signals[name].rate)
        events += stream.feed({name: signals[name][first : fed[name]]})
    events += stream.feed({name: signal[fed[name] :] for name, signal in signals.items()})
    assert tuple(finals(events + stream.finish())) == transcript.segments


def test_partials_grow_frame_by_frame_and_the_final_comes_during_the_rest(lab_run, glove):
    take, stream = glove("one two three"), translator.load(lab_run.model).stream()
    signal = concatenate([take, rest(take, 4)])
    events = [event for frame in range(len(signal)) for event in stream.feed(signal[frame : frame + 1])]
    assert [(event.final, event.segment.text) for event in events] == [
        (False, "one"),
        (False, "one two"),
        (False, "one two three"),
        (True, "one two three"),
    ]
    assert stream.finish() == []
    with pytest.raises(InputError, match="finished"):
        stream.feed(take)


def test_a_stream_that_ends_right_after_its_last_sign_has_that_word(lab_run, glove):
    assert translator.load(lab_run.model).transcribe(glove("four two")[:-5]).text == "four two"


@pytest.mark.parametrize("seconds", np.arange(0.2, 2.3, 0.2).round(1))
def test_a_sign_that_begins_just_after_an_endpoint_is_not_lost(lab_run, glove, seconds):
    signal = concatenate([first := glove("one"), rest(first, seconds), glove("three two")[5:]])
    assert translator.load(lab_run.model).transcribe(signal).text == "one three two"


def test_rest_gives_no_text_in_memory_that_does_not_grow(lab_run, glove):
    minute, stream = rest(glove("one"), 60), translator.load(lab_run.model).stream()
    tracemalloc.start()
    held = []
    for minutes in (2, 20):
        assert not any(stream.feed(minute) for _ in range(minutes))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < minute.values.nbytes
    assert stream.finish() == []


def test_a_sentence_decoder_is_silent_on_rest_and_warns_of_the_real_suit(toy_run, shared, tmp_path):
    recognizer = translator.load(toy_run.model)
    simulate_session(tmp_path / "rest.bvh", [Pause(60)], task="toy")
    assert recognizer.transcribe(tmp_path / "rest.bvh").segments == ()
    real = recognizer.transcribe(shared / "formats/bvh/GoldNotch-AxisNeuronFakeServer/test.bvh")
    assert any("far from the training data in" in warning for warning in real.warnings)


def test_a_model_that_cannot_stream_is_segmented_alike(lab, glove, tmp_path):
    changes = {"model.encoder": "lstm", "model.decoder": "lstm", "model.width": 32, "training.epochs": 50}
    recognizer = translator.load(translator.train(lab, out=tmp_path, overrides=changes).model)
    signal = concatenate([first := glove("one two"), rest(first, 30), glove("four"), rest(first, 3)])
    assert [segment.text for segment in recognizer.transcribe(signal).segments] == ["one two", "four"]
    assert recognizer.transcribe(rest(first, 60)).text == ""
    assert recognizer.stream().feed(signal)[0].segment.text == "one two"


def test_no_input_gives_no_events_and_wrong_input_a_message(lab_run, glove):
    recognizer = translator.load(lab_run.model)
    assert recognizer.stream().finish() == []
    with pytest.raises(InputError, match="Did you mean 'glove'"):
        recognizer.stream().feed({"gloves": glove("one")})
    with pytest.raises(InputError, match="a pandas DataFrame or a Signal, not a list"):
        recognizer.stream().feed({"glove": [[0] * 6] * 3})
    stream = recognizer.stream()
    stream.feed(glove("one"))
    with pytest.raises(InputError, match="changed in mid-stream"):
        stream.feed(Signal(["thumb"], np.zeros((3, 1)), 20))


def test_a_long_stretch_of_nan_does_not_spoil_what_follows(lab_run, glove):
    gap = replace(first := glove("one"), values=np.full((100, 6), np.nan))
    transcript = translator.load(lab_run.model).transcribe(concatenate([gap, first, gap, glove("two")]))
    assert transcript.text == "one two"
    assert sum("a gap" in warning for warning in transcript.warnings) == 2
    json.dumps([segment.confidence for segment in transcript.segments], allow_nan=False)


@pytest.mark.parametrize("stated", [0.0, 0.1])
def test_a_stream_starts_where_the_recipe_says_as_a_whole_recording_does(made_up, stated):
    model = made_up.model(streams={**made_up.STREAMS, "emg": {**made_up.STREAMS["emg"], "offset": -0.4}})
    recognizer, signals = translator.Recognizer(model), made_up.recording(offset=stated).streams
    stream = recognizer.stream()
    events = stream.feed({name: signal[:0] for name, signal in signals.items()})
    events += stream.feed({name: signal[:7] for name, signal in signals.items()})
    events += stream.feed({name: signal[7:] for name, signal in signals.items()}) + stream.finish()
    expected = recognizer.transcribe(signals).segments
    assert expected != recognizer.transcribe(signals, offsets={"emg": 0}).segments
    assert tuple(event.segment for event in events if event.final) == expected
