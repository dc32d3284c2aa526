import numpy as np
import pytest

from translator.search.events import EventRules, Spotter

REST, A, B, UNSURE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0.3, 0.45, 0.25)


def events(frames, follow=1.0, threshold=0.7, shortest=1, delay=0):
    spotter = Spotter(EventRules(follow, threshold, shortest, delay), 3)
    spots = [*map(spotter.push, np.array(frames, np.float32)), spotter.so_far()]
    return [(spot.first, spot.end, int(spot.probabilities.argmax())) for spot in spots if spot]


def test_each_stretch_of_a_class_is_an_event_and_the_last_one_needs_no_rest_after_it():
    assert events([REST, A, A, REST, A, B, B]) == [(1, 3, 1), (4, 5, 1), (5, 7, 2)]


def test_an_unsure_class_opens_no_event_but_keeps_one_open():
    assert events([UNSURE] * 5) == []
    assert events([UNSURE, A, UNSURE, UNSURE, REST]) == [(1, 4, 1)]


def test_a_brief_event_is_dropped():
    assert events([A, A, REST, B, B, B], shortest=3) == [(3, 6, 2)]


def test_smoothing_bridges_a_flicker():
    frames = [A] * 8 + [B] + [A] * 8
    assert len(events(frames)) == 3
    assert events(frames, follow=0.25) == [(4, 17, 1)]  # 1 - 0.75 ** 5 is the first above 0.7


def test_the_delay_is_taken_off_but_no_event_begins_before_the_stream():
    assert events([A, A, A, REST, REST, B, B], delay=2) == [(0, 1, 1), (3, 5, 2)]


def test_the_confidence_is_the_mean_smoothed_probability():
    spotter = Spotter(EventRules(0.5, 0.5, 1, 0), 3)
    for _ in range(2):
        spotter.push(np.array([0.0, 1.0, 0.0], np.float32))
    spotter.push(np.array([0.0, 1.0, 0.0], np.float32))
    assert spotter.so_far().probabilities[1] == pytest.approx((0.75 + 0.875) / 2)
