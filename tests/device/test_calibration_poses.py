"""The calibration poses of sign.h, against those of `translate live`."""

from ctypes import byref, c_size_t, c_void_p
from dataclasses import replace

import numpy as np
import pytest

from translator.device.export import blob_of
from translator.live.calibration import measure_ranges
from translator.signal import Signal

NAMES = ("thumb", "index", "middle", "little", "yaw", "heading_rad", "qw", "qx", "qy", "qz", "acc_x")
REST, OPEN, FIST = range(3)


def pose(bends, samples, seed):
    """Headings lie near half a turn, the quaternion changes sign, and some values are missing."""
    rng = np.random.default_rng(seed)
    values = np.array([*bends, 179, 3.1, 0.6, 0.1, 0.2, -0.77, 9.8]) + rng.normal(size=(samples, 11)) * (
        [2] * 5 + [0.02] * 6
    )
    values[:, 4] = (values[:, 4] + 180) % 360 - 180
    values[rng.random(samples) < 0.4, 6:10] *= -1
    values[3, :6] = np.nan
    return Signal(NAMES, values.astype(np.float32), 50)


@pytest.fixture
def calibration(library, made_up):
    """`calibration(names)`: for a model of these channels. Also gives the poses that it needs."""
    kept = []

    def start(names):
        model = made_up.model(streams={"glove": {}}, take=made_up.glove(names))
        blob = np.frombuffer(blob_of(model), np.uint64).copy()
        assert library.sign_load(blob.ctypes, c_size_t(blob.nbytes), byref(c_void_p())) == 0
        size, started = library.sign_calibration_bytes(blob.ctypes), c_void_p()
        memory = np.zeros(size // 8 + 1, np.uint64)
        assert (
            library.sign_calibration_start(blob.ctypes, memory.ctypes, c_size_t(size - 1), byref(started))
            == 6
        )
        assert library.sign_calibration_start(blob.ctypes, memory.ctypes, c_size_t(size), byref(started)) == 0
        kept.append((blob, memory))
        return started, [each for each in (REST, OPEN, FIST) if library.sign_needs_pose(blob.ctypes, each)]

    return start


@pytest.mark.parametrize(("samples", "tolerance"), [(75, 1e-4), (1500, 0.01)])
@pytest.mark.parametrize("little", [300, 501])
def test_samples_are_calibrated_as_in_python(samples, tolerance, little, library, calibration):
    started, needed = calibration((*(f"{name}_cal" for name in NAMES[:-1]), "acc_x"))
    bends = [(0, 0, 0, 0), (200, 800, 310, 500), (700, 350, 900, little)]
    poses = [pose(own, samples, seed) for seed, own in enumerate(bends)]
    for number in needed:
        for sample in poses[number].values:
            library.sign_pose_feed(started, 0, sample.ctypes)
        unresponsive = library.sign_pose_end(started, number)
    ranges, unmoved = measure_ranges(NAMES[:-1], *poses)
    assert unresponsive == len(unmoved) == (little == 501)

    signal = pose((400, 500, 600, 450), 20, 9)
    signal = replace(signal, values=signal.values + np.float32([0, 0, 0, 0, 40, 1, 0, 0, 0, 0, 0]))
    values = signal.values.copy()
    for sample in values:
        library.sign_calibrate(started, 0, sample.ctypes)
    np.testing.assert_allclose(values, ranges.applied(signal).values, atol=tolerance)


@pytest.mark.parametrize(
    ("names", "poses"),
    [(("thumb", "yaw"), []), (("thumb_cal", "yaw"), [OPEN, FIST]), (("thumb", "yaw_cal"), [REST])],
)
def test_only_the_poses_that_a_model_needs_are_asked_for(names, poses, calibration):
    assert calibration(names)[1] == poses
