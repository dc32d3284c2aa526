import json

import numpy as np
import pytest

from translator.errors import InputError
from translator.format_settings import ReadSettings
from translator.formats.reader import read

VALUES = np.random.default_rng(0).integers(0, 999, (40, 3))
ROWS, (A, B, C), TIMES = VALUES.tolist(), VALUES.T.tolist(), list(range(0, 800, 20))
RECORDS = [{"t": t, "a": a, "acc": {"x": b, "y": c}} for t, (a, b, c) in zip(TIMES, ROWS, strict=True)]


@pytest.fixture
def document(tmp_path):
    def written(value, format=None):
        (tmp_path / "a.json").write_text(value if isinstance(value, str) else json.dumps(value, indent=1))
        return read(tmp_path / "a.json", format)

    return written


@pytest.mark.parametrize(
    ("value", "names", "rate"),
    [
        (ROWS, "column1 column2 column3", None),
        (RECORDS, "a acc_x acc_y", 50),
        ("\n".join(map(json.dumps, RECORDS)), "a acc_x acc_y", 50),
        ({"signer": "s1", "samples": RECORDS}, "a acc_x acc_y", 50),
        ({"time_ms": TIMES, "a": A, "acc": {"x": B, "y": C}}, "a acc_x acc_y", 50),
        ({"flex": ROWS, "meta": {"sample_rate": 62.5}}, "flex1 flex2 flex3", 62.5),
        ({"t": TIMES, "flex": [A, B, C]}, "flex1 flex2 flex3", 50),
    ],
)
def test_a_document_is_one_recording(document, value, names, rate):
    signal = document(value)
    assert (" ".join(signal.channels), signal.rate, signal.warnings) == (names, rate, ())
    assert signal.values.tolist() == ROWS


def test_short_arrays_are_named_and_left_out(document):
    assert "offsets, names" in document({"flex": ROWS, "offsets": [1, 2, 3], "names": ["a", "b"]}).warnings[0]


def test_arrays_of_two_rates_must_be_chosen(document):
    value = {"emg": {"t": TIMES, "data": ROWS}, "acc": ROWS[:20]}
    with pytest.raises(InputError, match=r"differ in length.*format\.rows"):
        document(value)
    assert (document(value, {"rows": "emg"}).rate, len(document(value, {"rows": "acc"}))) == (50, 20)
    assert document(value, ReadSettings(stream="emg")).channels == ("data1", "data2", "data3")
    assert document(value, ReadSettings(channels=["acc*"])).values.tolist() == ROWS[:20]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"signer": "s1"}, "no arrays of numbers"),
        (json.dumps(ROWS)[:-9], "cut short"),
        ([{"label": "a", "frames": [[1] * 5] * 9}] * 3, "each item of the list holds a whole recording"),
        ("[" * 100_000, "no arrays of numbers"),
    ],
    ids=range(4),
)
def test_other_json_is_refused(document, value, message):
    with pytest.raises(InputError, match=message):
        document(value)
