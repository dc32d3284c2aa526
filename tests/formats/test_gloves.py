import numpy as np
import pytest

from translator.errors import InputError
from translator.formats.reader import read, read_signs

HAND = "0.1,-0.2,9.8,1,2,3,500,510,520,530,540"
VALUES = [0.1, -0.2, 9.8, 1, 2, 3, 500, 510, 520, 530, 540]
UNUSED = ",".join("0" * 12)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{HAND}|{HAND}\r", VALUES * 2),
        (f"{UNUSED}|{HAND},|", [0] * 11 + VALUES),
        (f"{HAND}|{UNUSED}|END|", VALUES + [0] * 11),
        *[(line, [np.nan] * 22) for line in (HAND, f"{HAND}|1,2", f"{HAND}|{HAND},7", f"x{HAND}|{HAND}")],
    ],
)
def test_a_line_is_a_frame_or_a_gap(tmp_path, line, expected):
    whole = f"{HAND}|{HAND}\n" * 2
    (tmp_path / "log.txt").write_text(f"{whole}{line}\n \n{whole}")
    np.testing.assert_array_equal(
        read(tmp_path / "log.txt").values, [VALUES * 2] * 2 + [expected] + [VALUES * 2] * 2
    )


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


def test_too_much_damage_names_its_line(tmp_path):
    (tmp_path / "log.txt").write_text("1,2,3|4,5,6\n1,2,3|4,5\n1,2,3|4,5,7\n")
    with pytest.raises(InputError, match=r"line 2: '1,2,3\|4,5' is not a row of 6"):
        read(tmp_path / "log.txt")


def test_bars_between_decimal_commas_are_a_table(tmp_path):
    (tmp_path / "log.txt").write_text("1,5|2,5\n3,5|4,5\n")
    assert [sign.values.tolist() for sign in read_signs(tmp_path / "log.txt")] == [[[1.5, 2.5], [3.5, 4.5]]]
