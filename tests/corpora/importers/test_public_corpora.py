import shutil
import tarfile
from collections import Counter

import numpy as np
import pytest

from translator.corpora.importers import prepare
from translator.errors import InputError
from translator.formats.loading import load_recording


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def frames(first, count, width):
    return "".join(" ".join(str(n + k) for k in range(width)) + " \n" for n in range(first, first + count))


@pytest.fixture
def penslr(tmp_path):
    write(tmp_path / "source/dataset1-3/Subject1/AbiAst.txt", f"{frames(0, 2, 17)};e\n{frames(5, 3, 17)};")
    write(tmp_path / "source/dataset4-8/Subject2/RuzRuzAbiAst.txt", f"{frames(9, 2, 17)};\n\n")
    return tmp_path / "source"


@pytest.fixture
def fingerspeller(tmp_path):
    for number, letters in ((2, "sil\nd\no\nsil\n"), (10, "sil\ni\nsil\n")):
        write(tmp_path / f"source/data/p1/data/{number}", frames(number, 4, 15))
        write(tmp_path / f"source/data/p1/label/{number}.lab", letters)
    (tmp_path / "archives").mkdir()
    with tarfile.open(tmp_path / "archives/p1.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "source/data/p1", "data/p1")
    return tmp_path


def test_penslr_becomes_one_named_table_a_recording(penslr, tmp_path):
    rows = prepare("penslr", penslr, tmp_path / "out/m.csv").utterances
    assert [(row.id, row.signer, row.text) for row in rows] == [
        ("Subject1-AbiAst-1", "Subject1", "abi ast"),
        ("Subject1-AbiAst-2", "Subject1", "abi ast"),
        ("Subject2-RuzRuzAbiAst-1", "Subject2", "ruz ruz abi ast"),
    ]
    glove = load_recording(rows[1], {}).streams["glove"]
    assert (glove.rate, glove.channels[0], glove.channels[-1]) == (None, "acc_x", "flex5")
    assert glove.values[:, 16].tolist() == [21, 22, 23]
    part = prepare("penslr", penslr / "dataset4-8", tmp_path / "out/long.csv").utterances
    assert part == rows[2:]


def test_a_failed_import_leaves_nothing(penslr, tmp_path):
    write(penslr / "dataset4-8/Subject2/Saal.txt", frames(0, 1, 17) + "1 2 3\n")
    with pytest.raises(InputError, match=r"Saal\.txt, line 2: 3 values"):
        prepare("penslr", penslr, tmp_path / "out/m.csv")
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize("edited", ["m.csv", "penslr-recordings/Subject1/AbiAst-1.csv"])
def test_an_edited_file_is_replaced_only_by_force(penslr, tmp_path, edited):
    first = prepare("penslr", penslr, tmp_path / "m.csv")
    assert prepare("penslr", penslr, tmp_path / "m.csv") == first
    original = (tmp_path / edited).read_text()
    (tmp_path / edited).write_text("mine")
    with pytest.raises(InputError, match="--force"):
        prepare("penslr", penslr, tmp_path / "m.csv")
    assert (tmp_path / edited).read_text() == "mine"
    prepare("penslr", penslr, tmp_path / "m.csv", force=True)
    assert (tmp_path / edited).read_text() == original


@pytest.mark.parametrize("source", ["archives", "source", "source/data"])
def test_fingerspeller_is_read_packed_or_unpacked_and_left_untouched(fingerspeller, source):
    before = sorted((fingerspeller / source).rglob("*"))
    rows = prepare("fingerspeller", fingerspeller / source, fingerspeller / "out/m.csv").utterances
    assert [(row.id, row.signer, row.text) for row in rows] == [
        ("p1-0002", "p1", "do"),
        ("p1-0010", "p1", "i"),
    ]
    rings = load_recording(rows[0], {}).streams["rings"]
    assert (rings.rate, rings.channels[0], rings.channels[-1]) == (200, "thumb_x", "little_z")
    assert rings.values[:, 14].tolist() == [16, 17, 18, 19]
    assert sorted((fingerspeller / source).rglob("*")) == before


def test_an_incomplete_fingerspeller_is_refused(fingerspeller):
    archive = fingerspeller / "archives/p1.tar.gz"
    archive.write_bytes(archive.read_bytes()[:-6])
    with pytest.raises(InputError, match="cut short"):
        prepare("fingerspeller", archive.parent, fingerspeller / "m.csv")
    (fingerspeller / "source/data/p1/label/2.lab").unlink()
    with pytest.raises(InputError, match="missing for p1/2"):
        prepare("fingerspeller", fingerspeller / "source", fingerspeller / "m.csv")


@pytest.mark.parametrize("corpus", ["penslr", "fingerspeller"])
def test_a_wrong_folder_says_where_the_corpus_is(tmp_path, corpus):
    with pytest.raises(InputError, match=r"github\.com"):
        prepare(corpus, tmp_path, tmp_path / "m.csv")


def test_the_real_penslr_has_its_published_size(shared, tmp_path):
    rows = prepare("penslr", shared / "data/penslr", tmp_path / "m.csv").utterances
    assert (len(rows), len({row.signer for row in rows})) == (3013, 5)
    assert len({word for row in rows for word in row.text.split()}) == 16
    source = (shared / "data/penslr/dataset1-3/Subject1/Abi.txt").read_text().split(";")[0]
    np.testing.assert_allclose(
        load_recording(rows[0], {}).streams["glove"].values, np.loadtxt(source.splitlines())
    )


def test_a_real_fingerspeller_archive_is_imported(shared, tmp_path):
    (tmp_path / "p3.tar.gz").symlink_to(shared / "data/fingerspeller/p3.tar.gz")
    rows = prepare("fingerspeller", tmp_path, tmp_path / "out/m.csv").utterances
    assert Counter(row.signer for row in rows) == {"p3": 2218}
    rings = load_recording(rows[0], {}).streams["rings"]
    assert (rows[0].text, rings.rate, rings.values.shape[1]) == ("do", 200, 15)
    shutil.rmtree(tmp_path / "out")
