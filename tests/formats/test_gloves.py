import pytest

from translator.errors import InputError
from translator.formats.reader import read, read_signs
from translator.formats.table.gloves import GloveLine, parse_glove_line

HAND = "0.1,-0.2,9.8,1,2,3,500,510,520,530,540"
VALUES = [0.1, -0.2, 9.8, 1, 2, 3, 500, 510, 520, 530, 540]
UNUSED = ",".join("0" * 12)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{HAND}|{HAND}\r\n", GloveLine(VALUES * 2, False)),
        (f"{UNUSED}|{HAND},|", GloveLine([0] * 11 + VALUES, False)),
        (f"{HAND}|{UNUSED}|END|", GloveLine(VALUES + [0] * 11, True)),
        ("END|", GloveLine(None, True)),
        (" ", GloveLine(None, False)),
    ],
)
def test_a_line(line, expected):
    assert parse_glove_line(line) == expected


@pytest.mark.parametrize("line", [HAND, f"{HAND}|1,2", f"{HAND}|{HAND},7", f"x{HAND}|{HAND}", f"{HAND}|0,0"])
def test_a_damaged_line_is_no_frame(line):
    with pytest.raises(ValueError, match=r"glove|not a number"):
        parse_glove_line(line)


def test_a_file_is_cut_into_its_signs(tmp_path):
    lines = [
        "0,540|0",
        f"{HAND}|{UNUSED}",
        f"{HAND}|{HAND}",
        "END|",
        "END|",
        f"{UNUSED}|{HAND}",
        "END|",
        "0.",
    ]
    (tmp_path / "log.txt").write_text("\n".join(lines))
    signal = read(tmp_path / "log.txt")
    assert (signal.channels[0], signal.channels[-1]) == ("glove1_acc_x", "glove2_flex5")
    assert ["line 1:" in signal.warnings[0], "line 8:" in signal.warnings[1]] == [True, True]
    signs = [sign.values.tolist() for sign in read_signs(tmp_path / "log.txt")]
    assert signs == [[VALUES + [0] * 11, VALUES * 2], [[0] * 11 + VALUES]]


def test_damage_between_frames_names_its_line(tmp_path):
    (tmp_path / "log.txt").write_text("1,2,3|4,5,6\n1,2,3|4,5\n1,2,3|4,5,7\n")
    with pytest.raises(InputError, match="line 2: 2 values from one glove, not 3"):
        read(tmp_path / "log.txt")


def test_bars_between_decimal_commas_are_a_table(tmp_path):
    (tmp_path / "log.txt").write_text("1,5|2,5\n3,5|4,5\n")
    assert [sign.values.tolist() for sign in read_signs(tmp_path / "log.txt")] == [[[1.5, 2.5], [3.5, 4.5]]]
