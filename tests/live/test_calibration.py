import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from translator.errors import InputError
from translator.live.calibration import Calibration, calibratable, measure_ranges, read_ranges
from translator.live.recorder.sensor_health import SensorHealth
from translator.signal import Signal

RNG = np.random.default_rng(0)


def held(channels, values, noise=1.0):
    return Signal(channels, np.array(values) + RNG.normal(0, noise, (60, len(values))), 40)


def test_flex_sensors_and_headings_are_known_by_their_names():
    yes = ["flex1", "Thumb", "index_bend", "glove2_flex5", "yaw", "Heading (deg)", "qw", "qx", "qy", "qz"]
    no = ["acc_x", "thumb_ax", "ring_gyro_z", "index_x", "pitch", "yaw_rate", "q1", "bearing", "flexor_emg"]
    no += ["RightHandIndex1.Xrotation", "frame_index"]
    signal = Signal((*yes, *no), np.zeros((1, len(yes) + len(no))))
    assert calibratable(signal) == yes
    assert calibratable(Signal(("a1", "a2", "b"), np.zeros((1, 3))), ["A*"]) == ["a1", "a2"]


def test_two_wearings_give_the_same_values():
    channels, bends = ("flex1", "flex2", "acc"), np.linspace(0, 1, 11)[:, None]
    for low, high in (([300, 800], [700, 200]), ([420, 760], [650, 330])):
        straight, bent = held(channels, [*low, 9]), held(channels, [*high, 9])
        ranges, unresponsive = measure_ranges(channels[:2], straight, straight, bent)
        raw = np.column_stack([low + bends * np.subtract(high, low), np.full(11, 9)])
        signal = ranges.applied(Signal(channels, raw))
        assert signal.channels == ("flex1_cal", "flex2_cal", "acc") and not unresponsive
        np.testing.assert_allclose(signal.values, np.column_stack([bends, bends, raw[:, 2]]), atol=0.01)


@pytest.mark.parametrize("facing", [0, 100, 179.9, -120])
def test_the_way_the_signer_faces_does_not_matter(facing):
    channels = ("qw", "qx", "qy", "qz", "yaw")

    def seen(rotations, yaws):
        turned = (Rotation.from_euler("z", facing, degrees=True) * rotations).as_quat()[:, [3, 0, 1, 2]]
        return Signal(channels, np.column_stack([turned, (facing + yaws + 180) % 360 - 180]))

    rest = seen(Rotation.from_euler("x", [[20]] * 20, degrees=True), np.tile([-0.5, 0.5], 10))
    rest.values[::2, :4] *= -1
    signing, yaws = Rotation.random(30, random_state=1), np.linspace(-90, 90, 30)
    values = measure_ranges(channels, rest, rest, rest)[0].applied(seen(signing, yaws)).values
    assert (Rotation.from_quat(values[:, [1, 2, 3, 0]]) * signing.inv()).magnitude().max() < 1e-6
    np.testing.assert_allclose(values[:, 4], yaws, atol=1e-6)


def test_a_sensor_without_a_range_is_named_and_its_noise_stays_small():
    channels = ("flex1", "flex2")
    straight, bent = held(channels, [300, 500]), held(channels, [700, 501])
    ranges, unresponsive = measure_ranges(channels, straight, straight, bent)
    assert unresponsive == ["flex2"] and np.abs(ranges.applied(bent).values[:, 1]).max() < 0.02


def test_a_stored_calibration_keeps_its_meaning(tmp_path):
    (tmp_path / "calibration.json").write_text(
        '{"format_version": 1, "streams": {"glove": {"flex": {"a": [100, 300]}, "yaw": {"yaw": 170},'
        ' "quaternions": []}}}'
    )
    layouts = {"glove": ("a_cal", "yaw_cal")}
    calibration = Calibration(layouts, read_ranges(tmp_path / "calibration.json", layouts))
    for other in ({"glove": ("a", "yaw")}, {"sensors": layouts["glove"]}):
        with pytest.raises(InputError, match="gives glove/a_cal, glove/yaw_cal, but"):
            read_ranges(tmp_path / "calibration.json", other)
    unnamed = Signal(("column1", "column2"), [[150, -170]])
    signal = calibration.applied({"glove": unnamed})["glove"]
    assert (
        signal.values.tolist() == [[0.25, 20]] and calibration.applied({"glove": signal})["glove"] is signal
    )
    with pytest.raises(InputError, match="lacks a, yaw"):
        calibration.applied({"glove": Signal(("b",), [[1]])})


def test_dead_and_saturated_channels_are_named_once_in_a_while():
    wave = np.sin(np.linspace(0, np.pi, 100)) * 700 + RNG.normal(0, 2, 100)
    quiet = np.concatenate([np.full(40, 200), 200 + wave[20:80]])
    columns = {"fine": wave, "dead": 0 * wave, "gone": np.nan * wave, "high": np.minimum(wave + 500, 1023)}
    columns |= {"quiet": quiet, "button": wave > 300, "label": 0 * wave}
    take, health = Signal(tuple(columns), np.column_stack(list(columns.values())).round()), SensorHealth()
    dead, saturated = health.warnings(take)
    assert dead.startswith("dead, gone did not change") and saturated.startswith("high saturated")
    assert [len(health.warnings(take)) for _ in range(10)] == [0] * 9 + [2]


def test_only_a_joint_that_has_moved_can_die():
    channels, health = ("Arm.Xrotation", "Hand.Xrotation", "Foot.Xrotation"), SensorHealth()
    ramp = np.arange(20.0)[:, None]
    assert health.warnings(Signal(channels, ramp * [1, 1, 0])) == []
    assert health.warnings(Signal(channels, ramp * [1, 0, 0]))[0].startswith("Hand did not")
