import json

import numpy as np
import pytest
import pywt
import scipy.stats
from scipy.spatial.transform import Rotation

from translator import InputError, Recording, Signal
from translator.features.extraction import Extraction, extract
from translator.features.fitting import fit_stream, informative, narrowed
from translator.features.specification import Pipeline
from translator.features.statistics import STATISTICS
from translator.recipe import StreamSettings

IMU = ("ax", "ay", "az", "gx", "gy", "gz")
UNIT = {"acceleration": IMU[:3], "rotation_rate": IMU[3:]}


def pipeline_for(signal, **settings):
    pipeline = Pipeline((fit_stream("s", StreamSettings(**settings), [signal]),), signal.rate)
    return Pipeline.from_json(json.loads(json.dumps(pipeline.to_json())))


def features(signal, **settings):
    pipeline = pipeline_for(signal, **settings)
    frames, _ = extract(pipeline, Recording({"s": signal}))
    return dict(zip(pipeline.streams[0].features, frames.T, strict=True))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *(("mean", 1), ("minimum", -2), ("maximum", 4), ("rms", 5**0.5), ("deviation", 2), ("mav", 1.8)),
        *(("mad", 1.6), ("wl", 13 / 4), ("zc", 2 / 4), ("ssc", 2 / 3)),
    ],
)
def test_statistics_worked_out_on_paper(name, expected):
    assert STATISTICS[name](np.array([1.0, -2, 4, 2, 0])) == pytest.approx([expected])


def test_the_transforms_agree_with_their_definitions():
    noise, time = np.random.default_rng(0).gamma(2, size=64), np.arange(64)
    assert STATISTICS["moments"](noise) == pytest.approx(
        [scipy.stats.skew(noise), scipy.stats.kurtosis(noise)]
    )
    assert STATISTICS["moments"](np.full(9, 0.1)).tolist() == [0, 0]
    assert STATISTICS["dct"](np.cos(3 * np.pi * (time + 0.5) / 64)) == pytest.approx([0, 0, 0.5, 0])
    assert STATISTICS["stft"](np.sin(2 * np.pi * 0.33 * time)).argmax() == 2  # 0.25 to 0.375 of the rate
    details = pywt.wavedec(noise, "db2", level=3)[:0:-1]
    assert STATISTICS["wavelet"](noise) == pytest.approx([np.sqrt(np.mean(own**2)) for own in details])


def test_running_statistics_are_of_the_last_span():
    ramp = Signal(("flex",), np.arange(20.0)[:, None] ** 2, 10)
    own = features(ramp, statistics=["minimum", "wl"], span=0.5)
    assert (own["flex"][9], own["flex.minimum"][9], own["flex.wl"][9]) == (81, 25, (81 - 25) / 0.4)


def test_amplitudes_of_emg_are_logarithms_and_counts_are_not():
    noise = np.random.default_rng(0).normal(size=(2000, 1)) * np.repeat([0.01, 10, 100, 100], 500)[:, None]
    own = features(Signal(("emg",), noise, 1000), statistics=["mav", "zc"], span=0.4)
    assert own["emg.mav"][1499] - own["emg.mav"][999] == pytest.approx(np.log(10), abs=0.15)
    assert 200 < own["emg.zc"][1499] < 700


def test_correlations_show_which_electrodes_share_a_muscle_whatever_their_gain():
    shared, own = np.random.default_rng(0).normal(size=(2, 4000))
    values = np.column_stack([shared, 100 * (0.6 * shared + 0.8 * own), -shared / 100, 0 * own])
    signal, settings = Signal(("a", "b", "c", "dead"), values, 1000), {"emg": True, "correlations": True}
    found = {
        name: each.mean() for name, each in features(signal, span=0.1, **settings).items() if "." in name
    }
    expected = {"a.correlation1": 0.6, "b.correlation1": -0.6, "a.correlation2": -1}
    assert found == pytest.approx(
        expected | dict.fromkeys(("c.correlation1", "dead.correlation1", "b.correlation2"), 0), abs=0.04
    )
    pipeline = pipeline_for(signal, **settings)
    extraction = Extraction(pipeline)
    chunks = [extraction.push({"s": signal[first : first + 7]}) for first in range(0, 70, 7)]
    whole, _ = extract(pipeline, Recording({"s": signal[:70]}))
    np.testing.assert_array_equal(np.concatenate([*chunks, extraction.finish()]), whole)


def test_an_angle_difference_is_the_one_joint_seen_from_the_other():
    degrees = np.random.default_rng(0).uniform(-170, 170, (5, 6))
    names = [f"{joint}.{axis}rotation" for joint in ("Index", "Ring") for axis in "YXZ"]
    own = features(Signal(names, degrees, 10), angles=[("Index", "Ring")])
    index, ring = (Rotation.from_euler("YXZ", part, degrees=True) for part in np.split(degrees, 2, axis=1))
    found = np.transpose([own[f"Index~Ring.y{axis}"] for axis in "xyz"])
    np.testing.assert_allclose(found, (ring.inv() * index).apply([0, 1, 0]), atol=1e-5)
    assert features(Signal(("a", "b"), [[5.0, 2.0]], 10), angles=[("a", "b")])["a~b.difference"] == [3]


def turning_imu():
    """Tilted by 30 degrees; turns by 90 about the vertical in the first second, then stands for two."""
    up = Rotation.from_euler("x", 30, degrees=True).inv().apply([0, 0, 1])
    return Signal(
        IMU, np.hstack([np.tile(9.8 * up, (300, 1)), np.outer(90 * (np.arange(300) < 100), up)]), 100
    )


def test_orientation_follows_a_turn_and_forgets_the_heading_at_rest():
    def x_axis(frame, **unit):
        own = features(turning_imu(), orientation=[UNIT | unit])
        assert own["orientation1.yz"] == pytest.approx(0.5, abs=0.02)  # the tilt, from the first frame on
        return [own[f"orientation1.x{axis}"][frame] for axis in "xyz"]

    assert x_axis(0) == pytest.approx([1, 0, 0], abs=0.03)
    assert x_axis(150) == pytest.approx([0, 1, 0], abs=0.03)
    assert x_axis(250) == pytest.approx([1, 0, 0], abs=0.03)
    assert x_axis(250, reset=None) == pytest.approx([0, 1, 0], abs=0.03)


def test_chunks_equal_the_whole_and_narrowing_keeps_what_is_derived_from():
    values = turning_imu().values + np.random.default_rng(0).normal(size=(300, 6)) * [0, 1, 1, 1, 1, 1]
    signal = Signal(("still", *IMU), np.insert(values, 0, 1, axis=1), 100)
    for settings in ({"statistics": list(STATISTICS)}, {"orientation": [UNIT], "angles": [("ay", "az")]}):
        pipeline = pipeline_for(signal, emg=False, **settings)
        whole, _ = extract(pipeline, Recording({"s": signal}))
        kept = informative(pipeline, [whole])
        extraction = Extraction(narrowed(pipeline, kept))
        chunks = [extraction.push({"s": signal[first : first + 7]}) for first in range(0, 300, 7)]
        np.testing.assert_array_equal(np.concatenate([*chunks, extraction.finish()]), whole[:, kept])
    assert kept[:2] == [1, 2]
    assert pipeline.branches == (0,) * 7 + (1,) + (2,) * 6


def test_a_misspelled_column_is_named():
    with pytest.raises(InputError, match=r"streams\.s\.angles: .* no column 'azz'\. Did you mean 'az'"):
        features(turning_imu(), angles=[("ax", "azz")])


def test_a_classifier_tells_emg_in_short_takes_without_a_name_or_a_true_rate():
    rng = np.random.default_rng(0)
    takes = [np.column_stack([rng.normal(0, n, 40), n + rng.normal(0, 0.1, 40)]) for n in range(1, 9)]
    signals = [Signal(("a", "flex"), take, 50) for take in takes]
    assert fit_stream("s", StreamSettings(), signals, by_noise=True).emg == ("a",)
    assert fit_stream("s", StreamSettings(), signals).emg == ()
