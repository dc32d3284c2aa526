"""Captures in the layouts of real terminals, loggers and gloves. Their README gives the right results."""

import numpy as np
import pytest

from translator.corpora.manifest.reader import read_manifest
from translator.errors import InputError
from translator.format_settings import ReadSettings
from translator.formats.reader import layout_of, read, read_table

# Frames, rate, the channels or their number, and the first value.
EXPECTED = {
    "angle_brackets.txt": (60, None, 5, 496),
    "banner_two_columns.txt": (30, None, 2, 499),
    "bursts_of_120.csv": (480, 250, 2, -0.031),
    "comment_label_in_name.txt": (6, 100, "acc_x acc_y acc_z", 0.043),
    "frame_and_sub_frame.csv": (30, 1000, "EMG1 EMG2", 0.036),
    "framed.txt": (30, None, 3, 500),
    "groups.txt": (30, None, "FLEX1 FLEX2 ACC1 ACC2", 500),
    "half_lines.txt": (38, None, 3, 0.62),
    "hash_prefix.txt": (40, None, 3, 0.14),
    "json_lines.txt": (30, 50, "flex1 flex2 acc_x", 500),
    "lost_packets.csv": (30, 50, 3, 500),
    "nexus_number_names.csv": (30, 1000, "1 2 EMG1 EMG2", -0.024),
    "nibble_counter.txt": (48, 1000, 1, 502),
    "one_garbled_row.csv": (60, 50, 3, -0.041),
    "pairs_with_fractions.txt": (30, None, "ax ay az", 0.042),
    "plotter_pairs.txt": (60, None, "thumb index middle", 496),
    "prefix_words.txt": (30, None, 5, 503),
    "putty.log": (60, None, 3, 499),
    "python_list.txt": (60, None, 5, 501),
    "rate_and_step_rows.csv": (60, 1000, 2, -0.006),
    "rate_row_ignored.csv": (60, 2148.1481, 2, 0.047),
    "reboot_mid_file.txt": (60, 50, 3, 500),
    "sampletimefine.csv": (60, 60, "Acc_X Acc_Y Acc_Z Status", -0.037),
    "shifted_columns.txt": (6, None, "Acc_X Acc_Y Acc_Z", -0.037),
    "stamp_brackets.txt": (30, 50, 5, -0.018),
    "stamp_gt.txt": (30, 50, 5, -0.038),
    "stamp_tab.txt": (30, 50, 5, 0.041),
    "start_time_and_rate_rows.csv": (30, 32, 3, 0),
    "wrapping_counter_as_ms.txt": (300, 250, 2, 0.024),
    "wrapping_counter_beats_clock.txt": (300, 250, 2, 0),
    "zero_bytes_last.csv": (60, 50, 3, 500),
}


@pytest.fixture
def captures(shared):
    return shared / "formats/captures"


@pytest.mark.parametrize("name", EXPECTED)
def test_a_capture_gives_its_right_result(captures, name):
    signal, channels = read(captures / name), EXPECTED[name][2]
    found = " ".join(signal.channels) if isinstance(channels, str) else len(signal.channels)
    assert (len(signal), signal.rate, found, signal.values[0, 0]) == EXPECTED[name]


@pytest.mark.parametrize("name", EXPECTED)
def test_the_layout_that_is_shown_gives_the_same_values_as_a_setting(captures, name):
    layout = layout_of(captures / name)
    del layout["values"]
    np.testing.assert_array_equal(read(captures / name, layout).values, read(captures / name).values)


@pytest.mark.parametrize(
    ("name", "gaps", "warning"),
    [
        ("lost_packets.csv", [10, 11, 12, 13, 14], "5 lost frames"),
        ("one_garbled_row.csv", [30], "line 32: 1 line damaged"),
        ("half_lines.txt", [12, 25], "2 lines damaged"),
        ("reboot_mid_file.txt", [], "jumps back"),
        ("ms_header_holds_seconds.csv", [], "50,000 Hz, which is unlikely"),
        ("blank_line_takes.csv", [], "several takes"),
        ("comment_labelled_takes.csv", [], "several takes"),
    ],
)
def test_a_fault_is_named_and_leaves_its_gaps(captures, name, gaps, warning):
    signal = read(captures / name)
    assert np.flatnonzero(np.isnan(signal.values).any(axis=1)).tolist() == gaps
    assert warning in " ".join(signal.warnings)


@pytest.mark.parametrize(
    ("name", "refusal", "settings", "shape", "rate"),
    [
        (
            "tagged_rows.csv",
            "take turns.*format.rows",
            {"rows": "emg"},
            (24, 4),
            pytest.approx(160, rel=0.05),
        ),
        ("tagged_rows.csv", "take turns.*format.rows", {"rows": "acc"}, (6, 6), 40),
        ("two_rates_side_by_side.csv", "different rates.*`channels`", {"channels": ["EMG*"]}, (100, 1), 1000),
        ("two_rates_side_by_side.csv", "different rates", {"channels": ["ACC X (G)"]}, (25, 1), 250),
        ("two_rates_side_by_side.csv", "format.time: none", {"time": "none"}, (100, 2), None),
        ("rate_row_two_rates.csv", "different rates.*`channels`", {"exclude": ["ACC*"]}, (60, 1), 1000),
        ("rate_row_two_rates.csv", "different rates", {"channels": ["ACC*"]}, (6, 2), 100),
    ],
)
def test_a_refusal_names_the_setting_that_settles_it(captures, name, refusal, settings, shape, rate):
    with pytest.raises(InputError, match=refusal):
        read(captures / name)
    signal = read(captures / name, ReadSettings(**settings))
    assert (signal.values.shape, signal.rate) == (shape, rate)


def test_the_marks_between_takes_are_boundaries(captures):
    blank, labelled = (read_table(captures / f"{n}_takes.csv") for n in ("blank_line", "comment_labelled"))
    assert [(mark.kind, mark.frame) for mark in blank.boundaries] == [("blank", 10), ("blank", 20)]
    assert [(mark.label, mark.frame) for mark in labelled.boundaries] == [("A", 0), ("B", 8), ("C", 16)]


# The channels and the first frame that release 0.1 read.
@pytest.mark.parametrize(
    ("name", "channels", "first"),
    [
        ("prefix_words.txt", ["column1", "column2", "column3", "column4"], [612, 659, 635, 595]),
        ("nibble_counter.txt", ["column1", "column2"], [1, 502]),
        ("frame_and_sub_frame.csv", ["Frame", "Sub Frame", "EMG1", "EMG2"], [1, 0, 0.036, 0.836]),
        ("comment_label_in_name.txt", ["Labels:= acc_x", "acc_y", "acc_z"], [0.043, 0.89, 0.935]),
        ("shifted_columns.txt", ["Counter", "Acc_X", "Acc_Y", "Acc_Z"], [-0.037, 0.876, 0.936, np.nan]),
        ("banner_two_columns.txt", ["Starting..."], [499.615]),
    ],
)
def test_a_model_of_release_01_finds_its_channels(captures, name, channels, first):
    signal = read(captures / name, ReadSettings(trained_on=channels))
    assert (list(signal.channels), "release 0.1" in " ".join(signal.warnings)) == (channels, True)
    np.testing.assert_array_equal(signal.values[0], first)


def test_a_manifest_in_another_code_page_is_not_garbled_silently(captures, caplog):
    manifest = read_manifest(captures / "manifest_cp1256.csv", encoding="cp1256")
    assert (manifest.utterances[0].text, caplog.text) == ("سلام دوست من", "")
    read_manifest(captures / "manifest_cp1256.csv")
    assert "(cp1252) was assumed" in caplog.text and "`encoding`" in caplog.text
