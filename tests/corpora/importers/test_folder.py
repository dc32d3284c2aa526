import json
import re
import sys
from itertools import product

import pytest

from translator.corpora.importers import prepare
from translator.corpora.manifest.reader import read_manifest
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
        ("ana/up_001_20250304_101500.csv", "ana", "up"),
        ("ana/up_take2_1741083300.csv", "ana", "up"),
        ("ana/up/001_20250304_101500.csv", "ana", "up"),
        ("ana/sign01_20250304.csv", "ana", "sign01"),
        ("ana/5_take_3.csv", "ana", "5"),
        ("ana/007_thank_you.csv", "ana", "thank you"),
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


@pytest.mark.parametrize(
    ("names", "texts"),
    [
        (["ana/give_0", "ana/take_0", "ana/take_1"], ["give", "take", "take"]),
        (["ana/5", "ana/hello", "ana/yes"], ["5", "hello", "yes"]),
        (["ana/ana_1", "ana/hello_1", "ana/yes_1"], ["ana", "hello", "yes"]),
        (["ana/5_20250304", "ana/5_20250305", "ana/6_20250304"], ["5", "5", "6"]),
        (["up/01_20250304", "up/01_20250305"], ["up", "up"]),
        (["3_days_1", "hello_1"], ["3 days", "hello"]),
        (["hello/check", "hello/take_0", "hello/take_1"], ["check", "hello", "hello"]),
    ],
)
def test_a_name_is_judged_by_the_names_beside_it(imported, names, texts):
    assert [row.text for row in imported(*(f"{name}.csv" for name in names))] == texts


@pytest.mark.parametrize(
    "name", ["ana/up_001_20250304_101500", "train/ana/monday/thank_you (2)", "ana/up/07", "03-up"]
)
def test_the_layout_that_is_shown_is_a_pattern_with_the_same_result(imported, name, caplog):
    with caplog.at_level("INFO", "translator"):
        guessed = imported(f"{name}.csv")
    layout = re.search(r"  (.*) \(1 of 1\), as in .*: text '", caplog.text)[1]
    assert imported(pattern=layout) == guessed


@pytest.mark.parametrize(
    "layout",
    [
        "ana/{text}_{take}_{stream}.csv",
        "ana/{text}_{stream}_{take}.csv",
        "ana/{stream}-{text}-{take}.csv",
        "ana/{text}/{stream}-170000000{take}.csv",
        "ana/{text}/{take}/{stream}.csv",
        "ana/{stream}/{text}_{take}.csv",
        "{stream}/ana/{text}/{take}.csv",
    ],
)
def test_the_files_of_one_take_are_paired_wherever_the_sensor_is_named(imported, tmp_path, layout):
    takes = list(product(("hello", "thank_you"), (1, 2)))
    files = [
        {s: layout.format(text=text, take=take, stream=s) for s in ("emg", "imu")} for text, take in takes
    ]
    rows = imported(*(name for take in files for name in take.values()))
    assert [row.files for row in rows] == [{s: tmp_path / name for s, name in take.items()} for take in files]
    assert [(row.signer, row.text) for row in rows] == [("ana", "hello")] * 2 + [("ana", "thank you")] * 2


def test_left_and_right_are_signs_unless_their_channels_differ_or_a_pattern_says_so(imported, tmp_path):
    rows = imported(*(f"{a}_{b}_1.csv" for a, b in product(("swipe", "turn"), ("left", "right"))))
    assert [row.text for row in rows] == ["swipe left", "swipe right", "turn left", "turn right"]
    paired = imported(pattern="{text}_{stream}_{take}", force=True)
    assert [(row.id, *row.files) for row in paired] == [
        ("swipe_1", "left", "right"),
        ("turn_1", "left", "right"),
    ]
    for file in tmp_path.glob("*left*"):
        file.write_text("a,b\n1,2\n3,4\n")
    assert imported() == paired


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("hi_1.log", "1,2\n3,4\n"),
        ("hi_1.capture", "1 2\n3 4\n"),
        ("hi_1.json", '{"text": "hi", "x": [1, 3], "y": [2, 4]}'),
        ("hi_1.json", '{\n "text": "hi",\n "x": [\n  1,\n  3\n ]\n}'),
        ("hi_1.jsonl", '{"id": "glove", "x": 1, "y": 2}\n{"id": "glove", "x": 3, "y": 4}\n'),
    ],
)
def test_text_of_any_extension_and_json_are_recordings(imported, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    (tmp_path / "settings.json").write_text('{"gain": 2}')
    (tmp_path / "sizes.py").write_text("1,2\n3,4\n")
    rows = imported()
    assert [(row.text, row.files) for row in rows] == [("hi", {"sensors": tmp_path / name})]
    assert read_manifest(tmp_path / "manifest.csv").utterances == rows


def test_json_arrays_of_different_lengths_are_streams(imported, tmp_path):
    take = {
        "emg": {"data": [[n % 7, 2] for n in range(80)]},
        "imu": [[n % 3] for n in range(20)],
        "by": "ana",
    }
    (tmp_path / "hi_1.json").write_text(json.dumps(take))
    (row,) = imported()
    assert row.files == dict.fromkeys(("emg", "imu"), tmp_path / "hi_1.json")


def test_a_take_that_lacks_a_sensor_is_named(imported, caplog):
    rows = imported("a_1_emg.csv", "a_1_imu.csv", "b_1_emg.csv", "b_1_imu.csv", "c_1_imu.csv")
    assert [len(row.files) for row in rows] == [2, 2, 1]
    assert "no emg file was found for c_1" in caplog.text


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
