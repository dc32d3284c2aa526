from pathlib import Path

import pympi
import pytest

from translator.corpora.elan.writer import as_eaf
from translator.corpora.manifest.reader import read_manifest
from translator.transcript import Segment, Transcript, Word

SENTENCES = [(500, 2000, "are you deaf?"), (3000, 4250, "سلام & <b>")]
SIGNS = [(500, 900, "ARE"), (900, 1300, "YOU"), (1400, 2100, "DEAF")]


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("session.csv", "session.emg.csv"):
        Path(name).write_text("time_s,x\n" + "".join(f"{n / 10},{n % 7}\n" for n in range(50)))


@pytest.fixture
def prepared(translate):
    def run(*arguments):
        outcome = translate("prepare", "elan", *arguments, "--out", "m.csv")
        assert outcome.code == 0, outcome.err
        return read_manifest("m.csv").utterances, outcome.err

    return run


def document(**tiers):
    eaf = pympi.Eaf()
    for name, annotations in tiers.items():
        eaf.add_tier(name, part="ana")
        for annotation in annotations:
            eaf.add_annotation(name, *annotation)
    return eaf


def spans(rows):
    return [(round(1000 * row.start), round(1000 * row.end), row.text) for row in rows]


def test_sentences_become_rows_of_the_recording_beside_the_file(prepared):
    document(English=SENTENCES[::-1], Signs=SIGNS).to_file("session.eaf")
    rows, _ = prepared("session.eaf", "--tier", "English", "--sign-tier", "Signs", "--stream", "glove")
    assert spans(rows) == SENTENCES
    assert rows[0].files == {"glove": Path("session.csv"), "emg": Path("session.emg.csv")}
    assert (rows[0].signer, rows[0].session, rows[0].gloss) == ("ana", "session", "")
    assert [row.word_times for row in rows] == [((0.5, 0.9), (0.9, 1.3), (1.4, 2)), ()]
    assert "units: words" in Path("m.yaml").read_text()


def test_signs_in_another_order_are_a_gloss_without_word_times(prepared):
    signs = [(500, 900, "DEAF"), (900, 1300, "YOU"), (1400, 2000, "Q")]
    document(text=SENTENCES[:1], words=signs).to_file("session.eaf")
    (row,), messages = prepared("session.eaf")
    assert (row.gloss, row.word_times) == ("DEAF YOU Q", ())
    assert "no word_times for the sentences at 0.5 s" in messages


def test_a_translation_takes_the_times_of_its_parent_in_a_subdivision(prepared):
    eaf = document(turn=[(0, 4500, "")])
    eaf.add_linguistic_type("in", "Included_In")
    eaf.add_linguistic_type("ref", "Symbolic_Association", timealignable=False)
    eaf.add_tier("clause", "in", parent="turn")
    eaf.add_tier("English", "ref", parent="clause")
    eaf.add_annotation("clause", 500, 2000, "1")
    eaf.add_ref_annotation("English", "clause", 600, "are you deaf?")
    eaf.to_file("session.eaf")
    assert spans(prepared("session.eaf", "--tier", "English")[0]) == SENTENCES[:1]


def test_an_empty_annotation_is_left_out_and_rest_is_named(prepared):
    document(text=[(0, 400, ""), (500, 900, "yes"), (1000, 2000, "-")]).to_file("session.eaf")
    rows, messages = prepared("session.eaf", "--rest=-")
    assert spans(rows) == [(500, 900, "yes"), (1000, 2000, "")]
    assert "the annotations at 0 s are empty" in messages


def test_a_linked_recording_brings_its_offset(prepared):
    eaf = document(text=SENTENCES)
    eaf.add_secondary_linked_file("file:///C:/lab/session.csv", mimetype="text/plain", time_origin=250)
    eaf.to_file("monday.eaf")
    assert prepared("monday.eaf", "--offset", "emg=0.5")[0][0].offsets == {"sensors": -0.25, "emg": 0.5}


REPEATED = (
    "Begin Time - msec\tEnd Time - msec\ttext\twords\n0\t500\tyou deaf\tYOU\n500\t900\tyou deaf\tDEAF\n"
)
VIDEO = '"#file:///a.mp4 -- offset: 0, duration: 00:00:05.000 / 5.000 / 5000, ms per sample: 40.0"\n\n'


@pytest.mark.parametrize(
    "row",
    [
        "text\tana\t00:00:0{a:.3f}\t{a}\t00:00:0{b:.3f}\t{b}\t00:00:0{d:.3f}\t{d}\t{text}",
        "text\t\t00:00:0{a:.3f}\t00:00:0{b:.3f}\t{text}",
        "text\t00:00:0{a:.3f}\t00:00:0{b:.3f}\t00:00:0{d:.3f}\t{text}",
        "text\t12\t{ms_a}\t{ms_b}\t{text}",
        "text\t{ms_a}\t{ms_b}\t999\t{text}",
        "text\t\t{a}\t00:00:00:12\t{b}\t00:00:02:00\t{text} [a7]",
        '"text","ana",{a},{b},"{text}"',
        "Begin Time - msec\tEnd Time - msec\tDuration - msec\tnotes\ttext\n|{ms_a}\t{ms_b}\t1\t\t{text}",
        "Temps de départ - ss.msec\ttemps de fin - ss.msec\ttext\n|{a}\t{b}\t{text}",
    ],
)
@pytest.mark.parametrize("texts", [("are you deaf?", "سلام"), ("1", "20")])
def test_an_export_reads_with_any_choice_of_columns(prepared, row, texts):
    header, _, row = row.rpartition("|")
    expected = [(a, b, text) for (a, b, _), text in zip(SENTENCES, texts, strict=True)]
    lines = (
        row.format(a=a / 1e3, b=b / 1e3, d=(b - a) / 1e3, ms_a=a, ms_b=b, text=t) for a, b, t in expected
    )
    Path("session.txt").write_text(VIDEO + header + "\r\n".join(lines), encoding="utf-8")
    assert spans(prepared("session.txt", "--tier", "text")[0]) == expected


@pytest.mark.parametrize(
    ("name", "change", "tier", "message"),
    [
        ("session.eaf", str, "Text", "The tiers are default, text. Did you mean 'text'"),
        ("other.eaf", str, "text", "no recording lies beside it"),
        ("session.eaf", lambda xml: xml[:900], "text", "damaged or cut short"),
        ("session.eaf", lambda xml: xml.replace('REF1="ts', 'REF1="x'), "text", "no valid time"),
        ("session.txt", lambda _: "text\t0.5\t2.0\ta\ntext\t1.5\t3.0\tb", "text", "overlap at 1.5 s"),
        ("session.txt", lambda _: REPEATED, "text", "seems to repeat each sentence"),
        ("session.txt", lambda _: "are you deaf?", "text", "not an ELAN export"),
    ],
)
def test_what_cannot_be_read_is_refused(translate, name, change, tier, message):
    document(text=SENTENCES).to_file("whole.eaf")
    Path(name).write_text(change(Path("whole.eaf").read_text(encoding="utf-8")), encoding="utf-8")
    outcome = translate("prepare", "elan", name, "--tier", tier, "--out", "m.csv")
    assert (outcome.code, Path("m.csv").exists()) == (2, False)
    assert message in outcome.err


def test_a_transcript_opens_in_pympi_and_comes_back_as_a_manifest(prepared):
    words = (Word(-0.1, 0.8, "سلام", 1), Word(0.8, 0.8, "R&D", 1), Word(0.8, 1.5, "?", 1))
    transcript = Transcript("session", (Segment(-0.1, 1.5, "سلام R&D?", 1, words),))
    Path("session.mp4").touch()
    Path("session.eaf").write_text(as_eaf(transcript, Path("session.csv")), encoding="ascii")
    eaf = pympi.Eaf("session.eaf")
    assert eaf.get_annotation_data_for_tier("text") == [(0, 1500, "سلام R&D?")]
    assert eaf.get_annotation_data_for_tier("words") == [(0, 800, "سلام"), (800, 1500, "R&D")]
    assert [link["RELATIVE_MEDIA_URL"] for link in eaf.get_linked_files()] == ["./session.mp4"]
    (row,), _ = prepared("session.eaf", "--tier", "text")
    assert (row.text, row.word_times) == ("سلام R&D?", ((0, 0.8), (0.8, 1.5)))
