"""Tables as firmware, loggers and other locales write them: read rightly, or with the cause named."""

import pytest

from translator.errors import InputError
from translator.formats.reader import read, read_signs

VALUES = [[500 + 7 * n % 31, 400 + 5 * n % 17, 900 - 3 * n % 23] for n in range(40)]


@pytest.fixture
def table(tmp_path):
    def written(row, header=""):
        """`row` is a format of the values a, b and c, the row's number n, and its time t at 50 Hz."""
        rows = [
            row.format(a=a, b=b, c=c, n=n, t=n / 50, ms=20 * n, turn=n % 2)
            for n, (a, b, c) in enumerate(VALUES)
        ]
        (tmp_path / "take.csv").write_text("\n".join([header, *rows] if header else rows) + "\n")
        return read(tmp_path / "take.csv")

    return written


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " "])
def test_the_serial_monitors_timestamps_are_a_clock(table, separator):
    row, header = (separator.join(cells) for cells in (["{a}", "{b}", "{c}"], "xyz"))
    for above, names in (("", "column1"), (f"10:14:59.000 -> {header}", "x")):
        signal = table("10:15:{t:06.3f} -> " + row, above)
        assert (signal.values.tolist(), signal.rate, signal.warnings) == (VALUES, 50, ())
        assert signal.channels[0] == names


@pytest.mark.parametrize(
    ("row", "header"),
    [("{a};{b}|{b};{c}", ""), ('{a},"[{b}, {c}]"', "x,acc"), ("{a},0x{b:X}", "x,y"), ("{a},({b})", "x,y")],
)
def test_numbers_are_not_dropped_as_text(table, row, header):
    with pytest.raises(InputError, match=r"looks like several values or a coded one.*format\.pattern"):
        table(row, header)


@pytest.mark.parametrize(("row", "header"), [('"{a},{b},{c}"', '"x,y,z"'), ("{a},{b},{c};hello", "")])
def test_a_row_in_one_cell_is_not_read_as_millions(table, row, header):
    with pytest.raises(InputError, match="looks like several values"):
        table(row, header)


@pytest.mark.parametrize(
    ("row", "header", "warning"),
    [
        ("{a};1.{b}\n{c};{c}", "x;y", "1.400 beside 900 was read as a fraction"),
        ("-0,{a},1,{b}", "", "-0,500 was read as two values"),
    ],
)
def test_another_likely_reading_is_named(table, row, header, warning):
    assert warning in table(row, header).warnings[0]


@pytest.mark.parametrize(
    ("row", "header"),
    [
        ("{a};1.{b}\n0.5;{c}", "x;y"),
        ("{a},{b}.125", "x,y"),
        ("-0,{a},1,-{b}", ""),
        ("{t},{turn},{a}", "time,sensor,x"),
    ],
)
def test_a_plain_table_is_not_doubted(table, row, header):
    assert table(row, header).warnings == ()


@pytest.mark.parametrize(
    ("clock", "name", "rate"),
    [("{t}", "X [s]", 50), ("{ms}", "arduino_millis", 50), ("{ms}", "SampleTimeFine", None)],
)
def test_a_clock_of_any_name_is_no_channel(table, clock, name, rate):
    signal = table(clock + ",{a},{b},{c}", f"{name},x,y,z")
    assert (signal.values.tolist(), signal.rate) == (VALUES, rate)
    assert ["runs like a clock" in warning for warning in signal.warnings] == ([] if rate else [True])


def test_a_measured_time_and_a_rising_speed_stay_channels(table):
    assert table("{a},{n}", "contact_time,speed (deg/s)").channels == ("contact_time", "speed (deg/s)")


def test_a_clock_for_each_channel_must_keep_one_pace(table):
    assert table("{t},{a},{t},{b}", "X[s],emg,X[s],acc").channels == ("emg", "acc")
    with pytest.raises(InputError, match="different rates"):
        table("{t},{a},{n},{b}", "X[s],emg,X[s],acc")


@pytest.mark.parametrize(
    ("row", "header"), [("{a}.5,{b}.5,{c}.5", "1,2,3"), ("{a},{b},{c},{a},{b}", "0,1,2,3,4")]
)
def test_numbered_columns_are_a_header(table, row, header):
    signal = table(row, header)
    assert len(signal) == len(VALUES)
    assert "were read as a header" in signal.warnings[0]


def test_units_in_brackets_are_no_names(table):
    signal = table("{ms}\t{a}", "Timestamp_CAL\tAccel_X\nms\tm/(s^2)")
    assert (signal.channels, signal.rate) == (("Accel_X",), 50)


def test_a_spreadsheet_may_pad_the_end_of_a_sign(tmp_path):
    (tmp_path / "take.csv").write_text("1,2,3|4,5,6\n2,3,4|5,6,7\nEND|,,,,\n" * 2)
    assert [len(sign) for sign in read_signs(tmp_path / "take.csv")] == [2, 2]


def test_a_bvh_file_under_another_name_is_no_table(table):
    with pytest.raises(InputError, match="this is a BVH file"):
        table("{a} {b} {c}", "HIERARCHY\nROOT Hips\n{\nOFFSET 0 0 0\n}\nMOTION")


@pytest.mark.parametrize("count", ["{n}", "{ms}"])
def test_a_counter_is_no_channel_wherever_it_stands_and_however_it_steps(table, count):
    assert table("{a},{b},{c}," + count, "x,y,z,frame").channels == ("x", "y", "z")


@pytest.mark.parametrize(
    ("header", "name"), [("x,y,z,время", "время"), ("x,y,z,tick", "tick"), ("", "column 4")]
)
def test_an_unknown_column_that_runs_like_a_clock_is_named(table, header, name):
    (warning,) = table("{a},{b},{c},{ms}", header).warnings
    assert f"{name}: rising evenly" in warning


def test_a_bending_thumb_called_t_is_no_clock(table):
    signal = table("{ms},{a},{b},{c},{a}", "T,I,M,R,P")
    assert (signal.channels, signal.rate) == (tuple("TIMRP"), None)


@pytest.mark.parametrize(("rows", "rate"), [((10, 50, 10), 50), ((30, 25), None)])
def test_whole_seconds_give_a_rate_only_from_a_whole_second(tmp_path, rows, rate):
    seconds = [second for second, count in enumerate(rows) for _ in range(count)]
    lines = (f"10:15:0{second},{n * 7 % 11}" for n, second in enumerate(seconds))
    (tmp_path / "take.csv").write_text("\n".join(["time,flex", *lines]))
    assert read(tmp_path / "take.csv").rate == rate


def test_empty_cells_of_a_single_column_are_not_dropped_in_silence(tmp_path):
    (tmp_path / "take.csv").write_text("emg\n5\n3\n\n\n8\n1\n")
    assert "line 4: empty lines" in read(tmp_path / "take.csv").warnings[0]
