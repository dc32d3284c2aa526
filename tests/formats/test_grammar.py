"""Each form of line, and each setting that overrules the guess."""

import numpy as np
import pytest

from translator.errors import InputError
from translator.format_settings import parse_format
from translator.formats.reader import read, read_labels

VALUES = [[500 + 7 * n % 31, 400 + 5 * n % 17, 900 - 3 * n % 23] for n in range(60)]


@pytest.fixture
def table(tmp_path):
    def written(row, header="", **format):
        """`row` is a format of the values a, b and c, the row's number n, and its time at 50 Hz."""
        rows = [
            row.format(
                a=a, b=b, c=c, n=n, s=f"{n / 50:06.3f}", ms=5000 + 20 * n, wrap=n % 16, sign="AB"[n > 29]
            )
            for n, (a, b, c) in enumerate(VALUES)
        ]
        (tmp_path / "take.txt").write_text("\n".join([header, *rows] if header else rows) + "\n", "utf-8")
        return read(tmp_path / "take.txt", format)

    return written


@pytest.mark.parametrize(
    "row",
    [
        "({a}, {b}, {c})",
        "[ {a}  {b}  {c}]",
        "{{{a};{b};{c}}}",
        "b'{a},{b},{c}\\r\\n'",
        "$GLV,{a},{b},{c}*{n:02X}",
        "*{a}\t{b}\t{c}",
        "{a},{b},{c}#",
        "#{a},{b},{c}",
        "// {a} {b} {c}",
        "Flex: {a} {b} {c}",
        "MPU6050 raw = {a}, {b}, {c};",
        "Flex values {a},{b},{c}",
        "data: [{a}, {b}, {c}]",
        "S{a},{b},{c}E",
        "A{a},B{b},C{c}",
        "{a}mV,{b}mV,{c}°",
        "[[{a}, {b}], [{c}]]",
        "{wrap},{a},{b},{c}",
        "{a},{b},{c},{wrap}",
        "{a},{b},{c}\0",
    ],
)
def test_prefixes_framing_and_counters_are_no_values(table, row):
    signal = table(row)
    assert (signal.values.tolist(), signal.named, signal.rate, signal.warnings) == (VALUES, False, None, ())


@pytest.mark.parametrize(
    "stamp",
    [
        "10:15:{s} > ",
        "[10:15:{s}] ",
        "(10:15:{s}): ",
        "2025-03-04T10:15:{s}Z\t",
        "10:15:{s} ",
        "[{ms}] ",
        "{ms}: ",
    ],
)
@pytest.mark.parametrize("row", ["{a},{b},{c}", "{a} {b} {c}", "<{a},{b},{c}>", "x:{a} y:{b} z:{c}"])
def test_a_stamp_is_the_clock_of_any_form(table, stamp, row):
    signal = table(stamp + row)
    assert (signal.values.tolist(), signal.rate, signal.warnings) == (VALUES, 50, ())


@pytest.mark.parametrize(
    ("row", "header", "names"),
    [
        ("x={a}; y={b}; z={c}", "", "x y z"),
        ("x: {a}\ty: {b}\tz: {c}", "", "x y z"),
        (">x:{a},y:{b},z:{c}", "Glove ready", "x y z"),
        ("x = {a} deg | y = {b} deg | z = {c} deg", "", "x y z"),
        ("x: {a} g y: {b} g z: {c}V", "", "x y z"),
        ("F1:{a} F2:{b} F3:{c} label:{sign}", "", "F1 F2 F3"),
        ("Left: x={a} y={b} Right: x={c}", "", None),
        ("{{'flex': [{a}, {b}], 'z': {c}}}", "", "flex1 flex2 z"),
        ('{{"imu":{{"acc":[{a},{b}]}},"z":"{c}","label":"{sign}"}},', "[", "imu_acc1 imu_acc2 z"),
        ('Received: {{"x": {a}, "y": {b}, "z": {c}}}', "", "x y z"),
        ("<{a},{b},{c}>", "x,y,z", "x y z"),
        ("<{a},{b},{c}>", "<x,y,z>", "x y z"),
        ("[10:15:{s}] {a},{b},{c}", "x,y,z", "x y z"),
        ("{a},{b},{c},{wrap}", "x,y,z,nSeq", "x y z"),
        ("{a} {b} {c}", "# columns: x y z", "x y z"),
    ],
)
def test_names_come_from_pairs_json_or_the_header(table, row, header, names):
    signal = table(row, header)
    assert signal.values.tolist() == VALUES
    assert " ".join(signal.channels) == (names or "x y x_2")


def test_json_keys_may_be_missing_or_in_any_order(tmp_path):
    lines = ['{"a": 1, "b": 2}', '{"b": 4, "a": 3}', '{"a": 5, "b": null, "c": true}', '{"status": "ok"}']
    (tmp_path / "a.jsonl").write_text("\n".join(lines))
    np.testing.assert_array_equal(
        read(tmp_path / "a.jsonl").values, [[1, 2, np.nan], [3, 4, np.nan], [5, np.nan, 1]]
    )


def test_a_label_among_pairs_is_a_label_column(table, tmp_path):
    table("x:{a},y:{b},label:{sign}")
    assert read_labels(tmp_path / "take.txt", "label") == ["A"] * 30 + ["B"] * 30


@pytest.mark.parametrize("label", ["s1", "take 12", "img{n}"])
def test_a_name_with_digits_is_no_value(table, label):
    assert table(label + ",{a},{b},{c}").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("header", "rate"),
    [
        ("# fs=250", 250),
        ("Sampling frequency [Hz];62,5", 62.5),
        ("// Update Rate: 100.0Hz", 100),
        ("% sample_rate: 2 kHz", 2000),
        ("# low-pass frequency: 20 Hz", None),
        ("# heart rate: 60", None),
        ("# sample rate: 10 ms", None),
    ],
)
def test_a_stated_rate_is_used(table, header, rate):
    assert table("{a};{b};{c}", f"{header}\nx;y;z").rate == rate


def test_the_clock_goes_before_a_stated_rate(table):
    signal = table("{ms},{a}", "# sample rate: 100\ntime_ms,x")
    assert (signal.rate, "states 100 Hz" in signal.warnings[0]) == (50, True)


@pytest.mark.parametrize(
    ("row", "header", "refusal", "format"),
    [
        ("L,{a},{b},{c}\nR,1,2,{n}", "", "L, R take turns.*format.rows", {"rows": "L"}),
        ("acc: 1,{n}\nflex: {a},{b},{c}", "", "acc, flex take turns", {"rows": "flex"}),
        ('{{"acc": [1, {n}]}}\n{{"flex": [{a}, {b}, {c}]}}', "", "acc, flex take turns", {"rows": "flex"}),
        ("{a},{b},2,{c}\n1,1,1,{n}", "x,y,sensor_id,z", "2, 1 take turns", {"rows": 2, "columns": "x,y,-,z"}),
        ("{a};{b}|{c}", "", "format.separator", {"separator": ";|"}),
        ('"{a},{b},{c}"', "", "format.pattern", {"pattern": '"(.*)"'}),
        ("A{a}B{b}C{c}", "", "format.pattern", {"pattern": r"A(\d+)B(\d+)C(\d+)"}),
        ("{a},{b},{c}", "x,y", "format.columns", {"columns": ["x", "y", "z"]}),
        ("{a},{b},{c}", "x,y", "format.columns", {"skip": 1}),
    ],
)
def test_a_setting_reads_what_is_refused(table, row, header, refusal, format):
    with pytest.raises(InputError, match=refusal):
        table(row, header)
    assert table(row, header, **format).values.tolist() == VALUES


def test_rows_that_take_turns_can_be_read_as_one(table):
    assert table("L,{a}\nR,{b}", rows="*").values[:2].tolist() == [[500], [400]]


def test_two_integers_under_one_name_are_not_guessed(table):
    with pytest.raises(InputError, match="500,400 may be one number or two"):
        table("{a},{b}", "Glove")
    assert table("{a},{b}", "Glove", decimal=",").values[0].tolist() == [500.4]
    assert table("{a},{b}", "Glove", separator=",").values[0].tolist() == [500, 400]


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.4), (".", 1400)])
def test_the_decimal_mark_may_be_stated(table, decimal, value):
    assert table("{a}\t1,{b}\n{a}\t{c}", decimal=decimal).values[0, 1] == value


def test_the_time_column_and_its_unit_may_be_stated(table):
    assert table("{a},{ms}", "x,tick", time="tick", time_unit="us").rate == 50_000
    signal = table("{a},{ms}", time=-1)
    assert (signal.rate, signal.channels) == (50, ("column1",))
    assert table("{a},{ms}", "x,time", time="none").rate is None


def test_named_groups_name_the_columns_and_other_lines_leave_no_gap(table):
    signal = table(
        "at {ms} thumb {a}\nat {ms} battery 7", pattern=r"at (?P<time_ms>\d+) thumb (?P<thumb>\d+)"
    )
    assert (signal.channels, signal.rate, len(signal)) == (("thumb",), 50, 60)


def test_gaps_may_be_closed_and_an_encoding_stated(tmp_path):
    text = "time_ms,شست\n" + "".join(f"{20 * n},{n % 7}\n" for n in (*range(30), *range(40, 50)))
    (tmp_path / "a.csv").write_bytes(text.encode("cp1256"))
    signal = read(tmp_path / "a.csv", {"encoding": "cp1256", "max_gap": 0})
    assert (signal.channels, len(signal), len(read(tmp_path / "a.csv"))) == (("شست",), 40, 50)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"seperator": ";"}, "Did you mean 'separator'"),
        ({"encoding": "rot13"}, "not a text encoding"),
        ({"pattern": "(a"}, "not a regular expression"),
        ({"pattern": r"\d+"}, "put each value in a group"),
        ({"skip": "-1"}, "format.skip=-1"),
    ],
)
def test_a_wrong_setting_is_named(given, message):
    with pytest.raises(InputError, match=message):
        parse_format(given, "glove")


@pytest.mark.parametrize(
    "row", ["@{a},{b};", "Flex: {a} {b};", "10:15:{s}\t{a};{b}", "10:15:{s} {a}.0,{b}.0", "{ms}\t{a};{b}"]
)
def test_two_values_stay_two_after_a_stamp_or_inside_framing(table, row):
    np.testing.assert_array_equal(table(row).values, np.array(VALUES)[:, :2])


@pytest.mark.parametrize(
    ("row", "separator"),
    [
        ("10:15:{s}\t{a},{b}", ","),
        ("10:15:{s} {a},{b}", ","),
        ("{ms}\t{a},{b}", ","),
        ("{a},{b};", ","),
        ("10:15:{s}\t{a} {b}", "space"),
        ("DATA,{a} {b}", ", "),
    ],
)
def test_two_values_are_not_merged_into_one_number(table, row, separator):
    with pytest.raises(InputError, match=r"may be one number or .*format\.separator"):
        table(row)
    np.testing.assert_array_equal(table(row, separator=separator).values, np.array(VALUES)[:, :2])
    assert len(table(row, decimal=",").channels) == 1


def test_a_decimal_comma_after_a_stamp_is_read_where_the_digits_show_it(table):
    assert table("10:15:{s}\t{a},{n:02}").values[3, 0] == 521.03


def test_a_value_with_a_letter_is_kept_while_the_hand_moves_one_way(tmp_path):
    (tmp_path / "a.txt").write_text("".join(f"S{n * n},{n % 7}\n" for n in range(30)))
    assert read(tmp_path / "a.txt").values[5].tolist() == [25, 5]


def test_the_column_after_a_tag_may_be_the_clock(table):
    signal = table("EMG,{ms},{a}\nIMU,{ms},{b},{c}", rows="EMG")
    assert (signal.rate, signal.values[:2].tolist()) == (50, [[500], [507]])


def test_a_row_of_start_times_and_one_of_rates_need_no_decimals(table):
    signal = table("{a},{b},{c}", "1741083300,1741083300,1741083300\n64,64,64")
    assert (signal.rate, signal.values.tolist()) == (64, VALUES)


@pytest.mark.parametrize("padding", [",,", ""])
def test_a_slower_clock_with_few_rows_is_a_second_rate(tmp_path, padding):
    rows = (f"{n / 2000},{n % 7}" + (f",{n / 100},{n % 3}" if n < 4 else padding) for n in range(80))
    (tmp_path / "a.csv").write_text("\n".join(["X[s],emg,X[s],acc", *rows, ""]))
    with pytest.raises(InputError, match=r"different rates \(2000 Hz: emg; 100 Hz: acc\)"):
        read(tmp_path / "a.csv")


def test_a_pattern_that_backtracks_without_end_is_refused(table, monkeypatch):
    monkeypatch.setattr("translator.formats.table.pattern._SECONDS", 0.02)
    with pytest.raises(InputError, match=r"take\.txt: `format\.pattern` took over"):
        table("{a}" * 30 + "x", pattern=r"^(\d|\d\d)+$")
