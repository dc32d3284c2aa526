import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from translator.errors import InputError
from translator.formats.reader import read, read_labels

HEADER = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\t\nSamples\t2\t2\t\nX_Dimension\tTime\tTime\t\nDelta_X\t0.001000\t0.001000\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tcheek\tbrow\tComment\n"
)
ROWS = "\t1.250\t-2.500\n\t3.125\t4.000\n"
LVM = HEADER + SEGMENT + ROWS + ROWS
VALUES = [[1.25, -2.5], [3.125, 4]] * 2


@pytest.fixture
def lvm(tmp_path):
    def written(text):
        (tmp_path / "take.lvm").write_bytes(text.encode("latin-1"))
        return read(tmp_path / "take.lvm")

    return written


TIMED = "0.000\t1.25\t-2.5\n0.001\t3.125\t4\n0.002\t1.25\t-2.5\n0.003\t3.125\t4\n"
SAVED = {
    "as it is": LVM,
    "Separator,Comma": LVM.replace("Tab", "Comma").replace("\t", ","),
    "decimal commas": LVM.replace(".", ",").replace("\n", "\r\n"),
    "a header for each block": HEADER + SEGMENT + ROWS + "\t\n" + SEGMENT + ROWS,
    "a comment": LVM[:-1] + "\tdéjà vu\n",
    "a special block": LVM.replace("X_Value", "***Start_Special***\n1\t2\t3\n***End_Special***\nX_Value"),
    "a time column": HEADER + SEGMENT + TIMED,
    "names only": "X_Value\tcheek\tbrow\tComment\n" + TIMED,
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_an_lvm_file_reads_alike_however_it_was_saved(lvm, text):
    signal = lvm(text)
    assert (signal.channels, signal.rate, signal.values.tolist()) == (("cheek", "brow"), 1000, VALUES)


def test_an_empty_cell_is_a_gap_and_shifts_no_column(lvm):
    signal = lvm(HEADER + SEGMENT + "\t\t2\n\t3\t\n\tNaN\t6\n")
    np.testing.assert_array_equal(signal.values, [[np.nan, 2], [3, np.nan], [np.nan, 6]])


def test_an_lvm_file_without_headers_or_timing_has_no_rate(lvm):
    untimed = HEADER + SEGMENT.replace("0.001000", "1.000000")
    for text in (ROWS, untimed + ROWS, untimed + "0.000000\t1.25\t-2.5\n1.000000\t3.125\t4\n"):
        assert (lvm(text).rate, lvm(text).values.tolist()) == (None, VALUES[:2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "cut short"),
        (LVM.replace("0.001000\t\n", "0.002000\t\n"), r"different rates \(1000 Hz, 500 Hz\)"),
        (LVM + SEGMENT.replace("brow", "chin") + ROWS, "line 21: this segment has other channels"),
        (LVM.replace("Time", "Frequency"), "over Frequency"),
    ],
    ids=["cut", "rates", "channels", "spectrum"],
)
def test_a_bad_lvm_file_is_refused_with_its_cause(lvm, text, message):
    with pytest.raises(InputError, match=message):
        lvm(text)


# The sums are lvm_read's and npTDMS's.
@pytest.mark.parametrize(
    ("name", "shape", "rate", "total"),
    [
        ("long_single_header_multi_ch.lvm", (16384, 3), 1024, 8623.690401),
        ("multi_time_column.lvm", (3, 2), 51200, 1.398838),
        ("no_decimal_separator.lvm", (4, 3), 4000, -0.06721),
        ("short.lvm", (10, 2), 25600, 19.055846),
        ("short_new_line_end.lvm", (10, 2), 25600, 19.055846),
        ("with_comments.lvm", (9, 3), pytest.approx(8 / 9.723275), 782.696738),
        ("with_empty_fields.lvm", (7, 7), 1000, 50.568299),
        ("Digital_Input.tdms", (20000, 1), 2000, 10000),
        ("big_endian.tdms", (3500, 2), 1000, 117.024106),
        ("raw1.tdms", (2000, 7), 50000, 35456.365246),
        ("raw_timestamps.tdms", (128, 1), 1000, 0),
    ],
)
def test_real_files_of_labview(shared, name, shape, rate, total):
    signal = read(next((shared / "formats").rglob(name)))
    assert (signal.values.shape, signal.rate, signal.warnings) == (shape, rate, ())
    assert np.nansum(signal.values) == pytest.approx(total, abs=1e-5)


def write_tdms(path, channels, blocks=2):
    with TdmsWriter(path) as writer:
        for _ in range(blocks):
            writer.write_segment([ChannelObject(*channel) for channel in channels])
    return path


def test_tdms_channels_of_another_rate_or_take_are_named(tmp_path):
    fast, slow = {"wf_increment": 0.001}, {"wf_increment": 0.01}
    channels = [
        ("emg", "cheek", np.arange(20.0), fast),
        ("emg", "label", ["no"] * 20),
        ("emg", "warmth", np.arange(2.0), slow),
        ("more", "brow", np.arange(20, 0, -1, dtype="i2"), fast),
        ("emg 1", "cheek", np.ones(20), fast),
    ]
    signal = read(write_tdms(tmp_path / "a.tdms", channels))
    assert (signal.channels, signal.rate, signal.values[21].tolist()) == (("cheek", "brow"), 1000, [1, 19])
    assert "emg/warmth, emg 1/cheek" in signal.warnings[0]
    assert read_labels(tmp_path / "a.tdms", "label") == ["no"] * 40


def test_tdms_timestamps_give_the_rate(tmp_path):
    stamps = np.datetime64("2024-01-01T00:00:00", "us") + np.arange(30) * 20_000
    path = write_tdms(tmp_path / "a.tdms", [("g", "Stamp", stamps), ("g", "flex", np.arange(30.0))], 1)
    assert (read(path).channels, read(path).rate) == (("flex",), 50)


def test_a_cut_tdms_file_is_not_read_silently(tmp_path):
    path = write_tdms(tmp_path / "a.tdms", [("g", "cheek", np.arange(20.0))])
    path.write_bytes(path.read_bytes()[:-40])
    assert (len(read(path)), "cut short" in read(path).warnings[0]) == (35, True)
    path.write_bytes(b"TDSn" + path.read_bytes()[4:])
    with pytest.raises(InputError, match="damaged"):
        read(path)
