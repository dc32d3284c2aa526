import json

from translator import Segment, Transcript, Word
from translator.transcript import WRITERS

HELLO = Segment(0.5, 1.2504, "hello.", 0.75, (Word(0.5, 1, "hello", 1.0), Word(1, 1.2504, ".", 0.5)))
LATE = Segment(3599.9996, 3661.5, "<b> & -->", 1.0, ())
TRANSCRIPT = Transcript("take\t1", (HELLO, LATE))


def test_txt_is_a_line_a_segment_and_tsv_a_line_a_recording():
    assert WRITERS["txt"](TRANSCRIPT) == "hello.\n<b> & -->\n"
    assert WRITERS["tsv"](TRANSCRIPT) == "take 1\thello. <b> & -->\n"
    assert [WRITERS[kind](Transcript("a", ())) for kind in ("txt", "tsv", "srt")] == ["", "a\t\n", ""]


def test_json_has_the_contracts_keys():
    first = json.loads(WRITERS["json"](TRANSCRIPT))["segments"][0]
    assert first.pop("words")[1] == {"start": 1, "end": 1.25, "text": ".", "confidence": 0.5}
    assert first == {
        "start": 0.5,
        "end": 1.25,
        "text": "hello.",
        "confidence": 0.75,
        "unknown": False,
        "warnings": [],
    }


def test_subtitles_carry_milliseconds_over_and_keep_text_as_text():
    srt = WRITERS["srt"](TRANSCRIPT)
    assert srt.startswith("1\n00:00:00,500 --> 00:00:01,250\nhello.\n\n2\n01:00:00,000 --> 01:01:01,500\n")
    assert srt.count("-->") == 2
    assert "<b>" not in srt
    assert WRITERS["vtt"](Transcript("", (LATE,))) == (
        "WEBVTT\n\n01:00:00.000 --> 01:01:01.500\n&lt;b&gt; &amp; --&gt;\n\n"
    )


def test_an_unknown_sign_is_a_flag_in_json_and_a_label_in_subtitles():
    segment = Segment(0.5, 1.25, "hello", 0.75, (), unknown=True, warnings=("turned",))
    written = {name: write(Transcript("a", (segment,))) for name, write in WRITERS.items()}
    (fields,) = json.loads(written["json"])["segments"]
    assert (fields["text"], fields["unknown"], fields["warnings"]) == ("hello", True, ["turned"])
    assert (written["txt"], written["tsv"]) == ("hello\n", "a\thello\n")
    assert all(
        "\n[unknown sign]\n" in written[name] and "hello" not in written[name] for name in ("srt", "vtt")
    )
