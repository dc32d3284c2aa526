import datetime

import pytest
from openpyxl import Workbook

from translator.corpora.manifest.reader import is_manifest, read_manifest
from translator.errors import InputError
from translator.formats.reader import read


def workbook(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_manifest_reads_as_the_sheet_shows_it(tmp_path, caplog):
    book = workbook(
        [
            ["Recordings, spring"],
            [],
            ["ID", "Signer", "Text", "Glove", "Start", "End"],
            [1, 1, 'say "no",\nplease', "s1\\a.csv", 0.5, datetime.time(0, 1, 2, 500_000)],
            [2.0, None, "null", "b.csv", None, datetime.timedelta(seconds=90)],
            [],
            [3, "1", '"سلام"', "c.csv"],
        ]
    )
    book.active["B4"].number_format = "000"
    book.active.merge_cells("B4:B5")
    book.create_sheet("Notes", 0).append(["Recorded in room 4"])
    book.save(path := tmp_path / "manifest.xlsx")
    rows = read_manifest(path, check_files=False).utterances
    assert [(row.id, row.signer, row.text, row.start, row.end) for row in rows] == [
        ("1", "001", 'say "no",\nplease', 0.5, 62.5),
        ("2", "001", "null", None, 90),
        ("3", "1", '"سلام"', None, None),
    ]
    assert (is_manifest(path), rows[0].files) == (True, {"glove": tmp_path / "s1/a.csv"})
    assert caplog.text.count("only the sheet 'Sheet' is read, not 'Notes'") == 1


def test_a_recording_in_a_workbook(tmp_path):
    rows = [["time_s", "thumb", "index"], [0, 0.123, 5], [0.01, 1.234, None], [0.02, 1e-7, 7]]
    workbook(rows).save(path := tmp_path / "take.xlsx")
    signal = read(path)
    assert (signal.channels, signal.rate, is_manifest(path)) == (("thumb", "index"), 100, False)
    assert str(signal.values.tolist()) == "[[0.123, 5.0], [1.234, nan], [1e-07, 7.0]]"


def test_a_formula_without_a_result_is_not_taken_for_rest(tmp_path):
    workbook([["id", "text", "glove"], ["a", "=B9", "a.csv"]]).save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="line 2: the formula in B2 has no saved result"):
        read_manifest(tmp_path / "m.xlsx")


def test_a_cut_workbook_is_refused(tmp_path):
    workbook([["id"]]).save(path := tmp_path / "m.xlsx")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_manifest(path)


def test_transcripts_in_workbooks_are_scored(tmp_path, translate):
    workbook([["id", "text"], [1, "are you deaf"], [2, "no"]]).save(tmp_path / "true.xlsx")
    workbook([[2, "no"], [1, "are you"]]).save(tmp_path / "found.xlsx")
    assert '"wer": 0.25' in translate("score", tmp_path / "true.xlsx", tmp_path / "found.xlsx", "--json").out
