import numpy as np
import pytest

from translator.corpora.checks.corpus import check_corpus
from translator.corpora.manifest.reader import read_manifest


def write_take(path, seed, rate=100, names="a,b", change=lambda values: None):
    values = np.sin(np.arange(100)[:, None] / [7, 11] + seed)
    change(values)
    np.savetxt(path, np.column_stack([np.arange(100) / rate, values]), "%.5f", ",", header=f"time,{names}")


@pytest.fixture
def corpus(tmp_path):
    for take in range(4):
        write_take(tmp_path / f"{take}.csv", take)
    rows = "".join(f"u{take},word{take},{take}.csv\n" for take in range(4))
    (tmp_path / "manifest.csv").write_text("id,text,glove\n" + rows)
    return tmp_path


def findings(folder):
    check = check_corpus(read_manifest(folder / "manifest.csv", check_files=False))
    return [(finding.kind, finding.ids) for finding in check.findings]


def test_a_clean_corpus_has_no_findings_whatever_its_column_order(corpus):
    write_take(corpus / "2.csv", 2, names="b,a")
    assert findings(corpus) == []


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("rate", {"rate": 50}),
        ("channels", {"names": "a,c"}),
        ("gap", {"change": lambda values: values[20:60, 0].fill(np.nan)}),
        ("spike", {"change": lambda values: values[20:21, 0].fill(300)}),
    ],
)
def test_the_one_faulty_recording_is_named(corpus, kind, fault):
    write_take(corpus / "0.csv", 0, **fault)
    assert findings(corpus) == [(kind, ("u0",))]


def test_every_unreadable_file_is_listed(corpus):
    (corpus / "1.csv").unlink()
    (corpus / "3.csv").write_text("nothing\n")
    assert findings(corpus) == [("unreadable", ("u1",)), ("unreadable", ("u3",))]


def test_one_signal_under_two_texts_is_found_unless_it_is_an_unused_glove(corpus):
    write_take(corpus / "1.csv", 0)
    for take in (2, 3):
        write_take(corpus / f"{take}.csv", take, change=lambda values: values.fill(0))
    assert findings(corpus) == [("identical", ("u0", "u1"))]


def test_a_label_among_the_channels_is_pointed_out(corpus):
    for take in range(4):
        write_take(corpus / f"{take}.csv", take, names="a,user_id")
    assert findings(corpus) == [("bookkeeping", ())]


@pytest.mark.parametrize("rated", [True, False])
def test_spans_of_one_file_are_not_copies(corpus, rated):
    if not rated:
        (corpus / "0.csv").write_text("a,b\n1,2\n4,1\n2,3\n")
    (corpus / "manifest.csv").write_text("id,text,glove,start,end\nx,yes,0.csv,0,0.4\ny,no,0.csv,0.5,1\n")
    check = check_corpus(read_manifest(corpus / "manifest.csv"))
    expected = ([], {"x": 0.4, "y": 0.5}) if rated else (["uncut"], {})
    assert ([finding.kind for finding in check.findings], check.durations) == expected


def lab_findings(folder, change=lambda take, values: values, emg=lambda take: 200, text=lambda take: "yes"):
    """Twenty takes of two seconds, ten by each of two signers."""
    rng, rows = np.random.default_rng(0), ["id,signer,text,glove,emg"]
    for take in range(20):
        glove = change(take, np.sin(np.arange(200)[:, None] / [7, 11, 5]) + rng.normal(0, 0.02, (200, 3)))
        for name, values in (("glove", glove), ("emg", rng.normal(size=(emg(take), 3)))):
            timed = np.column_stack([np.arange(len(values)) / 100, values])
            np.savetxt(folder / f"{take}.{name}.csv", timed, "%.3f", ",", header="time,a,b,c")
        rows.append(f"{take},s{take // 10},{text(take)},{take}.glove.csv,{take}.emg.csv")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return findings(folder)


def test_a_sound_lab_has_no_findings(tmp_path):
    assert lab_findings(tmp_path) == []


@pytest.mark.parametrize(
    ("fault", "kinds"),
    [
        (lambda values: values * [1, 0, 1], ["dead"]),
        (lambda values: np.clip(values, -9, [9, 0.7, 9]), ["clipped"]),
        (lambda values: values[:, [0, 1, 1]], ["repeated"]),
        (lambda values: values[:40], ["length", "duration"]),
    ],
)
def test_a_fault_of_one_take_is_named(tmp_path, fault, kinds):
    found = lab_findings(tmp_path, lambda take, values: fault(values) if take == 3 else values)
    assert found == [(kind, ("3",)) for kind in kinds]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (lambda values: values * [1, 0, 1], ("dead", tuple(map(str, range(10))))),
        (lambda values: values + np.array([0, 5, 0]), ("signers", ())),
        (lambda values: np.repeat(values[::2], 2, axis=0), ("signers", ())),
        (lambda values: values[:70], ("pace", ())),
    ],
)
def test_a_fault_of_one_signer_is_found(tmp_path, fault, expected):
    assert expected in lab_findings(tmp_path, lambda take, values: fault(values) if take < 10 else values)


def test_streams_of_different_durations_and_texts_too_long_for_their_frames(tmp_path):
    texts = {5: "no " * 101}  # 101 frames, and 100 between them
    found = lab_findings(
        tmp_path, emg=lambda take: 130 if take == 4 else 190, text=lambda t: texts.get(t, "yes")
    )
    assert found == [("text", ("5",)), ("duration", ("4",))]


def test_a_copy_under_the_same_text_is_found(corpus):
    (corpus / "manifest.csv").write_text("id,text,glove\na,yes,0.csv\nb,yes,0.csv\n")
    assert findings(corpus) == [("identical", ("a", "b"))]
