from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import translator
from translator import Signal
from translator.features.binding import other_side
from translator.recognizer.confidence import Confidence, Evidence, agreements
from translator.signal import concatenate


@pytest.fixture(scope="module")
def example(toy_run):
    motion, emg = (translator.read(toy_run.folder / name) for name in ("session.bvh", "session.emg.csv"))
    return translator.load(toy_run.model), motion, emg, (toy_run.folder / "session.txt").read_text().strip()


def exported(motion, order="YXZ", change=lambda joint, rotation: rotation, rename=str, displaced=False):
    channels, columns = [], []
    for joint, own in motion.rotation_orders.items():
        angles = motion.values[:, [motion.channels.index(f"{joint}.{axis}rotation") for axis in own]]
        rotation = change(joint, Rotation.from_euler(own, angles, degrees=True))
        if displaced:
            channels += [f"{joint}.{axis}position" for axis in "XYZ"]
            columns.append(np.full((len(motion), 3), 12.5))
        channels += [f"{rename(joint)}.{axis}rotation" for axis in order]
        columns.append(rotation.as_euler(order, degrees=True, suppress_warnings=True))
    return Signal(channels, np.hstack(columns), motion.rate)


def turned_around(joint, rotation):
    return Rotation.from_euler("Y", 140, degrees=True) * rotation if joint == "Hips" else rotation


def reflected(joint, rotation):
    mirror = np.diag([-1, 1, 1])
    return Rotation.from_matrix(mirror @ rotation.as_matrix() @ mirror)


EXPORTS = {
    "another order": lambda motion: exported(motion, "ZXY"),
    "with displacement": lambda motion: exported(motion, displaced=True),
    "facing away": lambda motion: exported(motion, change=turned_around),
    "a rig prefix": lambda motion: exported(motion, rename="rig:{}".format),
    "twice the rate": lambda motion: replace(motion, values=np.repeat(motion.values, 2, axis=0), rate=120),
    "half the rate": lambda motion: replace(motion, values=motion.values[::2], rate=30),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_the_same_motion_gives_the_same_text(example, export):
    recognizer, motion, emg, text = example
    transcript = recognizer.transcribe({"motion": EXPORTS[export](motion), "emg": emg})
    assert (transcript.text, transcript.warnings) == (text, ())


def test_a_left_handed_signer_is_mirrored(example):
    recognizer, motion, emg, text = example
    signals = {"motion": exported(motion, change=reflected, rename=other_side), "emg": emg}
    mirrored = recognizer.transcribe(signals, hand="left").segments[0]
    original = recognizer.transcribe({"motion": motion, "emg": emg}).segments[0]
    assert (mirrored.text, mirrored.confidence) == (text, pytest.approx(original.confidence, abs=1e-4))


def test_without_emg_the_motion_is_decoded_with_a_warning(example):
    recognizer, motion, _, text = example
    transcript = recognizer.transcribe(motion)
    assert (transcript.text, ["'emg'" in warning for warning in transcript.warnings]) == (text, [True])


def test_an_nbest_list_is_distinct_and_best_first(toy_run):
    (segment,) = translator.load(toy_run.model, nbest=3).transcribe(toy_run.folder / "session.bvh").segments
    assert len({each.text for each in segment.alternatives}) == 3
    assert segment.alternatives[0].text == segment.text
    assert segment.alternatives[0].score > segment.alternatives[1].score >= segment.alternatives[2].score


def test_the_best_path_through_the_log_probabilities_spells_the_text(lab_run, glove):
    recognizer = translator.load(lab_run.model)
    path = recognizer.log_probs(glove("three one two")).argmax(axis=1)
    assert [recognizer.tokens[token] for token, _ in groupby(path) if token] == ["three", "one", "two"]


FAULTS = {
    "other units": (lambda values: values * [1, 1, 1, 9.81, 1, 1], "acc_x, acc_y, acc_z: much larger than"),
    "dead": (lambda values: np.where(np.arange(6) == 1, 500, values), "next to no change in index"),
    "swapped": (lambda values: values[:, [2, 1, 0, 3, 4, 5]], "thumb"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_unfamiliar_input_is_reported_by_channel(lab_run, glove, fault):
    recognizer, (spoil, message) = translator.load(lab_run.model), FAULTS[fault]
    signal = concatenate([glove("one two three four") for _ in range(5)])
    assert recognizer.transcribe(signal).warnings == ()
    assert message in " ".join(recognizer.transcribe(replace(signal, values=spoil(signal.values))).warnings)


def test_calibration_learns_how_often_words_are_right():
    evidence = [Evidence(0.99, 0.99)] * 1000 + [Evidence(0.6, 0.6)] * 1000
    right = [True] * 800 + [False] * 200 + [True] * 300 + [False] * 700
    assert Confidence.fit(evidence, right)(evidence[999:1001]) == pytest.approx([0.8, 0.3], abs=0.02)


def test_agreement_is_the_probability_of_the_sentences_that_have_the_word():
    sentences = [["a", "b", "c"], ["a", "c"], ["a", "b", "d"]]
    assert agreements(sentences, np.log([0.5, 0.3, 0.2])) == pytest.approx([1, 0.7, 0.8])


@pytest.mark.parametrize("options", [{"offsets": {"glove": float("nan")}}, {"rates": {"glove": "20"}}])
def test_an_offset_or_a_rate_is_a_number(lab_run, glove, options):
    with pytest.raises(translator.InputError, match="must be numbers"):
        translator.load(lab_run.model).transcribe(glove("one"), **options)


@pytest.mark.parametrize("option", [{"hotwords": ["one"]}, {"beam": 2.5}])
def test_an_option_of_the_wrong_kind_is_named(lab_run, option):
    with pytest.raises(translator.InputError, match=next(iter(option))):
        translator.load(lab_run.model, **option)
