import numpy as np
import pytest

from translator.live.sources.synchronization import Chunk, Dropout, Synchronizer
from translator.signal import Signal


def device(name, stated, true, began, seconds, block, rng, lost=(0, 0)):
    """Arrivals whose values are the true times of their frames, delayed by up to 80 ms, in order."""
    times = np.arange(began, began + seconds, 1 / true)
    times = times[(times < lost[0]) | (times >= lost[1])]
    chunks = [times[at : at + block] for at in range(0, len(times), block)]
    arrivals = np.maximum.accumulate([c[-1] + 1 / true + min(0.08, rng.exponential(0.01)) for c in chunks])
    return [(at, name, Signal(("t",), c[:, None], stated)) for at, c in zip(arrivals, chunks, strict=True)]


def joined(*devices):
    synchronizer, arrivals = (
        Synchronizer("motion"),
        sorted((each for d in devices for each in d), key=lambda a: a[0]),
    )
    return [news for at, name, signal in arrivals for news in synchronizer.add(name, signal, at)]


def errors(news):
    """For each piece of EMG: its time, and how far in truth it is from the motion at the same clock time."""
    motion, emg = (
        [n.signal for n in news if isinstance(n, Chunk) and n.stream == s] for s in ("motion", "emg")
    )
    clock, true = [s.start for s in motion], [s.values[0, 0] for s in motion]
    emg = [signal for signal in emg if signal.start < clock[-1]]
    return np.array([(s.start, s.values[0, 0] - np.interp(s.start, clock, true)) for s in emg]).T


@pytest.mark.parametrize("true_rate", [60, 59.4, 60.6])
def test_devices_stay_within_40_ms_though_their_rates_are_off(true_rate):
    rng = np.random.default_rng(0)
    news = joined(device("motion", 60, true_rate, 5, 60, 2, rng), device("emg", 1000, 1000, 7.3, 57, 40, rng))
    times, error = errors(news)
    assert np.abs(error[times > 9]).max() < 0.04 and not any(isinstance(each, Dropout) for each in news)


@pytest.mark.parametrize("seconds", [0.2, 0.8])
def test_a_stream_that_lost_frames_is_brought_back(seconds):
    rng = np.random.default_rng(0)
    emg = device("emg", 1000, 1000, 0, 20, 20, rng, lost=(5, 5 + seconds))
    times, error = errors(joined(device("motion", 60, 60, 0, 20, 1, rng), emg))
    assert np.abs(error).max() > 0.15 and np.abs(error[times > 11]).max() < 0.04


def test_exact_times_pass_untouched():
    synchronizer, signal = Synchronizer("motion"), Signal(("a",), np.arange(50.0)[:, None], 100)
    news = [
        n
        for end in (0.5, 1, 1.5)
        for name, offset in (("motion", 0), ("emg", 0.25))
        for n in synchronizer.add(name, signal, end + offset)
    ]
    assert [piece.signal.start for piece in news] == [0, 0.25, 0.5, 0.75, 1, 1.25]
    assert all(np.array_equal(piece.signal.values, signal.values) for piece in news)


def test_after_a_break_the_clock_goes_on_from_the_wall_clock():
    synchronizer, signal = Synchronizer("motion"), Signal(("a",), np.zeros((50, 1)), 100)
    synchronizer.add("motion", signal, 0.5)
    synchronizer.stop("motion")
    assert synchronizer.add("emg", signal, 5) == []
    assert synchronizer.add("motion", signal, 10)[0].signal.start == 9.5
