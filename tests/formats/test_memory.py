"""Arrays, DataFrames and Signals: in memory, and written as takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import translator
from translator import InputError, Signal
from translator.corpora.manifest.reader import read_manifest
from translator.experiments.takes import write_takes
from translator.format_settings import ReadSettings
from translator.formats.memory import DataFrameStream, dataframe_sheet
from translator.formats.reader import read_labels, read_sheet
from translator.signal import concatenate

VALUES = np.random.default_rng(0).normal(size=(100, 2))
NAMES = ("thumb (°)", "食指, left")
SECONDS = np.arange(100) / 50
DATES = pd.Timestamp("2026-03-01 12:00") + pd.to_timedelta(SECONDS, "s")


def table(index=None, **columns):
    return pd.DataFrame({**columns, **dict(zip(NAMES, VALUES.T, strict=True))}, index=index)


def in_memory(frame):
    return read_sheet(Path("glove"), dataframe_sheet("glove", frame))


def rows(takes, folder):
    return read_manifest(write_takes(takes, ["glove"], folder), ["glove"], need_text=False).utterances


def written(value, folder):
    return translator.read(rows([{"glove": value}], folder)[0].files["glove"])


TIMED = {
    "seconds": table(time=SECONDS),
    "milliseconds": table(time_ms=np.arange(100) * 20),
    "dates": table(when=DATES),
    "dates with a zone": table(when=DATES.tz_localize("Asia/Tokyo")),
    "dates as text": table(timestamp=DATES.astype(str)),
    "times of day as text": table(time=DATES.strftime("%H:%M:%S.%f")),
    "an index of dates": table(DATES),
    "an index of durations": table(pd.to_timedelta(SECONDS, "s")),
    "an index of seconds": table(SECONDS),
    "a named index": table(millis=np.arange(100) * 20).set_index("millis"),
    "an index that is also a column": table(time=SECONDS).set_index("time", drop=False),
    "two levels": table(user="ann", time=SECONDS).set_index(["user", "time"]),
    "numbers as text": table(time=SECONDS).map(repr),
    "nullable numbers": table(time=SECONDS).astype("Float64"),
}


@pytest.mark.parametrize("kind", TIMED)
def test_a_dataframes_times_give_its_rate_and_no_digit_or_name_is_lost(kind, tmp_path):
    for signal in (in_memory(TIMED[kind]), written(TIMED[kind], tmp_path)):
        assert (signal.channels, signal.rate, signal.warnings) == (NAMES, 50, ())
        assert np.array_equal(signal.values, VALUES)


def test_an_index_that_counts_gives_no_rate_and_numbered_columns_no_names():
    signal = in_memory(pd.DataFrame(VALUES).iloc[10:])
    assert (signal.rate, signal.named, len(signal)) == (None, False, 90)


@pytest.mark.parametrize("size", [1, 7, 100])
def test_dataframes_in_chunks_equal_the_whole_with_lost_rows_as_gaps(size):
    frame, stream = TIMED["dates"].drop(range(60, 65)), DataFrameStream("glove", ReadSettings.of(None))
    chunks = [stream.push(frame[first : first + size]) for first in range(0, len(frame), size)]
    signal = concatenate([chunk for chunk in (*chunks, stream.finish()) if chunk is not None])
    expected = np.where((np.arange(100) // 5 == 12)[:, None], np.nan, VALUES)
    for found in (signal, in_memory(frame)):
        assert found.rate == 50
        assert np.array_equal(found.values, expected, equal_nan=True)


def test_a_stray_word_among_numbers_is_refused_and_labels_are_kept(tmp_path):
    frame = table(sign=["1"] * 60 + ["rest"] * 40)
    with pytest.raises(InputError, match="the column sign holds numbers, but also 'rest'"):
        in_memory(frame)
    (row,) = rows([{"glove": frame.astype({"sign": "category"})}], tmp_path)
    assert read_labels(row.files["glove"], "sign") == ["1"] * 60 + ["rest"] * 40


def test_a_signal_is_kept_exactly_even_where_a_file_would_be_guessed_at(tmp_path):
    channels = ("time", "Hand.Xrotation", "Hand.Yrotation")
    signal = Signal(channels, np.column_stack([SECONDS, VALUES]), 1000 / 17, 0.25, {"Hand": "YX"})
    (row,) = rows([{"glove": signal}], tmp_path)
    found = translator.read(row.files["glove"])
    assert (found.channels, found.rate, found.rotation_orders) == (channels, 1000 / 17, {"Hand": "YX"})
    assert (found.values.tolist(), row.offsets) == (signal.values.tolist(), {"glove": 0.25})


def test_every_column_of_an_array_is_a_channel_and_masked_values_are_gaps(tmp_path):
    array = np.ma.masked_greater(np.column_stack([SECONDS, VALUES]), 2)
    signal = written(array, tmp_path)
    assert (signal.named, signal.rate) == (False, None)
    assert np.array_equal(signal.values, array.filled(np.nan), equal_nan=True)


def test_a_damaged_signal_file_is_named(tmp_path):
    file = rows([{"glove": VALUES}], tmp_path)[0].files["glove"]
    content = file.read_bytes()
    for damaged in (content[:500], content[:400] + b"\0" * 8 + content[408:], b"1,2\n"):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match=r"take1\.glove\.npsignal: this file is damaged"):
            translator.read(file)


def test_takes_have_the_manifests_columns_and_spans_share_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("1,2\n")
    takes = [
        {"glove": VALUES, "text": np.int64(3), "signer": 7, "start": np.float32(0.5), "hand": np.nan},
        {"glove": VALUES.copy(), "text": "=1+1\nx", "gloss": ["A", "B"], "id": "b", "mood": "calm"},
        {"Glove": "a.csv", "text": ""},
    ]
    first, second, third = rows(iter(takes), tmp_path / "run")
    assert (first.id, first.text, first.signer, first.start, first.hand) == ("take1", "3", "7", 0.5, "right")
    assert (second.id, second.text, second.gloss, second.extra) == ("b", "=1+1\nx", "A B", {"mood": "calm"})
    assert (first.files, third.files, third.text) == (second.files, {"glove": tmp_path / "a.csv"}, "")


@pytest.mark.parametrize(
    ("takes", "message"),
    [
        ({"glove": VALUES}, "`takes` must be a list of dicts, one for each take, not a dict"),
        ([], "`takes` is empty"),
        ([VALUES], r"takes\[0\] must be a dict of the manifest's columns, not an ndarray"),
        ([{"glove": VALUES}, {"glove": [[1, 2]]}], r"takes\[1\]\['glove'\] must be an array .* not a list"),
        ([{"glove": SECONDS}], r"must have the shape \(frames, channels\), not \(100,\)"),
        ([{"glove": VALUES[:0]}], "has no frames"),
        ([{"glove": "absent.csv"}], r"there is no file absent\.csv"),
        ([{"glove": VALUES, "text": VALUES}], r"\['text'\] must be a string or a number"),
    ],
)
def test_wrong_takes_are_named_and_leave_nothing_behind(takes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_takes(takes, ["glove"], tmp_path)
    assert not list(tmp_path.iterdir())
