import numpy as np

from translator.signal import Recording, Signal
from translator.training import recording_cache
from translator.training.recording_cache import RecordingCache
from translator.utterance import Utterance


def loader(frames=10):
    return lambda: Recording({"glove": Signal(("x",), np.zeros((frames, 1)))})


def test_a_recording_is_read_again_only_if_its_file_its_span_or_its_settings_differ(tmp_path):
    (file := tmp_path / "take.csv").write_text("1")
    cache, row = RecordingCache(), Utterance("a", {"glove": file})
    first = cache.get(row, {"rate": 10}, loader())
    assert cache.get(row, {"rate": 10}, loader()) is first
    assert cache.get(row, {"rate": 20}, loader()) is not first
    assert cache.get(Utterance("a", {"glove": file}, end=1.0), {"rate": 10}, loader()) is not first
    file.write_text("12")
    assert cache.get(row, {"rate": 10}, loader()) is not first


def test_long_recordings_are_not_kept_and_the_oldest_make_room(monkeypatch):
    monkeypatch.setattr(recording_cache, "_CAPACITY", 10_000)
    cache, rows = RecordingCache(), [Utterance(name, {}) for name in "abcd"]
    assert cache.get(rows[3], None, loader(10**5)) is not cache.get(rows[3], None, loader(10**5))
    kept = [cache.get(row, None, loader()) for row in rows[:3]]
    assert cache.get(rows[1], None, loader()) is kept[1]
    assert cache.get(rows[0], None, loader()) is not kept[0]
