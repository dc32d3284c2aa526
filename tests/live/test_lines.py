import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import translator
from translator.errors import InputError
from translator.format_settings import FormatSettings
from translator.formats.reader import sign_ends
from translator.live.sources.lines import LineDecoder, SignEnd
from translator.signal import concatenate

VALUES = np.random.default_rng(0).integers(100, 900, (60, 3))
ROWS = [",".join(map(str, row)) for row in VALUES]
TIMED = [f"{20 * n},{row}" for n, row in enumerate(ROWS)]


def decoded(data, size=64, **options):
    decoder = LineDecoder("glove", **options)
    found = [each for at in range(0, len(data), size) for each in decoder.push(data[at : at + size])]
    return found + decoder.flush(), decoder


def sent(*rows, end="\n"):
    return "".join(row + end for row in rows).encode("latin-1")


@pytest.mark.parametrize(
    "data",
    [
        sent("a,b,c", *ROWS),
        sent(*ROWS, end="\r"),
        sent("time_ms,a,b,c", *TIMED, end="\r\n"),
        sent(*TIMED),
        sent("# a glove", "a\tb\tc\t", *(row.replace(",", "\t") + "\t" for row in ROWS)),
        sent("a;b;c", *(row.replace(",", ",5;") for row in ROWS)),
        sent(*(row.replace(",", " ") for row in ROWS)),
        sent("a,b,c,label", *(row + ",none" for row in ROWS)),
        sent("a,b,c", *ROWS[:40], "1,,nan", *ROWS[40:]),
        sent(*(f"{row}|0,0,0,0" for row in ROWS)),
        b"\xef\xbb\xbf" + sent("a,b,c", *ROWS[:5]),
    ],
    ids=range(11),
)
def test_lines_are_read_as_the_same_file_is(data, tmp_path):
    (tmp_path / "take.txt").write_bytes(data)
    expected, (found, decoder) = translator.read(tmp_path / "take.txt"), decoded(data)
    signal = concatenate(found)
    assert (signal.channels, signal.rate, decoder.skipped) == (expected.channels, expected.rate, 0)
    np.testing.assert_array_equal(signal.values, expected.values)


FORMS = [
    ("a,b,c", "{a},{b},{c}"),
    ("time_ms;a;b;c", "{ms};{a},5;{b};{c}"),
    ("a\tb\tc", "1,{a}\t2,{b}\t3,{c}"),
    ("", "{ms} {a} {b} {c}"),
    ("", "[10:15:{s:06.3f}] <{a},{b},{c}>"),
    ("", "Flex values: {a}, {b}, {c}"),
    ("", "t:{ms} flex:{a},{b} acc:{c}"),
    ("", '{{"t": {ms}, "flex": [{a}, {b}], "acc": {{"x": {c}}}}}'),
    ("", "{a},{b},{c}|{c},{b},{a}"),
]
FAULTS = ["lost", "cut", "twice", "noise", "gaps", "battery low", "# a note", "", "\0\0", "END|"]


def with_fault(row, fault):
    noisy, gaps = row.replace("5", "\x965", 1) + "\x96", re.sub(r"(?:\b\d,)?\b\d{3}\b(?!])", "NaN", row)
    changed = {"lost": [], "cut": [row[:5]], "twice": [row + row], "noise": [noisy], "gaps": [gaps]}
    return changed.get(fault, [fault, row])


@settings(max_examples=120)
@given(
    form=st.sampled_from(FORMS),
    faults=st.dictionaries(st.integers(3, 57), st.sampled_from(FAULTS), max_size=3),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    size=st.integers(5, 400),
)
def test_a_device_and_a_file_give_the_same_frames(tmp_path_factory, form, faults, end, size):
    header, lines = form[0], []
    for n, (a, b, c) in enumerate(VALUES):
        row = form[1].format(a=a, b=b, c=c, ms=1000 + 20 * n, s=n / 50)
        lines += with_fault(row, faults[n]) if n in faults else [row]
    path = tmp_path_factory.getbasetemp() / "same.txt"
    path.write_bytes(data := sent(header, *lines, end=end))
    expected, (found, _) = translator.read(path), decoded(data, size)
    signal = concatenate([each for each in found if not isinstance(each, SignEnd)])
    assert (signal.channels, signal.rate) == (expected.channels, expected.rate)
    np.testing.assert_array_equal(signal.values, expected.values)
    assert {each.frame for each in found if isinstance(each, SignEnd)} == set(sign_ends(path))


def test_every_capture_reads_alike_from_a_device(shared):
    compared = 0
    for path in sorted((shared / "formats/captures").iterdir()):
        if path.name.startswith(("README", "score", "manifest")):
            continue
        try:
            expected = translator.read(path)
        except InputError:
            with pytest.raises(InputError):
                decoded(path.read_bytes())
            continue
        signal, compared = concatenate(decoded(path.read_bytes(), 200)[0]), compared + 1
        assert (path.name, signal.channels, signal.rate) == (path.name, expected.channels, expected.rate)
        np.testing.assert_array_equal(signal.values, expected.values, path.name)
    assert compared > 30


@pytest.mark.parametrize("line", ["512,49", "1,2,3,4,5", "1,x2,3", "4\x96,5,6", "1,2,3.4.5", "battery low"])
def test_garbled_rows_are_gaps_and_are_counted_with_messages(line):
    found, decoder = decoded(sent("a,b,c", *ROWS[:9], line, *ROWS[9:50], line, *ROWS[50:]))
    expected = VALUES if line == "battery low" else np.insert(VALUES.astype(float), [9, 50], np.nan, axis=0)
    np.testing.assert_array_equal(concatenate(found).values, expected)
    assert (found[0].channels, decoder.skipped) == (("a", "b", "c"), 2)


@pytest.mark.parametrize("stump", ["\x962,498", "12,498,733", ",498,733"])
def test_a_serial_stream_may_begin_inside_a_line(stump):
    found, decoder = decoded(sent(stump, *ROWS), midstream=True)
    assert np.array_equal(concatenate(found).values, VALUES) and decoder.skipped == 1


@pytest.mark.parametrize("banner", ["MPU6050 ready", "Starting, please wait"])
def test_a_start_up_message_is_not_a_header(banner):
    found, decoder = decoded(sent(banner, *ROWS), midstream=True)
    assert np.array_equal(concatenate(found).values, VALUES) and not found[0].named and decoder.skipped == 1


CHIP = [
    "rst:0x1 (POWERON_RESET),boot:0x13",
    "configsip: 0, SPIWP:0xee",
    "clk:0x00,q:0x00,d:0x00",
    "Jun  8 2016",
]
COUNTDOWN, LIMITS = ["Starting in", "3", "2", "1"], [f"Flex {n} min 41{n}" for n in range(3)]


@pytest.mark.parametrize("header", [["a,b,c"], []])
@pytest.mark.parametrize(
    "banner",
    [[*CHIP, "entry 0x4008", "Built 8 June"], COUNTDOWN, LIMITS, [f"flex{n},410,620" for n in range(3)]],
)
def test_a_start_up_message_before_a_pause_is_not_the_table(banner, header):
    decoder = LineDecoder("glove")
    found = [*decoder.push(sent(*banner)), *decoder.flush(), *decoder.push(sent(*header, *ROWS))]
    signal = concatenate(found)
    assert signal.channels == (("a", "b", "c") if header else ("column1", "column2", "column3"))
    assert signal.values.tolist() == VALUES.tolist()


@pytest.mark.parametrize("header", ["a,b,c", "Flex 1,Flex 2,ax (g)"])
def test_a_header_below_a_line_of_offsets_names_the_channels(header):
    found, _ = decoded(sent("Active offsets:", "-12.0,\t5.0,\t7.0", header, *ROWS))
    assert (found[0].channels, concatenate(found).values.tolist()) == (
        tuple(header.split(",")),
        VALUES.tolist(),
    )


def test_a_line_of_status_is_no_header():
    found, decoder = decoded(sent(*ROWS[:40], "Battery 80, Temp 31, Gyro 3", *ROWS[40:]))
    assert (concatenate(found).values.tolist(), found[-1].named, decoder.skipped) == (
        VALUES.tolist(),
        False,
        1,
    )


def test_a_short_first_sign_after_a_long_message_is_two_gloves():
    found, _ = decoded(sent(*CHIP, *LIMITS, *(f"{row}|{row}" for row in ROWS[:4]), "END|"))
    assert found[0].values.tolist() == np.tile(VALUES[:4], 2).tolist()


def test_a_clock_without_a_name_that_starts_again_is_no_channel():
    found, _ = decoded(sent(*(f"{900_000 + 20 * n},{ROWS[n]}" for n in range(12)), *TIMED))
    assert (concatenate(found).values[12:].tolist(), found[0].rate) == (VALUES.tolist(), 50)


def test_labels_that_begin_as_digits_may_go_on_as_words():
    found, decoder = decoded(sent("a,b,c,label", *(f"{row},{'0A'[n > 40]}" for n, row in enumerate(ROWS))))
    assert (concatenate(found).values[:, :3].tolist(), decoder.skipped) == (VALUES.tolist(), 0)


def test_names_stand_in_for_a_header():
    found, _ = decoded(sent(*TIMED), names=("time_ms", "x", "y", "z"))
    assert (found[0].channels, found[0].rate) == (("x", "y", "z"), 50)
    with pytest.raises(InputError, match="2 names, but a line has 3 columns"):
        decoded(sent(*ROWS), names=("x", "y"))


def test_the_end_of_a_sign_is_passed_on():
    both = [f"{row}|{row}" for row in ROWS]
    found, _ = decoded(sent(*both[:40], "END|", *both[40:], "END|"), size=10_000)
    assert [None if isinstance(each, SignEnd) else len(each) for each in found] == [40, None, 20, None]


def test_a_wrong_baud_rate_is_named_and_takes_bounded_memory():
    found, decoder = decoded(np.random.default_rng(0).bytes(1 << 19) + b"7" * (1 << 20), 4096)
    assert not found and "baud" in decoder.trouble
    assert len(decoder._open) <= 1 << 17 and len(decoder._head) < 300


def test_another_layout_is_learnt_after_a_while():
    found, _ = decoded(sent(*ROWS, *[f"{row},{row}" for row in ROWS] * 5))
    assert (len(found[0].channels), len(found[-1].channels)) == (3, 6)


@pytest.mark.parametrize("stale", [5, 50])
def test_a_header_after_rows_from_before_a_reset_names_the_channels(stale):
    found, _ = decoded(sent(*ROWS[:stale], "a,b,c", *ROWS), midstream=True)
    named = concatenate([each for each in found if each.named])
    assert named.channels == ("a", "b", "c") and np.array_equal(named.values, VALUES)


def test_a_new_header_is_obeyed_but_a_message_is_not():
    found, decoder = decoded(sent("a,b,c", *ROWS, "error,imu,timeout", *ROWS, "c,b,a", *ROWS))
    counts = {names: sum(len(s) for s in found if s.channels == tuple(names)) for names in ("abc", "cba")}
    assert counts == {"abc": 120, "cba": 60} and decoder.skipped == 1


def test_a_later_connection_without_a_header_keeps_the_columns_of_the_first():
    rows, header = [f"{row},{20 * n}" for n, row in enumerate(ROWS)], []
    decoded(sent("a,b,c,millis", *rows), last_header=header)
    again = concatenate(decoded(sent(*rows), last_header=header)[0])
    assert again.channels == ("a", "b", "c") and np.array_equal(again.values, VALUES)


def test_lines_without_values_are_named():
    found, decoder = decoded(sent(*["hello", "thank you"] * 150))
    assert not found and "only lines such as 'hello'" in decoder.trouble


def test_a_format_overrules_the_guess_and_the_layout_is_shown():
    data = sent("9,9", *(f"{side},{row}" for row in ROWS for side in "LR"))
    with pytest.raises(InputError, match="rows of L, R take turns"):
        decoded(data)
    found, decoder = decoded(data, format=FormatSettings(rows="R", skip=1, columns="-,x,y,z"))
    assert (found[0].channels, concatenate(found).values.tolist()) == (tuple("xyz"), VALUES.tolist())
    assert (decoder.layout["separator"], decoder.layout["rows"], decoder.skipped) == (",", "R", 0)


def test_columns_that_are_left_out_are_warned_of_and_bvh_is_refused(caplog):
    decoded(sent("a,b,c,d", *(f"{row},fine" for row in ROWS)))
    assert "glove: columns that hold text are not channels: d." in caplog.text
    with pytest.raises(InputError, match="BVH"):
        decoded(sent("HIERARCHY", "ROOT Hips"))
