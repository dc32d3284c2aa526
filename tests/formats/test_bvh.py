import csv

import numpy as np
import pytest

from translator.errors import InputError
from translator.formats.reader import read

SKELETON = """HIERARCHY
ROOT rig:Hips
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Yrotation Xrotation Zrotation
  JOINT hand.L
  {
    OFFSET 0 1 0
    CHANNELS 3 Zrotation Xrotation Yrotation
    JOINT Bip01 L Finger
    {
      OFFSET 0 1 0
      CHANNELS 6 Xposition Yposition Zposition Xrotation Yrotation Zrotation
      End Site
      {
        OFFSET 0 1 0
      }
    }
  }
}
MOTION
Frames: 3
Frame Time: 0.01
"""
VALUES = np.arange(45).reshape(3, 15) + 0.5
CLEAN = SKELETON + "".join(" ".join(map(str, row)) + "\n" for row in VALUES)


@pytest.fixture
def bvh(tmp_path):
    def written(text):
        (tmp_path / "take.bvh").write_bytes(text.encode())
        return read(tmp_path / "take.bvh")

    return written


def test_joints_keep_their_names_columns_and_rotation_orders(bvh):
    signal = bvh(CLEAN)
    assert len(signal.channels) == 15
    assert [signal.channels[column] for column in (0, 6, 9)] == [
        "rig:Hips.Xposition",
        "hand.L.Zrotation",
        "Bip01 L Finger.Xposition",
    ]
    orders = [("rig:Hips", "YXZ"), ("hand.L", "ZXY"), ("Bip01 L Finger", "XYZ")]
    assert list(signal.rotation_orders.items()) == orders


SAVED = {
    "no last newline": CLEAN.rstrip(),
    "Windows": "\ufeff" + CLEAN.replace("\n", " \r\n"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "tabs": CLEAN.replace("5 ", "5\t").replace(": ", ":\t"),
    "brace on the joint's line": CLEAN.replace("hand.L\n", "hand.L"),
    "other letter case": CLEAN.replace("Zrotation", "ZROTATION").replace("End Site", "End site"),
    "decimal commas": CLEAN.replace(".5", ",5").replace("0.01", "0,01"),
    "no stated count": CLEAN.replace("Frames: 3", "Frames: 0"),
    "comments": "# exported\n" + CLEAN + "# end\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_alike_however_it_was_saved(bvh, way):
    signal = bvh(SAVED[way])
    assert (signal.channels, signal.rate, signal.warnings) == (bvh(CLEAN).channels, 100, ())
    np.testing.assert_array_equal(signal.values, VALUES)


def test_more_rows_than_stated_are_all_read_with_a_warning(bvh):
    signal = bvh(CLEAN.replace("Frames: 3", "Frames: 2"))
    assert len(signal) == 3
    assert "line 22: `Frames: 2`, but 3 rows" in signal.warnings[0]


def test_every_spelling_of_a_number_or_a_gap_is_read(bvh):
    assert bvh(CLEAN.replace("0.5 1.5 2.5", "1e-05 -4.0E-7 .5", 1)).values[0, :3].tolist() == [
        1e-5,
        -4e-7,
        0.5,
    ]
    assert np.isnan(bvh(CLEAN.replace("0.5 1.5 2.5", "nan -1.#IND00 -nan(ind)", 1)).values[0, :3]).all()


@pytest.mark.parametrize(
    ("written", "rate"),
    [
        *[(text, 60) for text in ("0.016667", "0.016666", "0.0167", "0.017", "0.01666666753590107")],
        *[("0.011111", 90), ("0.011", 90), ("0.0083", 120), ("0.010417", 96), ("0.014286", 70)],
        *[("0.008", 125), ("0.008000", 125), ("0.016", 62.5), ("0.04", 25)],
        *[("0.033367", pytest.approx(29.97, abs=1e-3)), ("0.012", pytest.approx(83.333, abs=1e-3))],
    ],
)
def test_a_rounded_frame_time_gives_the_rate_that_it_stands_for(bvh, written, rate):
    assert bvh(CLEAN.replace("0.01", written)).rate == rate


def test_joints_of_one_name_stay_apart(bvh):
    signal = bvh(CLEAN.replace("Bip01 L Finger", "hand.L"))
    assert (signal.rotation_orders["hand.L"], signal.rotation_orders["hand.L_2"]) == ("ZXY", "XYZ")
    assert "hand.L_2" in signal.warnings[0]


def test_a_file_cut_anywhere_before_its_last_number_is_refused_with_the_line(bvh):
    for length in range(1, len(CLEAN) - len("44.5\n"), 3):
        with pytest.raises(InputError, match=r"take\.bvh, line \d+: "):
            bvh(CLEAN[:length])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "line 1: a BVH file starts with HIERARCHY"),
        (CLEAN[:-6], "line 26: 14 values, but the skeleton has 15 channels. Was the export cut short"),
        (CLEAN.replace("Frames: 3", "Frames: 5"), "line 26: the file ends after 3 of the 5 frames"),
        (CLEAN[: CLEAN.index("    JOINT Bip")], "line 9: the file ends inside the hierarchy"),
        (SKELETON.replace("Frames: 3", "Frames: 0"), "no frames"),
        (CLEAN.replace("16.5", "x"), "line 25: 'x' is not a number"),
        (CLEAN.replace("CHANNELS 3", "CHANNELS 2"), "line 9: expected a count"),
        (CLEAN.replace("}\nMOTION", "MOTION"), "closes rig:Hips"),
        (CLEAN.replace("0.01", "0"), "line 23: a frame time of 0"),
        (CLEAN + CLEAN, "line 27: a second skeleton"),
        ("HIERARCHY\n" + "JOINT a {\nCHANNELS 1 Xrotation\n}\n" * 5000, "more than 4,096 channels"),
        ("HIERARCHY\n" + "JOINT a {\n" * 5000, "line 258: the joints are nested more than 256 deep"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_refused_with_its_cause(bvh, text, message):
    with pytest.raises(InputError, match=message):
        bvh(text)


def test_real_files_of_other_tools_give_their_known_counts(shared):
    folder = shared / "formats/bvh"
    expected = list(csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert {folder / row["file"] for row in expected} == set(folder.glob("*/*.bvh"))
    for row in expected:
        signal = read(folder / row["file"])
        assert signal.values.shape == (int(row["frames"]), int(row["channels"]))
        assert signal.values.sum() == pytest.approx(float(row["sum_of_values"]), abs=0.01)
        assert (signal.rate, signal.warnings) == (round(1 / float(row["frame_time"])), ())


@pytest.mark.parametrize(("cut", "warned"), [(1, False), (2, True), (8, True), (9, True)])
def test_a_file_cut_inside_its_last_number_is_not_read_silently(bvh, cut, warned):
    text = SKELETON + "".join(" ".join(f"{value:.6f}" for value in row) + "\n" for row in VALUES)
    assert ["line 26: the file ends in a number" in w for w in bvh(text[:-cut]).warnings] == [True] * warned
