import tarfile

import numpy as np
import pytest

from translator.errors import InputError
from translator.formats.reader import read, read_labelled, read_labels


def saved(tmp_path, text):
    (tmp_path / "take.csv").write_text(text, encoding="utf-8")
    return tmp_path / "take.csv"


@pytest.mark.parametrize("column", ["Gesture", "gesture", 9, "9", -2])
@pytest.mark.parametrize("gestures", [["idle", "rock", "null"], ["0", "2", "01"]])
def test_myo_csv(tmp_path, column, gestures):
    emg, labels = np.random.default_rng(0).integers(-128, 128, (30, 8)), np.repeat(gestures, 10).tolist()
    names = [f"EMG{number}" for number in range(1, 9)]
    rows = [[*names, "Gesture", "ActionID"], *([*emg[n], labels[n], n // 10] for n in range(30))]
    path = saved(tmp_path, "\n".join(",".join(map(str, row)) for row in rows))
    signal, found = read_labelled(path, column)
    assert (found, signal.channels, signal.warnings) == (labels, (*names, "ActionID"), ())
    np.testing.assert_array_equal(signal.values[:, :8], emg)
    assert read_labels(path, "action id") == ["0"] * 10 + ["1"] * 10 + ["2"] * 10
    assert read(path).warnings == ()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b;label\n1,5;2;3,0\n\n# remark\n2,5;1;4,0\n", ["3", "4"]),
        ("1.5 2 3.000000e+00\n2.5 1 1.200000e+01\n", ["3", "12"]),
        ('a,b,label\n1,2,"yes, please"\n3,4,\n5,6,no\n', ["yes, please", "", "no"]),
        ("a,b,label\n1,2,x\n,,\n5,6,y\n7", ["x", "y"]),
        ("time,a,label\n0.01,2,x\n,,\n0.02,6,y\n", ["x", "y"]),
        ("1,2,0,\n3,4,7,\n", ["0", "7"]),
    ],
)
def test_each_frame_has_its_label(tmp_path, text, expected):
    path = saved(tmp_path, text)
    assert read_labels(path, -1) == expected
    assert len(read(path)) == len(expected)


@pytest.mark.parametrize("header", ["a,b,label\n", ""])
@pytest.mark.parametrize("rest", ["0", "none"])
def test_words_may_be_rare_among_labels(tmp_path, header, rest):
    labels = [rest] * 100 + ["A"] * 20 + [rest] * 5000 + ["7"] * 20
    path = saved(tmp_path, header + "".join(f"{n % 7},{n % 5},{text}\n" for n, text in enumerate(labels)))
    assert read_labels(path, -1) == labels
    assert read(path).values.shape == (len(labels), 2)


@pytest.mark.parametrize(
    ("column", "message"), [("lable", "Did you mean 'label'"), (0, "no column 0"), (4, "from 1 to 3")]
)
def test_a_missing_column_is_named(tmp_path, column, message):
    with pytest.raises(InputError, match=message):
        read_labels(saved(tmp_path, "a,b,label\n1,2,3\n"), column)


@pytest.mark.parametrize("column", [9, -1, "column9"])
def test_real_myo_readings(shared, tmp_path, column):
    with tarfile.open(shared / "data/myo_readings.tar.xz") as archive:
        member = next(member for member in archive if member.name.endswith("/1.txt"))
        path = saved(tmp_path, archive.extractfile(member).read().decode())
    expected = np.loadtxt(path, delimiter=",", dtype=int)
    signal, labels = read_labelled(path, column)
    assert labels == [str(label) for label in expected[:, 8]]
    assert not signal.named
    np.testing.assert_array_equal(signal.values, expected[:, :8])


def test_the_first_word_among_labels_may_come_late(tmp_path):
    labels = ["0"] * 5000 + ["A"] * 20
    path = saved(tmp_path, "a,label\n" + "".join(f"{n % 7},{text}\n" for n, text in enumerate(labels)))
    assert read_labels(path, "label") == labels
