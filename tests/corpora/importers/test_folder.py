import sys

import pytest

from translator.corpora.importers import prepare
from translator.errors import InputError


@pytest.fixture
def imported(tmp_path):
    def run(*names, **options):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text("x,y\n1,2\n3,4\n")
        return prepare("folder", tmp_path, tmp_path / "manifest.csv", **options).utterances

    return run


@pytest.mark.parametrize(
    ("name", "signer", "text"),
    [
        ("ana/thank_you_01.csv", "ana", "thank you"),
        ("ana/thank you (2).bvh.gz", "ana", "thank you"),
        ("ana/ice-cream-take3.txt", "ana", "ice-cream"),
        ("ana/mistake_3.csv", "ana", "mistake"),
        ("ana/5_01.csv", "ana", "5"),
        ("ana/hello/07.csv", "ana", "hello"),
        ("ana/hello/2024-03-01_10-15-00.csv", "ana", "hello"),
        ("ana/thank_you_2024-03-01_10-15-00.csv", "ana", "thank you"),
        ("ana/hello_20240301_101500.csv", "ana", "hello"),
        ("ana/monday/hello2.csv", "ana", "hello"),
        ("train/ana/سلام_1.csv", "ana", "سلام"),
        ("hello/take_1.csv", "", "hello"),
        ("hello/hello_1.csv", "", "hello"),
        ("hello.CSV", "", "hello"),
    ],
)
def test_the_usual_layouts_need_no_pattern(imported, name, signer, text):
    assert [(row.signer, row.text) for row in imported(name)] == [(signer, text)]


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("thank_you/ana_12.csv", "{text}/{signer}_{take}"),
        ("ana_thank_you_12.csv", "{signer}_{text}_*.csv"),
        ("ana.thank_you.csv", "{signer}.{text}"),
        ("ana/x/ana-thank_you12.csv", "{signer}\\*\\{signer}-{text}{take}"),
    ],
)
def test_a_pattern_says_where_the_fields_are(imported, name, pattern):
    assert [(row.signer, row.text) for row in imported(name, pattern=pattern)] == [("ana", "thank you")]


def test_companions_join_their_recording(imported):
    rows = imported("ana/hi_1.bvh", "ana/hi_1.emg.csv", "ana/hi_2.bvh", "ana/Mr.Li.bvh")
    assert {row.id: {stream: file.name for stream, file in row.files.items()} for row in rows} == {
        "ana/Mr.Li": {"motion": "Mr.Li.bvh"},
        "ana/hi_1": {"motion": "hi_1.bvh", "emg": "hi_1.emg.csv"},
        "ana/hi_2": {"motion": "hi_2.bvh"},
    }


def test_all_streams_may_be_named_in_the_files(imported):
    (row,) = imported("hi.left.csv", "hi.right.csv")
    assert (row.text, list(row.files)) == ("hi", ["left", "right"])


def test_a_transcript_gives_the_text_and_clutter_is_left_out(imported, tmp_path, caplog):
    (tmp_path / "a001.txt").write_text("are you deaf?\r\n", encoding="utf-16")
    (tmp_path / "README.txt").write_text("Recorded in March.\n")
    rows = imported("a001.csv", "._a001.csv", ".git/x.csv", stream="glove")
    assert [(row.text, list(row.files)) for row in rows] == [("are you deaf?", ["glove"])]
    assert "README.txt" in caplog.text
    assert imported(stream="glove") == rows  # the manifest is not taken for a recording


def test_files_that_a_pattern_misses_are_named(imported, caplog):
    assert len(imported("ana/hi.csv", "stray.csv", pattern="{signer}/{text}")) == 1
    assert "stray" in caplog.text


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ([], {}, "no recordings"),
        (["a.csv", "a.tsv"], {}, "both the stream 'sensors'"),
        (["a.csv"], {"pattern": "{signer}/{text}"}, "matches none of a"),
        (["a.csv"], {"pattern": "{singer}"}, "Did you mean 'signer'"),
        (["a.csv"], {"pattern": "{signer}"}, "has no text"),
        (["up/a.csv"], {"pattern": "{hand}/{text}"}, "'up', which is not left or right"),
        (["a.csv"], {"stream": "text"}, "cannot name a column"),
    ],
)
def test_what_cannot_be_labelled_is_refused(imported, names, options, message):
    with pytest.raises(InputError, match=message):
        imported(*names, **options)


def test_a_missing_transcript_is_named(imported, tmp_path, caplog):
    (tmp_path / "a001.txt").write_text("are you deaf?\n")
    assert [row.text for row in imported("a001.csv", "a002.csv")] == ["are you deaf?", "a"]
    assert "no transcript lies beside a002" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_name_that_is_not_utf8_is_refused(imported):
    with pytest.raises(InputError, match="not UTF-8"):
        imported("caf\udce9_1.csv")


def test_a_sign_or_a_signer_named_like_a_split_is_none(imported):
    rows = imported("bus/01.csv", "train/01.csv", "Val/hello_01.csv")
    assert [(row.signer, row.text, row.split) for row in rows] == [
        ("Val", "hello", ""),
        ("", "bus", ""),
        ("", "train", ""),
    ]
