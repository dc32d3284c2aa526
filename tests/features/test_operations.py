import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

from translator.features.operations import Bridge, Filter, Log, Median, Rms
from translator.features.resampling import Resampling

NAN = np.nan


def run(step, samples, cuts=()):
    parts = [
        step.push(part.astype(float)) for part in np.split(np.asarray(samples), sorted(cuts)) if len(part)
    ]
    held = step.flush()
    return np.concatenate(parts if held is None else [*parts, held])


def tone(hertz, rate=1000, seconds=2):
    return np.sin(2 * np.pi * hertz * np.arange(rate * seconds) / rate)[:, None]


def test_a_gap_holds_the_last_value_and_the_fill_comes_before_the_first():
    samples = [[NAN, 1], [2, NAN], [NAN, np.inf], [5, 6]]
    assert run(Bridge((9, 8)).open(100), samples).tolist() == [[9, 1], [2, 1], [2, 1], [5, 6]]


@pytest.mark.parametrize("width", [1, 3, 5, 9])
def test_the_median_is_scipys(width):
    samples = np.random.default_rng(0).normal(size=(50, 3))
    expected = scipy.ndimage.median_filter(samples, (width, 1), mode="nearest")
    np.testing.assert_array_equal(run(Median(width / 60).open(60), samples, [1, 2, 20]), expected)


@pytest.mark.parametrize(
    ("hertz", "least", "most"), [(2, 0, 0.02), (50, 0, 0.01), (100, 0, 0.01), (75, 0.9, 1)]
)
def test_the_emg_filter_passes_muscle_and_stops_motion_and_mains(hertz, least, most):
    filtered = run(Filter((0,), (20, 450), (50, 100)).open(1000), 500 + tone(hertz))
    assert least <= filtered[1000:].std() * np.sqrt(2) <= most


def test_an_amplifiers_offset_does_not_ring():
    assert not run(Filter((0,), (20, 450), (50,)).open(200), np.full((100, 1), 512.0)).any()


def test_the_envelope_of_a_tone_is_its_amplitude_over_root_two_and_other_columns_pass():
    samples = np.hstack([3 * tone(100), tone(1)])
    envelope = run(Rms((0,), 0.02).open(1000), samples)
    np.testing.assert_allclose(envelope[20:, 0], 3 / np.sqrt(2))
    np.testing.assert_array_equal(envelope[:, 1], samples[:, 1])


def test_a_frame_is_the_mean_of_its_span():
    samples = np.array([[0], [3], [6], [9], [12], [15]])
    assert run(Resampling(3, 0, 60), samples).ravel().tolist() == [3, 12]
    # (0 + 3/2) / 1.5, (3/2 + 6) / 1.5, ...
    np.testing.assert_allclose(run(Resampling(1.5, 0, 60), samples).ravel(), [1, 5, 10, 14])
    assert run(Resampling(0.5, 0, 60), samples[:2]).ravel().tolist() == [0, 0, 3, 3]


def test_a_late_stream_is_held_for_half_a_second_and_absent_before():
    frames = run(Resampling(1, -10, 10), [[7], [8]]).ravel()
    np.testing.assert_array_equal(frames, [NAN] * 4 + [7] * 7 + [8])


@given(st.lists(st.integers(0, 300), max_size=12), st.integers(0, 7))
def test_cutting_the_input_changes_no_bit(cuts, which):
    samples = np.random.default_rng(which).uniform(1, 2, (300, 2))
    if which == 0:
        samples[samples > 1.7] = NAN

    def opened():
        operations = [
            Bridge((0, 0)),
            Filter((1,), (20, 450), (60,)),
            Rms((0,), 0.02),
            Log((0,), (1,)),
            Median(0.005),
        ]
        clocks = [Resampling(1000 / 15, 12.3, 1000), Resampling(0.3, 0, 1000), Resampling(4, -9.5, 1000)]
        return [*(operation.open(1000) for operation in operations), *clocks][which]

    np.testing.assert_array_equal(run(opened(), samples, cuts), run(opened(), samples))
