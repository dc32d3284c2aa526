import numpy as np
import pytest

from translator.corpora.checks.survey import Gap, Survey
from translator.signal import Signal


def waves(frames=200):
    return np.sin(np.arange(frames)[:, None] / [7, 11])


def surveyed(values, size=1000, channels=("a", "b")):
    signal = Signal(channels, values, 100)
    return Survey(signal[start : start + size] for start in range(0, len(signal), size))


@pytest.mark.parametrize("size", [1, 2, 7, 1000])
def test_findings_do_not_depend_on_the_chunks(size):
    values = waves()
    values[[0, 49, 199], 0] = 500
    values[60:100, 1] = values[5, 1] = np.nan
    survey = surveyed(values, size)
    assert [spike.frame for spike in survey.spikes()] == [0, 49, 199]
    assert (survey.frames, survey.missing.tolist(), survey.longest_gap) == (200, [0, 41], Gap(60, 1, 40))
    assert "a gap of 0.4 s in b from frame 61" in survey.gap_warning()


def test_noise_steps_and_short_gaps_are_no_faults():
    values = np.random.default_rng(0).normal(size=(20_000, 2))
    values[9000:, 0] += 100
    values[50:55, 1] = np.nan
    survey = surveyed(values)
    assert (survey.spikes(), survey.gap_warning()) == ([], None)


def test_a_second_spelling_of_a_rotation_and_a_rest_pose_are_no_spikes():
    values = waves() + np.array([0, 33])
    values[0] = 0
    values[100] += [180, -180]
    assert surveyed(values, channels=("Hand.Yrotation", "Hand.Zrotation")).spikes() == []
    assert [spike.frame for spike in surveyed(values).spikes()] == [0, 100]
