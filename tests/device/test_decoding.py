"""The C runtime against Python, through the serial protocol."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from translator.device.export import blob_of
from translator.device.verification import segments_on
from translator.features.extraction import extract
from translator.formats.reader import read
from translator.recognizer.engine import Engine, SearchOptions
from translator.recognizer.language import Language
from translator.recognizer.model import Model
from translator.recognizer.prototypes import Prototypes
from translator.recognizer.recognizer import Recognizer
from translator.search.scorers import SearchWeights, estimate_language_model
from translator.signal import Recording
from translator.text.arpa import format_arpa
from translator.text.ngram import estimate
from translator.text.words import split_words

LSTM = {"decoder": "lstm"}
RECIPES = {
    "beam": {},
    "greedy": {"decoding": {"beam": 1}, "features": {"differences": False}},
    "characters": {"units": "characters", "decoding": {"beam": 16}},
    "subwords": {"units": "subwords"},
    "rescoring": {"model": LSTM},
    "two layers, two heads": {"model": {**LSTM, "decoder_layers": 2, "decoder_width": 18, "width": 35}},
    "no attention": {"model": {**LSTM, "attention": False}, "decoding": {"ctc_weight": 0.2}},
    "decoder alone": {"model": LSTM, "decoding": {"ctc_weight": 0, "length_penalty": 0.7, "beam": 3}},
    "greedy decoder": {"model": LSTM, "decoding": {"beam": 1, "ctc_weight": 0.6}},
    "transformer": {"model": {"decoder": "transformer", "heads": 3}},
    "transformer alone": {
        "model": {
            "decoder": "transformer",
            "decoder_layers": 2,
            "decoder_width": 15,
            "heads": 5,
            "width": 35,
        },
        "decoding": {"ctc_weight": 0, "beam": 3},
    },
    "derived features": {
        "streams": {
            "motion": {
                "statistics": ["mean", "deviation", "minimum", "maximum", "mad", "rms", "mav"],
                "span": 0.1,
                "angles": [["LeftHand", "RightHand"]],
            },
            "emg": {"statistics": ["ssc", "wl", "zc"], "correlations": True, "angles": [["cheek", "brow"]]},
        }
    },
    "waveform length": {
        "streams": {"motion": {"statistics": ["wl"], "span": 0.1}, "emg": {"statistics": ["wl"]}}
    },
    "classifier": {"units": "labels", "window": 1, "blank": 0},
    "published classifier": {"units": "labels", "window": 1, "blank": 0, "model": {"encoder": "conv1d"}},
}


def timed(segments):
    return [(segment.text, round(segment.start, 4), round(segment.end, 4)) for segment in segments]


def assert_as_in_python(board, recognizer, recording, least=1):
    expected = recognizer.transcribe(recording).segments
    assert len(expected) >= least
    assert timed(segments_on(board, recording)[0]) == timed(expected)


@pytest.mark.parametrize("name", RECIPES)
def test_texts_and_times_equal_pythons(name, made_up, runtime, serving):
    model = made_up.model(**RECIPES[name])
    with serving(runtime, model) as board:
        assert_as_in_python(board, Recognizer(model), made_up.recording(15), least=3)


WHOLE_SIGNS = {
    "default": {},
    "rejecting": {"decoding": {"reject": 0.7}, "features": {"differences": False}},
    "mean and dense": {"model": {"pooling": "mean", "dense": 9, "discriminant": False}},
    "last": {"model": {"pooling": "last", "encoder": "conv1d"}},
}


@pytest.mark.parametrize("name", WHOLE_SIGNS)
@pytest.mark.parametrize(("int8", "tolerance"), [(False, 1e-3), (True, 0.05)])
def test_whole_signs_are_cut_and_classified_as_in_python(name, int8, tolerance, made_up, runtime, serving):
    model = made_up.model(units="labels", blank=-3, **WHOLE_SIGNS[name])
    takes = [made_up.recording(15), *(made_up.recording(seconds) for seconds in (0.2, 0.27, 0.4))]
    takes.append(Recording({"motion": takes[0].streams["motion"]}))
    expected = [segment for take in takes for segment in Recognizer(model).transcribe(take).segments]
    with serving(runtime, model, blob_of(model, int8)) as board:
        found = [segment for take in takes for segment in segments_on(board, take)[0]]
    assert timed(found) == timed(expected) and len(expected) >= 2
    assert [s.confidence for s in found] == pytest.approx([s.confidence for s in expected], abs=tolerance)


@pytest.mark.parametrize(
    ("recipe", "reach"), [({"blank": 4}, 0), ({"blank": 4}, 2), ({"units": "labels", "blank": -3}, 0)]
)
@pytest.mark.parametrize("int8", [False, True])
def test_unknown_signs_are_flagged_as_in_python(recipe, reach, int8, made_up, runtime, serving):
    model, take, rng = made_up.model(**recipe), made_up.recording(30), np.random.default_rng(0)
    tokens, width = model.network.ctc.weight.shape
    centres, scales = rng.normal(0, 0.5, (tokens, width)), rng.uniform(0.5, 2, width)
    prototypes = Prototypes(
        centres.astype(np.float32), scales.astype(np.float32), np.ones(tokens, np.float32)
    )
    if reach:
        whitening = rng.normal(0, width**-0.5, (width, width)).astype(np.float32)
        prototypes = replace(prototypes, whitening=whitening, reaches=np.full(1, reach, np.float32))
    # The limit goes into the widest gap between the segments' distances, away from the extremes.
    frames = model.scaling.standardized(extract(model.pipeline, take)[0])
    decoded = Engine(replace(model, prototypes=prototypes)).head.decode_recording(frames)
    distances = np.sort([each.excess for each in decoded])[2:-2]
    limit = distances[np.diff(distances).argmax() :][:2].mean()
    model = replace(model, prototypes=replace(prototypes, limits=np.full(tokens, limit, np.float32)))
    with serving(runtime, model, blob_of(model, int8)) as board:
        found = {(s.text, round(s.start, 3)): s.unknown for s in segments_on(board, take)[0]}
    expected = {(s.text, round(s.start, 3)): s.unknown for s in Recognizer(model).transcribe(take).segments}
    alike = found.keys() & expected.keys()  # in int8, random weights change a text now and then
    assert {key: found[key] for key in alike} == {key: expected[key] for key in alike}
    assert {found[key] for key in alike} == {False, True} and (int8 or found == expected)


def test_a_text_with_more_tokens_than_frames_is_flagged_too(made_up, sanitized, serving):
    rules = replace(made_up.RULES, longest=6)
    model = made_up.flagging(made_up.model(rules=rules, **RECIPES["decoder alone"]), slice(None))
    take = made_up.recording(6)
    expected = Recognizer(model).transcribe(take).segments
    assert max(len(segment.words) for segment in expected) > rules.longest
    with serving(sanitized, model) as board:
        assert [segment.unknown for segment in segments_on(board, take)[0]] == [True] * len(expected)


def test_the_decoders_search_is_skipped_without_changing_a_text(made_up, sanitized, serving):
    """A sharp CTC head leaves other texts almost no probability, which is when the search is skipped."""
    model = made_up.model(**RECIPES["rescoring"], blank=4, decoding={"ctc_weight": 0.8})
    for parameter in model.network.ctc.parameters():
        parameter.data *= 6
    with serving(sanitized, model) as board:
        assert_as_in_python(board, Recognizer(model), made_up.recording(40), least=8)


def test_a_transformer_in_int8_reports_a_sentence_that_outgrows_its_cache(made_up, sanitized, serving):
    rules = replace(made_up.RULES, longest=100, trailing_blank=100, trailing_rest=100)
    model = made_up.model(**RECIPES["transformer"], blank=-9, rules=rules, decoding={"beam": 2})
    with serving(sanitized, model, blob_of(model, int8=True)) as board:
        assert_as_in_python(board, Recognizer(model), made_up.recording(0.5))
    model.network.decoder.output.bias.data[0] = -30  # it never wants to stop
    with serving(sanitized, model, blob_of(model, int8=True)) as board:
        stream = board.stream()
        events = [*stream.feed(made_up.recording(6).streams), *stream.finish()]
    assert "outgrew" in stream.warnings[0] and events[-1].final


@pytest.mark.parametrize("blank", [0, 4, 6])
def test_each_endpoint_rule_cuts_as_in_python(blank, made_up, runtime, serving):
    model = made_up.model(blank=blank)
    with serving(runtime, model) as board:
        assert_as_in_python(board, Recognizer(model), made_up.recording(40, seed=blank), least=3)


@pytest.mark.parametrize(
    ("recipe", "over_words"),
    [("characters", False), ("characters", True), ("subwords", False), ("rescoring", True)],
)
def test_lexicon_language_model_and_hotwords(recipe, over_words, made_up, sanitized, serving, tmp_path):
    texts = ["a bad cab", "add a dab.", "bad, bad dad", "cab cab"]
    plain, take = made_up.model(texts, **RECIPES[recipe]), made_up.recording(8)
    words = [split_words(text) for text in texts]
    arpa = format_arpa(
        estimate(words, 3) if over_words else estimate_language_model(texts, plain.tokenizer, order=3)
    )
    model = replace(plain, language=Language(SearchWeights(0.7, 0.5, 2.0, 3.0), "bad\ncab\nadd", arpa))
    (tmp_path / "hotwords.txt").write_text("bad dad\n")
    search = SearchOptions(hotwords=tmp_path / "hotwords.txt")
    recognizer = Recognizer(model, **vars(search))
    assert recognizer.transcribe(take).text != Recognizer(plain).transcribe(take).text
    with serving(sanitized, model, blob_of(model, search=search)) as board:
        assert_as_in_python(board, recognizer, take)


DEVICES = {
    "another rotation order": {"order": "ZXY"},
    "left-handed": {"hand": "left"},
    "other rates": {"rate": 119.88, "emg_rate": 230},
    "slower than the frames": {"rate": 7},
    "EMG begins late": {"offset": 1.37},
    "EMG begins early, and ends early": {"offset": -2.11},
    "EMG begins after the end": {"offset": 100},
    "one sample": {"seconds": 0.001},
}


def test_other_devices_and_signers(made_up, runtime, serving):
    model = made_up.model(blank=1)
    with serving(runtime, model) as board:
        for settings in DEVICES.values():
            assert_as_in_python(board, Recognizer(model), made_up.recording(**settings), least=0)
        alone = Recording({"motion": made_up.recording().streams["motion"]})
        assert_as_in_python(board, Recognizer(model), alone)


def test_a_long_median_on_the_second_stream_does_not_stall_the_first(made_up, sanitized, serving):
    model = made_up.model(streams={"motion": {}, "emg": {"emg": True, "median": 1}})
    with serving(sanitized, model) as board:
        assert_as_in_python(board, Recognizer(model), made_up.recording(4, emg_rate=100, offset=0.8))


@pytest.mark.parametrize("name", ["rescoring", "classifier"])
def test_partials_come_as_in_python(name, made_up, portable, serving):
    model, take = made_up.model(**RECIPES[name]), made_up.recording(8, emg_rate=300).streams
    with serving(portable, model) as board:
        shown = []
        for stream in (Recognizer(model).stream(), board.stream()):
            chunks = [
                {"motion": take["motion"][n : n + 1], "emg": take["emg"][5 * n :][:5]} for n in range(480)
            ]
            events = [event for chunk in chunks for event in stream.feed(chunk)]
            events += [event for event in stream.finish() if event.final]
            shown.append([(event.final, event.segment.text) for event in events])
    assert shown[0] == shown[1]
    assert sum(not final for final, _ in shown[0]) > 3


def test_confidence_is_at_most_that_of_the_weakest_word(made_up, portable, serving):
    model, take = made_up.model(**RECIPES["rescoring"]), made_up.recording(15)
    with serving(portable, model) as board:
        pairs = zip(segments_on(board, take)[0], Recognizer(model).transcribe(take).segments, strict=True)
    for found, expected in pairs:
        assert 0 < found.confidence <= min(word.confidence for word in expected.words) + 0.01


@pytest.mark.parametrize("int8", [False, True])
def test_wild_values_spoil_no_later_sentence(int8, made_up, sanitized, serving):
    model = made_up.model(**RECIPES["rescoring"], blank=4)
    clean, wild = made_up.recording(30), made_up.recording(30)
    for signal in wild.streams.values():
        for second, value in enumerate([np.nan, np.inf, -3e38, 1e20]):
            signal.values[round(second * signal.rate) :][: round(signal.rate / 2), second % 2 :: 2] = value
    with serving(sanitized, model, blob_of(model, int8)) as board:
        spoiled, expected = (timed(segments_on(board, take)[0]) for take in (wild, clean))
    assert spoiled != expected
    assert spoiled[-3:] == expected[-3:]


def test_one_huge_sample_is_a_gap_with_a_warning_in_python_and_in_c(made_up, sanitized, serving):
    model, clean, spiked = made_up.model(blank=1), made_up.recording(), made_up.recording()
    for name, row, column in (("emg", 700, 0), ("motion", 100, 4), ("motion", 200, 9)):
        clean.streams[name].values[row, column], spiked.streams[name].values[row, column] = np.nan, 3e38
    expected, in_python = (Recognizer(model).transcribe(take) for take in (clean, spiked))
    with serving(sanitized, model) as board:
        stream = board.stream()
        in_c = [event.segment for event in [*stream.feed(spiked.streams), *stream.finish()] if event.final]
    assert timed(in_c) == timed(in_python.segments) == timed(expected.segments) != []
    for warnings in (stream.warnings, in_python.warnings):
        assert any("cheek is 3e+38 at 1.40 s" in warning for warning in warnings)


@pytest.mark.parametrize("order", ["YXZ", "ZYX", "XZY"])
def test_a_gap_in_one_angle_is_bridged_as_in_python(order, made_up, portable, serving):
    model, take = made_up.model(blank=1), made_up.recording(order=order)
    for column in range(9):
        take.streams["motion"].values[35 * column + 10 :][:25, column] = np.nan
    with serving(portable, model) as board:
        assert_as_in_python(board, Recognizer(model), take)


def test_gaps_are_bridged_and_reported_as_in_python(made_up, sanitized, serving):
    model, take = made_up.model(blank=1), made_up.recording()
    take.streams["motion"].values[:40, 4] = take.streams["motion"].values[100:130] = np.nan
    take.streams["emg"].values[900:1200, 0] = np.nan
    with serving(sanitized, model) as board:
        assert_as_in_python(board, Recognizer(model), take)
        stream = board.stream()
        stream.feed(take.streams)
    assert sum("a gap of over" in warning for warning in stream.warnings) == 3


def test_a_text_that_outgrows_its_room_is_cut_at_a_character_and_reported(made_up, sanitized, serving):
    model, take = (
        made_up.model([" ".join(letter * 301 for letter in "سلامخ")], blank=-9),
        made_up.recording(4),
    )
    with serving(sanitized, model) as board:
        stream = board.stream()
        texts = [
            event.segment.text for event in [*stream.feed(take.streams), *stream.finish()] if event.final
        ]
    expected = [segment.text for segment in Recognizer(model).transcribe(take).segments]
    assert texts == [text.encode()[:2047].decode(errors="ignore") for text in expected] != expected
    assert "outgrew" in stream.warnings[0]


def test_a_search_that_outgrows_an_int8_state_says_so_and_goes_on(made_up, sanitized, serving):
    rules = replace(made_up.RULES, longest=150, trailing_blank=100, trailing_rest=100)
    model = made_up.model(**RECIPES["rescoring"], blank=-9, rules=rules, decoding={"beam": 2})
    model.network.decoder.output.bias.data[0] = -30  # it never wants to stop
    with serving(sanitized, model, blob_of(model, int8=True)) as board:
        stream = board.stream()
        events = [*stream.feed(made_up.recording(25).streams), *stream.finish()]
    assert "outgrew" in stream.warnings[0]
    assert [event.segment.end for event in events if event.final][-1] == pytest.approx(25, abs=1)


def test_a_released_blob_still_runs_and_is_known_as_its_model(sanitized, serving):
    """The stored blob is never written anew. If this fails, the blob needs a new format beside the old."""
    stored = Path(__file__).parents[1] / "stored/format1"
    model, blob = (
        Model.open(stored / "suit.safetensors"),
        Path(__file__).with_name("stored") / "suit.format1.bin",
    )
    take = Recording({"motion": read(stored / "session.bvh.gz"), "emg": read(stored / "session.emg.csv.gz")})
    with serving(sanitized, model, blob.read_bytes()) as board:
        assert_as_in_python(board, Recognizer(model), take)
