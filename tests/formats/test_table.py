import gzip
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from translator.errors import InputError
from translator.formats.reader import read
from translator.formats.table.fixed_point import parse_fixed_point

NAN = math.nan
VALUES = [[1.5, -2, 30], [4.25, 5, -6.5], [7, 0.125, 9]]
ROWS = "1.5,-2,30\n4.25,5,-6.5\n7,0.125,9\n"
CLEAN = "ax,ay,az\n" + ROWS


@pytest.fixture
def table(tmp_path):
    def written(text, name="take.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / name)

    return written


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_commas(separator):
    return CLEAN.replace(",", separator).replace(".", ",")


SAVED = {
    "clean": CLEAN,
    "no last newline": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": each_line(lambda line: "  " + line.replace(",", "   ") + " "),
    "lined up with tabs": "ax\tay\taz\n1.5\t\t-2\t30\n4.25\t5\t-6.5\n7\t\t0.125\t\t9\n",
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas, semicolons": with_commas(";"),
    "decimal commas, tabs": with_commas("\t"),
    "decimal commas, spaces": with_commas(" "),
    "decimal commas, quoted": each_line(lambda line: '"' + line.replace(";", '","') + '"', with_commas(";")),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "trailing separators": each_line(lambda line: line + ",,"),
    "trailing separator on values only": "ax,ay,az\n" + each_line(lambda line: line + ",", ROWS),
    "trailing separator on the header only": "ax,ay,az,\n" + ROWS,
    "rows closed by semicolons": each_line(lambda line: line + ";"),
    "empty first column": each_line(lambda line: "," + line),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n") + "  \n",
    "empty spreadsheet rows around": ",,\n" + CLEAN + ",,\n,,\n",
    "sep line": "sep=;\n" + with_commas(";"),
    "comments": "# glove, left, new\n// v2\n" + CLEAN.replace("\n7", "\n# battery 3.7, ok\n7"),
    "header in a comment": "# recorded today\n# " + CLEAN,
    "title": "Glove session 12\n\n" + CLEAN,
    "padded title": "Glove session,,\n,,\n" + CLEAN,
    "settings above": "Subject,7\nRate,100\n2024-03-01\n" + CLEAN,
    "date above": "2024\n" + CLEAN,
    "units row": "ax,ay,az\ng,m/s^2,deg/s\n" + ROWS,
    "bracketed units row": "ax,ay,az\n[foo],[bar],[baz]\n" + ROWS,
    "group row above": "Acc,Acc,Acc\n" + CLEAN,
    "pandas index": ",ax,ay,az\n0,1.5,-2,30\n1,4.25,5,-6.5\n2,7,0.125,9\n",
    "pandas index saved twice": ",Unnamed: 0,ax,ay,az\n0,0,1.5,-2,30\n1,1,4.25,5,-6.5\n2,2,7,0.125,9\n",
    "frame counter": "Frame,ax,ay,az\n7,1.5,-2,30\n8,4.25,5,-6.5\n9,7,0.125,9\n",
    "row names of R": '"ax" "ay" "az"\n"1" 1.5 -2 30\n"2" 4.25 5 -6.5\n"3" 7 0.125 9\n',
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents": "ax,ay,az\n15e-1,-2.0E+0,+30\n4.25,5.,-6.5\n7,.125,9\n",
    "UTF-16 from Excel": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzipped": gzip.compress(CLEAN.encode("utf-8-sig")),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_alike_however_it_was_saved(table, way):
    signal = table(SAVED[way])
    assert signal.channels == ("ax", "ay", "az")
    assert signal.values.tolist() == VALUES
    assert (signal.rate, signal.warnings) == (None, ())


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        ROWS.replace(",", " "),
        ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", " ").replace(".", ","),
        "# a note\n" + ROWS,
        ",0,1,2\n0,1.5,-2,30\n1,4.25,5,-6.5\n2,7,0.125,9\n",
    ],
)
def test_columns_without_names_are_numbered(table, text):
    signal = table(text, "take")
    assert signal.channels == ("column1", "column2", "column3")
    assert (signal.values.tolist(), signal.warnings) == (VALUES, ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("emg\n0,53\n12,5\n", [[0.53], [12.5]]),
        ("0,53\n1,05\n", [[0.53], [1.05]]),
        ("10,53\n12,5\n", [[10, 53], [12, 5]]),
        ("120 345\n200 100\n", [[120, 345], [200, 100]]),
        ("5\n", [[5]]),
        ("a,b\n1,2\n", [[1, 2]]),
        ('a,b\n"1,234.5",2\n"2,000",3\n', [[1234.5, 2], [2000, 3]]),
        ("a;b\n1.234,5;2\n2.000;3,5\n", [[1234.5, 2], [2000, 3.5]]),
        ("a;b\n1 234,5;2\n1'000;3\n", [[1234.5, 2], [1000, 3]]),
        ("a;b\n1,234;2,500\n", [[1.234, 2.5]]),
        ("a;b\n0.5;1,234\n0.25;0,5\n", [[0.5, 1.234], [0.25, 0.5]]),
    ],
)
def test_commas_are_told_apart(table, text, expected):
    assert table(text).values.tolist() == expected


def test_a_comma_that_may_part_thousands_is_not_guessed_silently(table):
    with pytest.raises(InputError, match=r"line 3: 1,002 may be"):
        table("a\tb\n998\t1\n1,002\t2\n")
    assert "decimal comma" in table("a\tb\n1,998\t1\n1,002\t2\n").warnings[0]


def test_a_decimal_comma_may_first_appear_late(table):
    signal = table("a;b\n" + "1;2\n3;4\n" * 3000 + "0,5;2\n")
    assert signal.values[-1].tolist() == [0.5, 2]


@pytest.mark.parametrize(
    "gap", ["", " ", "NaN", "NA", "#N/A", "null", "-", "-nan(ind)", "#DIV/0!", "inf", "1e300"]
)
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("header", ["a,b,c\n", ""])
def test_a_gap_shifts_no_column(table, gap, separator, header):
    signal = table(f"{header}{gap},2,3\n4,{gap},6\n7,8,{gap}\n".replace(",", separator))
    np.testing.assert_array_equal(signal.values, [[NAN, 2, 3], [4, NAN, 6], [7, 8, NAN]])


def test_empty_rows_are_skipped_unless_they_are_a_dropout(table):
    signal = table("a,b\n1,2\n,\n3,4\n" + ",\n" * 4 + "5,6\n")
    np.testing.assert_array_equal(signal.values, [[1, 2], [3, 4], *[[NAN, NAN]] * 4, [5, 6]])
    assert "line 3: rows of separators only were skipped" in signal.warnings[0]
    assert "line 5: rows of separators only were read as gaps" in signal.warnings[1]
    assert table("time,b\n0,2\n,\n0.01,4\n").values.tolist() == [[2], [4]]


def test_a_dead_or_sparse_sensor_stays_a_channel(table):
    signal = table("a,dead,sparse\n1,,5\n" + "2,,\n3,,\n" * 50)
    assert signal.channels == ("a", "dead", "sparse")
    assert np.isfinite(signal.values).sum(axis=0).tolist() == [101, 0, 1]


def test_text_columns_are_not_channels(table):
    signal = table('sign,a,note,b\nhello,1,"slow, then fast",2\nhello,3,,4\n')
    assert (signal.channels, signal.values.tolist()) == (("a", "b"), [[1, 2], [3, 4]])
    assert "not channels: note." in signal.warnings[0]


@pytest.mark.parametrize("separator", ["\t", ", ", ";"])
def test_digits_and_spaces_in_a_label_part_no_columns(table, separator):
    signal = table("name,a,b\ntake 12,1,2\ntake 12,3,4\n".replace(",", separator))
    assert (signal.channels, signal.values.tolist()) == (("a", "b"), [[1, 2], [3, 4]])


def test_quoted_line_breaks_may_straddle_chunks(table):
    signal = table("a,b,note\n" + '1,2,"x\n5,6,y"\n3,4,z\n' * 3000 + '1,2,"x\n5,6,y"\n' * 3000)
    assert signal.values.tolist() == [[1, 2], [3, 4]] * 3000 + [[1, 2]] * 3000


def test_a_last_column_of_notes_may_be_left_off(table):
    assert table("a,b,note\n1,2\n3,4,slipped\n5,6\n").values.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_a_quoted_cell_may_hold_a_line_break(table):
    signal = table('a,"flex\n(raw)",note\n1,2,"glove\n3,4 loose"\n5,6,ok\n')
    assert (signal.channels, signal.values.tolist()) == (("a", "flex (raw)"), [[1, 2], [5, 6]])


def test_the_index_finger_and_the_thumb_are_channels(table):
    assert table("T,index,middle\n510,300,1\n498,310,2\n505,290,3\n").channels == ("T", "index", "middle")


def test_numbers_may_be_names(table):
    assert table("time,1,2,3\n0,5,6,7\n0.01,8,9,9\n").channels == ("1", "2", "3")


def test_the_header_that_pandas_makes_up_is_no_frame(table):
    signal = table("0,1,2,3\n0.5,1.0,7.0,2.5\n")
    assert (signal.values.tolist(), signal.named) == ([[0.5, 1, 7, 2.5]], False)
    assert "line 1" in signal.warnings[0]


def test_duplicate_names_are_made_distinct(table):
    signal = table("x,x,x_2\n" + ROWS)
    assert signal.channels == ("x", "x_3", "x_2")
    assert "x_3" in signal.warnings[0]


@pytest.mark.parametrize("start", [b"\x9625,5\n", b"5,9\n", b"\x96.5,-2,30\n", b"Booting...\nready\n"])
def test_the_stump_at_the_start_of_a_serial_log_is_skipped(table, start):
    signal = table(start + ROWS.encode() * 3)
    assert (signal.values.tolist(), signal.named) == (VALUES * 3, False)
    assert "line 1" in signal.warnings[0]


@pytest.mark.parametrize(("ending", "told"), [("8,1", "cut short"), ("End of log\n", "1 line without")])
def test_a_broken_last_line_is_skipped_with_a_warning(table, ending, told):
    signal = table(CLEAN + ending)
    assert signal.values.tolist() == VALUES
    assert "line 5" in signal.warnings[0] and told in signal.warnings[0]


@pytest.mark.parametrize("row", ["1,2", "1,2,3,4", "1,x7,3", "1_0,2,3", "1.5;2.5;3.5", "4\x96,5,6", "1,\0,3"])
def test_a_damaged_row_is_a_gap(table, row):
    signal = table(f"{CLEAN}{row}\n{ROWS}")
    np.testing.assert_array_equal(signal.values, [*VALUES, [NAN] * 3, *VALUES])
    assert "line 5: 1 line damaged, and read as gaps" in signal.warnings[0]


def test_a_damaged_first_row_is_no_header(table):
    signal = table("ax,ay,az\n1,x7,y\n" + ROWS)
    assert (signal.channels, signal.values.tolist()) == (("ax", "ay", "az"), VALUES)
    assert "line 2" in signal.warnings[0]


@pytest.mark.parametrize("between", [";\n", ";e\n", "ax,ay,az\n"])
def test_several_takes_in_one_file_are_read_with_a_warning(table, between):
    signal = table(CLEAN + between + ROWS)
    assert signal.values.tolist() == VALUES * 2
    assert "line 5" in signal.warnings[0] and "several takes" in signal.warnings[0]


def test_one_closed_take_needs_no_warning(table):
    assert table(ROWS.replace(",", " ") + ";\n").warnings == ()


def test_rows_written_four_times_are_kept_with_a_warning(table):
    signal = table("time,a,b\n" + "".join(f"{n / 200},{n // 4 % 7},{n // 4 % 3}\n" for n in range(200)))
    assert (len(signal), signal.rate) == (200, 200)
    assert "true rate is lower: about 50 Hz" in signal.warnings[0]


def test_a_hand_at_rest_is_not_repeated_rows(table):
    assert table("a,b\n" + ("1,1\n" * 60 + "2,3\n4,5\n6,7\n") * 5).warnings == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("ax,ay,az\n", "no rows of numbers"),
        ("are you deaf?\n", "no rows of numbers"),
        ("time\n0\n0.01\n", "no column holds"),
        (CLEAN + "1,2\n1,x7,3\n1,2,3,4\n" + ROWS, "line 5: '1,2' is not a row of 3 columns"),
        (CLEAN + ROWS * 30 + "1.5;2.5;3.5\n" * 20 + ROWS * 60, "line 95: '1.5;2.5;3.5' is not a row"),
        (CLEAN + ROWS * 9 + "az,ay,ax\n" + ROWS, "line 32: the columns change their order"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: 2 names, but the rows have 4 values"),
        ("a,b,c,d\n" + ROWS, "line 1: 4 names, but the rows have 3 values"),
        ("1," * 5000 + "1\n", "more than 4,096 channels"),
        ("1 " * 600_000, "line 1: the line is longer"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_table_is_refused_with_its_cause(table, text, message):
    with pytest.raises(InputError, match=rf"take\.csv.*{message}"):
        table(text)


@given(
    rows=st.integers(2, 5).flatmap(
        lambda width: st.lists(st.lists(st.floats(-1e6, 1e6), min_size=width, max_size=width), min_size=1)
    ),
    separator=st.sampled_from([",", ";", "\t", " "]),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "exact.csv"
    lines = [[f"flex{n}" for n in range(len(rows[0]))], *rows]
    path.write_text("".join(separator.join(map(str, line)) + "\n" for line in lines))
    assert read(path).values.tolist() == rows


@given(
    cell=st.text("0123456789.-", max_size=18) | st.from_regex(r"-?[0-9]{0,8}\.?[0-9]{1,8}", fullmatch=True),
    separator=st.sampled_from(",;\t "),
)
def test_the_fast_parser_gives_the_nearest_float_or_nothing(cell, separator):
    values = parse_fixed_point([f"1.5{separator}-2"] * 100 + [f"{cell}{separator}0"], separator, 2)
    is_short_number = re.fullmatch(r"-?\d*\.?\d*", cell) and 0 < sum(map(str.isdigit, cell)) <= 15
    assert (values is not None) == bool(is_short_number)
    if is_short_number:
        assert repr(values[-2:].tolist()) == repr([[1.5, -2.0], [float(cell), 0.0]])


@given(text=st.text('0123456789,;\t "\n.-:#ae', max_size=60))
def test_any_text_is_read_or_refused_cleanly(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_text(text)
    try:
        assert len(read(path)) > 0
    except InputError as error:
        assert "noise.csv" in str(error)


def test_a_real_penslr_file_keeps_every_frame(shared):
    path = shared / "data/penslr/dataset1-3/Subject1/Abi.txt"
    signal = read(path)
    np.testing.assert_array_equal(signal.values, np.loadtxt(path, comments=";"))
    assert "several takes" in signal.warnings[0]


def test_a_table_cut_inside_its_last_number_is_not_read_silently(table):
    text = "".join(f"{row},{row / 7:.2f}\n" for row in (5, 3, 9, 1) * 4)
    assert table(text[:-1]).warnings == ()
    assert "line 16: the file ends in a number with fewer digits" in table(text[:-2]).warnings[0]


def test_three_digit_values_in_closed_rows_are_not_one_large_number(table):
    assert table("512,498,733;\n515,497,730;\n").values.tolist() == [[512, 498, 733], [515, 497, 730]]
