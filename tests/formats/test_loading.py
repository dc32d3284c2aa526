import numpy as np
import pytest
from cachetools import LRUCache

from translator.corpora.manifest.reader import Utterance
from translator.errors import InputError
from translator.format_settings import ReadSettings
from translator.formats import loading
from translator.formats.loading import load_recording, open_streams
from translator.signal import concatenate

RATES = {"motion": 999, "emg": 1000}


@pytest.fixture
def files(tmp_path):
    """20 s of each stream. A value is its frame's number; only the motion states its rate, 50 Hz."""
    (tmp_path / "a.csv").write_text("time,x\n" + "".join(f"{n / 50},{n}\n" for n in range(1000)))
    (tmp_path / "a.emg.csv").write_text("cheek\n" + "".join(f"{n}\n" for n in range(20_000)))
    return {"motion": tmp_path / "a.csv", "emg": tmp_path / "a.emg.csv"}


@pytest.fixture
def opened(monkeypatch):
    paths, read_chunks = [], loading.read_chunks
    monkeypatch.setattr(loading, "read_chunks", lambda path, _: paths.append(path) or read_chunks(path))
    return paths


def outline(signal):
    assert np.all(np.diff(signal.values[:, 0]) == 1)
    return signal.values[0, 0], len(signal), signal.start


def test_the_files_own_rate_wins_and_the_offset_is_the_start(files):
    recording = load_recording(Utterance("a", files, hand="left", offsets={"emg": 0.25}), RATES)
    assert (recording.id, recording.hand) == ("a", "left")
    assert [(s.rate, s.start) for s in recording.streams.values()] == [(pytest.approx(50), 0), (1000, 0.25)]


@pytest.mark.parametrize(
    ("start", "end", "offset", "motion", "emg"),
    [
        (None, None, 0.25, (0, 1000, 0), (0, 20_000, 0.25)),
        (2, 12, 0.25, (100, 500, 0), (1750, 10_000, 0)),
        (2, 3, -0.25, (100, 50, 0), (2250, 1000, 0)),
        (0.1, 1, 0.25, (5, 45, 0), (0, 750, 0.15)),
        (0, None, -0.25, (0, 1000, 0), (250, 19_750, 0)),
        (19, None, 0, (950, 50, 0), (19_000, 1000, 0)),
        (None, 4.096, 0, (0, 205, 0), (0, 4096, 0)),
    ],
)
def test_a_span_cuts_all_streams_on_one_clock(files, start, end, offset, motion, emg):
    row = Utterance("a", files, start=start, end=end, offsets={"emg": offset})
    whole = load_recording(row, RATES).streams
    for name, chunks in open_streams(row, RATES).items():
        chunks, expected = list(chunks), pytest.approx({"motion": motion, "emg": emg}[name])
        assert outline(whole[name]) == expected
        assert outline(concatenate(chunks)) == expected
        assert [c.start for c in chunks[1:]] == pytest.approx([c.start + c.duration for c in chunks[:-1]])


def test_a_long_file_is_read_once_for_all_its_rows(files, opened):
    for start in (3, 17, 0, 9):
        row = Utterance("a", files, start=start, end=start + 1)
        assert outline(load_recording(row, RATES).streams["emg"]) == (1000 * start, 1000, 0)
    assert sorted(opened) == sorted(files.values())


def test_a_file_too_large_to_keep_is_read_once_in_order_and_again_to_go_back(files, opened, monkeypatch):
    monkeypatch.setattr(loading, "_chunks", LRUCache(70_000, loading._chunks.getsizeof))
    for start, readings in [*((start, 1) for start in range(20)), (2, 2), (18, 2)]:
        row = Utterance("a", {"emg": files["emg"]}, start=start, end=start + 1)
        assert outline(load_recording(row, RATES).streams["emg"]) == (1000 * start, 1000, 0)
        assert len(opened) == readings


def test_neither_a_changed_span_nor_a_changed_file_leaves_stale_frames(files):
    row = Utterance("a", {"emg": files["emg"]}, start=0.001, end=0.003)
    load_recording(row, RATES).streams["emg"].values[:] = -1
    assert outline(load_recording(row, RATES).streams["emg"]) == (1, 2, 0)
    files["emg"].write_text("cheek\n5\n6\n7\n")
    assert outline(load_recording(row, RATES).streams["emg"]) == (6, 2, 0)


def test_a_span_past_the_end_is_reported(files):
    assert not load_recording(Utterance("a", files, start=19, end=20.01), RATES).streams["emg"].warnings
    (warning,) = load_recording(Utterance("a", files, start=19, end=25), RATES).streams["emg"].warnings
    assert "ends at 20 s, but 'a' runs to 25 s" in warning
    with pytest.raises(InputError, match=r"no frames lie in 'a'.*ends at 20 s"):
        load_recording(Utterance("a", files, start=1500, end=2500), RATES)


def test_only_a_span_needs_a_rate(files):
    assert load_recording(Utterance("a", files, start=0), {}).streams["emg"].rate is None
    with pytest.raises(InputError, match="Give the stream 'emg' a rate"):
        load_recording(Utterance("a", files, start=1), {"emg": None})


def test_a_damaged_file_fails_for_every_row_that_reaches_the_damage(files):
    files["emg"].write_bytes(b"cheek\n" + b"".join(b"%d\n" % n for n in range(100_000)) + b"1,2,3\n" * 20)
    for _ in range(2):
        with pytest.raises(InputError, match="too many lines"):
            load_recording(Utterance("a", {"emg": files["emg"]}, start=95), RATES)


@pytest.mark.parametrize(
    ("start", "max_gap", "first", "warns"),
    [(0, None, 0, False), (3, None, 50, True), (3, 60, 50, False), (3, 0, 150, False)],
)
def test_a_span_after_a_jump_of_the_clock_says_how_its_times_were_counted(
    tmp_path, start, max_gap, first, warns
):
    """A pause of 2 s follows the first second. The file's own warnings come with a later chunk."""
    rows = "".join(f"{20 * n + 2000 * (n >= 50)},{n},{n % 7}\n" for n in range(10_000))
    (tmp_path / "a.csv").write_text("time_ms,x,y\n" + rows)
    row = Utterance("a", {"glove": tmp_path / "a.csv"}, start=start, end=start + 1)
    signal = load_recording(row, {}, {"glove": ReadSettings(max_gap=max_gap)}).streams["glove"]
    assert outline(signal)[:2] == (first, 50)
    assert ("jumps at 1 s" in " ".join(signal.warnings)) == warns


@pytest.mark.parametrize(
    ("header", "settings", "channels"),
    [
        ("thumb,index", {"rows": "flex", "skip": 3, "columns": ("-", "ms", "thumb", "index")}, "thumb index"),
        ("thumb,index", {"columns": ("-", "thumb", "index"), "time_unit": "ms"}, "thumb index"),
        ("column1,column2", {"pattern": "<(.*)>", "columns": ("thumb", "index")}, "thumb index"),
        ("a,b", {"columns": ("time_s", "thumb", "-")}, "thumb"),
    ],
)
def test_a_recorded_take_gets_only_the_names_of_a_streams_format(tmp_path, header, settings, channels):
    rows = "".join(f"{n / 50:.6f},{n % 5},{n % 7}\n" for n in range(30))
    (tmp_path / "a.csv").write_text(f"time_s,{header}\n{rows}")
    row, formats = (
        Utterance("a", {"glove": tmp_path / "a.csv"}),
        {"glove": ReadSettings(stream="glove", **settings)},
    )
    signal = load_recording(row, {}, formats).streams["glove"]
    assert (" ".join(signal.channels), len(signal), signal.rate) == (channels, 30, 50)


def test_max_gap_holds_for_a_file_that_looks_like_a_recorded_take(tmp_path):
    rows = "".join(f"{n / 50 + (n > 20):.6f},{n % 5}\n" for n in range(40))
    (tmp_path / "a.csv").write_text(f"time_s,a\n{rows}")
    row, formats = (
        Utterance("a", {"glove": tmp_path / "a.csv"}),
        {"glove": ReadSettings(stream="glove", max_gap=0)},
    )
    assert len(load_recording(row, {}, formats).streams["glove"]) == 40
