import csv
from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from translator.corpora.manifest.reader import Utterance, is_manifest, read_manifest, write_manifest
from translator.errors import InputError

CLEAN = """\
id,signer,text,motion,emg,emg_offset,split
a1,José,"running, growing up",s1/a.bvh,s1/a.emg.csv,0.25,valid
a2,bo,,s1/b.bvh,,,test
"""
TABBED = CLEAN.replace(",", "\t").replace("\t growing", ", growing")
SEMICOLONS = TABBED.replace("\t", ";").replace("0.25", "0,25").replace('"', "")
JSON_LINES = """\
{"id": "a1", "Signer": "Jos\\u00e9", "text": "running, growing up", "motion": "s1/a.bvh", \
"emg": "s1/a.emg.csv", "emg_offset": 0.25, "split": "val"}
// a remark
{"id": "a2", "signer": "bo", "text": "", "motion": "s1/b.bvh", "emg": null, "split": "test"}
"""


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "s1").mkdir()
    for name in ("a.bvh", "a.emg.csv", "b.bvh"):
        (tmp_path / "s1" / name).touch()

    def save(content):
        (tmp_path / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "m.csv"

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        TABBED,
        SEMICOLONS,
        JSON_LINES,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        TABBED.encode("utf-16"),
        "sep=;\n" + SEMICOLONS + ";;;;;;\n\n",
        "Our corpus,,,\n\n" + CLEAN + "# the end\n",
        CLEAN.replace("id,signer,text", " ID , Signer,TEXT").replace("emg_offset", "EMG Offset"),
        CLEAN.replace("/", "\\").replace("valid", "Dev").replace("é", "e\u0301"),
        CLEAN.replace(",", ", ").replace(",  ", ", "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("a2,", CLEAN.splitlines()[0] + "\na2,"),
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
    ],
    ids=range(15),
)
def test_a_manifest_reads_the_same_however_it_was_saved(saved, tmp_path, content, caplog):
    manifest = read_manifest(saved(content))
    files = {"motion": tmp_path / "s1/a.bvh", "emg": tmp_path / "s1/a.emg.csv"}
    assert manifest.streams == ("motion", "emg")
    assert manifest.utterances == (
        Utterance("a1", files, "running, growing up", "José", offsets={"emg": 0.25}, split="valid"),
        Utterance("a2", {"motion": tmp_path / "s1/b.bvh"}, "", "bo", split="test"),
    )
    assert is_manifest(manifest.path)
    assert not caplog.messages


def test_all_problems_are_listed_at_once_with_their_lines(saved):
    path = saved(
        "id,text,motion,start,end,hand,split\n"
        'a,"two\nlines",s1/a.bvh,,,,\n'
        "a,x,s1/gone.bvh,,,,\n"
        "\n"
        "b,x,s1/a.bvh,soon,,both,spare\n"
        "c,one, two,s1/a.bvh,,,,\n"
        ",x,,3,2,,\n"
        "d,s1/a.bvh\n"
    )
    with pytest.raises(InputError) as error:
        read_manifest(path)
    expected = [
        "m.csv: 10 problems",
        "line 4: motion 's1/gone.bvh' is not a file",
        "line 4: the id 'a' is also on line 2",
        "line 6: start 'soon' is not a time",
        "line 6: hand 'both'",
        "line 6: split 'spare'",
        "line 7: the header has 7 cells, but this row has 8",
        "line 8: end 2 is not after start 3",
        "line 8: the id must be filled in",
        "line 8: no file is named",
        "line 9: the header has 7 cells, but this row has 2",
    ]
    assert [part for part in expected if part not in str(error.value)] == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no utterances"),
        ("id,text,motion\n", "no utterances"),
        ("id,txt,motion\na,x,s1/a.bvh\n", "no 'text' column.*Did you mean 'txt'"),
        ("id,text,Text,motion\na,x,y,s1/a.bvh\n", "'text' appears twice"),
        ("id,text\na,x\n", "no column holds names of recordings"),
        ('id,text,motion,end\na,x,s1/a.bvh,"1,250"\n', "could be 1.250 or 1250"),
        ("id,text,motion,end\na,x,s1/a.bvh,inf\n", "not a time"),
        (f"id,text,motion\na,x,{'x' * 5000}.bvh\n", "is not a file"),
        (JSON_LINES + '{"id": "a3", "motion": "s1/a.bvh"}', "line 4: no text"),
        (JSON_LINES + '{"id": "a3", "te', "line 4: Unterminated string"),
        (JSON_LINES + '{"id": "a3", "ID": "a4"}', "'id' appears twice"),
        ('[\n {\n  "id": "a"\n }\n]\n', "1 problem\n.*one whole object on each line"),
    ],
    ids=range(12),
)
def test_a_bad_manifest_names_its_fault(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_manifest(saved(content))


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [("1,250", 1.25), ("1.200,5", 1200.5), ("01:02:03.5", 3723.5), ("۲٫۵", 2.5), ("2 s", 2)],
)
def test_times_are_read_as_people_write_them(saved, cell, seconds):
    (row,) = read_manifest(saved(f"id\ttext\tmotion\tstart\tend\na\tx\ts1/a.bvh\t0,5\t{cell}\n")).utterances
    assert (row.start, row.end) == (0.5, seconds)


@pytest.mark.parametrize("cell", ["2.1-2.6 2.5-3", "2,1 - 2,6  2,5–3"])
def test_word_times_may_overlap_and_are_written_back(saved, cell, caplog):
    path = saved(f"id;text;motion;start;word_times\na;you deaf?;s1/a.bvh;2;{cell}\nb;no;s1/b.bvh;;\n")
    rows = read_manifest(path).utterances
    assert [row.word_times for row in rows] == [((2.1, 2.6), (2.5, 3)), ()]
    write_manifest(path, rows)
    assert (read_manifest(path).utterances, caplog.text) == (rows, "")


@pytest.mark.parametrize(
    ("cell", "warning"),
    [
        ("see notes", "must be start-end"),
        ("2-3", "has 1 times, but the text has 2 words"),
        ("3-4 2-3", "in order"),
        ("2-3 4-3.5", "start before its end"),
        ("0.1-0.6 0.7-1", "outside the row's start and end"),
    ],
)
def test_wrong_word_times_are_kept_but_not_used(saved, cell, warning, caplog):
    path = saved(f"id,text,motion,start,word_times\na,you deaf?,s1/a.bvh,2,{cell}\n")
    (row,) = read_manifest(path).utterances
    assert (row.word_times, row.extra) == ((), {"word_times": cell})
    assert "line 2: word_times" in caplog.text
    assert warning in caplog.text


def test_a_typed_quote_is_text(saved):
    path = saved('id\ttext\tmotion\na\t"hi" she signs\ts1/a.bvh\nb\t"open\ts1/a.bvh\nc\tx\ts1/a.bvh\n')
    assert [row.text for row in read_manifest(path).utterances] == ['"hi" she signs', '"open', "x"]


def test_only_the_wanted_streams_are_read_and_checked(saved, tmp_path):
    path = saved(CLEAN.replace("a.emg", "gone"))
    first = read_manifest(path, ["Motion"]).utterances[0]
    assert (first.files, first.offsets, first.extra) == ({"Motion": tmp_path / "s1/a.bvh"}, {}, {})
    assert read_manifest(path, check_files=False).streams == ("motion", "emg")
    with pytest.raises(InputError, match="no 'glove' column"):
        read_manifest(path, ["glove"])


def test_other_columns_are_kept_and_are_no_streams(saved):
    manifest = read_manifest(saved("id,text,motion,video,Mood,age\na,x,s1/a.bvh,a.mp4,calm,31\n"))
    assert manifest.streams == ("motion",)
    assert manifest.utterances[0].extra == {"video": "a.mp4", "mood": "calm", "age": "31"}


def test_decoding_needs_neither_text_nor_ids(saved):
    rows = read_manifest(saved("motion,start\ns1/a.bvh,\ns1/b.bvh,2.5\n"), need_text=False).utterances
    assert [(row.id, row.text) for row in rows] == [("s1/a", None), ("s1/b@2.5", None)]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("emg_offset", "emg_ofset", "Did you mean 'emg_offset'"),
        ("emg_offset", "offset", "'offset' is ignored"),
        ("signer", "Subject ID", "Did you mean 'signer'"),
        (",bo,", ",josé,", "differ only in case"),
    ],
)
def test_a_likely_slip_gets_a_warning(saved, caplog, old, new, warning):
    read_manifest(saved(CLEAN.replace(old, new)))
    assert warning in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "",
        "1,2,3\n4,5,6\n",
        "time,x,y\n0,1,2\n",
        "id,x,y,text\n1,0.5,0.25,hello\n",
        "Device,Myo\nFile,take1.csv\nt,x,y\n0,1,2\n",
        "x,y,source\n1,2,take1.csv\n",
        bytes(range(256)),
    ],
)
def test_a_recording_is_no_manifest(saved, content):
    assert not is_manifest(saved(content))


@pytest.mark.parametrize("name", ["m.csv", "m.tsv", "m.jsonl"])
@given(
    text=st.text(st.characters(exclude_categories=("Cc", "Cs"), exclude_characters="\ufeff"))
    | st.text("\"',;\t\n=a")
)
@example(text="'=1+1")
@example(text="a\x85b\u2028c")
def test_what_is_written_is_read_back(tmp_path_factory, name, text):
    folder = tmp_path_factory.getbasetemp()
    plain = Utterance("007", {"emg": folder / "-a, b.csv"}, text.strip())
    full = replace(plain, id="#8", signer="ana", gloss="YOU DEAF", expression="sad", hand="left", start=0.0)
    full = replace(full, end=1 / 3, offsets={"emg": -0.25}, session="2", split="test", simulated=True)
    rows = (plain, replace(full, extra={"mood": "calm"}))
    write_manifest(folder / name, rows)
    assert read_manifest(folder / name, check_files=False).utterances == rows


def test_written_paths_are_relative_and_formulas_are_text(tmp_path):
    write_manifest(tmp_path / "lists/m.csv", [Utterance("a", {"glove": tmp_path / "data/a.csv"}, "=1+1")])
    with (tmp_path / "lists/m.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["id", "text", "glove"], ["a", "'=1+1", "../data/a.csv"]]


def test_paths_hold_from_a_linked_folder(saved, tmp_path):
    (tmp_path / "deep/down").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep/down")
    write_manifest(tmp_path / "link/m.csv", read_manifest(saved(CLEAN)).utterances)
    assert (
        read_manifest(tmp_path / "link/m.csv").utterances[0].files["motion"].samefile(tmp_path / "s1/a.bvh")
    )


def test_the_example_manifest_is_valid(pytestconfig, caplog):
    manifest = read_manifest(pytestconfig.rootpath / "data_manifests/example.csv", check_files=False)
    assert manifest.streams == ("motion", "emg")
    assert not caplog.messages


def test_a_units_row_and_a_row_of_totals_are_no_utterances(tmp_path, caplog):
    path = tmp_path / "m.csv"
    path.write_text("id,text,glove,start,end\n,,,(s),(s)\ntotal,5,a.csv,1,2\nTotal,,,1,2\n")
    assert [row.id for row in read_manifest(path, check_files=False).utterances] == ["total"]
    assert "line 4: a row of totals" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "glove,Start (ms),End [s],glove_offset_ms\na.csv,500,62.25,-20",
        "glove,start,end,glove_offset\n,ms,(s),ms\na.csv,500,62.25,-20",
        "glove,start_time_s,end,glove_offset\na.csv,0.5,01:02.25,-20 ms",
        '{"glove": "a.csv", "start_ms": 500, "end_ms": 62250, "glove_offset": -0.02}',
    ],
)
def test_times_may_state_their_unit(tmp_path, text, caplog):
    (tmp_path / "m.csv").write_text(text)
    (row,) = read_manifest(tmp_path / "m.csv", need_text=False, check_files=False).utterances
    assert (row.start, row.end, row.offsets, caplog.text) == (0.5, 62.25, {"glove": -0.02}, "")


def test_a_spreadsheet_s_error_is_no_text(tmp_path):
    (tmp_path / "manifest.csv").write_text("id,text,glove\na,#NAME?,a.csv\n")
    with pytest.raises(InputError, match="line 2: the text #NAME"):
        read_manifest(tmp_path / "manifest.csv", check_files=False)
