import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from translator.errors import InputError
from translator.features.extraction import extract
from translator.features.fitting import fit_stream
from translator.features.invariants import Affine, Tilt, TurnRate, Unroll
from translator.features.operations import Median
from translator.features.sensors import find_sensors
from translator.features.specification import Pipeline
from translator.features.wearing import Take, with_sensors
from translator.recipe import StreamSettings
from translator.signal import Recording, Signal

NAMES = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z", "qw", "qx", "qy", "qz")


def arm(seed):
    """The orientation of a forearm, whose x axis points along it, for two seconds at 50 Hz."""
    swing = np.random.default_rng(seed).normal(0, 0.25, (2, 3))
    phase = np.linspace(0, np.pi, 100)
    return Rotation.from_rotvec(np.column_stack([np.sin(phase), np.sin(2 * phase)]) @ swing)


def band(seed, roll=0, heading=0, inverse=False, sign=1):
    worn = (
        Rotation.from_euler("z", heading, degrees=True)
        * arm(seed)
        * Rotation.from_euler("x", roll, degrees=True)
    )
    rates = 50 * (worn[:-1].inv() * worn[1:]).as_rotvec()
    quaternion = sign * 16384 * (worn.inv() if inverse else worn).as_quat()[:, [3, 0, 1, 2]]
    return Signal(
        NAMES, np.hstack([worn.inv().apply([0, 0, 9.8]), np.vstack([rates[:1], rates]), quaternion]), 50
    )


def fitted(takes, **settings):
    settings = StreamSettings(**settings)
    return with_sensors(fit_stream("band", settings, [take.signal for take in takes]), settings, takes)


def wearings(rolls, headings, **options):
    pairs = enumerate(zip(rolls, headings, strict=True))
    return [Take(band(seed, *pair, **options), f"s{number}") for number, pair in pairs for seed in range(6)]


def frames(stream, signal):
    return extract(Pipeline((stream,), 25), Recording({"band": signal}))[0]


def invariants(stream):
    return [type(operation) for operation in stream.operations[1:]]


@pytest.mark.parametrize("inverse", [False, True])
def test_a_band_gives_the_same_frames_at_any_roll_heading_and_sign(inverse):
    stream = fitted(wearings([0, 70, 160, -100], [0, 90, 200, 40], inverse=inverse))
    assert invariants(stream) == [Tilt, Unroll]
    usual = frames(stream, band(9, inverse=inverse))
    np.testing.assert_allclose(frames(stream, band(9, 125, -60, inverse, sign=-1)), usual, atol=1e-4)
    assert np.abs(frames(stream, band(10, inverse=inverse)) - usual).max() > 1


@pytest.mark.parametrize(
    ("rolls", "headings", "expected"),
    [
        ([0, 5, -6, 3], [0, 4, -5, 2], []),
        ([0, 5, -6, 3], [0, 90, 200, 40], [Tilt]),
        ([0], [0], [Tilt]),  # nothing shows that the next wearing will face the same way
        ([0, 120], [0, 0], [Tilt]),
    ],
)
def test_only_what_differs_between_wearings_is_taken_out(rolls, headings, expected):
    assert invariants(fitted(wearings(rolls, headings))) == expected


@pytest.mark.parametrize("degrees", [True, False])
def test_a_yaw_angle_gives_the_same_frames_at_any_heading(degrees):
    def angles(seed, heading):
        worn = Rotation.from_euler("z", heading, degrees=True) * arm(seed)
        return Signal(("yaw", "pitch", "roll"), worn.as_euler("ZYX", degrees), 50)

    def trained_on(headings):
        return fitted([Take(angles(seed, each), str(each)) for each in headings for seed in range(6)])

    assert invariants(trained_on([0, 5, -5])) == []
    stream = trained_on([0, 100, -120])
    np.testing.assert_allclose(frames(stream, angles(9, 179)), frames(stream, angles(9, 10)), atol=1e-4)
    assert np.abs(frames(stream, angles(9, 10))[:, 0]).max() > 0.01


def test_the_recipe_can_turn_it_off_or_name_the_sensors():
    takes = wearings([0, 70, 160, -100], [0, 90, 200, 40])
    assert invariants(fitted(takes, invariance=False)) == invariants(fitted(takes, sensors=[])) == []
    assert invariants(fitted(takes, sensors=[{"kind": "acceleration", "channels": NAMES[:3]}])) == [Unroll]
    with pytest.raises(InputError, match="no column 'acc_q'"):
        fitted(takes, sensors=[{"kind": "acceleration", "channels": ["acc_x", "acc_y", "acc_q"]}])


def test_tilt_gives_the_vertical_and_the_rate_of_turning():
    turning = Rotation.from_euler("z", np.arange(20)[:, None] / 50 * 1.5) * Rotation.from_euler(
        "y", 30, degrees=True
    )
    tilted = Tilt((0, 1, 2, 3), 2, False).open(50).push(turning.as_quat()[:, [3, 0, 1, 2]])
    np.testing.assert_allclose(tilted[1:], [[1.5, -0.5, 0, 0.75**0.5]] * 19, atol=1e-3)


@pytest.mark.parametrize(
    "operation",
    [
        Tilt((6, 7, 8, 9), 1, True),
        TurnRate((0,), 3),
        Unroll((1, 2, 4, 5), 1.0, 0.5),
        Affine((0, 3), (1, 2, 3, 4), (5, 6)),
    ],
)
def test_chunks_equal_the_whole(operation):
    values, running = band(0, 40).values, operation.open(50)
    parts = [running.push(part.copy()) for part in np.split(values, [1, 2, 30])]
    np.testing.assert_array_equal(np.concatenate(parts), operation.open(50).push(values.copy()))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("ax ay az gx gy gz mx my mz", ["acceleration ax", "rotation_rate gx", "magnetic_field mx"]),
        ("ACCx_body ACCy_body ACCz_body ACCx_world ACCy_world ACCz_world", ["acceleration ACCx_body"]),
        ("q0 q1 q2 q3 Yaw Pitch Roll", ["quaternion q0", "euler Roll"]),
        ("flex1 flex2 flex3 flex4 index thumb", []),
        ("left_x left_y", ["position left_x"]),
    ],
)
def test_sensors_are_found_by_name(names, expected):
    found = find_sensors(dict.fromkeys(names.split(), np.zeros(0)))
    assert [f"{sensor.kind} {sensor.channels[0]}" for sensor in found] == expected


def test_the_values_overrule_a_name_or_settle_it():
    noise, gravity = np.random.default_rng(0).normal(size=(4, 200)), band(0).values[:, :3].T
    assert find_sensors(dict(zip(["qw", "qx", "qy", "qz"], noise, strict=True))) == []
    names = ["thumb_x", "thumb_y", "thumb_z"]
    kinds = [find_sensors(dict(zip(names, values, strict=False)))[0].kind for values in (gravity, noise)]
    assert kinds == ["acceleration", "position"]


def test_an_emg_envelope_is_taken_as_a_logarithm_and_a_flex_sensor_is_not():
    rng = np.random.default_rng(0)
    levels = np.exp(rng.normal(0, 1.5, (20, 1, 1))) * rng.uniform(0.8, 1.2, (20, 50, 1))
    for rate, expected in ((1000, ["envelope"]), (50, [])):
        stream = fitted([Take(Signal(("a",), take, rate), "") for take in levels], emg=False)
        assert [sensor.kind for sensor in stream.sensors] == expected
        assert [type(step).__name__ for step in stream.operations[1:]] == ["Log"] * len(expected)


def tracked(seed, glitches, names=("x", "y", "z", "flex")):
    """Slow motion, in which some single samples are far off."""
    rng = np.random.default_rng(seed)
    values = np.sin(np.linspace(0, 6, 100)[:, None] + rng.uniform(0, 6, len(names)))
    values[np.arange(10, 90, 20)[:glitches], seed % len(names)] += 2.5
    return Signal(names, values, 50)


def test_glitches_are_filtered_out():
    stream = fitted([Take(tracked(seed, 2), "") for seed in range(8)])
    assert invariants(stream) == [Median]
    np.testing.assert_allclose(frames(stream, tracked(9, 2)), frames(stream, tracked(9, 0)), atol=0.1)


def test_impulses_that_may_be_signs_are_kept():
    def with_contact(signal):
        return Signal((*signal.channels, "contact"), np.c_[signal.values, np.arange(100) % 30 == 9], 50)

    clean = [tracked(seed, 0) for seed in range(8)]
    taps = [tracked(seed, 2, ("acc_x", "acc_y", "acc_z")) for seed in range(8)]
    for signals in (clean, taps, map(with_contact, clean)):
        assert invariants(fitted([Take(signal, "") for signal in signals])) == []
    assert invariants(fitted([Take(tracked(seed, 2), "") for seed in range(8)], invariance=False)) == []
