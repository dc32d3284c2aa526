"""A glove with a real inertial unit: its faults are noticed, and `adapt` puts them right."""

import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import translator
from translator.device.blob import identity
from translator.features.corrections import RigidUnit
from translator.features.extraction import extract
from translator.live.models import ActiveModel
from translator.live.wearing import WearingWatch
from translator.recognizer.model import Model
from translator.signal import Recording, concatenate
from translator.training.adaptation.wearing_search import find_wearing
from translator.training.safeguards.prototypes import moved_prototypes
from translator.training.safeguards.rehearsal import rehearsed
from translator.training.tasks.classification.normalization import normalized_for

CHANNELS = ("thumb", "index", "middle", "acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
SIGNS = ("a", "b", "c", "d", "e")


def take(sign, rng):
    """Each sign tilts the hand and bends the fingers in its own way."""
    shape = np.random.default_rng(ord(sign)).normal(size=(2, 6)) + rng.normal(0, 0.05, (2, 6))
    phase = np.linspace(0, np.pi, rng.integers(28, 34))
    path = np.column_stack([np.sin(phase), np.sin(2 * phase)]) @ shape
    tilt = 0.4 * path[:, 3:]
    gravity = Rotation.from_rotvec(tilt).inv().apply([0, 0, 9.81])
    values = np.hstack([500 + 100 * path[:, :3], gravity, 20 * np.gradient(tilt, axis=0)])
    return values + rng.normal(0, [2, 2, 2, 0.05, 0.05, 0.05, 0.02, 0.02, 0.02], values.shape)


def signal(sign, rng, change=lambda values: values):
    return translator.Signal(CHANNELS, change(take(sign, rng)), 20)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rng = np.random.default_rng(0)
    takes = [{"text": s, "signer": f"s{n % 3}", "glove": signal(s, rng)} for s in SIGNS for n in range(24)]
    recipe = {"streams": {"glove": {}}, "units": "labels", "model": {"width": 32}, "training": {"epochs": 3}}
    return translator.train(recipe, takes=takes, out=tmp_path_factory.mktemp("faults"))


def turned(values):
    rotation = Rotation.from_rotvec([110, 0, 0], degrees=True)
    return np.hstack([values[:, :3], rotation.apply(values[:, 3:6]), rotation.apply(values[:, 6:])])


# The change, a part of the warning, and a part of what `adapt` finds.
CORRECTABLE = {
    "turned": (turned, "unit (acc_x, acc_y, acc_z) seems to be turned", "is turned by about 110 degrees"),
    "in g": (
        lambda values: values / [1, 1, 1, 9.81, 9.81, 9.81, 1, 1, 1],
        "acc_x, acc_y, acc_z: much smaller than in training",
        "acc_x, acc_y, acc_z are in other units: 9.81 times smaller",
    ),
    "zero": (
        lambda values: values + 300 * np.eye(9)[1],
        "index: the zero seems to have moved",
        "the zero of index has moved",
    ),
    "swapped": (
        lambda values: values[:, [2, 1, 0, *range(3, 9)]],
        "thumb and middle seem to be swapped",
        "thumb and middle are swapped",
    ),
}
BROKEN = {
    "stuck": (lambda values: np.where(np.arange(9) == 1, 480, values), "next to no change in index"),
    "saturated": (
        lambda values: np.where(np.arange(9) == 1, values.clip(470, 530), values),
        "index: held at one end",
    ),
}


def warnings_of(model, change=lambda values: values):
    recognizer, rng = translator.load(model), np.random.default_rng(1)
    return [" ".join(recognizer.transcribe(signal(s, rng, change)).warnings) for s in SIGNS * 2]


def test_clean_input_has_no_warning(run):
    assert warnings_of(run) == [""] * 10


@pytest.mark.parametrize("fault", [*CORRECTABLE, *BROKEN])
def test_a_warning_names_the_sensor_the_cause_and_the_command(run, fault):
    change, cause, *_ = (CORRECTABLE | BROKEN)[fault]
    command = "`translate inspect" if fault in BROKEN else "`translate adapt"
    assert sum(cause in said and command in said for said in warnings_of(run, change)) >= 7


def test_only_the_segments_after_a_sensor_sticks_are_warned_of_however_the_input_is_cut(lab_run, glove):
    takes = [glove("one two") for _ in range(4)]
    takes = [replace(t, values=np.pad(t.values, [(0, 60), (0, 0)], "edge")) for t in takes]
    whole = concatenate(takes)
    whole.values[len(takes[0]) + len(takes[1]) :, 1] = 500
    recognizer = translator.load(lab_run.model)
    transcript = recognizer.transcribe(whole)
    assert ["index" in " ".join(segment.warnings) for segment in transcript.segments] == [
        False,
        False,
        True,
        True,
    ]
    assert transcript.warnings == transcript.segments[-1].warnings
    for size in (1, 37):
        stream = recognizer.stream()
        events = [e for first in range(0, len(whole), size) for e in stream.feed(whole[first : first + size])]
        finals = [event.segment for event in events + stream.finish() if event.final]
        assert (tuple(finals), stream.warnings) == (transcript.segments, transcript.warnings)


@pytest.mark.parametrize("fault", CORRECTABLE)
def test_the_wearing_is_found_from_takes_without_texts(run, fault, tmp_path):
    change, _, finding = CORRECTABLE[fault]
    rng, signs = np.random.default_rng(2), "aaaaaaaabbbbcc"  # two signs never come, and one is most of all
    takes = [{"glove": signal(sign, rng, change)} for sign in signs]
    adapted = translator.adapt(takes, model=run, out=tmp_path / "new.safetensors")
    (found,) = adapted.results["findings"]
    assert finding in found
    recognizer = translator.load(adapted)
    assert [recognizer.transcribe(signal(sign, rng, change)).text for sign in SIGNS] == list(SIGNS)
    assert warnings_of(adapted, change) == [""] * 10


def test_a_stuck_channel_is_reported_and_never_corrected(run, tmp_path, caplog):
    rng = np.random.default_rng(2)
    takes = [{"glove": signal(sign, rng, BROKEN["stuck"][0])} for sign in SIGNS * 3]
    adapted = translator.adapt(takes, model=run, out=tmp_path / "new.safetensors")
    assert not adapted.results["findings"] and "index seems stuck" in caplog.text


def test_known_signs_stay_known_where_adapting_spreads_their_embeddings(run):
    def triple(network, inputs, encoded):
        encoded.memory.mul_(3)

    old = Model.open(run)
    wider = replace(old, network=copy.deepcopy(old.network))
    wider.network.register_forward_hook(triple)
    kept = rehearsed(old)
    moved = moved_prototypes(old, wider, kept, [])
    assert moved.prototypes.scales == pytest.approx(old.prototypes.scales / 3, rel=1e-3)


def test_decode_names_its_guesses_where_the_format_has_no_flag(translate, run, tmp_path):
    for sign in "af":
        values = take(sign, np.random.default_rng(5))
        np.savetxt(tmp_path / f"{sign}.csv", values, "%.3f", ",", header=",".join(CHANNELS), comments="")
    assert "does not know" not in translate("decode", tmp_path / "a.csv", "--model", run.model).err
    guessed = translate("decode", tmp_path / "f.csv", "--model", run.model)
    assert f"does not know. Guessed: '{guessed.out.strip()}'" in guessed.err


def test_nothing_is_found_in_a_good_wearing_whatever_the_signs(run):
    model, rng = Model.open(run), np.random.default_rng(3)
    for sign in SIGNS:
        recordings = [translator.Recording({"glove": signal(sign, rng)}) for _ in range(10)]
        assert find_wearing(model, recordings, None).model is model


def test_a_model_without_references_is_corrected_too(run):
    model, rng = replace(Model.open(run), references={}), np.random.default_rng(4)
    recordings = [translator.Recording({"glove": signal(sign, rng, turned)}) for sign in SIGNS * 3]
    assert "is turned by about" in find_wearing(model, recordings, None).findings[0]


def test_turning_a_unit_keeps_what_its_quaternion_says_of_the_world():
    pose, turn, vector = Rotation.random(random_state=0), Rotation.random(random_state=1), [1.0, 2.0, 3.0]
    values = np.array([*vector, *pose.as_quat(scalar_first=True)])
    moved = RigidUnit("", ((0, 1, 2),), ((3, 4, 5, 6),)).turned(turn).applied(values)
    assert moved[:3] == pytest.approx(turn.apply(vector))
    assert Rotation.from_quat(moved[3:], scalar_first=True).apply(moved[:3]) == pytest.approx(
        pose.apply(vector)
    )


def test_signs_outside_the_vocabulary_are_unknown_until_they_are_added(translate, run, tmp_path):
    def read(model, signs):
        recognizer, rng = translator.load(model), np.random.default_rng(5)
        return [
            (s.text, s.unknown) for sign in signs for s in recognizer.transcribe(signal(sign, rng)).segments
        ]

    assert read(run, SIGNS) == [(sign, False) for sign in SIGNS]
    others = read(run, "fghijk")
    assert others and all(unknown for _, unknown in others)
    rng = np.random.default_rng(6)
    takes = [{"text": sign, "glove": signal(sign, rng)} for sign in "fg" * 5]
    adapted = translator.adapt(takes, model=run, out=tmp_path / "more.safetensors", add_signs=True)
    assert sorted(adapted.results["added"]) == ["f", "g"]
    assert read(adapted, "abcdefg") == [(sign, False) for sign in "abcdefg"]


def test_live_offers_a_corrected_model_and_keeps_the_one_in_use(run):
    model, rng = ActiveModel("glove", translator.load(run)), np.random.default_rng(7)
    with ThreadPoolExecutor(1) as worker:
        watch = WearingWatch(worker, "right")
        for sign in SIGNS * 10:
            signing = signal(sign, rng, turned)
            for segment in model.recognizer.transcribe(signing).segments:
                watch.add(model, segment, {"glove": signing}.copy)
    offered = watch.offers["glove (corrected)"].recognizer
    assert [offered.transcribe(signal(sign, rng, turned)).text for sign in SIGNS] == list(SIGNS)
    assert model.recognizer.transcribe(signal("a", rng, turned)).warnings


@pytest.mark.parametrize("signs", ["abcde" * 4, "a" * 30 + "bcde"])
def test_a_signers_offset_is_measured_without_texts_however_often_each_sign_comes(run, signs):
    model, rng = Model.open(run), np.random.default_rng(1)
    moved = 0.3 * np.array(model.scaling.deviation) * np.eye(9)[0]
    takes = [Recording({"glove": signal(sign, rng, lambda values: values + moved)}) for sign in signs]
    normalized = normalized_for(model, [extract(model.pipeline, take)[0] for take in takes], None)
    shifts = (np.array(normalized.scaling.mean) - model.scaling.mean) / model.scaling.deviation
    assert 0.18 < shifts[0] < 0.3  # five signs move it five sevenths of the way
    assert np.abs(shifts[1:]).max() < 0.05


def test_a_model_that_was_only_normalised_says_so_and_is_another_to_a_board(translate, run, tmp_path):
    rng = np.random.default_rng(1)
    for sign in SIGNS:
        np.savetxt(
            tmp_path / f"{sign}.csv", take(sign, rng), "%.3f", ",", header=",".join(CHANNELS), comments=""
        )
    (tmp_path / "new.csv").write_text("\n".join(["glove", *(f"{sign}.csv" for sign in SIGNS)]))
    out = tmp_path / "mine.safetensors"
    said = translate("adapt", tmp_path / "new.csv", "--model", run.model, "--out", out).out
    assert "Normalised the features" in said and "The weights are unchanged" in said
    assert identity(Model.open(out)) != identity(Model.open(run))
