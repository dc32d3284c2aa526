import tarfile

import numpy as np
import pytest

import translator
from translator.corpora.importers import prepare
from translator.formats.loading import load_recording


def unpacked(archive, folder, names):
    """Those members, which lie near the archive's start."""
    waiting = set(names)
    with tarfile.open(archive, "r|xz") as members:
        for member in members:
            if member.name in waiting:
                members.extract(member, folder, filter="data")
                waiting.remove(member.name)
            if not waiting:
                return [folder / name for name in names]
    raise FileNotFoundError(waiting)


def test_dataglove_gives_ten_takes_of_a_file_without_its_bookkeeping(shared, tmp_path):
    name = "ASL-Sensor-Dataglove-Dataset/001/a.csv"
    (file,) = unpacked(shared / "data" / "asl_dataglove.tar.xz", tmp_path / "in", [name])
    rows = prepare("dataglove", tmp_path / "in", tmp_path / "manifest.csv").utterances
    assert [(row.id, row.signer, row.text) for row in rows] == [
        (f"001-a-{n}", "001", "a") for n in range(1, 11)
    ]
    signal = load_recording(rows[3], {}).streams["glove"]
    assert (signal.rate, signal.channels[0]) == (pytest.approx(100), "flex_1")
    np.testing.assert_allclose(
        signal.values, np.loadtxt(file, delimiter=",", skiprows=1)[450:600, 2:], atol=1e-5
    )


def test_myo_armband_gives_the_gesture_and_the_published_split(shared, tmp_path):
    name = "EvaluationDataset/Female0/Test0/classe_12.dat"
    (file,) = unpacked(shared / "data" / "myo_armband.tar.xz", tmp_path / "in", [name])
    other = tmp_path / "in" / "PreTrainingDataset" / "Female0" / "training0" / "classe_0.dat"
    copy_of_a_test_session = other.parents[2] / "Female8" / "training0" / "classe_12.dat"
    for path in (other, copy_of_a_test_session):
        path.parent.mkdir(parents=True)
        path.write_bytes(file.read_bytes())
    rows = prepare("myo_armband", tmp_path / "in", tmp_path / "manifest.csv").utterances
    expected = [("Female0", "close", "test"), ("pretraining-Female0", "neutral", "train")]
    assert [(row.signer, row.text, row.split) for row in rows] == expected
    assert translator.read(rows[0].files["emg"]).values[1].tolist() == np.fromfile(file, "<i2")[8:16].tolist()
    other.write_bytes(file.read_bytes()[:-2])
    with pytest.raises(translator.InputError, match="not frames of 8 16-bit values"):
        prepare("myo_armband", tmp_path / "in", tmp_path / "again.csv")


def test_myo_readings_are_read_where_they_are(shared, tmp_path):
    name = "_readings_right_hand/12345-1/1.txt"
    (file,) = unpacked(shared / "data" / "myo_readings.tar.xz", tmp_path / "in", [name])
    (row,) = prepare("myo_readings", tmp_path / "in", tmp_path / "manifest.csv").utterances
    assert (row.signer, row.session, row.split, row.text) == ("12345", "1", "train", None)
    assert row.files["emg"].samefile(file)


@pytest.mark.parametrize("corpus", ["dataglove", "myo_armband", "myo_readings", "ninapro_db5"])
def test_a_folder_without_the_corpus_is_refused(corpus, tmp_path):
    with pytest.raises(translator.InputError, match="is not here"):
        prepare(corpus, tmp_path, tmp_path / "manifest.csv")
